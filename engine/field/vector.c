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

typedef struct {
    size_t next, end;
    uint32_t factor;
} cursor;

uint32_t vector_combine(tape *t, size_t n, const uint32_t *factors, const uint32_t *vectors) {
    cursor *cursors = NEW(cursor, n);
    uint32_t *a = NEW(uint32_t, 2 * n), *b = a + n, only = 0, column = UINT32_MAX;
    size_t open = 0;
    for (size_t i = 0; i < n; i++) {
        if (!vectors[i] || !t->values.at[factors[i]]) continue;
        only = vectors[i];
        cursors[open++] = (cursor){t->vectors.at[only], t->vectors.at[only + 1], factors[i]};
        uint32_t first = t->entries.at[t->vectors.at[only]].column;
        if (first < column) column = first;
    }
    int unchanged = open == 1 && t->values.at[cursors[0].factor] == 1;
    while (open && !unchanged) {
        size_t terms = 0, kept = 0;
        uint32_t c = ZERO, following = UINT32_MAX;
        for (size_t i = 0; i < open; i++) {
            cursor at = cursors[i];
            entry e = t->entries.at[at.next];
            if (e.column == column) {
                if (c == ZERO && at.factor == ONE) c = e.reg;
                else if (c == ZERO && e.reg == ONE) c = at.factor;
                else a[terms] = at.factor, b[terms++] = e.reg;
                if (++at.next == at.end) continue;
                e = t->entries.at[at.next];
            }
            if (e.column < following) following = e.column;
            cursors[kept++] = at;
        }
        uint32_t sum = tape_dot(t, c, 1, terms, a, b);
        if (sum != ZERO) PUSH(t->entries, ((entry){column, sum}));
        open = kept;
        column = following;
    }
    free(cursors);
    free(a);
    return unchanged ? only : close_vector(t);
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
