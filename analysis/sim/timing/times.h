/* Vectors of times, in cycles, with one size of the LLC in each lane. This is for kernels only. */
#pragma once

#include "analysis/sim/timing/llc_request.h"
#include "common/lanes.h"

enum { TIME_LANES = LANES > 1 ? MOST_GROUP_SIZES : 4 }; /* as isa_group_sizes */

typedef float times __attribute__((vector_size(4 * TIME_LANES), aligned(4)));
typedef int32_t time_mask __attribute__((vector_size(4 * TIME_LANES)));

ALWAYS_INLINE times times_max(times a, times b) {
#if defined(KERNELS_AVX512) || defined(KERNELS_AVX2)
    return _mm256_max_ps(a, b);
#elif defined(__SSE2__)
    return _mm_max_ps(a, b);
#else
    return (times)(((time_mask)a & (a > b)) | ((time_mask)b & ~(a > b)));
#endif
}

ALWAYS_INLINE times times_min(times a, times b) {
    return -times_max(-a, -b);
}

/* `value` in the lanes of `which`, and 0 in the others. */
ALWAYS_INLINE times times_where(time_mask which, times value) {
    return (times)((time_mask)value & which);
}

/* An outcome in each lane, which is negative for a miss. */
ALWAYS_INLINE time_mask widen_outcome(request_outcome outcome) {
#if defined(KERNELS_AVX512) || defined(KERNELS_AVX2)
    return (time_mask)_mm256_cvtepi16_epi32((__m128i)outcome);
#else
    return (time_mask){(int16_t)outcome[0], (int16_t)outcome[1], (int16_t)outcome[2],
                       (int16_t)outcome[3]};
#endif
}
