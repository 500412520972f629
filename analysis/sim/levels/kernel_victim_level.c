/* An exclusive last level at one size. exclusive_kernels.h describes its lookups. Their kinds come
 * in patterns that the host can predict, and whether they hit does not, so only the kind is
 * branched on. */
#include "analysis/sim/cache_ops.h"
#include "analysis/sim/levels/exclusive_kernels.h"
#include "analysis/sim/levels/narrow_set.h"
#include "analysis/sim/levels/set_offsets.h"

enum { CHUNK = 512, LOOKAHEAD = 16 };

/* What a lookup did: whether it hit, and whether the line that left the cache, if any, was dirty.
 */
struct victim_outcome {
    uint64_t hit, left_dirty;
};

ALWAYS_INLINE struct victim_outcome take_narrow(uint16_t *set, uint16_t tag) {
    uint64_t old = narrow_take(set, tag);
    return (struct victim_outcome){old != 0, old & TAG_DIRTY};
}

/* `last` is the set's last way, and `moves` are those of a prefetch or a write-back. */
ALWAYS_INLINE struct victim_outcome put_narrow(uint16_t *set, uint64_t last, uint16_t tag,
                                               const struct narrow_moves *moves) {
    uint64_t oldest = set[last], missed = narrow_serve(set, tag, moves) / NARROW_ABSENT;
    return (struct victim_outcome){missed ^ 1, oldest & missed};
}

ALWAYS_INLINE struct victim_outcome take_any(struct cache *cache, uint64_t line) {
    struct place place = cache_find(cache, line);
    return (struct victim_outcome){place.found,
                                   place.found ? cache_remove(cache, place) & TAG_DIRTY : 0};
}

/* Fills the line if it is absent and `fills`. Marks it with `dirty`. */
ALWAYS_INLINE struct victim_outcome put_any(struct cache *cache, uint64_t line, uint64_t dirty,
                                            bool fills) {
    struct place place = cache_find(cache, line);
    if (place.found)
        place.tags[place.way] |= dirty;
    return (struct victim_outcome){
        place.found, !place.found && fills ? cache_fill(cache, place, line, dirty) & TAG_DIRTY : 0};
}

ALWAYS_INLINE void run(struct cache *cache, const struct lookups *in, const uint32_t *slots,
                       uint8_t *restrict is_slot_dirty, struct level_output out,
                       struct level_counts *totals, bool narrow) {
    const struct geometry geometry = cache->geometry;
    const uint64_t *lookups = in->items;
    const uint32_t *keys = in->narrow;
    const struct narrow_rules *rules = narrow ? narrow_rules_of(cache) : NULL;
    const unsigned shift = narrow_shift(cache);
    char *tags = narrow ? (char *)cache->narrow_tags : (char *)cache->tags;
    struct level_counts counts = *totals;
    uint64_t offsets[CHUNK + LOOKAHEAD];
    for (size_t first = 0; first < in->count; first += CHUNK) {
        size_t count = min_u64(in->count - first, CHUNK);
        locate_sets(cache, lookups + first, count, offsets,
                    narrow ? NARROW_SET_BYTES : cache->stride * sizeof(uint64_t), narrow);
        memset(offsets + count, 0, LOOKAHEAD * sizeof *offsets);
        for (size_t k = 0, i = first; k < count; k++, i++) {
            uint64_t lookup = lookups[i], fetched = 0, written = 0;
            uint16_t *set = (uint16_t *)(tags + offsets[k]),
                     tag = narrow ? narrow_tag(keys[i], shift) : 0;
            __builtin_prefetch(tags + offsets[k + LOOKAHEAD], 1);
            if (!(lookup & LOOKUP_PREFETCH)) {
                struct victim_outcome result =
                    narrow ? take_narrow(set, tag) : take_any(cache, lookup_line(lookup));
                fetched = result.hit ^ 1;
                is_slot_dirty[slots[i]] = (uint8_t)result.left_dirty;
            } else if (__builtin_expect(
                           (lookup & (LOOKUP_VICTIM | LOOKUP_DIRTY)) == LOOKUP_WRITEBACK, 0)) {
                written = !(narrow ? put_narrow(set, 0, tag, &rules->moves[0][LOOKUP_WRITEBACK])
                                   : put_any(cache, lookup_line(lookup), TAG_DIRTY, false))
                               .hit;
            } else {
                uint16_t dirty = (lookup & LOOKUP_DIRTY) | is_slot_dirty[slots[i]];
                uint64_t is_wide = narrow_is_wide(geometry, offsets[k]);
                struct victim_outcome result =
                    narrow ? put_narrow(set, geometry.ways - 1 + is_wide, tag | dirty,
                                        &rules->moves[is_wide][LOOKUP_PREFETCH])
                           : put_any(cache, lookup_line(lookup), dirty, true);
                fetched = ~(result.hit | lookup / LOOKUP_CONTINUES) & 1;
                written = result.left_dirty;
            }
            out.fetched[i] |= (uint8_t)(fetched << out.lane);
            out.written[i] |= (uint8_t)(written << out.lane);
            counts.fetches += fetched;
            counts.writebacks += written;
        }
    }
    *totals = counts;
}

void FOR_ISA(run_victim_level)(struct cache *cache, const struct lookups *in, const uint32_t *slots,
                               uint8_t *is_slot_dirty, struct level_output out,
                               struct level_counts *counts) {
    if (cache->narrow_tags)
        run(cache, in, slots, is_slot_dirty, out, counts, true);
    else
        run(cache, in, slots, is_slot_dirty, out, counts, false);
}
