/* The loops of reconstruction. native.py says what each one is for. Matrices are row-major. */
#ifndef BFAM_RECONSTRUCT_API_H
#define BFAM_RECONSTRUCT_API_H
#include <stddef.h>
#include <stdint.h>

/* `values` has a row of n residues for each function, and so have the coefficients that come out.
 * The denominators are monic, and zero where the n nodes were too few. */
void line_fit(uint64_t prime, size_t n, const uint64_t *nodes, size_t functions,
              const uint64_t *values, uint64_t *numerators, uint64_t *denominators);
/* slopes[k] = x f'(x) / f(x) for the k-th row of n coefficients; zero where f(x) is. */
void line_slopes(uint64_t prime, uint64_t x, size_t n, size_t rows, const uint64_t *coefficients,
                 uint64_t *slopes);
/* Divides each row by x - root as often as it goes, in place, and counts how often. */
void line_deflate(uint64_t prime, uint64_t root, size_t n, size_t rows, uint64_t *coefficients,
                  int32_t *counts);

/* Polynomial k has the terms from starts[k] up to starts[k + 1]. A row of values for each point. */
void points_evaluate(uint64_t prime, size_t points, size_t variables, const uint64_t *coordinates,
                     size_t polynomials, const int64_t *starts, const int32_t *exponents,
                     const uint64_t *coefficients, uint64_t *values);
/* values[point][column] *= prod_k bases[point][k] ^ powers[column][k]. */
void points_multiply(uint64_t prime, size_t points, size_t columns, uint64_t *values,
                     size_t factors, const uint64_t *bases, const int32_t *powers);
/* product = a b, for `a` of rows by inner and `b` of inner by columns. */
void points_product(uint64_t prime, size_t rows, size_t inner, size_t columns, const uint64_t *a,
                    const uint64_t *b, uint64_t *product);

/* One variable's share of interpolation on a staircase, in place: from values to Newton's basis,
 * or from there to monomials. Row r has the exponent heights[r], and below[r] is the earlier row
 * with one less. */
void staircase_transform(uint64_t prime, int to_monomials, const uint64_t *nodes, size_t rows,
                         const int32_t *heights, const int32_t *below, size_t columns,
                         uint64_t *values);

/* Integers are `limbs` words each, lowest first, in two's complement. Coefficient c has the
 * residues[c][0..count). For vector k, which runs from starts[k] to starts[k + 1], finds a factor
 * such that guesses[k] * factors[k] * coefficient is a small integer; a factor of 0 if none is. */
void lift_vectors(size_t count, const uint64_t *primes, size_t limbs, int spare_bits,
                  size_t vectors, const int64_t *starts, const uint64_t *residues,
                  const uint64_t *guesses, uint64_t *factors, uint64_t *integers);

#endif
