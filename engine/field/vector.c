/* Sparse vectors of registers, so that Python records a whole linear combination in one step. */
#include "tape.h"

static uint32_t close_vector(tape *t) {
    if (t->entries.size == t->vectors.at[t->vectors.size - 1]) return 0;
    PUSH(t->vectors, t->entries.size);
    return (uint32_t)t->vectors.size - 2;
}

uint32_t vector_new(tape *t, size_t n, const uint32_t *columns, const uint32_t *registers) {
    for (size_t i = 0; i < n; i++)
        if (t->values.at[registers[i]]) PUSH(t->entries, ((entry){columns[i], registers[i]}));
    return close_vector(t);
}

static int ascending(const void *a, const void *b) {
    return (*(const uint32_t *)a > *(const uint32_t *)b) -
           (*(const uint32_t *)a < *(const uint32_t *)b);
}

/* Lists the columns that the terms touch, in order, and counts the terms of each in `tally`. */
static size_t tally_columns(tape *t, size_t n, const uint32_t *factors, const uint32_t *vectors) {
    size_t total = 0, sorted = 1;
    t->touched.size = 0;
    for (size_t i = 0; i < n; i++) {
        if (!vectors[i] || !t->values.at[factors[i]]) continue;
        const entry *e = vector_begin(t, vectors[i]), *end = vector_end(t, vectors[i]);
        while (t->tally.size <= end[-1].column) PUSH(t->tally, 0);
        for (total += (size_t)(end - e); e < end; e++) {
            if (t->tally.at[e->column]++) continue;
            sorted &= !t->touched.size || t->touched.at[t->touched.size - 1] < e->column;
            PUSH(t->touched, e->column);
        }
    }
    if (!sorted) qsort(t->touched.at, t->touched.size, sizeof(uint32_t), ascending);
    return total;
}

uint32_t vector_combine(tape *t, size_t n, const uint32_t *factors, const uint32_t *vectors) {
    if (n == 1 && factors[0] == ONE) return vectors[0];
    size_t total = tally_columns(t, n, factors, vectors);
    RESERVE(t->operands, 2 * total);
    uint32_t *tally = t->tally.at, *a = t->operands.at, *b = a + total, start = 0;
    for (size_t k = 0; k < t->touched.size; k++) {
        uint32_t terms = tally[t->touched.at[k]];
        tally[t->touched.at[k]] = start;
        start += terms;
    }
    for (size_t i = 0; i < n; i++) {
        if (!t->values.at[factors[i]]) continue;
        for (const entry *e = vector_begin(t, vectors[i]); e < vector_end(t, vectors[i]); e++) {
            a[tally[e->column]] = factors[i];
            b[tally[e->column]++] = e->reg;
        }
    }
    start = 0;
    for (size_t k = 0; k < t->touched.size; k++) {
        uint32_t column = t->touched.at[k], end = tally[column], c = ZERO;
        if (a[start] == ONE) c = b[start++];
        else if (b[start] == ONE) c = a[start++];
        uint32_t sum = start < end ? tape_dot(t, c, 1, end - start, a + start, b + start) : c;
        if (sum != ZERO) PUSH(t->entries, ((entry){column, sum}));
        tally[column] = 0;
        start = end;
    }
    return close_vector(t);
}

uint32_t vector_entry(const tape *t, uint32_t vector, uint32_t column) {
    size_t low = t->vectors.at[vector], high = t->vectors.at[vector + 1];
    while (low < high) {
        size_t middle = (low + high) / 2;
        entry e = t->entries.at[middle];
        if (e.column == column) return e.reg;
        if (e.column < column) low = middle + 1;
        else high = middle;
    }
    return ZERO;
}

void vector_sizes(const tape *t, size_t n, const uint32_t *vectors, uint32_t *sizes) {
    for (size_t i = 0; i < n; i++)
        sizes[i] = (uint32_t)(t->vectors.at[vectors[i] + 1] - t->vectors.at[vectors[i]]);
}

void vector_export(const tape *t, size_t n, const uint32_t *vectors, uint32_t *columns,
                   uint32_t *registers) {
    for (size_t i = 0; i < n; i++)
        for (size_t k = t->vectors.at[vectors[i]]; k < t->vectors.at[vectors[i] + 1]; k++) {
            *columns++ = t->entries.at[k].column;
            *registers++ = t->entries.at[k].reg;
        }
}
