/* Blocks, their integrals, and the equations that identities give at seeds. */
#include "system.h"

#include <string.h>

uint32_t ibp_lookup(const table *t, uint64_t key) {
    if (!t->size) return NONE;
    size_t at = key & t->mask;
    while (t->slots[at].successor && t->slots[at].key != key) at = (at + 1) & t->mask;
    return t->slots[at].successor - 1;
}

void ibp_insert(table *t, uint64_t key, uint32_t value) {
    if (2 * t->size >= t->mask) {
        size_t room = t->size ? 2 * (t->mask + 1) : 16;
        table larger = {NEW(struct slot, room), 0, room - 1};
        for (size_t k = 0; t->size && k <= t->mask; k++)
            if (t->slots[k].successor)
                ibp_insert(&larger, t->slots[k].key, t->slots[k].successor - 1);
        free(t->slots);
        *t = larger;
    }
    size_t at = key & t->mask;
    while (t->slots[at].successor) at = (at + 1) & t->mask;
    t->slots[at] = (struct slot){key, value + 1};
    t->size++;
}

ibp_system *ibp_new(tape *t, int lines, uint64_t seed) {
    ibp_system *s = NEW(ibp_system, 1);
    *s = (ibp_system){.tape = t, .mod = t->mod, .lines = lines, .random = seed};
    for (int i = 0; i < lines; i++) {
        s->steps[i] = mod_random(&s->random, &s->mod) << 32;
        s->steps[i] ^= mod_random(&s->random, &s->mod);
    }
    return s;
}

void ibp_free(ibp_system *s) {
    for (size_t k = 0; k < s->blocks.size; k++) {
        ibp_block *b = s->blocks.at[k];
        void *owned[] = {b->columns_by_key.slots, b->columns.at, b->indices.at, b->row_of.at,
                         b->rows.at, b->numbers.at, b->spares.at, b->needed.at, b};
        for (size_t i = 0; i < sizeof owned / sizeof *owned; i++) free(owned[i]);
    }
    void *owned[] = {s->terms.at, s->identities.at, s->sets.at, s->blocks.at,
                     s->blocks_by_sector.slots, s->registers_by_value.slots, s->requests.at,
                     s->summands.at, s->sums.at, s->pending.at, s->touched.at, s};
    for (size_t i = 0; i < sizeof owned / sizeof *owned; i++) free(owned[i]);
}

static void copy_terms(ibp_system *s, uint32_t vector, int shifting) {
    const tape *t = s->tape;
    for (size_t k = t->vectors.at[vector]; k < t->vectors.at[vector + 1]; k++) {
        entry e = t->entries.at[k];
        int raised = (int)e.column / (s->lines + 1) - 1;
        int lowered = (int)e.column % (s->lines + 1) - 1;
        if ((raised != lowered) != shifting) continue;
        uint64_t step = (raised < 0 ? 0 : s->steps[raised]) - (lowered < 0 ? 0 : s->steps[lowered]);
        PUSH(s->terms, ((term){(int8_t)raised, (int8_t)lowered, e.reg, t->values.at[e.reg], step}));
    }
}

uint32_t ibp_identities(ibp_system *s, size_t seeded, uint64_t dependent, const uint32_t *vectors) {
    PUSH(s->sets, ((identity_set){(uint32_t)s->identities.size, (uint32_t)seeded, dependent}));
    for (size_t k = 0; k < seeded + (size_t)__builtin_popcountll(dependent); k++) {
        identity added = {.first = s->terms.size};
        copy_terms(s, vectors[k], 0);
        added.shifting = s->terms.size;
        copy_terms(s, vectors[k], 1);
        added.end = s->terms.size;
        PUSH(s->identities, added);
    }
    return (uint32_t)s->sets.size - 1;
}

ibp_block *ibp_open(ibp_system *s, uint64_t sector, uint32_t identities) {
    ibp_block *b = NEW(ibp_block, 1);
    b->sector = sector;
    b->identities = s->sets.at[identities];
    ibp_insert(&s->blocks_by_sector, scrambled(sector), (uint32_t)s->blocks.size);
    PUSH(s->blocks, b);
    return b;
}

static ibp_block *block_of(const ibp_system *s, uint64_t sector) {
    uint32_t found = ibp_lookup(&s->blocks_by_sector, scrambled(sector));
    return found == NONE ? NULL : s->blocks.at[found];
}

static ibp_block *block_holding(const ibp_system *s, const int16_t *indices) {
    uint64_t sector = 0;
    for (int i = 0; i < s->lines; i++) sector |= (uint64_t)(indices[i] > 0) << i;
    return block_of(s, sector);
}

