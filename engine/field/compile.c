/* Turns a tape into a routine: drops dead code, batches inversions and reuses slots. */
#include <string.h>

#include "tape.h"

typedef struct {
    const uint32_t *reads;
    size_t read_count;
    uint32_t out, out_count;
} footprint;

static inline footprint footprint_of(const uint32_t *word) {
    switch (OPCODE(word[0])) {
    case OP_ADD:
    case OP_SUB: return (footprint){word + 2, 1 + 2 * COUNT(word[0]), word[1], 1};
    case OP_INVERT: return (footprint){word + 2, 1, word[1], 1};
    case OP_CALL: return (footprint){word + 4, COUNT(word[0]), word[1], word[2]};
    default: return (footprint){word, 0, word[1], 1};
    }
}

static inline const uint32_t *instruction(const tape *t, size_t i) {
    return t->code.at + t->starts.at[i];
}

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
        footprint f = footprint_of(word);
        uint8_t marks = marks_of(f, live);
        if (!marks) continue;
        if (OPCODE(word[0]) == OP_INVERT) marks |= EARLY;
        for (size_t k = 0; k < f.read_count; k++) live[f.reads[k]] |= marks;
    }
}

/* Orders the live instructions in rounds: all that the next inversions wait for, then those
 * inversions, which are thereby independent and cost one exponentiation between them. What no
 * inversion waits for comes last, in the order of the tape, which keeps its data together. */
