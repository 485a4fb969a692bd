/* The linear algebra of one layer. rows.py describes the data. */
#ifndef BFAM_LAYER_API_H
#define BFAM_LAYER_API_H
#include "field/kernel_api.h"

/* Forms sampled at nodes, and rows that combine them.
 *
 * Form f has the entries form_starts[f] up to form_starts[f + 1]. Entry e belongs to the inner
 * component c = components[e], and its value at node k < widths[c] stands in the column
 * first_columns[c] + k * strides[c]. Row r sums weight * form over the terms row_starts[r] up to
 * row_starts[r + 1]. Tables of entries and of weights have `nodes` items in a line.
 */
typedef struct {
    size_t nodes, columns, forms, rows;
    const uint32_t *form_starts, *components;
    const uint32_t *first_columns, *strides, *widths;
    const uint32_t *row_starts, *term_forms, *term_weights;
} layer_rows;

/* Gives each row in turn the column of its pivot, or -1 if the earlier rows span it. Marks as
 * used the independent rows that it takes to express those from `first_query` on. Returns 0, at
 * once, if a pivot falls on a spare column. */
int layer_select(const layer_rows *s, uint64_t prime, const uint64_t *values,
                 const uint64_t *weights, const uint8_t *spare, size_t first_query, int32_t *pivots,
                 uint8_t *used);

/* Records the kets that the independent rows define, and pairs each query with them. The kets
 * are numbered as the independent queries come. `blocks` gives each column's sector a number that
 * rises with the column. */
void layer_record(const layer_rows *s, tape *t, const uint32_t *registers, const uint32_t *weights,
                  const uint32_t *blocks, size_t first_query, const int32_t *pivots,
                  uint32_t *pairings);

#endif
