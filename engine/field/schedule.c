/* Finds the live instructions of a tape, and puts them in an order that replays fast. */
#include "schedule.h"

#include <string.h>

/* A live register is LIVE, and also EARLY if an inversion waits for it. */
enum { LIVE = 1, EARLY = 2 };

static inline uint8_t marks_of(footprint f, const uint8_t *live) {
    uint8_t marks = 0;
    for (uint32_t k = 0; k < f.out_count; k++) marks |= live[f.out + k];
    return marks;
}

void tape_mark(const tape *t, size_t n, const uint32_t *outputs, uint8_t *live) {
    for (size_t k = 0; k < n; k++) live[outputs[k]] = LIVE;
    for (size_t i = t->starts.size; i--;) {
        const uint32_t *word = instruction(t, i);
        footprint f = footprint_of(word, live);
        uint8_t marks = marks_of(f, live);
        if (!marks) continue;
        if (OPCODE(word[0]) == OP_INVERT) marks |= EARLY;
        EACH_READ(f, reg) live[*reg] |= marks;
    }
}

/* Orders the live instructions in rounds: all that the next inversions wait for, then those
 * inversions, which are thereby independent and cost one exponentiation between them. What no
 * inversion waits for comes last, in the order of the tape, which keeps its data together. */
static uint32_t *in_rounds(const tape *t, const uint8_t *live, uint32_t *round_of, size_t *count) {
    enum { DEAD = UINT32_MAX, LATE = UINT32_MAX - 1 };
    uint32_t *depth = NEW(uint32_t, t->values.size), last = 0;
    for (size_t i = 0; i < t->starts.size; i++) {
        const uint32_t *word = instruction(t, i);
        footprint f = footprint_of(word, live);
        uint8_t marks = OPCODE(word[0]) == OP_INPUT ? 0 : marks_of(f, live);
        uint32_t inverts = OPCODE(word[0]) == OP_INVERT, deepest = 0;
        round_of[i] = marks ? LATE : DEAD;
        if (!(marks & EARLY) && !(marks && inverts)) continue;
        EACH_READ(f, reg) deepest = depth[*reg] > deepest ? depth[*reg] : deepest;
        for (uint32_t k = 0; k < f.out_count; k++) depth[f.out + k] = deepest + inverts;
        round_of[i] = 2 * deepest + inverts;
        if (round_of[i] >= last) last = round_of[i] + 1;
    }
    free(depth);
    size_t *next = NEW(size_t, last + 2);
    for (size_t i = 0; i < t->starts.size; i++) {
        if (round_of[i] == LATE) round_of[i] = last;
        if (round_of[i] != DEAD) next[round_of[i] + 1]++;
    }
    for (uint32_t r = 0; r <= last; r++) next[r + 1] += next[r];
    *count = next[last + 1];
    uint32_t *order = NEW(uint32_t, *count);
    for (size_t i = 0; i < t->starts.size; i++)
        if (round_of[i] != DEAD) order[next[round_of[i]]++] = (uint32_t)i;
    free(next);
    return order;
}

/* Within each window of a round, puts independent instructions of the same shape side by side:
 * the processor then predicts the replay loop's branches, and overlaps their latencies. */
static void regroup(const tape *t, const uint8_t *live, const uint32_t *round_of, uint32_t *order,
                    size_t count) {
    enum { WINDOW = 2048, SHAPES = 16 };
    uint32_t *level = NEW(uint32_t, t->values.size), floor = 1;
    uint32_t keys[WINDOW], sorted[WINDOW], *next = NEW(uint32_t, WINDOW * SHAPES + 1);
    for (size_t start = 0, size; start < count; start += size) {
        uint32_t levels = 1;
        for (size = 0; size < WINDOW && start + size < count; size++) {
            if (round_of[order[start + size]] != round_of[order[start]]) break;
            const uint32_t *word = instruction(t, order[start + size]);
            footprint f = footprint_of(word, live);
            uint32_t own = floor, n = (uint32_t)COUNT(word[0]);
            EACH_READ(f, reg) own = level[*reg] >= own ? level[*reg] + 1 : own;
            for (uint32_t k = 0; k < f.out_count; k++) level[f.out + k] = own;
            if (own - floor >= levels) levels = own - floor + 1;
            int is_short = OPCODE(word[0]) <= OP_SUB && n <= SHORT;
            keys[size] = (own - floor) * SHAPES + (is_short ? 2 * n + OPCODE(word[0]) : SHAPES - 1);
        }
        memset(next, 0, (levels * SHAPES + 1) * sizeof *next);
        for (size_t i = 0; i < size; i++) next[keys[i] + 1]++;
        for (size_t key = 1; key < levels * SHAPES; key++) next[key] += next[key - 1];
        for (size_t i = 0; i < size; i++) sorted[next[keys[i]]++] = order[start + i];
        memcpy(order + start, sorted, size * sizeof *order);
        floor += levels;
    }
    free(level);
    free(next);
}

schedule schedule_of(const tape *t, const uint8_t *live) {
    schedule s = {.round_of = NEW(uint32_t, t->starts.size)};
    s.order = in_rounds(t, live, s.round_of, &s.count);
    regroup(t, live, s.round_of, s.order, s.count);
    return s;
}
