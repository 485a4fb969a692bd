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

/* c +- sum of slots[a] slots[b] over n pairs (a, b).
 *
 * `high` sums the products on top of 1.5 * 2^103, hence in steps of 2^51, and `low` collects what
 * each step rounded away, at most 2^50. Six such terms, c and the reduced `high` stay below 2^53,
 * so that nothing is lost.
 */
TARGET static inline lanes dot(lanes c, int negative, size_t n, const uint32_t *pairs,
                               const lanes *slots, const field *f) {
    const lanes offset = spread(0x1.8p103), sign = spread(1 - 2 * negative);
    while (n) {
        size_t terms = n < 6 ? n : 6;
        lanes high = offset, low = spread(0);
        for (n -= terms; terms--; pairs += 2) {
            lanes a = slots[pairs[0]], b = slots[pairs[1]], sum = fused(a, b, high);
            low = add(low, fused(a, b, subtract(high, sum)));
            high = sum;
        }
        c = reduce(fused(sign, add(reduce(subtract(high, offset), f), low), c), f);
    }
    return c;
}
