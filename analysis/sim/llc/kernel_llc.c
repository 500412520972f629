/* Serves a block a chunk at a time. The sets of a chunk's items are found first, so that the host
 * can fetch each set's tags well before they are needed. */
#include "analysis/sim/cache_ops.h"
#include "analysis/sim/llc/narrow_set.h"
#include "analysis/sim/llc/sized_llc.h"

enum { CHUNK = 512, LOOKAHEAD = 24 };

struct llc_chunk {
    uint64_t offsets[CHUNK + LOOKAHEAD + MOST_LANES]; /* of the sets, in bytes */
    uint16_t tags[CHUNK];                             /* the narrow ones */
    uint8_t kinds[CHUNK];
    uint8_t fetched[CHUNK], written[CHUNK];
};

/* `line` modulo `sets`, for lines under 2^NARROW_LINE_BITS. Vectors have no integer division, so
 * this works in doubles. Adding 2^52 to a double rounds it to a whole number, and leaves that
 * number in its low bits. */
ALWAYS_INLINE lanes lanes_modulo(lanes line, double sets) {
    const real_lanes shift = (real_lanes){0} + 0x1p52;
    real_lanes value = reals_of_counts(line);
    real_lanes rest = value - ((value * (1 / sets) + shift) - shift) * sets;
    rest += (real_lanes)((lanes)(rest < 0) & (lanes)((real_lanes){0} + sets));
    return (lanes)(rest + shift) ^ (lanes)shift;
}

ALWAYS_INLINE void locate_sets(const struct cache *cache, const uint64_t *restrict items,
                               size_t count, uint64_t *restrict offsets, bool narrow) {
    const uint64_t sets = cache->geometry.sets,
                   set_bytes = narrow ? NARROW_SET_BYTES : cache->stride * sizeof(uint64_t);
    if (narrow && is_power_of_two(sets)) {
        for (size_t i = 0; i < count; i += LANES)
            lanes_store(offsets + i,
                        (lanes_load(items + i) >> LOOKUP_LINE_SHIFT & (sets - 1)) * set_bytes);
    } else if (narrow && LANES > 1) {
        for (size_t i = 0; i < count; i += LANES)
            lanes_store(offsets + i,
                        lanes_modulo(lanes_load(items + i) >> LOOKUP_LINE_SHIFT, (double)sets) *
                            set_bytes);
    } else {
        for (size_t i = 0; i < count; i++)
            offsets[i] = cache_set_of(cache, lookup_line(items[i])) * set_bytes;
    }
    memset(offsets + count, 0, LOOKAHEAD * sizeof *offsets);
}

ALWAYS_INLINE void prepare_narrow(const uint32_t *restrict items, size_t count, unsigned shift,
                                  struct llc_chunk *restrict chunk) {
    for (size_t i = 0; i < count; i++) {
        chunk->tags[i] = narrow_tag(items[i], shift);
        chunk->kinds[i] = items[i] & LOOKUP_KIND_MASK;
    }
}

/* The usual case: narrow tags, and not exclusive. The host can predict neither whether an item hits
 * nor what kind it is, so this stores what it finds, and works out the outcomes in a second loop,
 * which the compiler turns into vectors. */
ALWAYS_INLINE void serve_without_branches(struct sized_llc *llc, size_t count,
                                          struct llc_chunk *restrict chunk, bool has_wide_sets) {
    const struct geometry geometry = llc->cache.geometry;
    const struct narrow_cache *narrow = &llc->narrow;
    char *tags = (char *)narrow->tags;
    /* Where the line was, and the low byte of the tag in the set's last way. */
    uint8_t *restrict places = chunk->fetched, *restrict oldest = chunk->written;
#pragma GCC unroll 4
    for (size_t i = 0; i < count; i++) {
        uint16_t *set = (uint16_t *)(tags + chunk->offsets[i]);
        const uint64_t is_wide = has_wide_sets ? narrow_is_wide(geometry, chunk->offsets[i]) : 0,
                       kind = chunk->kinds[i];
        __builtin_prefetch(tags + chunk->offsets[i + LOOKAHEAD], 1);
        if (__builtin_expect(kind >= LLC_REMOVAL, 0)) {
            oldest[i] = (uint8_t)(narrow_take(set, chunk->tags[i]) | kind);
            places[i] = NARROW_ABSENT;
            continue;
        }
        oldest[i] = (uint8_t)set[geometry.ways - 1 + is_wide];
        places[i] = (uint8_t)narrow_serve(set, chunk->tags[i], &narrow->moves[is_wide][kind]);
    }
    for (size_t i = 0; i < count; i++) {
        uint8_t missed = places[i] == NARROW_ABSENT;
        places[i] = missed & (chunk->kinds[i] < LLC_WRITEBACK);
        oldest[i] = missed & ((chunk->kinds[i] == LLC_WRITEBACK) | oldest[i]);
    }
}

/* What an item did: whether it hit, and whether the line that left the cache, if any, was dirty. */
struct item_outcome {
    uint64_t hit, left_dirty;
};

/* An item's line, for either kind of tags. */
struct item_line {
    bool is_narrow;
    uint64_t line, is_wide;
    uint16_t *set, tag;
};

ALWAYS_INLINE struct item_outcome take_out(struct sized_llc *llc, struct item_line item) {
    uint64_t old;
    if (item.is_narrow) {
        old = narrow_take(item.set, item.tag);
    } else {
        struct cache_search search = cache_find(&llc->cache, item.line);
        old = search.found ? cache_remove(&llc->cache, search) : 0;
    }
    return (struct item_outcome){old != 0, old & TAG_DIRTY};
}

