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

/* The last lane of `low`, then all but the last of `high`. */
ALWAYS_INLINE lanes lanes_shift_up(lanes low, lanes high) {
#if defined(KERNELS_AVX512)
    return (lanes)_mm512_alignr_epi64((__m512i)high, (__m512i)low, 7);
#elif defined(KERNELS_AVX2)
    return (lanes)_mm256_permute4x64_epi64(_mm256_blend_epi32((__m256i)high, (__m256i)low, 0xc0),
                                           0x93);
#else
    (void)high;
    return low;
#endif
}

/* All but the first lane of `low`, then the first of `high`. */
ALWAYS_INLINE lanes lanes_shift_down(lanes low, lanes high) {
#if defined(KERNELS_AVX512)
    return (lanes)_mm512_alignr_epi64((__m512i)high, (__m512i)low, 1);
#elif defined(KERNELS_AVX2)
    return (lanes)_mm256_permute4x64_epi64(_mm256_blend_epi32((__m256i)low, (__m256i)high, 0x03),
                                           0x39);
#else
    (void)low;
    return high;
#endif
}

/* `a` in the lanes that are all ones in `which`, and `b` in those that are 0. */
ALWAYS_INLINE lanes lanes_choose(lanes which, lanes a, lanes b) {
    return (a & which) | (b & ~which);
}

/* `base`, but with `value` in the lanes where `a` equals `b`. */
ALWAYS_INLINE lanes lanes_put_where_equal(lanes base, lanes a, lanes b, lanes value) {
#if defined(KERNELS_AVX512)
    return (lanes)_mm512_mask_mov_epi64(
        (__m512i)base, _mm512_cmpeq_epi64_mask((__m512i)a, (__m512i)b), (__m512i)value);
#elif defined(KERNELS_AVX2)
    return (lanes)_mm256_blendv_epi8((__m256i)base, (__m256i)value, (__m256i)(a == b));
#else
    return a[0] == b[0] ? value : base;
#endif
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

/* Sets `bit` in one byte for each lane of the mask. It rewrites LANES bytes. */
ALWAYS_INLINE void mask_mark_bytes(uint8_t *to, unsigned mask, unsigned bit) {
    /* The product has a copy of the four bits every 7 bits, which puts bit i at bit 8i. */
    uint64_t marks =
        ((mask & 15) * 0x204081 & 0x1010101) | (uint64_t)((mask >> 4) * 0x204081 & 0x1010101) << 32;
    uint64_t bytes = 0;
    memcpy(&bytes, to, LANES);
    bytes |= marks << bit;
    memcpy(to, &bytes, LANES);
}

/* 1 in the lanes of the mask, and 0 in the others. */
ALWAYS_INLINE lanes lanes_of_mask(unsigned mask) {
    return ((lanes){0} + mask) >> lanes_numbers() & 1;
}

ALWAYS_INLINE real_lanes reals_load(const double *from) {
    real_lanes value;
    memcpy(&value, from, sizeof value);
    return value;
}

ALWAYS_INLINE void reals_store(double *to, real_lanes value) {
    memcpy(to, &value, sizeof value);
}

ALWAYS_INLINE real_lanes reals_max(real_lanes a, real_lanes b) {
#if defined(KERNELS_AVX512)
    return _mm512_max_pd(a, b);
#elif defined(KERNELS_AVX2)
    return _mm256_max_pd(a, b);
#else
    return (real_lanes){a[0] > b[0] ? a[0] : b[0]};
#endif
}

ALWAYS_INLINE real_lanes reals_min(real_lanes a, real_lanes b) {
    return -reals_max(-a, -b);
}

/* For counts below 2^52, which are the low bits of the double 2^52 plus that count. */
ALWAYS_INLINE real_lanes reals_of_counts(lanes counts) {
    const real_lanes shift = (real_lanes){0} + 0x1p52;
    return (real_lanes)(counts | (lanes)shift) - shift;
}

/* The sum of each lane's eight bytes, which must be below 256. */
ALWAYS_INLINE lanes lanes_sum_bytes(lanes value) {
#if defined(KERNELS_AVX512)
    return (lanes)_mm512_sad_epu8((__m512i)value, _mm512_setzero_si512());
#elif defined(KERNELS_AVX2)
    return (lanes)_mm256_sad_epu8((__m256i)value, _mm256_setzero_si256());
#else
    return value * UINT64_C(0x0101010101010101) >> 56;
#endif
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

/* Like lanes_pack for two vectors, interleaved: a[0], b[0], a[1], b[1] and so on, leaving out the
 * lanes that are not in the masks `of_a` and `of_b`. `to` needs room for 2 * LANES items. */
ALWAYS_INLINE size_t lanes_pack_pairs(uint64_t *to, lanes a, unsigned of_a, lanes b,
                                      unsigned of_b) {
#if defined(KERNELS_AVX512)
    __m512i order = _mm512_setr_epi64(0, 8, 1, 9, 2, 10, 3, 11);
    lanes low = (lanes)_mm512_permutex2var_epi64((__m512i)a, order, (__m512i)b);
    lanes high =
        (lanes)_mm512_permutex2var_epi64((__m512i)a, (__m512i)((lanes)order + 4), (__m512i)b);
#elif defined(KERNELS_AVX2)
    __m256i even = _mm256_unpacklo_epi64((__m256i)a, (__m256i)b);
    __m256i odd = _mm256_unpackhi_epi64((__m256i)a, (__m256i)b);
    lanes low = (lanes)_mm256_permute2x128_si256(even, odd, 0x20);
    lanes high = (lanes)_mm256_permute2x128_si256(even, odd, 0x31);
#else
    lanes low = a, high = b;
#endif
    /* spread[m] has bit i of m at bit 2i, for interleaving the two masks. */
    static const uint8_t spread[] = {0, 1, 4, 5, 16, 17, 20, 21, 64, 65, 68, 69, 80, 81, 84, 85};
    unsigned chosen = (spread[of_a & 15] | (unsigned)spread[of_b & 15] << 1) |
                      (spread[of_a >> 4] | (unsigned)spread[of_b >> 4] << 1) << 8;
    size_t count = lanes_pack(to, low, chosen & ALL_LANES);
    return count + lanes_pack(to + count, high, chosen >> LANES);
}
