/* Simulates one non-inclusive level, a chunk of lookups at a time, in two loops. The first
 * (serve_lru or serve_any) serves each lookup and stores its outcome, which lru_set.h draws, at the
 * lookup's index. The second (settle) counts the outcomes and packs together the lookups for the
 * next level.
 *
 * In a single loop, the address of each store to the output would depend on whether earlier lookups
 * hit. With two loops no store's address waits for a lookup, so the host can overlap the
 * lookups. */
#include "analysis/sim/cache_ops.h"
#include "analysis/sim/levels/level_kernel.h"
#include "analysis/sim/levels/lru_set.h"
#include "analysis/sim/levels/set_offsets.h"
#include "common/numbers.h"

enum { CHUNK = 512, LOOKAHEAD = 16 };

_Static_assert((TAG_VALID | TAG_DIRTY) == LOOKUP_WRITEBACK &&
                   (int)TAG_LINE_SHIFT == LOOKUP_LINE_SHIFT,
               "a dirty tag is its own write-back lookup");

/* The general path, for any policy and number of ways. A prefetch or a write-back that finds its
 * line does not count as a hit for the policy, and a write-back that misses fills nothing. */
static void serve_any(struct cache *cache, const uint64_t *lookups, size_t count,
                      uint64_t *outcomes) {
    for (size_t i = 0; i < count; i++) {
        uint64_t lookup = lookups[i], dirty = lookup & LOOKUP_DIRTY;
        struct place place = cache_find(cache, lookup_line(lookup));
        outcomes[i] = place.found ? OUTCOME_HIT : 0;
        if (place.found && (lookup & LOOKUP_PREFETCH))
            place.tags[place.way] |= dirty;
        else if (place.found)
            cache_hit(cache, place, dirty);
        else if ((lookup & LOOKUP_WRITEBACK) != LOOKUP_WRITEBACK)
            outcomes[i] = cache_fill(cache, place, lookup_line(lookup), dirty);
    }
}

/* The fast path, for LRU with 8 or 16 ways. `outcomes` does double duty: item i holds the offset of
 * lookup i's set, until the lookup's outcome replaces it. */
ALWAYS_INLINE void serve_lru(const struct cache *cache, const struct lru_orders *orders,
                             const uint64_t *restrict lookups, size_t count,
                             uint64_t *restrict outcomes, uint64_t ways) {
    char *tags = (char *)cache->tags;
    locate_sets(cache, lookups, count, outcomes, ways * sizeof *cache->tags, false);
    memset(outcomes + count, 0, LOOKAHEAD * sizeof *outcomes);
#pragma GCC unroll 2
    for (size_t i = 0; i < count; i++) {
        if (ways > 8)
            __builtin_prefetch(tags + outcomes[i + LOOKAHEAD], 1);
        outcomes[i] = lru_serve(orders, (uint64_t *)(tags + outcomes[i]), ways, lookups[i]);
    }
}

/* An access counts as one miss even if several of its lines miss. Returns the lanes whose demand
 * missed after an earlier line of the same access had missed. The first three arguments are masks
 * of lanes, and `*access_missed` carries the state of the current access from one vector to the
 * next. */
ALWAYS_INLINE unsigned repeated_misses(unsigned demands, unsigned continuing, unsigned missed,
                                       uint64_t *access_missed) {
    if (__builtin_expect(!continuing, 1)) {
        /* Only the last demand can continue in the next vector. Its bit is the highest, so it
         * missed if the mask of the demands that missed is larger than the mask of those that
         * hit. */
        *access_missed = demands ? (demands & missed) > (demands & ~missed) : *access_missed;
        return 0;
    }
    unsigned repeated = 0;
    for (; demands; demands &= demands - 1) {
        unsigned lane = demands & -demands;
        bool missed_before = *access_missed & ((continuing & lane) != 0);
        repeated |= missed & lane & -(unsigned)missed_before;
        *access_missed = missed_before | ((missed & lane) != 0);
    }
    return repeated;
}

/* Adds the outcomes to `totals`. For a private level, writes the next level's lookups to `out` and
 * returns their number. May read up to a vector past the last lookup. */
