/* From residues to fractions: Chinese remaindering, and rational reconstruction by the first large
 * quotient in Lehmer's form of Euclid's algorithm. FLINT's would hold the interpreter's lock. */
#include <math.h>
#include <string.h>

#include "field/memory.h"
#include "field/modular.h"
#include "reconstruct_api.h"

/* About one quotient in 2^GAP is this large by chance. */
enum { GAP = 22 };

typedef struct {
    size_t count, limbs;
    modulus *moduli;
    uint64_t *product;   /* M, of all the primes */
    uint64_t *cofactors; /* M / p for each prime */
    uint64_t *inverses;  /* of M / p modulo p */
    uint64_t *radices;   /* 2^(64 k) modulo each prime */
    uint64_t *scales;    /* the inverses times the denominator so far */
    uint64_t *digits;    /* a number is sum digit * M / p, modulo M */
    uint64_t *work;
} lifter;

/* a += c b, modulo 2^(64 n). */
static void add_multiple(uint64_t *a, uint64_t c, const uint64_t *b, size_t n) {
    wide carry = 0;
    for (size_t k = 0; k < n; k++, carry >>= 64) a[k] = (uint64_t)(carry += (wide)c * b[k] + a[k]);
}

static void negate(uint64_t *a, size_t n) {
    wide carry = 1;
    for (size_t k = 0; k < n; k++, carry >>= 64) a[k] = (uint64_t)(carry += ~a[k]);
}

static size_t bit_length(const uint64_t *a, size_t n) {
    while (n && !a[n - 1]) n--;
    return n ? 64 * n - (size_t)__builtin_clzll(a[n - 1]) : 0;
}

static uint64_t bits_from(const uint64_t *a, size_t shift) {
    return (uint64_t)(((wide)a[shift / 64 + 1] << 64 | a[shift / 64]) >> shift % 64);
}

static int less(const uint64_t *a, const uint64_t *b, size_t n) {
    while (n > 1 && a[n - 1] == b[n - 1]) n--;
    return a[n - 1] < b[n - 1];
}

/* (a, b) = (m0 a + m1 b, m2 a + m3 b), where neither comes out negative. */
static void mix(uint64_t *a, uint64_t *b, size_t n, int64_t m0, int64_t m1, int64_t m2,
                int64_t m3) {
    __int128 x = 0, y = 0;
    for (size_t k = 0; k < n; k++, x >>= 64, y >>= 64) {
        x += (__int128)m0 * a[k] + (__int128)m1 * b[k];
        y += (__int128)m2 * a[k] + (__int128)m3 * b[k];
        a[k] = (uint64_t)x, b[k] = (uint64_t)y;
    }
}

static lifter lifter_new(size_t count, const uint64_t *primes, size_t limbs) {
    lifter l = {count, limbs, NEW(modulus, count), NEW(uint64_t, limbs),
                NEW(uint64_t, count * limbs), NEW(uint64_t, count), NEW(uint64_t, count * limbs),
                NEW(uint64_t, count), NEW(uint64_t, count), NEW(uint64_t, 4 * (limbs + 1))};
    l.product[0] = 1;
    for (size_t i = 0; i < count; i++) add_multiple(l.product, primes[i] - 1, l.product, limbs);
    for (size_t i = 0; i < count; i++) {
        const modulus m = l.moduli[i] = modulus_of(primes[i]);
        wide rest = 0, sum = 0;
        for (size_t k = limbs; k--; rest %= m.p)
            l.cofactors[i * limbs + k] = (uint64_t)((rest = rest << 64 | l.product[k]) / m.p);
        for (uint64_t k = 0, radix = 1; k < limbs; k++, radix = mod_mul(radix, m.carry, &m)) {
            l.radices[i * limbs + k] = radix;
            sum += (wide)radix * mod_word(l.cofactors[i * limbs + k], &m);
        }
        l.inverses[i] = mod_inverse(mod_wide(sum, &m), &m);
    }
    return l;
}

static void lifter_free(lifter *l) {
    free(l->moduli), free(l->product), free(l->cofactors), free(l->inverses);
    free(l->radices), free(l->scales), free(l->digits), free(l->work);
}

/* Multiplies the denominator so far by a positive integer. */
static void rescale(lifter *l, const uint64_t *factor) {
    size_t used = (bit_length(factor, l->limbs) + 63) / 64;
    for (size_t i = 0; i < l->count; i++) {
        const modulus *m = &l->moduli[i];
        wide sum = 0;
        for (size_t k = 0; k < used; k++) {
            sum += (wide)factor[k] * l->radices[i * l->limbs + k];
            if (sum >> 127) sum = mod_wide(sum, m);
        }
        l->scales[i] = mod_mul(l->scales[i], mod_wide(sum, m), m);
    }
}

/* Sets the digits of residues * denominator. Returns their sum as a multiple of M. */
static double load(lifter *l, const uint64_t *residues) {
    double sum = 0;
    for (size_t i = 0; i < l->count; i++) {
        l->digits[i] = mod_mul(residues[i], l->scales[i], &l->moduli[i]);
        sum += (double)(int64_t)l->digits[i] * l->moduli[i].inverse;
    }
    return sum;
}

