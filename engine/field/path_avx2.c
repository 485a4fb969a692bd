/* Replay in the doubles of AVX2, two registers to a slot. */
#ifdef __x86_64__
#include <immintrin.h>

#define REPLAY replay_avx2
#define TARGET __attribute__((target("avx2,fma")))
#define TILE_ROWS 2
#define TILE_COLUMNS 1

typedef struct {
    __m256d left, right;
} lanes;

TARGET static inline lanes spread(double x) {
    return (lanes){_mm256_set1_pd(x), _mm256_set1_pd(x)};
}

TARGET static inline lanes add(lanes a, lanes b) {
    return (lanes){a.left + b.left, a.right + b.right};
}

TARGET static inline lanes subtract(lanes a, lanes b) {
    return (lanes){a.left - b.left, a.right - b.right};
}

TARGET static inline lanes fused(lanes a, lanes b, lanes c) {
    return (lanes){_mm256_fmadd_pd(a.left, b.left, c.left),
                   _mm256_fmadd_pd(a.right, b.right, c.right)};
}

#include "float_lanes.h"
#include "replay.h"
#endif