ALWAYS_INLINE size_t settle(const uint64_t *lookups, const uint64_t *origins,
                            const uint64_t *outcomes, size_t count, struct level_output out,
                            struct level_counts *totals, bool is_private) {
    struct level_counts counts = *totals;
    size_t written = 0;
    for (size_t i = 0; i < count; i += LANES) {
        unsigned valid = ALL_LANES & (unsigned)low_bits(count - i);
        lanes lookup = lanes_load(lookups + i), outcome = lanes_load(outcomes + i);

        unsigned missed = valid & ~lanes_having(outcome, OUTCOME_HIT);
        unsigned demands = valid & ~lanes_having(lookup, LOOKUP_PREFETCH);
        unsigned writebacks = ~demands & lanes_having(lookup, LOOKUP_DIRTY);
        unsigned evictions = missed & ~writebacks & lanes_having(outcome, TAG_DIRTY);
        if (is_private) {
            unsigned repeated =
                repeated_misses(demands, valid & lanes_having(lookup, LOOKUP_CONTINUES), missed,
                                &counts.access_missed);
            counts.missed += mask_count(missed & demands & ~repeated);
            /* A demand write dirties the line in this level only, so it goes on as a read. A demand
             * continues an access in the next level only if an earlier line of that access went
             * there too. */
            lanes request = lookup & ~(LOOKUP_CONTINUES | (~lookup >> 1 & LOOKUP_DIRTY));
            request |= lanes_of_mask(repeated) * LOOKUP_CONTINUES;
            lanes origin = lanes_load(origins + i);
            lanes_pack_pairs(out.origins + written, origin, missed, origin, evictions);
            written += lanes_pack_pairs(out.items + written, request, missed, outcome, evictions);
        } else {
            unsigned fetched = missed & ~writebacks, to_memory = (missed & writebacks) | evictions;
            mask_mark_bytes(out.fetched + i, fetched, out.lane);
            mask_mark_bytes(out.written + i, to_memory, out.lane);
            counts.fetches += mask_count(fetched);
            counts.writebacks += mask_count(to_memory);
        }
    }
    *totals = counts;
    return written;
}

/* `lru_ways` is the number of ways for the fast LRU path, or 0 for the general path. */
ALWAYS_INLINE size_t run(struct cache *cache, const struct lookups *in, struct level_output out,
                         struct level_counts *counts, uint64_t lru_ways) {
    uint64_t outcomes[CHUNK + LOOKAHEAD];
    struct lru_orders *orders = (struct lru_orders *)cache->kernel_tables;
    _Static_assert(sizeof *orders <= KERNEL_TABLE_BYTES, "a cache has room for its orders");
    if (cache->kernel_tables_key != LANES)
        lru_orders_init(orders);
    cache->kernel_tables_key = LANES;
    size_t written = 0;
    for (size_t done = 0; done < in->count; done += CHUNK) {
        const uint64_t *lookups = in->items + done;
        size_t count = min_u64(in->count - done, CHUNK);
        if (lru_ways)
            serve_lru(cache, orders, lookups, count, outcomes, lru_ways);
        else
            serve_any(cache, lookups, count, outcomes);
        lanes_store(outcomes + count, (lanes){0});
        if (out.items)
            written += settle(lookups, in->origins + done, outcomes, count,
                              (struct level_output){.items = out.items + written,
                                                    .origins = out.origins + written},
                              counts, true);
        else
            settle(lookups, NULL, outcomes, count,
                   (struct level_output){.fetched = out.fetched + done,
                                         .written = out.written + done,
                                         .lane = out.lane},
                   counts, false);
    }
    return written;
}

size_t FOR_ISA(run_level)(struct cache *cache, const struct lookups *in, struct level_output out,
                          struct level_counts *counts) {

    if (is_plain_lru(cache, 8))
        return run(cache, in, out, counts, 8);
    if (is_plain_lru(cache, 16))
        return run(cache, in, out, counts, 16);
    return run(cache, in, out, counts, 0);
}