/* Marks the line with `dirty`, and otherwise does what an item of this kind does. */
ALWAYS_INLINE struct item_outcome put_in(struct sized_llc *llc, struct item_line item,
                                         uint64_t kind, uint64_t dirty) {
    struct cache *cache = &llc->cache;
    if (item.is_narrow) {
        uint64_t oldest = item.set[cache->geometry.ways - 1 + item.is_wide],
                 missed = narrow_serve(item.set, (uint16_t)(item.tag | dirty),
                                       &llc->narrow.moves[item.is_wide][kind]) /
                          NARROW_ABSENT;
        return (struct item_outcome){missed ^ 1, kind == LLC_WRITEBACK ? 0 : oldest & missed};
    }
    struct cache_search search = cache_find(cache, item.line);
    if (!search.found)
        return (struct item_outcome){
            0, kind == LLC_WRITEBACK ? 0 : cache_fill(cache, &search, dirty) & TAG_DIRTY};
    if (kind < LLC_PREFETCH)
        cache_hit(cache, search, dirty);
    else
        cache_mark(cache, search, dirty);
    return (struct item_outcome){1, 0};
}

/* Any level. The kinds of an exclusive level's items come in patterns that the host can predict. */
ALWAYS_INLINE void serve_by_kind(struct sized_llc *llc, const uint64_t *items,
                                 const uint32_t *flag_numbers, size_t count,
                                 struct llc_chunk *restrict chunk, bool is_narrow,
                                 bool is_exclusive) {
    const struct geometry geometry = llc->cache.geometry;
    char *tags = is_narrow ? (char *)llc->narrow.tags : (char *)llc->cache.tags;
    uint8_t *restrict flags = llc->dirty_flags.items;
    for (size_t i = 0; i < count; i++) {
        const uint64_t kind = items[i] & LOOKUP_KIND_MASK;
        const struct item_line item = {
            is_narrow, lookup_line(items[i]), narrow_is_wide(geometry, chunk->offsets[i]),
            (uint16_t *)(tags + chunk->offsets[i]), is_narrow ? chunk->tags[i] : 0};
        const uint64_t dirty = (kind & LOOKUP_DIRTY) | (is_exclusive ? flags[flag_numbers[i]] : 0);
        struct item_outcome outcome;
        __builtin_prefetch(tags + chunk->offsets[i + LOOKAHEAD], 1);
        if (!is_narrow)
            __builtin_prefetch(tags + chunk->offsets[i + LOOKAHEAD] + 64, 1);
        if (is_exclusive && kind == LLC_READ) {
            outcome = take_out(llc, item);
            flags[flag_numbers[i]] = (uint8_t)outcome.left_dirty;
            outcome.left_dirty = 0;
        } else if (__builtin_expect(kind >= LLC_REMOVAL, 0)) {
            outcome = take_out(llc, item);
            outcome.left_dirty |= dirty;
        } else if (kind == LLC_WRITEBACK) {
            outcome = put_in(llc, item, LLC_WRITEBACK, TAG_DIRTY);
            outcome.left_dirty = outcome.hit ^ 1;
        } else {
            outcome = put_in(llc, item, is_exclusive ? LLC_PREFETCH : kind, dirty);
        }
        chunk->fetched[i] = (uint8_t)((outcome.hit ^ 1) & (kind < LLC_WRITEBACK));
        chunk->written[i] = (uint8_t)outcome.left_dirty;
    }
}

ALWAYS_INLINE void add_outcomes(struct sized_llc *llc, const struct llc_chunk *restrict chunk,
                                const uint8_t *restrict is_counted, size_t count,
                                uint8_t *restrict outcomes) {
    uint16_t fetches = 0, writebacks = 0;
    for (size_t i = 0; i < count; i++) {
        outcomes[i] = chunk->fetched[i] + chunk->written[i];
        fetches += chunk->fetched[i] & is_counted[i];
        writebacks += chunk->written[i] & is_counted[i];
    }
    llc->fetches += fetches;
    llc->writebacks += writebacks;
}

void FOR_ISA(run_llc)(struct sized_llc *llc, const struct llc_block *block, uint8_t *outcomes) {
    struct llc_chunk chunk;
    for (size_t done = 0; done < block->list.count; done += CHUNK) {
        const size_t count = min_u64(block->list.count - done, CHUNK);
        const uint64_t *items = block->list.items + done;
        const uint32_t *flag_numbers = block->list.flag_numbers + done;
        if (!llc->narrow.tags) {
            locate_sets(&llc->cache, items, count, chunk.offsets, false);
            serve_by_kind(llc, items, flag_numbers, count, &chunk, false, llc->is_exclusive);
        } else {
            locate_sets(&llc->cache, items, count, chunk.offsets, true);
            for (size_t i = 0; i < LOOKAHEAD; i++)
                __builtin_prefetch((char *)llc->narrow.tags + chunk.offsets[i], 1);
            prepare_narrow(block->narrow + done, count, narrow_shift(&llc->cache), &chunk);
            if (llc->is_exclusive)
                serve_by_kind(llc, items, flag_numbers, count, &chunk, true, true);
            else if (llc->cache.geometry.wide_sets)
                serve_without_branches(llc, count, &chunk, true);
            else
                serve_without_branches(llc, count, &chunk, false);
        }
        add_outcomes(llc, &chunk, block->is_counted + done, count, outcomes + done);
    }
}
