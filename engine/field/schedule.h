/* What the instructions of a tape read and write, and the order in which they are replayed. */
#ifndef BFAM_SCHEDULE_H
#define BFAM_SCHEDULE_H

#include "tape.h"

/* The reads are lists of one length in a row. Bit k of `lists` is set if the k-th is needed. */
typedef struct {
    const uint32_t *reads;
    size_t length;
    uint64_t lists;
    uint32_t out, out_count;
} footprint;

#define EACH_READ(f, reg)                                                                 \
    for (uint64_t left = (f).lists; left; left &= left - 1)                               \
        for (const uint32_t *reg = (f).reads + (size_t)__builtin_ctzll(left) * (f).length, \
                            *stop = reg + (f).length;                                     \
             reg < stop; reg++)

/* A product needs the rows and columns in which it has a live output. */
static inline uint64_t needed_lists(const uint32_t *word, const uint8_t *live) {
    uint64_t lists = 0;
    live += word[1];
    for (uint32_t i = 0; i < word[2]; i++)
        for (uint32_t j = 0; j < word[3]; j++)
            if (*live++) lists |= (uint64_t)1 << i | (uint64_t)1 << (word[2] + j);
    return lists;
}

static INLINED footprint footprint_of(const uint32_t *word, const uint8_t *live) {
    size_t n = COUNT(word[0]);
    switch (OPCODE(word[0])) {
    case OP_ADD:
    case OP_SUB: return (footprint){word + 2, 1 + 2 * n, 1, word[1], 1};
    case OP_PRODUCT:
        return (footprint){word + 4, n, needed_lists(word, live), word[1], word[2] * word[3]};
    case OP_INVERT: return (footprint){word + 2, 1, 1, word[1], 1};
    case OP_CALL: return (footprint){word + 4, n, 1, word[1], word[2]};
    default: return (footprint){word, 0, 0, word[1], 1};
    }
}

static inline const uint32_t *instruction(const tape *t, size_t i) {
    return t->code.at + t->starts.at[i];
}

/* The live instructions in the order of their replay, and the round of each. The inversions of a
 * round are independent and adjacent. The caller frees both arrays. */
typedef struct {
    size_t count;
    uint32_t *order, *round_of;
} schedule;

schedule schedule_of(const tape *t, const uint8_t *live);

#endif
