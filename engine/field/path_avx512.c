/* Replay in the doubles of AVX-512, for processors that lack IFMA. */
#ifdef __x86_64__
#include <immintrin.h>

#define REPLAY replay_avx512
#define TARGET __attribute__((target("avx512f")))
#define TILE_ROWS 4
#define TILE_COLUMNS 2

typedef __m512d lanes;

#define spread _mm512_set1_pd
#define add _mm512_add_pd
#define subtract _mm512_sub_pd
#define fused _mm512_fmadd_pd

#include "float_lanes.h"
#include "replay.h"
#endif
