/* Newton interpolation along one variable of a staircase; see staircase.py. */
#include "field/memory.h"
#include "montgomery.h"
#include "reconstruct_api.h"

/* weights[h][j] is the share of the value at node j in the divided difference of nodes 0..h. */
static void divided_differences(size_t n, const uint64_t *nodes, uint64_t *weights,
                                const modulus *m) {
    for (size_t j = 0; j < n; j++) {
        uint64_t product = 1;
        for (size_t h = 0; h < n; h++)
            if (h != j) product = mod_mul(product, mod_sub(nodes[j], nodes[h], m), m);
        uint64_t weight = mod_inverse(product, m);
        for (size_t h = n; h-- > j;) {
            weights[h * n + j] = weight;
            weight = mod_mul(weight, mod_sub(nodes[j], nodes[h], m), m);
        }
    }
}

/* weights[h][j] is the coefficient of x^h in prod_{i < j} (x - nodes[i]). */
static void newton_basis(size_t n, const uint64_t *nodes, uint64_t *weights, const modulus *m) {
    weights[0] = 1;
    for (size_t j = 1; j < n; j++)
        for (size_t h = 0; h <= j; h++) {
            uint64_t product = mod_mul(nodes[j - 1], weights[h * n + j - 1], m);
            weights[h * n + j] = mod_sub(h ? weights[(h - 1) * n + j - 1] : 0, product, m);
        }
}

void staircase_transform(uint64_t prime, int to_monomials, const uint64_t *nodes, size_t rows,
                         const int32_t *heights, const int32_t *below, size_t columns,
                         uint64_t *values) {
    const modulus m = modulus_of(prime);
    const reducer r = reducer_of(prime);
    size_t n = 1;
    uint8_t *covered = NEW(uint8_t, rows);
    for (size_t row = 0; row < rows; row++) {
        if ((size_t)heights[row] >= n) n = (size_t)heights[row] + 1;
        if (heights[row]) covered[below[row]] = 1;
    }
    uint64_t *weights = NEW(uint64_t, n * n), *old = NEW(uint64_t, n);
    uint64_t **stack = NEW(uint64_t *, n);
    (to_monomials ? newton_basis : divided_differences)(n, nodes, weights, &m);
    for (size_t k = 0; k < n * n; k++) weights[k] = prepare(weights[k], &m);
    /* Each stack of rows that differ in this variable alone, found from its top. */
    for (size_t top = 0; top < rows; top++) {
        if (covered[top] || !heights[top]) continue;
        size_t size = (size_t)heights[top] + 1;
        for (size_t h = size, row = top; h--; row = (size_t)below[row])
            stack[h] = values + row * columns;
        for (size_t column = 0; column < columns; column++) {
            for (size_t h = 0; h < size; h++) old[h] = stack[h][column];
            size_t end = size;
            if (to_monomials)
                while (end && !old[end - 1]) end--;
            for (size_t h = 0; h < end; h++) {
                size_t first = to_monomials ? h : 0, last = to_monomials ? end : h + 1;
                wide sum = 0;
                for (size_t j = first; j < last; j++) sum += (wide)weights[h * n + j] * old[j];
                stack[h][column] = reduce(sum, r);
            }
        }
    }
    free(covered), free(weights), free(old), free(stack);
}
