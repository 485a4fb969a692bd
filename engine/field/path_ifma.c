/* Replay with the 52-bit integer multipliers of AVX-512 IFMA. */
#ifdef __x86_64__
#include <immintrin.h>
#include <stdint.h>

#define REPLAY replay_ifma
#define TARGET __attribute__((target("avx512f,avx512ifma")))
#define TILE_ROWS 4
#define TILE_COLUMNS 2

typedef uint64_t lanes __attribute__((vector_size(64)));

#define add_low(sum, a, b)                                                                         \
    ((lanes)_mm512_madd52lo_epu64((__m512i)(sum), (__m512i)(a), (__m512i)(b)))
#define add_high(sum, a, b)                                                                        \
    ((lanes)_mm512_madd52hi_epu64((__m512i)(sum), (__m512i)(a), (__m512i)(b)))
#define minimum(a, b) ((lanes)_mm512_min_epu64((__m512i)(a), (__m512i)(b)))

#include "integer_lanes.h"
#include "replay.h"
#endif
