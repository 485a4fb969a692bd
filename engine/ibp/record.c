/* Eliminates the needed equations once more, on the tape, with the pivots that keep them sparse.
 *
 * Any solution of the needed equations gives the right value to what was asked for. So the pivots
 * are free, and an integral that ends up as neither a pivot nor a master may be set to zero.
 */
#include "graph.h"
#include "system.h"

/* The register for the coefficient of a summand. Equal coefficients share one. */
static uint32_t coefficient(ibp_system *s, const ibp_block *b, equation e, const summand *x) {
    tape *t = s->tape;
    if (x->value == 1) return ONE;
    uint32_t reg = ibp_lookup(&s->registers_by_value, scrambled(x->value));
    if (reg != NONE) return reg;
    if (x->term) {
        reg = tape_fused(t, ZERO, 1, tape_constant(t, x->multiple), x->term->factor);
    } else {
        uint32_t multiples[MAX_LINES + 1], factors[MAX_LINES + 1];
        const identity which = s->identities.at[e.identity];
        size_t n = which.shifting - which.first;
        for (size_t k = 0; k < n; k++) {
            const term *part = s->terms.at + which.first + k;
            int line = part->raised;
            multiples[k] = line < 0 ? ONE : tape_constant(t, indices_of(s, b, e.seed)[line]);
            factors[k] = part->factor;
        }
        reg = tape_dot(t, ZERO, 1, n, multiples, factors);
    }
    ibp_insert(&s->registers_by_value, scrambled(x->value), reg);
    return reg;
}

/* The node of a summand's integral, or NONE if it is set to zero or cancels in the end. */
static uint32_t node_of(const summand *x, const ibp_block *from) {
    const column *c = x->block->columns.at + x->column;
    if (x->block != from && !c->demand) return NONE;
    return c->master != NONE ? c->master : c->node;
}

/* unknowns + known = 0. */
typedef struct {
    ARRAY(entry) unknowns;
    ARRAY(edge) known;
    uint32_t pivot;
    uint32_t inverse; /* -1 over the pivot's coefficient */
    uint32_t node;    /* of the known part */
} work_row;

typedef struct {
    ARRAY(uint32_t) rows; /* all that hold it, and some that once did */
    uint32_t count;       /* of the rows that hold it and have no pivot yet */
    uint32_t place;       /* 1 + where it stands in the row that is being changed */
} work_column;

typedef struct {
    uint64_t cost;
    uint32_t column;
} candidate;

typedef struct {
    ibp_system *system;
    ibp_block *block;
    work_row *rows;
    work_column *columns;
    ARRAY(candidate) heap; /* has each column at its present cost, and at older ones */
} factoring;

/* An integral that is not demanded needs no node unless a later one depends on it, so it goes first
 * even if two more rows hold it. Ties go to the heavier integral. */
static inline uint64_t cost_of(const factoring *f, uint32_t c) {
    const column *x = f->block->columns.at + c;
    uint64_t holders = 2 * (uint64_t)f->columns[c].count + (x->demand ? 5 : 0);
    return holders << 32 | (uint32_t)(UINT16_MAX - x->dots - x->rank);
}

static void offer(factoring *f, uint32_t c) {
    if (!f->columns[c].count) return;
    candidate added = {cost_of(f, c), c};
    size_t at = f->heap.size;
    PUSH(f->heap, added);
    for (; at && f->heap.at[(at - 1) / 2].cost > added.cost; at = (at - 1) / 2)
        f->heap.at[at] = f->heap.at[(at - 1) / 2];
    f->heap.at[at] = added;
}

static uint32_t cheapest_column(factoring *f) {
    for (;;) {
        candidate *heap = f->heap.at, top = heap[0], last = heap[--f->heap.size];
        size_t at = 0;
        for (size_t child; (child = 2 * at + 1) < f->heap.size; at = child) {
            child += child + 1 < f->heap.size && heap[child + 1].cost < heap[child].cost;
            if (heap[child].cost >= last.cost) break;
            heap[at] = heap[child];
        }
        heap[at] = last;
        if (top.cost == cost_of(f, top.column)) return top.column;
    }
}

static void put(factoring *f, uint32_t r, uint32_t c, uint32_t reg) {
    PUSH(f->rows[r].unknowns, ((entry){c, reg}));
    PUSH(f->columns[c].rows, r);
    f->columns[c].count++;
}

/* Where a row without a pivot holds the column, or null. */
static entry *find(const work_row *r, uint32_t c) {
    for (size_t k = 0; r->pivot == NONE && k < r->unknowns.size; k++)
        if (r->unknowns.at[k].column == c) return r->unknowns.at + k;
    return NULL;
}

