/* Picks the independent rows of a layer at the sample point.
 *
 * Most rows of a pool are redundant, and reducing each to zero would take nearly all the time. So
 * we keep a random null vector of the rows so far: a row that is orthogonal to it lies in their
 * span (but for a chance of 1/p), and only the others are eliminated.
 */
#include <string.h>

#include "field/memory.h"
#include "field/modular.h"
#include "layer_api.h"

/* Row `source` was sum(steps) + this row / inverse. Its leading 1 is not stored. */
typedef struct {
    size_t source, start, end, first_step, last_step;
    uint64_t inverse;
} echelon_row;

typedef struct {
    size_t row;
    uint64_t factor;
} step;

typedef struct {
    const layer_rows *s;
    const uint64_t *values, *weights;
    modulus mod;
    ARRAY(echelon_row) rows;
    ARRAY(uint32_t) columns;
    ARRAY(uint64_t) entries;
    ARRAY(step) steps;
    size_t *owner; /* by column: 1 + the echelon row with that pivot, or 0 */
    wide *work;    /* the row in hand */
    uint64_t *null;
    size_t current_from; /* the null vector is up to date from this column on */
    uint64_t *paired;    /* by form and node: the form's components times the null vector */
    size_t *paired_at;   /* by form: 1 + the number of rows when that was computed */
} selection;

static void update_null(selection *e, size_t down_to) {
    while (e->current_from > down_to) {
        size_t column = --e->current_from;
        if (!e->owner[column]) continue;
        const echelon_row *row = &e->rows.at[e->owner[column] - 1];
        wide sum = 0;
        for (size_t i = row->start; i < row->end; i++)
            sum += (wide)e->entries.at[i] * e->null[e->columns.at[i]];
        e->null[column] = mod_sub(0, mod_wide(sum, &e->mod), &e->mod);
    }
}

static const uint64_t *pair_form(selection *e, uint32_t form) {
    const layer_rows *s = e->s;
    uint64_t *paired = e->paired + form * s->nodes;
    if (e->paired_at[form] == e->rows.size + 1) return paired;
    e->paired_at[form] = e->rows.size + 1;
    wide sums[s->nodes];
    memset(sums, 0, sizeof sums);
    for (size_t i = s->form_starts[form]; i < s->form_starts[form + 1]; i++) {
        uint32_t c = s->components[i];
        update_null(e, s->first_columns[c]);
        const uint64_t *values = e->values + i * s->nodes, *null = e->null + s->first_columns[c];
        for (size_t k = 0; k < s->widths[c]; k++)
            sums[k] += (wide)values[k] * null[k * s->strides[c]];
    }
    for (size_t k = 0; k < s->nodes; k++) paired[k] = mod_wide(sums[k], &e->mod);
    return paired;
}

static int is_independent(selection *e, size_t row) {
    const layer_rows *s = e->s;
    wide sum = 0;
    for (size_t i = s->row_starts[row]; i < s->row_starts[row + 1]; i++) {
        const uint64_t *paired = pair_form(e, s->term_forms[i]);
        const uint64_t *weight = e->weights + s->term_weights[i] * s->nodes;
        for (size_t k = 0; k < s->nodes; k++) sum += (wide)paired[k] * weight[k];
    }
    return mod_wide(sum, &e->mod) != 0;
}

/* Adds factor * row to the row in hand, and returns the first column that it touches. */
static size_t load(selection *e, size_t row, uint64_t factor) {
    const layer_rows *s = e->s;
    size_t first = s->columns;
    uint64_t weight[s->nodes];
    for (size_t i = s->row_starts[row]; i < s->row_starts[row + 1]; i++) {
        for (size_t k = 0; k < s->nodes; k++)
            weight[k] = mod_mul(factor, e->weights[s->term_weights[i] * s->nodes + k], &e->mod);
        for (size_t j = s->form_starts[s->term_forms[i]]; j < s->form_starts[s->term_forms[i] + 1];
             j++) {
            uint32_t c = s->components[j];
            wide *work = e->work + s->first_columns[c];
            for (size_t k = 0; k < s->widths[c]; k++)
                work[k * s->strides[c]] += (wide)e->values[j * s->nodes + k] * weight[k];
            if (s->first_columns[c] < first) first = s->first_columns[c];
        }
    }
    return first;
}

