/* Elimination on the maximal cut of one sector, in plain numbers: which equations are needed? */
#include <string.h>

#include "system.h"

static void make_room(ibp_system *s, const ibp_block *b) {
    size_t words = b->rows.size / 64 + 1;
    while (s->sums.size < b->columns.size) PUSH(s->sums, 0);
    while (s->pending.size < words) PUSH(s->pending, 0);
    s->touched.size = 0;
    RESERVE(s->touched, b->columns.size);
}

/* The terms are never zero, so a sum that is zero has not been touched. */
static inline void accumulate(ibp_system *s, const uint32_t *row_of, uint32_t c, wide addend) {
    if (!s->sums.at[c]) {
        uint32_t r = row_of[c];
        if (r == NONE) s->touched.at[s->touched.size++] = c;
        else s->pending.at[r / 64] |= (uint64_t)1 << r % 64;
    }
    s->sums.at[c] += addend;
}

static inline uint64_t collect(ibp_system *s, uint32_t c) {
    uint64_t value = mod_wide(s->sums.at[c], &s->mod);
    s->sums.at[c] = 0;
    return value;
}

/* Clears the pivots from the sums, and appends the multiples of rows that this took. A row holds
 * only pivots of later rows, so one sweep is enough. */
static void substitute(ibp_system *s, ibp_block *b) {
    const uint32_t *row_of = b->row_of.at;
    RESERVE(b->numbers, b->columns.size);
    for (size_t word = 0; word <= b->rows.size / 64; word++)
        for (uint64_t *bits = s->pending.at + word; *bits;) {
            uint32_t at = (uint32_t)(64 * word) + (uint32_t)__builtin_ctzll(*bits);
            *bits &= *bits - 1;
            const row *r = b->rows.at + at;
            uint64_t value = collect(s, r->pivot);
            if (!value) continue;
            value = s->mod.p - value;
            b->numbers.at[b->numbers.size++] = (number){at, value};
            const number *end = b->numbers.at + r->end;
            for (const number *n = b->numbers.at + r->upper; n < end; n++)
                accumulate(s, row_of, n->at, (wide)value * n->value);
        }
}

static inline void leave(ibp_block *b, uint32_t at, uint64_t value) {
    column *c = b->columns.at + at;
    if (c->master == NONE) b->unmet += (size_t)(value != 0) - (size_t)(c->value != 0);
    c->value = value;
}

/* Takes the pivot of a row out of what is left of the demand. */
static void meet(const ibp_system *s, ibp_block *b, row *r) {
    r->share = b->columns.at[r->pivot].value;
    if (!r->share) return;
    leave(b, r->pivot, 0);
    for (const number *n = b->numbers.at + r->upper; n < b->numbers.at + r->end; n++) {
        uint64_t taken = mod_mul(r->share, n->value, &s->mod);
        leave(b, n->at, mod_sub(b->columns.at[n->at].value, taken, &s->mod));
    }
}

static void add_equation(ibp_system *s, ibp_block *b, equation e) {
    ibp_expand(s, b, e, ON_CUT);
    make_room(s, b);
    for (size_t k = 0; k < s->summands.size; k++)
        accumulate(s, b->row_of.at, s->summands.at[k].column, s->summands.at[k].value);
    row r = {.source = e, .lower = b->numbers.size};
    substitute(s, b);
    r.upper = b->numbers.size;

    number *upper = b->numbers.at + r.upper;
    size_t count = 0, heaviest = 0;
    for (size_t k = 0; k < s->touched.size; k++) {
        uint32_t c = s->touched.at[k];
        uint64_t value = collect(s, c);
        if (!value) continue;
        if (count && ibp_heavier(s, b, c, upper[heaviest].at)) heaviest = count;
        upper[count++] = (number){c, value};
    }
    if (!count) {
        b->numbers.size = r.lower;
        PUSH(b->spares, e);
        return;
    }
    r.pivot = upper[heaviest].at;
    r.scale = mod_inverse(upper[heaviest].value, &s->mod);
    upper[heaviest] = upper[--count];
    for (size_t k = 0; k < count; k++) upper[k].value = mod_mul(upper[k].value, r.scale, &s->mod);
    r.end = b->numbers.size += count;
    s->lost_masters += b->columns.at[r.pivot].master != NONE;
    b->row_of.at[r.pivot] = (uint32_t)b->rows.size;
    meet(s, b, &r);
    PUSH(b->rows, r);
}

