/* Finding and moving the tags of one narrow set (narrow_tags.h), which are kept newest first. The
 * set always has room for NARROW_WAYS, and what it does not use stays 0. The vector versions have
 * no branches, because the host could predict neither whether a lookup hits nor what kind it is. */
#pragma once

#include "analysis/sim/llc/narrow_tags.h"
#include "common/lanes.h"

#if defined(KERNELS_AVX512) || defined(KERNELS_AVX2)

/* All ones in the first `count` bytes. */
ALWAYS_INLINE __m256i first_bytes(uint64_t count) {
    _Alignas(64) static const int64_t ramp[8] = {-1, -1, -1, -1};
    return _mm256_loadu_si256((const __m256i *)((const char *)ramp + NARROW_SET_BYTES - count));
}

ALWAYS_INLINE __m256i same_line(__m256i tags, __m256i wanted) {
    return _mm256_cmpeq_epi16(_mm256_srli_epi16(tags ^ wanted, 1), _mm256_setzero_si256());
}

/* Serves a lookup whose line would have the tag `own`, and returns where the line was. It reads one
 * tag past the set. */
ALWAYS_INLINE uint64_t narrow_serve(uint16_t *set, uint16_t own, const struct narrow_moves *moves) {
    __m256i tags = _mm256_load_si256((const __m256i *)set), wanted = _mm256_set1_epi16((short)own),
            same = same_line(tags, wanted);
    uint64_t place = _tzcnt_u32((unsigned)_mm256_movemask_epi8(same));
    /* A line that was there keeps its dirty flag. The shift below takes the new first tag from
     * bytes 14 and 15 of `front`. This table, read from `place` on, has ones in those two bytes for
     * every place but NARROW_ABSENT. */
    _Alignas(64) static const int16_t unless_absent[2 * NARROW_WAYS] = {
        [7] = -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1};
    __m256i old = _mm256_set1_epi16(*(const short *)((const char *)set + place));
    __m256i front =
        wanted | (old & _mm256_loadu_si256((const __m256i *)((const char *)unless_absent + place)));
    __m256i moved = _mm256_alignr_epi8(tags, _mm256_permute2x128_si256(front, tags, 0x20), 14);
    _mm256_store_si256((__m256i *)set, _mm256_blendv_epi8(tags | (same & wanted), moved,
                                                          first_bytes(moves->by_place[place])));
    return place;
}

/* Takes the line out of the set, and returns its tag, or 0 if it was absent. */
ALWAYS_INLINE uint64_t narrow_take(uint16_t *set, uint16_t own) {
    __m256i tags = _mm256_load_si256((const __m256i *)set);
    uint64_t place =
        _tzcnt_u32((unsigned)_mm256_movemask_epi8(same_line(tags, _mm256_set1_epi16((short)own))));
    uint64_t tag = set[place / sizeof *set] & (place / NARROW_ABSENT - 1);
    __m256i moved = _mm256_alignr_epi8(_mm256_permute2x128_si256(tags, tags, 0x81), tags, 2);
    _mm256_store_si256((__m256i *)set, _mm256_blendv_epi8(moved, tags, first_bytes(place)));
    return tag;
}

#else

ALWAYS_INLINE uint64_t narrow_find(const uint16_t *set, uint16_t own) {
    uint64_t way = 0;
    while (way < NARROW_WAYS && (set[way] ^ own) > TAG_DIRTY)
        way++;
    return way;
}

ALWAYS_INLINE uint64_t narrow_serve(uint16_t *set, uint16_t own, const struct narrow_moves *moves) {
    uint64_t way = narrow_find(set, own), bytes = moves->by_place[way * sizeof *set];
    if (way < NARROW_WAYS)
        own = set[way] |= own;
    if (bytes) {
        memmove(set + 1, set, bytes - sizeof *set);
        set[0] = own;
    }
    return way * sizeof *set;
}

ALWAYS_INLINE uint64_t narrow_take(uint16_t *set, uint16_t own) {
    uint64_t way = narrow_find(set, own);
    if (way == NARROW_WAYS)
        return 0;
    uint64_t tag = set[way];
    memmove(set + way, set + way + 1, (NARROW_WAYS - 1 - way) * sizeof *set);
    set[NARROW_WAYS - 1] = 0;
    return tag;
}

#endif

/* 1 if the set at this offset has a way more than `geometry.ways`, and otherwise 0. */
ALWAYS_INLINE uint64_t narrow_is_wide(struct geometry geometry, uint64_t offset) {
    return offset < geometry.wide_sets * NARROW_SET_BYTES;
}
