/* The two inner loops for an exclusive last level.
 *
 * The private levels hold the same lines at every size, so they are simulated once. One thing
 * differs: a line that comes up from the last level may be dirty at one size, and fresh from memory
 * at another. So each line in the outermost private level has a numbered "slot", and each size
 * keeps a dirty flag by slot.
 *
 * The last level gets four kinds of lookup:
 *
 *     a demand read     takes the line out, and sets the flag of its slot
 *     a prefetch        fills the line if it is absent
 *     a victim          a line that the private levels gave up: fills it if it is absent, without a
 *                       fetch. It is dirty if it has LOOKUP_DIRTY or if its slot's flag is set
 *     a write-back      from a level further up: marks the line dirty if it is there
 *
 * A victim is coded as a prefetch or a write-back, with LOOKUP_CONTINUES. */
#pragma once

#include "analysis/sim/levels/level_kernel.h"
#include "analysis/sim/levels/private_cores.h"
#include "analysis/trace/stream.h"

enum { LOOKUP_VICTIM = LOOKUP_PREFETCH | LOOKUP_CONTINUES, CLEAN_SLOT = 0 };

/* `slot_lines` says which line has which slot. For each set of the outermost private level it has
 * an item per way: a line's tag and the two flags below. A new line takes over the item of the line
 * that it evicts, while the last level still needs that victim's slot. So each item has two slots,
 * which its lines use in turn. */
enum { SLOT_IS_SECOND = TAG_DIRTY, SLOT_IS_CLEAN = 4 /* another core served the line */ };

static inline size_t slot_items_of(const struct cache *outermost) {
    return outermost->geometry.sets * outermost->stride;
}

static inline uint32_t slot_number(const struct cache *outermost, size_t core, size_t index,
                                   uint64_t item) {
    return item & SLOT_IS_CLEAN ? CLEAN_SLOT
                                : (uint32_t)(1 + 2 * (core * slot_items_of(outermost) + index) +
                                             (item & SLOT_IS_SECOND));
}

/* The index in `slot_lines` of a line that the outermost private level has. */
static inline size_t slot_index(const struct cache *outermost, const uint64_t *slot_lines,
                                uint64_t line) {
    size_t index = cache_set_of(outermost, line) * outermost->stride;
    while (lookup_line(slot_lines[index]) != line || !slot_lines[index])
        index++;
    return index;
}

/* Where the private levels' results go. The kernel advances the counts. */
struct private_output {
    uint64_t *lookups;
    uint32_t *slots;
    size_t count;
    /* For each demand that missed all private levels: its access, and the index of its lookup. If
     * another core served it, that is the index of the next lookup, with SERVED_BY_PEER. */
    uint64_t *far_indexes;
    uint32_t *far_lookups;
    size_t far_count;
    uint64_t *first_level_misses; /* the access of each demand that missed the first level */
    size_t first_level_miss_count;
};

#define SERVED_BY_PEER (UINT32_C(1) << 31)

/* Serves the demands of whole accesses of the batch, on the running core. They must have origins.
 */
typedef void private_levels_kernel(struct private_cores *cores, const struct batch *batch,
                                   const struct lookups *demands, struct private_output *out);

/* As a level_kernel for the last level. */
typedef void victim_level_kernel(struct cache *cache, const struct lookups *in,
                                 const uint32_t *slots, uint8_t *is_slot_dirty,
                                 struct level_output out, struct level_counts *counts);

DECLARE_FOR_EACH_ISA(private_levels_kernel, run_private_levels);
DECLARE_FOR_EACH_ISA(victim_level_kernel, run_victim_level);
