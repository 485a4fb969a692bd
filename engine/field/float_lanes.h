/* Exact arithmetic modulo p < 2^50 in doubles. A residue is an integer in about [-p/2, p/2].
 *
 * The including file defines `lanes`, and on it spread, add, subtract and fused (a b + c).
 */
#include <string.h>

#include "code.h"

typedef struct {
    lanes minus_p, inverse;
    int64_t prime;
} field;

TARGET static inline field field_of(uint64_t p) {
    return (field){spread(-(double)p), spread(1.0 / (double)p), (int64_t)p};
}

TARGET static inline lanes from_residues(const uint64_t *residues, const field *f) {
    double values[LANES];
    lanes x;
    for (int k = 0; k < LANES; k++) {
        int64_t r = (int64_t)residues[k];
        values[k] = (double)(2 * r > f->prime ? r - f->prime : r);
    }
    memcpy(&x, values, sizeof x);
    return x;
}

TARGET static inline void to_residues(lanes x, uint64_t *residues, const field *f) {
    double values[LANES];
    memcpy(values, &x, sizeof x);
    for (int k = 0; k < LANES; k++) {
        int64_t r = (int64_t)values[k];
        residues[k] = (uint64_t)(r + ((r >> 63) & f->prime));
    }
}

/* x less the nearest multiple of p. Adding 1.5 * 2^52 rounds the quotient to an integer. */
TARGET static inline lanes reduce(lanes x, const field *f) {
    const lanes rounder = spread(0x1.8p52);
    return fused(subtract(fused(x, f->inverse, rounder), rounder), f->minus_p, x);
}

/* c +- sum of slots[a] slots[b] over one to six pairs (a, b), not yet reduced.
 *
 * `high` sums the products on top of 1.5 * 2^103, hence in steps of 2^51, and `low` collects what
 * each step rounded away, at most 2^50. Six such terms, c and the reduced `high` stay below 2^53,
 * so that nothing is lost.
 */
TARGET static INLINED lanes short_dot(lanes c, int negative, size_t n, const uint32_t *pairs,
                                      const lanes *slots, const field *f) {
    const lanes offset = spread(0x1.8p103);
    lanes high = offset, low = c;
    for (size_t k = 0; k < n; k++) {
        lanes a = slots[pairs[2 * k]], b = slots[pairs[2 * k + 1]], sum = fused(a, b, high);
        lanes lost = fused(a, b, subtract(high, sum));
        low = k ? add(low, lost) : lost;
        high = sum;
    }
    lanes total = add(reduce(subtract(high, offset), f), low);
    return negative ? subtract(c, total) : add(c, total);
}

TARGET static INLINED lanes dot(lanes c, int negative, size_t n, const uint32_t *pairs,
                                const lanes *slots, const field *f) {
    if (__builtin_constant_p(n) && n <= 6)
        return reduce(short_dot(c, negative, n, pairs, slots, f), f);
    const lanes zero = spread(0);
    if (negative) c = subtract(zero, c);
    for (; n >= 6; n -= 6, pairs += 12) {
        __builtin_prefetch(pairs + 512); /* a large routine streams from memory */
        c = reduce(short_dot(c, 0, 6, pairs, slots, f), f);
    }
    if (n) c = reduce(short_dot(c, 0, n, pairs, slots, f), f);
    return negative ? subtract(zero, c) : c;
}