typedef struct {
    ibp_system *system;
    ibp_block *block;
    int16_t indices[MAX_LINES];
    ARRAY(uint32_t) seeds;
} sower;

/* Shares out the dots among the lines that are left, and then the rank among the numerators. */
static void list_seeds(sower *w, uint64_t lines, int dots, uint64_t numerators, int rank) {
    if (!dots && !rank) PUSH(w->seeds, ibp_column(w->system, w->block, w->indices));
    for (uint64_t left = dots ? lines : rank ? numerators : 0; left; left &= left - 1) {
        int16_t *index = w->indices + __builtin_ctzll(left);
        *index += dots ? 1 : -1;
        if (dots) list_seeds(w, left, dots - 1, numerators, rank);
        else list_seeds(w, 0, 0, left, rank - 1);
        *index -= dots ? 1 : -1;
    }
}

/* Of dependent equations the first is kept. Going through the seeds once for each identity keeps
 * those of the early, short identities. */
static void sow(ibp_system *s, ibp_block *b, int dots, int rank, int until_met) {
    sower w = {.system = s, .block = b};
    uint64_t all = UINT64_MAX >> (MAX_LINES - s->lines);
    for (int i = 0; i < s->lines; i++) w.indices[i] = b->sector >> i & 1;
    list_seeds(&w, b->sector, dots, all & ~b->sector & ~b->identities.dependent, rank);
    for (uint32_t k = 0; k < b->identities.seeded; k++)
        for (size_t i = w.seeds.size; i-- && (b->unmet || !until_met);) {
            uint32_t seed = w.seeds.at[i];
            if (b->columns.at[seed].sown > k) continue;
            b->columns.at[seed].sown++;
            add_equation(s, b, (equation){seed, b->identities.first + k});
        }
    free(w.seeds.at);
}

void ibp_sow(ibp_system *s, ibp_block *b, int dots, int rank) { sow(s, b, dots, rank, 0); }

int ibp_sow_until_met(ibp_system *s, ibp_block *b, int dots, int rank) {
    if (b->unmet) sow(s, b, dots, rank, 1);
    return !b->unmet;
}

/* Gives each integral with a dependent numerator the one equation that rewrites it. */
static void rewrite_numerators(ibp_system *s, ibp_block *b) {
    for (; b->identities.dependent && b->rewritten < b->columns.size; b->rewritten++) {
        int16_t seed[MAX_LINES];
        memcpy(seed, indices_of(s, b, (uint32_t)b->rewritten), (size_t)s->lines * sizeof *seed);
        uint32_t rule = b->identities.first + b->identities.seeded;
        for (uint64_t left = b->identities.dependent; left; left &= left - 1, rule++) {
            int16_t *index = seed + __builtin_ctzll(left);
            if (!*index) continue;
            ++*index;
            add_equation(s, b, (equation){ibp_column(s, b, seed), rule});
            break;
        }
    }
}

size_t ibp_take_demand(ibp_system *s, ibp_block *b) {
    size_t count = 0;
    rewrite_numerators(s, b);
    for (uint32_t c = 0; c < b->columns.size; c++) {
        count += b->columns.at[c].demand != 0;
        leave(b, c, b->columns.at[c].demand);
    }
    for (size_t k = 0; k < b->rows.size; k++) meet(s, b, b->rows.at + k);
    return count;
}

void ibp_describe_demand(const ibp_block *b, int32_t *shapes) {
    for (const column *c = b->columns.at; c < b->columns.at + b->columns.size; c++)
        if (c->demand) *shapes++ = c->dots, *shapes++ = c->rank;
}

void ibp_pass_down(ibp_system *s, ibp_block *b) {
    for (size_t k = b->rows.size; k--;) {
        const row *r = b->rows.at + k;
        if (!r->share) continue;
        uint64_t multiple = mod_mul(r->share, r->scale, &s->mod);
        for (const number *n = b->numbers.at + r->lower; n < b->numbers.at + r->upper; n++) {
            uint64_t *share = &b->rows.at[n->at].share;
            *share = mod_add(*share, mod_mul(multiple, n->value, &s->mod), &s->mod);
        }
        PUSH(b->needed, r->source);
        ibp_demand(s, b, r->source, TAIL, s->mod.p - multiple);
    }
}
