/* Rational interpolation in one variable, by Euclid's algorithm on the interpolating polynomial. */
#include <string.h>

#include "field/memory.h"
#include "montgomery.h"
#include "reconstruct_api.h"

typedef struct {
    uint64_t *at;
    size_t length;
} polynomial;

static void trim(polynomial *f) {
    while (f->length && !f->at[f->length - 1]) f->length--;
}

/* f -= c x^shift g. The coefficients of f past its length must be zero. */
static void subtract(polynomial *f, uint64_t c, size_t shift, const polynomial *g,
                     const modulus *m, reducer r) {
    uint64_t one = prepare(1, m), minus = prepare(mod_sub(0, c, m), m), *at = f->at + shift;
    for (size_t k = 0, n = g->length; k < n; k++)
        at[k] = reduce((wide)one * at[k] + (wide)minus * g->at[k], r);
    if (f->length < shift + g->length) f->length = shift + g->length;
    trim(f);
}

/* Fills `master` with prod_j (x - nodes[j]), and basis[k][j] with the coefficient of x^k in
 * Lagrange's j-th polynomial, prepared. */
static void lagrange(size_t n, const uint64_t *nodes, uint64_t *master, uint64_t *basis,
                     const modulus *m) {
    master[0] = 1;
    for (size_t j = 0; j < n; j++)
        for (size_t k = j + 2; k--;)
            master[k] = mod_sub(k ? master[k - 1] : 0, mod_mul(nodes[j], master[k], m), m);
    for (size_t j = 0; j < n; j++) {
        uint64_t c = 0, value = 0;
        for (size_t k = n; k--;) {
            basis[k * n + j] = c = mod_add(master[k + 1], mod_mul(c, nodes[j], m), m);
            value = mod_add(mod_mul(value, nodes[j], m), c, m);
        }
        value = prepare(mod_inverse(value, m), m);
        for (size_t k = 0; k < n; k++) basis[k * n + j] = mod_mul(basis[k * n + j], value, m);
    }
}

void line_fit(uint64_t prime, size_t n, const uint64_t *nodes, size_t functions,
              const uint64_t *values, uint64_t *numerators, uint64_t *denominators) {
    const modulus m = modulus_of(prime);
    const reducer r = reducer_of(prime);
    size_t room = n + 1;
    uint64_t *master = NEW(uint64_t, room), *basis = NEW(uint64_t, n * n);
    uint64_t *work = NEW(uint64_t, 4 * room);
    lagrange(n, nodes, master, basis, &m);
    memset(numerators, 0, functions * n * sizeof *numerators);
    memset(denominators, 0, functions * n * sizeof *denominators);
    for (size_t f = 0; f < functions; f++, values += n, numerators += n, denominators += n) {
        polynomial r0 = {work, room}, r1 = {work + room, n};
        polynomial t0 = {work + 2 * room, 0}, t1 = {work + 3 * room, 1}, swap;
        memcpy(r0.at, master, room * sizeof *work);
        memset(r1.at, 0, 3 * room * sizeof *work);
        t1.at[0] = 1;
        for (size_t k = 0; k < n; k++) {
            wide sum = 0;
            for (size_t j = 0; j < n; j++) sum += (wide)basis[k * n + j] * values[j];
            r1.at[k] = reduce(sum, r);
        }
        trim(&r1);
        /* r1 / t1 passes through all the values. The degrees fall one by one, until that
         * fraction has fewer coefficients than there are nodes. */
        while (r1.length && r0.length == r1.length + 1) {
            uint64_t inverse = mod_inverse(r1.at[r1.length - 1], &m);
            while (r0.length >= r1.length) {
                uint64_t c = mod_mul(r0.at[r0.length - 1], inverse, &m);
                size_t shift = r0.length - r1.length;
                subtract(&r0, c, shift, &r1, &m, r);
                subtract(&t0, c, shift, &t1, &m, r);
            }
            swap = r0, r0 = r1, r1 = swap;
            swap = t0, t0 = t1, t1 = swap;
        }
        if (!r1.length && t1.length > 1) continue;
        uint64_t inverse = mod_inverse(t1.at[t1.length - 1], &m);
        for (size_t k = 0; k < r1.length; k++) numerators[k] = mod_mul(r1.at[k], inverse, &m);
        for (size_t k = 0; k < t1.length; k++) denominators[k] = mod_mul(t1.at[k], inverse, &m);
    }
    free(master), free(basis), free(work);
}

void line_slopes(uint64_t prime, uint64_t x, size_t n, size_t rows, const uint64_t *coefficients,
                 uint64_t *slopes) {
    const modulus m = modulus_of(prime);
    for (size_t row = 0; row < rows; row++, coefficients += n) {
        uint64_t value = 0, slope = 0;
        for (size_t k = n; k--;) {
            slope = mod_add(mod_mul(slope, x, &m), value, &m);
            value = mod_add(mod_mul(value, x, &m), coefficients[k], &m);
        }
        slopes[row] = mod_mul(mod_mul(slope, x, &m), mod_inverse(value, &m), &m);
    }
}

void line_deflate(uint64_t prime, uint64_t root, size_t n, size_t rows, uint64_t *coefficients,
                  int32_t *counts) {
    const modulus m = modulus_of(prime);
    uint64_t *horner = NEW(uint64_t, n + 1);
    for (size_t row = 0; row < rows; row++) {
        polynomial f = {coefficients + row * n, n};
        trim(&f);
        for (counts[row] = 0; f.length > 1; f.length--, counts[row]++) {
            horner[f.length] = 0;
            for (size_t k = f.length; k--;)
                horner[k] = mod_add(mod_mul(horner[k + 1], root, &m), f.at[k], &m);
            if (horner[0]) break;
            memcpy(f.at, horner + 1, f.length * sizeof *horner);
        }
    }
    free(horner);
}
