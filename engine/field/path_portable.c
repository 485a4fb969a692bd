/* Replay in plain C, for any 64-bit processor. It runs the arithmetic of the IFMA path. */
#include "code.h"

#define REPLAY replay_portable
#define TARGET
#define TILE_ROWS 1
#define TILE_COLUMNS 1
#define LOW_BITS (((uint64_t)1 << 52) - 1)

typedef uint64_t lanes __attribute__((vector_size(8 * LANES)));

static inline lanes add_low(lanes sum, lanes a, lanes b) {
    for (int k = 0; k < LANES; k++) sum[k] += a[k] * b[k] & LOW_BITS;
    return sum;
}

static inline lanes add_high(lanes sum, lanes a, lanes b) {
    for (int k = 0; k < LANES; k++)
        sum[k] += (uint64_t)((unsigned __int128)(a[k] << 12) * (b[k] & LOW_BITS) >> 64);
    return sum;
}

static inline lanes minimum(lanes a, lanes b) {
    for (int k = 0; k < LANES; k++) a[k] = a[k] < b[k] ? a[k] : b[k];
    return a;
}

#include "integer_lanes.h"
#include "replay.h"
