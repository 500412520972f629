/* A non-inclusive last level with narrow tags, at one size. It takes a chunk of lookups at a time,
 * in three loops, of which the compiler turns the first and the last into vectors. */
#include "analysis/sim/levels/level_kernel.h"
#include "analysis/sim/levels/narrow_set.h"
#include "analysis/sim/levels/set_offsets.h"

enum { CHUNK = 512, LOOKAHEAD = 24 };

struct narrow_chunk {
    uint64_t offsets[CHUNK + LOOKAHEAD];
    uint16_t tags[CHUNK];
    uint8_t moves_at[CHUNK]; /* the offset of the lookup's moves, among those of its set */
    /* What serving gave: where the line was, and the low byte of the tag in the set's last way. */
    uint8_t places[CHUNK], oldest[CHUNK];
};

ALWAYS_INLINE void prepare(const uint32_t *restrict lookups, size_t count, unsigned shift,
                           struct narrow_chunk *restrict chunk) {
    for (size_t i = 0; i < count; i++) {
        chunk->tags[i] = narrow_tag(lookups[i], shift);
        chunk->moves_at[i] =
            (uint8_t)((lookups[i] & LOOKUP_WRITEBACK) * sizeof(struct narrow_moves));
    }
}

ALWAYS_INLINE void serve(struct cache *cache, size_t count, struct narrow_chunk *restrict chunk,
                         bool has_wide_sets) {
    const struct narrow_rules *rules = narrow_rules_of(cache);
    const struct geometry geometry = cache->geometry;
    char *tags = (char *)cache->narrow_tags;
#pragma GCC unroll 4
    for (size_t i = 0; i < count; i++) {
        uint16_t *set = (uint16_t *)(tags + chunk->offsets[i]);
        uint64_t is_wide = has_wide_sets ? narrow_is_wide(geometry, chunk->offsets[i]) : 0;
        __builtin_prefetch(tags + chunk->offsets[i + LOOKAHEAD], 1);
        chunk->oldest[i] = (uint8_t)set[geometry.ways - 1 + is_wide];
        chunk->places[i] = (uint8_t)narrow_serve(
            set, chunk->tags[i],
            (const void *)((const char *)rules->moves[is_wide] + chunk->moves_at[i]));
    }
}

ALWAYS_INLINE void settle(const struct narrow_chunk *restrict chunk, size_t count,
                          uint8_t *restrict fetch_marks, uint8_t *restrict write_marks,
                          uint8_t mark, struct level_counts *counts) {
    uint16_t fetches = 0, writebacks = 0;
    for (size_t i = 0; i < count; i++) {
        uint8_t missed = chunk->places[i] == NARROW_ABSENT;
        uint8_t is_writeback = chunk->moves_at[i] == LOOKUP_WRITEBACK * sizeof(struct narrow_moves);
        uint8_t fetched = (uint8_t)(missed & ~is_writeback),
                written = (uint8_t)(missed & (is_writeback | chunk->oldest[i]));
        fetch_marks[i] |= (uint8_t)(-fetched & mark);
        write_marks[i] |= (uint8_t)(-written & mark);
        fetches += fetched;
        writebacks += written;
    }
    counts->fetches += fetches;
    counts->writebacks += writebacks;
}

size_t FOR_ISA(run_narrow_level)(struct cache *cache, const struct lookups *in,
                                 struct level_output out, struct level_counts *counts) {
    struct narrow_chunk chunk;
    for (size_t done = 0; done < in->count; done += CHUNK) {
        size_t count = min_u64(in->count - done, CHUNK);
        locate_sets(cache, in->items + done, count, chunk.offsets, NARROW_SET_BYTES, true);
        memset(chunk.offsets + count, 0, LOOKAHEAD * sizeof *chunk.offsets);
        for (size_t i = 0; i < LOOKAHEAD; i++)
            __builtin_prefetch((char *)cache->narrow_tags + chunk.offsets[i], 1);
        prepare(in->narrow + done, count, narrow_shift(cache), &chunk);
        if (cache->geometry.wide_sets)
            serve(cache, count, &chunk, true);
        else
            serve(cache, count, &chunk, false);
        settle(&chunk, count, out.fetched + done, out.written + done, (uint8_t)(1 << out.lane),
               counts);
    }
    return 0;
}
