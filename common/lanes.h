/* Vectors of 64-bit lanes, for a file that is compiled once for each instruction set. A vector has
 * 8 lanes with AVX-512, 4 with AVX2, and otherwise 1. C's operators work on it lane by lane, and a
 * comparison gives all ones in the lanes where it holds. A mask is an `unsigned` with bit i for
 * lane i. */
#pragma once

#include "common/isa.h"

#include <stddef.h>
#include <stdint.h>
#include <string.h>

#if defined(KERNELS_AVX512) || defined(KERNELS_AVX2)
#include <immintrin.h>
#elif defined(__SSE2__)
#include <emmintrin.h>
#endif

#if defined(KERNELS_AVX512)
enum { LANES = 8 };
#elif defined(KERNELS_AVX2)
enum { LANES = 4 };
#else
enum { LANES = 1 };
#endif

enum { ALL_LANES = (1 << LANES) - 1 };

typedef uint64_t lanes __attribute__((vector_size(LANES * 8)));
typedef double real_lanes __attribute__((vector_size(LANES * 8)));

ALWAYS_INLINE lanes lanes_load(const uint64_t *from) {
    lanes value;
    memcpy(&value, from, sizeof value);
    return value;
}

ALWAYS_INLINE void lanes_store(uint64_t *to, lanes value) {
    memcpy(to, &value, sizeof value);
}

/* Loads LANES 32-bit numbers, one into each lane. */
ALWAYS_INLINE lanes lanes_widen(const uint32_t *from) {
#if defined(KERNELS_AVX512)
    return (lanes)_mm512_cvtepu32_epi64(_mm256_loadu_si256((const __m256i *)from));
#elif defined(KERNELS_AVX2)
    return (lanes)_mm256_cvtepu32_epi64(_mm_loadu_si128((const __m128i *)from));
#else
    return (lanes){*from};
#endif
}

/* Each lane's own number: 0, 1, 2 ... */
ALWAYS_INLINE lanes lanes_numbers(void) {
    static const uint64_t numbers[] = {0, 1, 2, 3, 4, 5, 6, 7};
    return lanes_load(numbers);
}

/* A mask with bit i set if items[i] is `value`. `count` is 8, or else a constant from LANES up. */
ALWAYS_INLINE uint64_t lanes_match(const uint64_t *items, size_t count, uint64_t value) {
    uint64_t matches = 0;
#pragma GCC unroll 8
    for (size_t i = 0; i < count; i += LANES) {
#if defined(KERNELS_AVX512)
        matches |= (uint64_t)_mm512_cmpeq_epi64_mask((__m512i)lanes_load(items + i),
                                                     _mm512_set1_epi64((long long)value))
                   << i;
#elif defined(KERNELS_AVX2)
        matches |= (uint64_t)(unsigned)_mm256_movemask_pd((__m256d)(lanes_load(items + i) == value))
                   << i;
#else
        matches |= (uint64_t)(items[i] == value) << i;
#endif
    }
    return matches;
}

/* Sixteen bytes, with every instruction set. */
typedef int8_t byte_lanes __attribute__((vector_size(16)));

ALWAYS_INLINE byte_lanes bytes_load(const void *from) {
    byte_lanes value;
    memcpy(&value, from, sizeof value);
    return value;
}

/* A store of bytes might change any variable, so the compiler would load each again. */
ALWAYS_INLINE void bytes_store(uint64_t *to, byte_lanes value) {
    typedef uint64_t two_words __attribute__((vector_size(16), aligned(8)));
    *(two_words *)to = (two_words)value;
}

/* A mask with bit i set if byte i is all ones. Every other byte must be 0. */
ALWAYS_INLINE unsigned bytes_mask(byte_lanes value) {
#if defined(__SSE2__)
    return (unsigned)_mm_movemask_epi8((__m128i)value);
#else
    uint64_t halves[2];
    memcpy(halves, &value, sizeof halves);
    /* Each byte keeps its own bit, and the product adds the bytes up. */
    const uint64_t bits = UINT64_C(0x8040201008040201), ones = UINT64_C(0x0101010101010101);
    return (unsigned)((halves[0] & bits) * ones >> 56 | (halves[1] & bits) * ones >> 56 << 8);
#endif
}

/* The mask of the lanes that are all ones. Every other lane must be 0. */
ALWAYS_INLINE unsigned lanes_mask(lanes value) {
#if defined(KERNELS_AVX512)
    return _mm512_movepi64_mask((__m512i)value);
#elif defined(KERNELS_AVX2)
    return (unsigned)_mm256_movemask_pd((__m256d)value);
#else
    return value[0] & 1;
#endif
}

/* The mask of the lanes in which any of `bits` is set. */
ALWAYS_INLINE unsigned lanes_having(lanes value, uint64_t bits) {
#if defined(KERNELS_AVX512)
    return _mm512_test_epi64_mask((__m512i)value, _mm512_set1_epi64((long long)bits));
#elif defined(KERNELS_AVX2)
    return ALL_LANES ^ (unsigned)_mm256_movemask_pd((__m256d)((value & bits) == 0));
#else
    return (value[0] & bits) != 0;
#endif
}

static inline size_t mask_count(unsigned mask) {
    return LANES == 1 ? mask : (size_t)__builtin_popcount(mask);
}

/* For counts below 2^52, which are the low bits of the double 2^52 plus that count. */
ALWAYS_INLINE real_lanes reals_of_counts(lanes counts) {
    const real_lanes shift = (real_lanes){0} + 0x1p52;
    return (real_lanes)(counts | (lanes)shift) - shift;
}

/* Writes the lanes of the mask `chosen` to consecutive items of `to`, and returns how many. It
 * stores a whole vector, so `to` needs room for LANES items. */
ALWAYS_INLINE size_t lanes_pack(uint64_t *to, lanes value, unsigned chosen) {
#if defined(KERNELS_AVX512)
    value = (lanes)_mm512_mask_compress_epi64((__m512i)value, (__mmask8)chosen, (__m512i)value);
#elif defined(KERNELS_AVX2)
    /* The permutation works on 32-bit halves of lanes. For each mask, this table lists the halves
     * to take. */
    _Alignas(32) static const int32_t halves[16][8] = {{0},
                                                       {0, 1},
                                                       {2, 3},
                                                       {0, 1, 2, 3},
                                                       {4, 5},
                                                       {0, 1, 4, 5},
                                                       {2, 3, 4, 5},
                                                       {0, 1, 2, 3, 4, 5},
                                                       {6, 7},
                                                       {0, 1, 6, 7},
                                                       {2, 3, 6, 7},
                                                       {0, 1, 2, 3, 6, 7},
                                                       {4, 5, 6, 7},
                                                       {0, 1, 4, 5, 6, 7},
                                                       {2, 3, 4, 5, 6, 7},
                                                       {0, 1, 2, 3, 4, 5, 6, 7}};
    __m256i order = _mm256_load_si256((const __m256i *)halves[chosen]);
    value = (lanes)_mm256_permutevar8x32_epi32((__m256i)value, order);
#endif
    lanes_store(to, value);
    return mask_count(chosen);
}
