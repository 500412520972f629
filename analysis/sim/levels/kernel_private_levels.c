/* The private levels above an exclusive last level. The prefetcher asks what they hold at each
 * moment, so they are simulated lookup by lookup, and not level by level as in kernel_level.c. */
#include "analysis/sim/coherence_ops.h"
#include "analysis/sim/levels/exclusive_kernels.h"
#include "analysis/sim/levels/lru_set.h"

struct walker {
    struct private_cores *cores;
    struct private_core *core;
    size_t count; /* of private levels */
    struct private_output *out;
    size_t depth;      /* how many levels the current access has missed */
    bool reached_last; /* one of its lines went to the last level */
    size_t origin;     /* of that access */
};

ALWAYS_INLINE void emit(struct private_output *out, uint64_t lookup, uint32_t slot) {
    out->slots[out->count] = slot;
    out->lookups[out->count++] = lookup;
}

ALWAYS_INLINE void prefetch(struct walker *walker, uint64_t requested) {
    uint64_t lines[PREFETCH_DEPTH];
    size_t count = prefetcher_observe(&walker->core->prefetcher, requested, lines);
    for (size_t i = 0; i < count; i++) {
        size_t level = walker->count;
        while (level && !cache_find(&walker->core->levels[level - 1], lines[i]).found)
            level--;
        if (!level)
            emit(walker->out, lines[i] << LOOKUP_LINE_SHIFT | LOOKUP_PREFETCH, CLEAN_SLOT);
    }
}

/* For a fill without a victim. A line that was flushed or invalidated has left its item behind. */
static size_t unused_slot_index(const struct cache *outermost, const uint64_t *slot_lines,
                                uint64_t line) {
    size_t first = cache_set_of(outermost, line) * outermost->stride;
    for (size_t index = first; index < first + outermost->stride; index++) {
        if (slot_lines[index] && lookup_line(slot_lines[index]) == line)
            return index;
    }
    size_t index = first + outermost->stride - 1;
    while (index > first && slot_lines[index])
        index--;
    if (!slot_lines[index])
        return index;
    while (cache_find(outermost, lookup_line(slot_lines[index])).found)
        index++;
    return index;
}

ALWAYS_INLINE size_t find_slot_index(const struct cache *outermost, const uint64_t *slot_lines,
                                     uint64_t set, uint64_t line) {
    const uint64_t *items = slot_lines + set * outermost->stride;
    uint64_t differing = 0;
    for (uint64_t way = 0; way < outermost->stride; way += LANES)
        differing |= (uint64_t)lanes_having(lanes_load(items + way) ^ tag_of(line),
                                            ~(uint64_t)(SLOT_IS_SECOND | SLOT_IS_CLEAN))
                     << way;
    return set * outermost->stride + (size_t)__builtin_ctzll(~differing);
}

/* For a line that missed every private level, and has taken the place of `victim` in the outermost.
 * The prefetches that it triggers have been sent. */
ALWAYS_INLINE void go_far(struct walker *walker, uint64_t line, uint64_t victim, uint64_t set,
                          bool is_from_peer) {
    struct private_output *out = walker->out;
    const struct cache *outermost = &walker->core->levels[walker->count - 1];
    uint64_t *slot_lines = walker->core->slot_lines;
    size_t index = victim ? find_slot_index(outermost, slot_lines, set, lookup_line(victim))
                          : unused_slot_index(outermost, slot_lines, line);
    uint64_t old = slot_lines[index];
    slot_lines[index] = tag_of(line) | (~old & SLOT_IS_SECOND) | (is_from_peer ? SLOT_IS_CLEAN : 0);
    out->far_indexes[out->far_count] = walker->origin;
    out->far_lookups[out->far_count++] = (uint32_t)out->count | (is_from_peer ? SERVED_BY_PEER : 0);
    if (!is_from_peer)
        emit(out, line << LOOKUP_LINE_SHIFT | (walker->reached_last ? LOOKUP_CONTINUES : 0),
             slot_number(outermost, walker->cores->running, index, slot_lines[index]));
    walker->reached_last |= !is_from_peer;
    if (victim)
        emit(out, victim | LOOKUP_VICTIM,
             slot_number(outermost, walker->cores->running, index, old));
}