/* The integer nearest to zero that has the loaded digits. */
static void assemble(const lifter *l, double sum, uint64_t *x) {
    memset(x, 0, l->limbs * sizeof *x);
    add_multiple(x, (uint64_t)(sum + 0.5), l->product, l->limbs);
    negate(x, l->limbs);
    for (size_t i = 0; i < l->count; i++)
        add_multiple(x, l->digits[i], l->cofactors + i * l->limbs, l->limbs);
}

/* A t for which t x is far smaller modulo M than t explains, x being loaded; or null. */
static const uint64_t *denominator(lifter *l, double sum) {
    size_t room = l->limbs + 1, n = l->limbs, used = 1;
    uint64_t *r0 = l->work, *r1 = r0 + room, *t0 = r1 + room, *t1 = t0 + room, *swap;
    memset(r0, 0, 4 * room * sizeof *r0);
    memcpy(r0, l->product, n * sizeof *r0);
    assemble(l, sum, r1);
    if (r1[n - 1] >> 63) negate(r1, n);
    t1[0] = 1;
    for (;;) {
        size_t high = bit_length(r0, n), low = bit_length(r1, n);
        if (high > low + GAP) return t1;
        if (!low || high <= GAP) return NULL;
        n = (high + 63) / 64;
        if (t1[used - 1] || t0[used - 1]) used++;
        size_t shift = high > 63 ? high - 63 : 0;
        uint64_t a = bits_from(r0, shift), b = bits_from(r1, shift);
        uint64_t u0 = 1, v0 = 0, u1 = 0, v1 = 1;
        int64_t sign = 1;
        /* The steps that the leading words decide, by Jebelean's condition. */
        while (b) {
            uint64_t q = a / b, c = a % b, u = u0 + q * u1, v = v0 + q * v1;
            if (q >> GAP || c < v || b - c < v + v1) break;
            a = b, b = c, u0 = u1, u1 = u, v0 = v1, v1 = v, sign = -sign;
        }
        if (v0) {
            int64_t m0 = (int64_t)u0, m1 = (int64_t)v0, m2 = (int64_t)u1, m3 = (int64_t)v1;
            mix(r0, r1, n, sign * m0, -sign * m1, -sign * m2, sign * m3);
            mix(t0, t1, used, m0, m1, m2, m3);
            continue;
        }
        int64_t q = (int64_t)(!shift ? a / b : a > b ? a / (b + 1) : 1);
        mix(r0, r1, n, 1, -q, 0, 1);
        mix(t0, t1, used, 1, q, 0, 1);
        if (less(r0, r1, n)) swap = r0, r0 = r1, r1 = swap, swap = t0, t0 = t1, t1 = swap;
    }
}

/* factor *= t, unless that overflows. */
static int grow(uint64_t *factor, const uint64_t *t, size_t n) {
    if (bit_length(factor, n) + bit_length(t, n) >= 64 * n) return 0;
    for (size_t k = n; k--;) {
        uint64_t c = factor[k];
        factor[k] = 0;
        if (c) add_multiple(factor + k, c, t, n - k);
    }
    return 1;
}

static int is_small(double sum, double bound) {
    return fabs(sum - (double)(int64_t)(sum + 0.5)) < bound;
}

static int lift_vector(lifter *l, double bound, size_t size, const uint64_t *residues,
                       uint64_t *factor, uint64_t *integers) {
    for (size_t c = 0; c < size; c++) {
        double sum = load(l, residues + c * l->count);
        if (is_small(sum, bound)) continue;
        const uint64_t *t = denominator(l, sum);
        if (!t || !grow(factor, t, l->limbs)) return 0;
        rescale(l, t);
    }
    for (size_t c = 0; c < size; c++) {
        double sum = load(l, residues + c * l->count);
        if (!is_small(sum, bound)) return 0;
        assemble(l, sum, integers + c * l->limbs);
    }
    return 1;
}

void lift_vectors(size_t count, const uint64_t *primes, size_t limbs, int spare_bits,
                  size_t vectors, const int64_t *starts, const uint64_t *residues,
                  const uint64_t *guesses, uint64_t *factors, uint64_t *integers) {
    lifter l = lifter_new(count, primes, limbs);
    double bound = 0.5 / (double)(1 << spare_bits);
    for (size_t k = 0; k < vectors; k++, guesses += limbs, factors += limbs) {
        size_t first = (size_t)starts[k], size = (size_t)starts[k + 1] - first;
        memcpy(l.scales, l.inverses, count * sizeof *l.scales);
        rescale(&l, guesses);
        memset(factors, 0, limbs * sizeof *factors);
        factors[0] = 1;
        if (!lift_vector(&l, bound, size, residues + first * count, factors,
                         integers + first * limbs))
            memset(factors, 0, limbs * sizeof *factors);
    }
    lifter_free(&l);
}
