/* Arithmetic modulo p < 2^50 in Montgomery's form x 2^52 mod p, with residues in [0, p).
 *
 * The including file defines `lanes`, and on it minimum, add_low and add_high: the last two add
 * the low and the high 52 bits of the product of the operands' low 52 bits.
 */
#include <string.h>

#include "code.h"

typedef struct {
    lanes p;
    lanes inverse; /* 1 / p mod 2^52 */
    lanes square;  /* 2^104 mod p */
} field;

TARGET static inline field field_of(uint64_t p) {
    const lanes zero = {0};
    uint64_t inverse = p;
    for (int i = 0; i < 5; i++) inverse *= 2 - p * inverse;
    return (field){zero + p, zero + inverse, zero + (uint64_t)(((unsigned __int128)1 << 104) % p)};
}

/* c +- sum of slots[a] slots[b] over n pairs (a, b). Eight products reduce to (-p, 2p + 8). */
TARGET static inline lanes dot(lanes c, int negative, size_t n, const uint32_t *pairs,
                               const lanes *slots, const field *f) {
    const lanes zero = {0};
    while (n) {
        size_t terms = n < 8 ? n : 8;
        lanes high = zero, low = zero;
        for (n -= terms; terms--; pairs += 2) {
            low = add_low(low, slots[pairs[0]], slots[pairs[1]]);
            high = add_high(high, slots[pairs[0]], slots[pairs[1]]);
        }
        lanes sum = high + (low >> 52) - add_high(zero, add_low(zero, low, f->inverse), f->p);
        c = (negative ? c - sum : c + sum) + (f->p << 1) + f->p;
        c = minimum(c, c - (f->p << 2));
        c = minimum(c, c - (f->p << 1));
        c = minimum(c, c - f->p);
    }
    return c;
}

TARGET static inline lanes scaled(lanes x, lanes factor, const field *f) {
    static const uint32_t pair[] = {0, 1};
    const lanes zero = {0}, operands[] = {x, factor};
    return dot(zero, 0, 1, pair, operands, f);
}

TARGET static inline lanes from_residues(const uint64_t *residues, const field *f) {
    lanes x;
    memcpy(&x, residues, sizeof x);
    return scaled(x, f->square, f);
}

TARGET static inline void to_residues(lanes x, uint64_t *residues, const field *f) {
    x = scaled(x, (lanes){0} + 1, f);
    memcpy(residues, &x, sizeof x);
}