uint32_t ibp_column(ibp_system *s, ibp_block *b, const int16_t *indices) {
    column c = {.master = NONE, .node = NONE};
    for (int i = 0; i < s->lines; i++) c.key += (uint64_t)(int64_t)indices[i] * s->steps[i];
    uint32_t found = ibp_lookup(&b->columns_by_key, c.key);
    if (found != NONE) return found;
    uint64_t dependent_rank = 0;
    for (int i = 0; i < s->lines; i++) {
        if (indices[i] > 0) c.dots += indices[i] - 1;
        else c.rank -= indices[i];
        if (b->identities.dependent >> i & 1) dependent_rank += (uint64_t)-indices[i];
        PUSH(b->indices, indices[i]);
    }
    c.weight = dependent_rank << 48 | (uint64_t)c.rank << 16 | (uint64_t)(c.dots + 1);
    ibp_insert(&b->columns_by_key, c.key, (uint32_t)b->columns.size);
    PUSH(b->columns, c);
    PUSH(b->row_of, NONE);
    return (uint32_t)b->columns.size - 1;
}

int ibp_heavier(const ibp_system *s, const ibp_block *b, uint32_t first, uint32_t second) {
    uint64_t u = b->columns.at[first].weight, v = b->columns.at[second].weight;
    if (u != v) return u > v;
    const int16_t *x = indices_of(s, b, first), *y = indices_of(s, b, second);
    int i = 0;
    while (i < s->lines - 1 && x[i] == y[i]) i++;
    return x[i] < y[i];
}

void ibp_master(ibp_system *s, const int16_t *indices) {
    ibp_block *b = block_holding(s, indices);
    uint32_t c = ibp_column(s, b, indices);
    b->columns.at[c].master = s->master_count++;
    b->columns.at[c].weight = 0;
}

int ibp_reduces(ibp_system *s, ibp_block *b, const int16_t *indices) {
    uint32_t c = ibp_column(s, b, indices);
    return b->row_of.at[c] != NONE;
}

size_t ibp_lost_masters(const ibp_system *s) { return s->lost_masters; }

static inline uint64_t times(int multiple, uint64_t value, const modulus *m) {
    if (multiple == 1) return value;
    return mod_mul(multiple < 0 ? m->p - (uint64_t)-multiple : (uint64_t)multiple, value, m);
}

void ibp_expand(ibp_system *s, ibp_block *b, equation e, int parts) {
    s->summands.size = 0;
    if (e.identity == NONE) {
        PUSH(s->summands, ((summand){b, e.seed, 1, NULL, 1}));
        return;
    }
    const identity which = s->identities.at[e.identity];
    const uint64_t key = b->columns.at[e.seed].key;
    int16_t seed[MAX_LINES], shifted[MAX_LINES];
    memcpy(seed, indices_of(s, b, e.seed), (size_t)s->lines * sizeof *seed);

    uint64_t unshifted = 0;
    for (size_t k = which.first; k < which.shifting && parts & ON_CUT; k++) {
        const term *t = s->terms.at + k;
        uint64_t value = times(t->raised < 0 ? 1 : seed[t->raised], t->value, &s->mod);
        unshifted = mod_add(unshifted, value, &s->mod);
    }
    if (unshifted) PUSH(s->summands, ((summand){b, e.seed, 1, NULL, unshifted}));

    for (size_t k = which.shifting; k < which.end; k++) {
        const term *t = s->terms.at + k;
        int multiple = t->raised < 0 ? 1 : seed[t->raised];
        int pinches = t->lowered >= 0 && seed[t->lowered] == 1;
        if (!multiple || !(parts & (pinches ? TAIL : ON_CUT))) continue;
        ibp_block *home = pinches ? block_of(s, b->sector ^ (uint64_t)1 << t->lowered) : b;
        if (!home) continue;
        uint32_t c = ibp_lookup(&home->columns_by_key, key + t->step);
        if (c == NONE) {
            memcpy(shifted, seed, (size_t)s->lines * sizeof *seed);
            if (t->raised >= 0) shifted[t->raised]++;
            if (t->lowered >= 0) shifted[t->lowered]--;
            c = ibp_column(s, home, shifted);
        }
        PUSH(s->summands, ((summand){home, c, multiple, t, times(multiple, t->value, &s->mod)}));
    }
}

void ibp_demand(ibp_system *s, ibp_block *b, equation e, int parts, uint64_t multiple) {
    ibp_expand(s, b, e, parts);
    for (size_t k = 0; k < s->summands.size; k++) {
        const summand *x = s->summands.at + k;
        uint64_t *demand = &x->block->columns.at[x->column].demand;
        *demand = mod_add(*demand, mod_mul(multiple, x->value, &s->mod), &s->mod);
    }
}

void ibp_ask(ibp_system *s, ibp_block *b, equation e) {
    PUSH(s->requests, ((request){b, e}));
    if (b) ibp_demand(s, b, e, ON_CUT | TAIL, mod_random(&s->random, &s->mod));
}

void ibp_ask_integral(ibp_system *s, const int16_t *indices) {
    ibp_block *b = block_holding(s, indices);
    ibp_ask(s, b, (equation){b ? ibp_column(s, b, indices) : NONE, NONE});
}

int ibp_withdraw(ibp_system *s) {
    int left = 0;
    for (size_t k = 0; k < s->blocks.size; k++) {
        ibp_block *b = s->blocks.at[k];
        for (column *c = b->columns.at; c < b->columns.at + b->columns.size; c++) {
            left |= c->value != 0;
            c->demand = c->value = 0;
            c->node = NONE;
        }
        b->needed.size = 0;
    }
    s->requests.size = 0;
    return left;
}