static uint32_t *schedule(const tape *t, const uint8_t *live, uint32_t *round_of, size_t *count) {
    enum { DEAD = UINT32_MAX, LATE = UINT32_MAX - 1 };
    uint32_t *depth = NEW(uint32_t, t->values.size), last = 0;
    for (size_t i = 0; i < t->starts.size; i++) {
        const uint32_t *word = instruction(t, i);
        footprint f = footprint_of(word);
        uint8_t marks = OPCODE(word[0]) == OP_INPUT ? 0 : marks_of(f, live);
        uint32_t inverts = OPCODE(word[0]) == OP_INVERT, deepest = 0;
        round_of[i] = marks ? LATE : DEAD;
        if (!(marks & EARLY) && !(marks && inverts)) continue;
        for (size_t k = 0; k < f.read_count; k++)
            if (depth[f.reads[k]] > deepest) deepest = depth[f.reads[k]];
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

static int ascending(const void *a, const void *b) {
    return (*(const uint64_t *)a > *(const uint64_t *)b) -
           (*(const uint64_t *)a < *(const uint64_t *)b);
}

/* Long sums that end in the same operand mostly share the others too, as when several rows meet
 * one column of a matrix. Side by side, they fetch those from memory only once. */
static void share_operands(const tape *t, uint32_t *order, size_t count, uint64_t *keys) {
    for (size_t i = 0; i < count; i++) {
        const uint32_t *word = instruction(t, order[i]);
        uint64_t last = OPCODE(word[0]) <= OP_SUB ? word[2 + 2 * COUNT(word[0])] : 0;
        keys[i] = last << 32 | order[i];
    }
    qsort(keys, count, sizeof *keys, ascending);
    for (size_t i = 0; i < count; i++) order[i] = (uint32_t)keys[i];
}

/* Within each window of a round, puts independent instructions of the same shape side by side:
 * the processor then predicts the replay loop's branches, and overlaps their latencies. */
static void regroup(const tape *t, const uint32_t *round_of, uint32_t *order, size_t count) {
    enum { WINDOW = 2048, SHAPES = 16 };
    uint32_t *level = NEW(uint32_t, t->values.size), floor = 1;
    uint64_t scratch[WINDOW];
    uint32_t keys[WINDOW], sorted[WINDOW], *next = NEW(uint32_t, WINDOW * SHAPES + 1);
    for (size_t start = 0, size; start < count; start += size) {
        uint32_t levels = 1;
        for (size = 0; size < WINDOW && start + size < count; size++) {
            if (round_of[order[start + size]] != round_of[order[start]]) break;
            const uint32_t *word = instruction(t, order[start + size]);
            footprint f = footprint_of(word);
            uint32_t own = floor, n = (uint32_t)COUNT(word[0]);
            for (size_t k = 0; k < f.read_count; k++)
                if (level[f.reads[k]] >= own) own = level[f.reads[k]] + 1;
            for (uint32_t k = 0; k < f.out_count; k++) level[f.out + k] = own;
            if (own - floor >= levels) levels = own - floor + 1;
            int is_short = OPCODE(word[0]) <= OP_SUB && n <= SHORT;
            keys[size] = (own - floor) * SHAPES + (is_short ? 2 * n + OPCODE(word[0]) : SHAPES - 1);
        }
        memset(next, 0, (levels * SHAPES + 1) * sizeof *next);
        for (size_t i = 0; i < size; i++) next[keys[i] + 1]++;
        for (size_t key = 1; key < levels * SHAPES; key++) next[key] += next[key - 1];
        for (size_t i = 0; i < size; i++) sorted[next[keys[i]]++] = order[start + i];
        for (size_t key = SHAPES - 1; key < levels * SHAPES; key += SHAPES)
            share_operands(t, sorted + next[key - 1], next[key] - next[key - 1], scratch);
        memcpy(order + start, sorted, size * sizeof *order);
        floor += levels;
    }
    free(level);
    free(next);
}

typedef struct {
    ARRAY(uint32_t) code;
    ARRAY(uint32_t) spare; /* free slots; the last one freed is still in the cache */
    ARRAY(uint32_t) ready; /* outputs that have not been handed to the caller yet */
    uint32_t slots;
    uint32_t *slot_of;      /* by register */
    uint32_t *reads_left;   /* by register */
    uint32_t *first_result; /* by register: 1 + an output that it is, or 0 */
    uint32_t *next_result;  /* by output: the same, for the register's other outputs */
} emitter;

static inline uint32_t claim(emitter *e, uint32_t reg) {
    return e->slot_of[reg] = e->spare.size ? e->spare.at[--e->spare.size] : e->slots++;
}

static inline void release_reads(emitter *e, footprint f) {
    for (size_t k = 0; k < f.read_count; k++)
        if (!--e->reads_left[f.reads[k]] && f.reads[k] >= FIXED_REGISTERS)
            PUSH(e->spare, e->slot_of[f.reads[k]]);
}

/* Delivery to the caller counts as one more read of a register. */
static inline void deliver(emitter *e, uint32_t reg) {
    if (e->first_result[reg]) {
        e->reads_left[reg]++;
        PUSH(e->ready, reg);
    } else if (!e->reads_left[reg] && reg >= FIXED_REGISTERS) {
        PUSH(e->spare, e->slot_of[reg]);
    }
}

/* Outputs leave in small batches, and then hold no slot unless they are read again. */
static void emit_results(emitter *e) {
    for (size_t i = 0; i < e->ready.size; i++)
        for (uint32_t k = e->first_result[e->ready.at[i]]; k; k = e->next_result[k - 1]) {
            PUSH(e->code, INSTRUCTION(OP_RESULT, k - 1));
            PUSH(e->code, e->slot_of[e->ready.at[i]]);
        }
    release_reads(e, (footprint){.reads = e->ready.at, .read_count = e->ready.size});
    e->ready.size = 0;
}

static void emit_arithmetic(emitter *e, const uint32_t *word) {
    footprint f = footprint_of(word);
    RESERVE(e->code, 3 + f.read_count);
    uint32_t *to = e->code.at + e->code.size;
    to[0] = word[0];
    to[2] = word[2];
    for (size_t k = 0; k < f.read_count; k++) to[2 + k] = e->slot_of[f.reads[k]];
    e->code.size += f.read_count ? 2 + f.read_count : 3;
    release_reads(e, f);
    to[1] = claim(e, f.out);
    deliver(e, f.out);
}

static void emit_inversions(emitter *e, const tape *t, const uint32_t *order, size_t n) {
    PUSH(e->code, INSTRUCTION(OP_INVERT, n));
    for (size_t k = 0; k < n; k++) {
        const uint32_t *word = instruction(t, order[k]);
        PUSH(e->code, claim(e, word[1]));
        PUSH(e->code, e->slot_of[word[2]]);
    }
    for (size_t k = 0; k < n; k++) {
        footprint f = footprint_of(instruction(t, order[k]));
        release_reads(e, f);
        deliver(e, f.out);
    }
}

static void emit_call(emitter *e, const uint32_t *word, uint32_t callee, const uint8_t *live) {
    footprint f = footprint_of(word);
    size_t start = e->code.size;
    PUSH(e->code, word[0]);
    PUSH(e->code, callee);
    PUSH(e->code, 0);
    for (size_t k = 0; k < f.read_count; k++) PUSH(e->code, e->slot_of[f.reads[k]]);
    release_reads(e, f);
    for (uint32_t reg = f.out; reg < f.out + f.out_count; reg++) {
        if (!live[reg]) continue;
        PUSH(e->code, claim(e, reg));
        e->code.at[start + 2]++;
    }
    for (uint32_t reg = f.out; reg < f.out + f.out_count; reg++)
        if (live[reg]) deliver(e, reg);
}

uint32_t *tape_compile(const tape *t, size_t n, const uint32_t *outputs, const uint8_t *live,
                       size_t inputs, const uint32_t *callees, size_t *words) {
    size_t count, registers = t->values.size;
    uint32_t *round_of = NEW(uint32_t, t->starts.size);
    uint32_t *order = schedule(t, live, round_of, &count);
    regroup(t, round_of, order, count);
    emitter e = {.slot_of = NEW(uint32_t, registers), .reads_left = NEW(uint32_t, registers),
                 .first_result = NEW(uint32_t, registers), .next_result = NEW(uint32_t, n)};
    for (size_t k = 0; k < n; k++) {
        e.next_result[k] = e.first_result[outputs[k]];
        e.first_result[outputs[k]] = (uint32_t)k + 1;
    }
    size_t reads = 0;
    for (size_t i = 0; i < count; i++) {
        footprint f = footprint_of(instruction(t, order[i]));
        for (size_t k = 0; k < f.read_count; k++) e.reads_left[f.reads[k]]++;
        reads += f.read_count;
    }

    RESERVE(e.code, HEADER_SIZE + reads + 2 * count + 2 * n);
    e.code.size = HEADER_SIZE;
    for (uint32_t reg = 0; reg < FIXED_REGISTERS; reg++) {
        claim(&e, reg);
        deliver(&e, reg);
    }
    for (size_t i = 0; e.slots < FIXED_REGISTERS + inputs; i++) {
        const uint32_t *word = instruction(t, i);
        if (OPCODE(word[0]) != OP_INPUT) continue;
        e.slot_of[word[1]] = e.slots++;
        deliver(&e, word[1]);
    }

    for (size_t i = 0, step; i < count; i += step) {
        const uint32_t *word = instruction(t, order[i]);
        step = 1;
        if (OPCODE(word[0]) == OP_INVERT) {
            while (i + step < count && round_of[order[i + step]] == round_of[order[i]]) step++;
            emit_inversions(&e, t, order + i, step);
        } else if (OPCODE(word[0]) == OP_CALL) {
            emit_call(&e, word, callees[word[3]], live);
        } else {
            emit_arithmetic(&e, word);
        }
        if (e.ready.size >= 64) emit_results(&e);
    }
    emit_results(&e);
    if (e.code.size > UINT32_MAX) allocated(NULL);
    uint32_t header[HEADER_SIZE] = {(uint32_t)e.code.size, e.slots, (uint32_t)inputs, (uint32_t)n};
    memcpy(e.code.at, header, sizeof header);
    *words = e.code.size;
    free(round_of);
    free(order);
    free(e.spare.at);
    free(e.ready.at);
    free(e.slot_of);
    free(e.reads_left);
    free(e.first_result);
    free(e.next_result);
    return e.code.at;
}

void routine_free(uint32_t *code) { free(code); }