ALWAYS_INLINE void write_back(struct walker *walker, size_t level, uint64_t victim) {
    for (; level < walker->count; level++) {
        struct place place = cache_find(&walker->core->levels[level], lookup_line(victim));
        if (place.found) {
            place.tags[place.way] |= TAG_DIRTY;
            return;
        }
    }
    emit(walker->out, victim, CLEAN_SLOT);
}

static void serve_miss(struct walker *walker, const struct batch *batch, uint64_t lookup,
                       size_t origin, struct place first) {
    struct private_cores *cores = walker->cores;
    struct cache *levels = walker->core->levels;
    struct place places[MAX_LEVELS];
    uint64_t line = lookup_line(lookup);
    size_t level = 1;
    places[0] = first;
    walker->out->first_level_misses[walker->out->first_level_miss_count++] = origin;
    while (level < walker->count && !(places[level] = cache_find(&levels[level], line)).found)
        level++;
    if (origin != walker->origin)
        *walker =
            (struct walker){cores, walker->core, walker->count, walker->out, .origin = origin};
    for (; walker->depth < level; walker->depth++)
        cores->counts.missed[walker->depth] +=
            (batch->infos[origin] & ACCESS_KIND_MASK) != ACCESS_HINT;
    if (level < walker->count) {
        cache_hit(&levels[level], places[level], 0);
    } else {
        bool is_from_peer =
            cores->coherence && coherence_request(cores->coherence, cores->running, line,
                                                  &cores->counts.coherence_misses);
        if (cores->config->prefetch && !is_from_peer)
            prefetch(walker, line);
        level--;
        go_far(walker, line,
               cache_fill(&levels[level], places[level], line, level ? 0 : lookup & LOOKUP_DIRTY),
               places[level].set, is_from_peer);
    }
    while (level--) {
        uint64_t victim =
            cache_fill(&levels[level], places[level], line, level ? 0 : lookup & LOOKUP_DIRTY);
        if (victim & TAG_DIRTY)
            write_back(walker, level + 1, victim);
    }
}

/* `lru_ways` is the first level's ways if it is LRU with a power of two of sets, and otherwise 0.
 */
ALWAYS_INLINE void run(struct walker *walker, const struct batch *batch,
                       const struct lookups *demands, uint64_t lru_ways) {
    struct cache *first = &walker->core->levels[0];
    struct coherence *coherence = walker->cores->coherence;
    uint64_t *const all_tags = first->tags;
    const uint64_t set_mask = first->geometry.sets - 1;
    for (size_t i = 0, count = demands->count; i < count; i++) {
        uint64_t lookup = demands->items[i], line = lookup_line(lookup);
        uint64_t *tags = all_tags + (line & set_mask) * lru_ways;
        uint64_t matches = lru_ways ? tags_match(tags, lru_ways, tag_of(line)) : 0,
                 way = (uint64_t)__builtin_ctzll(matches | UINT64_C(1) << 63);
        struct place place = lru_ways ? (struct place){.set = line & set_mask, .tags = tags}
                                      : cache_find(first, line);
        if (matches)
            tags_move_to_front(tags, lru_ways, way, tags[way] | (lookup & LOOKUP_DIRTY));
        else if (place.found)
            cache_hit(first, place, lookup & LOOKUP_DIRTY);
        else
            serve_miss(walker, batch, lookup, demands->origins[i], place);
        uint64_t peers = coherence && (lookup & LOOKUP_DIRTY)
                             ? coherence_note_write(coherence, walker->cores->running, line)
                             : 0;
        if (peers)
            coherence_invalidate(coherence, peers, line);
    }
}

void FOR_ISA(run_private_levels)(struct private_cores *cores, const struct batch *batch,
                                 const struct lookups *demands, struct private_output *out) {
    struct walker walker = {cores, cores->items[cores->running], cores->config->level_count - 1,
                            out, .origin = SIZE_MAX};
    const struct cache *first = &walker.core->levels[0];
    if (is_power_of_two(first->geometry.sets) && is_plain_lru(first, 8))
        run(&walker, batch, demands, 8);
    else if (is_power_of_two(first->geometry.sets) && is_plain_lru(first, 12))
        run(&walker, batch, demands, 12);
    else
        run(&walker, batch, demands, 0);
}