/* Clears the row in hand up to the first entry that has no pivot, and returns that column. */
static size_t eliminate(selection *e, size_t column) {
    for (; column < e->s->columns; column++) {
        uint64_t value = e->work[column] ? mod_wide(e->work[column], &e->mod) : 0;
        if (value && !e->owner[column]) break;
        e->work[column] = 0;
        if (!value) continue;
        const echelon_row *row = &e->rows.at[e->owner[column] - 1];
        const uint32_t *columns = e->columns.at;
        const uint64_t *entries = e->entries.at, factor = e->mod.p - value;
        for (size_t i = row->start; i < row->end; i++)
            e->work[columns[i]] += (wide)entries[i] * factor;
        PUSH(e->steps, ((step){e->owner[column] - 1, value}));
    }
    return column;
}

static void keep(selection *e, size_t source, size_t pivot, size_t first_step) {
    uint64_t inverse = mod_inverse(mod_wide(e->work[pivot], &e->mod), &e->mod);
    size_t start = e->entries.size;
    e->work[pivot] = 0;
    for (size_t column = pivot + 1; column < e->s->columns; column++) {
        if (!e->work[column]) continue;
        uint64_t value = mod_wide(e->work[column], &e->mod);
        e->work[column] = 0;
        if (!value) continue;
        PUSH(e->columns, (uint32_t)column);
        PUSH(e->entries, mod_mul(value, inverse, &e->mod));
    }
    PUSH(e->rows,
         ((echelon_row){source, start, e->entries.size, first_step, e->steps.size, inverse}));
    e->owner[pivot] = e->rows.size;
    if (e->current_from <= pivot) e->current_from = pivot + 1;
}

/* Writes a random combination of the queries in the original rows, and sees which take part. */
static void mark_used(selection *e, size_t first_query, uint64_t *random, uint8_t *used) {
    const modulus *m = &e->mod;
    size_t first_step = e->steps.size;
    for (size_t row = first_query; row < e->s->rows; row++) load(e, row, mod_random(random, m));
    eliminate(e, 0);
    uint64_t *share = NEW(uint64_t, e->rows.size);
    for (size_t i = first_step; i < e->steps.size; i++)
        share[e->steps.at[i].row] = e->steps.at[i].factor;
    for (size_t k = e->rows.size; k--;) {
        if (!share[k]) continue;
        const echelon_row *row = &e->rows.at[k];
        uint64_t factor = mod_mul(share[k], row->inverse, m);
        used[row->source] = 1;
        for (const step *at = e->steps.at + row->first_step; at < e->steps.at + row->last_step;
             at++)
            share[at->row] = mod_sub(share[at->row], mod_mul(factor, at->factor, m), m);
    }
    free(share);
}

int layer_select(const layer_rows *s, uint64_t prime, const uint64_t *values,
                 const uint64_t *weights, const uint8_t *spare, size_t first_query, int32_t *pivots,
                 uint8_t *used) {
    selection e = {.s = s, .values = values, .weights = weights, .mod = modulus_of(prime),
                   .owner = NEW(size_t, s->columns), .work = NEW(wide, s->columns),
                   .null = NEW(uint64_t, s->columns), .paired = NEW(uint64_t, s->forms * s->nodes),
                   .paired_at = NEW(size_t, s->forms)};
    uint64_t random = prime;
    for (size_t column = 0; column < s->columns; column++)
        e.null[column] = mod_random(&random, &e.mod);
    int saturated = 1;
    for (size_t row = 0; saturated && row < s->rows; row++) {
        pivots[row] = -1;
        if (!is_independent(&e, row)) continue;
        size_t first_step = e.steps.size, pivot = eliminate(&e, load(&e, row, 1));
        pivots[row] = (int32_t)pivot;
        saturated = !spare[pivot];
        keep(&e, row, pivot, first_step);
    }
    if (saturated) mark_used(&e, first_query, &random, used);
    void *owned[] = {e.rows.at, e.columns.at, e.entries.at, e.steps.at, e.owner,
                     e.work,    e.null,       e.paired,     e.paired_at};
    for (size_t i = 0; i < sizeof owned / sizeof *owned; i++) free(owned[i]);
    return saturated;
}