/* Subtracts the multiple of the pivot's row that clears its column from row r. */
static void clear(factoring *f, uint32_t r, const work_row *solved) {
    tape *t = f->system->tape;
    work_row *changed = f->rows + r;
    entry *found = find(changed, solved->pivot);
    if (!found) return;
    uint32_t multiple = tape_fused(t, ZERO, 1, found->reg, solved->inverse);
    *found = changed->unknowns.at[--changed->unknowns.size];
    if (solved->node != NONE) PUSH(changed->known, ((edge){solved->node, multiple}));
    for (uint32_t k = 0; k < changed->unknowns.size; k++)
        f->columns[changed->unknowns.at[k].column].place = k + 1;
    for (size_t k = 0; k < solved->unknowns.size; k++) {
        entry e = solved->unknowns.at[k];
        uint32_t place = f->columns[e.column].place;
        uint32_t before = place ? changed->unknowns.at[place - 1].reg : ZERO;
        uint32_t reg = tape_fused(t, before, 1, multiple, e.reg);
        if (place) changed->unknowns.at[place - 1].reg = reg;
        else put(f, r, e.column, reg);
    }
    size_t kept = 0;
    for (size_t k = 0; k < changed->unknowns.size; k++) {
        entry e = changed->unknowns.at[k];
        f->columns[e.column].place = 0;
        if (e.reg == ZERO) f->columns[e.column].count--;
        else changed->unknowns.at[kept++] = e;
    }
    changed->unknowns.size = kept;
}

/* Takes the column that the fewest rows hold, and the shortest of those rows. Returns the row. */
static uint32_t eliminate_next(factoring *f, graph *g) {
    tape *t = f->system->tape;
    uint32_t c = cheapest_column(f), best = NONE;
    work_column *holders = f->columns + c;
    for (size_t k = 0; k < holders->rows.size; k++) {
        const work_row *r = f->rows + holders->rows.at[k];
        if ((best == NONE || r->unknowns.size < f->rows[best].unknowns.size) && find(r, c))
            best = holders->rows.at[k];
    }
    work_row *solved = f->rows + best;
    entry *found = find(solved, c);
    solved->inverse = tape_fused(t, ZERO, -1, ONE, tape_inverse(t, found->reg));
    *found = solved->unknowns.at[--solved->unknowns.size];
    solved->pivot = c;
    for (size_t k = 0; k < solved->known.size; k++) PUSH(g->edges, solved->known.at[k]);
    solved->node = solved->known.size ? graph_close_node(g) : NONE;
    for (size_t k = 0; k < holders->rows.size; k++) clear(f, holders->rows.at[k], solved);
    holders->count = 0;
    for (size_t k = 0; k < solved->unknowns.size; k++) {
        f->columns[solved->unknowns.at[k].column].count--;
        offer(f, solved->unknowns.at[k].column);
    }
    return best;
}

static void load(factoring *f, uint32_t r) {
    ibp_system *s = f->system;
    ibp_block *b = f->block;
    equation e = b->needed.at[r];
    f->rows[r].pivot = NONE;
    ibp_expand(s, b, e, ON_CUT | TAIL);
    for (const summand *x = s->summands.at; x < s->summands.at + s->summands.size; x++) {
        uint32_t node = node_of(x, b);
        if (node != NONE) PUSH(f->rows[r].known, ((edge){node, coefficient(s, b, e, x)}));
        else if (x->block == b) put(f, r, x->column, coefficient(s, b, e, x));
    }
}

/* Gives the block's pivots their nodes. */
static void factor(ibp_system *s, ibp_block *b, graph *g) {
    uint32_t count = (uint32_t)b->needed.size, *order = NEW(uint32_t, count);
    factoring f = {s, b, NEW(work_row, count), NEW(work_column, b->columns.size), {0}};
    for (uint32_t r = 0; r < count; r++) load(&f, r);
    for (uint32_t c = 0; c < b->columns.size; c++) offer(&f, c);
    for (uint32_t k = 0; k < count; k++) order[k] = eliminate_next(&f, g);
    for (uint32_t k = count; k--;) {
        work_row *r = f.rows + order[k];
        size_t first = g->edges.size;
        if (r->node != NONE) PUSH(g->edges, ((edge){r->node, r->inverse}));
        for (const entry *e = r->unknowns.at; e < r->unknowns.at + r->unknowns.size; e++) {
            uint32_t node = b->columns.at[e->column].node;
            if (node == NONE) continue;
            PUSH(g->edges, ((edge){node, tape_fused(s->tape, ZERO, 1, e->reg, r->inverse)}));
        }
        if (g->edges.size > first) b->columns.at[r->pivot].node = graph_close_node(g);
        free(r->unknowns.at);
        free(r->known.at);
    }
    for (size_t c = 0; c < b->columns.size; c++) free(f.columns[c].rows.at);
    free(f.rows);
    free(f.columns);
    free(f.heap.at);
    free(order);
}

void ibp_record(ibp_system *s, uint32_t *vectors) {
    graph g = {.tape = s->tape, .leaves = s->master_count, .roots = (uint32_t)s->requests.size};
    for (uint32_t k = 0; k <= g.leaves; k++) PUSH(g.starts, 0);
    for (size_t k = 0; k < s->blocks.size; k++)
        if (s->blocks.at[k]->needed.size) factor(s, s->blocks.at[k], &g);
    for (const request *r = s->requests.at; r < s->requests.at + s->requests.size; r++) {
        s->summands.size = 0;
        if (r->block) ibp_expand(s, r->block, r->what, ON_CUT | TAIL);
        for (const summand *x = s->summands.at; x < s->summands.at + s->summands.size; x++) {
            uint32_t node = node_of(x, NULL);
            if (node != NONE) PUSH(g.edges, ((edge){node, coefficient(s, r->block, r->what, x)}));
        }
        graph_close_node(&g);
    }
    ibp_evaluate(&g, vectors);
}
