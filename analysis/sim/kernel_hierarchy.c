/* Simulates a whole hierarchy, one lookup at a time, by the rules in docs/simulator.md. Level 0 is
 * the innermost, and "above" means nearer to the core. */
#include "analysis/sim/coherence_ops.h"
#include "analysis/sim/kernels.h"
#include "common/numbers.h"

/* Removes a line from a core's levels above `level`. Returns TAG_DIRTY if any copy was dirty, or
 * 0. */
ALWAYS_INLINE uint64_t remove_above(struct core *core, size_t level, uint64_t line) {
    uint64_t dirty = 0;
    if (core->icache.tags && level > 0)
        cache_discard(&core->icache, line);
    for (size_t above = core->first_level; above < level; above++) {
        struct place place = cache_find(&core->own[above], line);
        if (!place.found)
            continue;
        dirty |= cache_remove(&core->own[above], place) & TAG_DIRTY;
        if (above == 0 && core->notes_losses && core->loss_count++ < MAX_NOTED_LOSSES)
            core->lost_lines[core->loss_count - 1] = line;
    }
    return dirty;
}

/* Removes an inclusive level's victim from the levels above it: in every core if the level is the
 * shared one, and otherwise in `core` alone. Returns TAG_DIRTY if any copy was dirty, or 0. */
ALWAYS_INLINE uint64_t enforce_inclusion(struct hierarchy *hierarchy, struct core *core,
                                         size_t level, uint64_t line) {
    if (level + 1 < hierarchy->level_count)
        return remove_above(core, level, line);
    uint64_t dirty = 0;
    for (size_t i = 0; i < hierarchy->core_count; i++)
        dirty |= remove_above(&hierarchy->cores[i], level, line);
    if (hierarchy->coherence) {
        /* The first of the threads' cores is cores[0], which has been dealt with. */
        uint64_t holders = directory_entry_of(hierarchy->coherence, line)->holders & ~UINT64_C(1);
        for (; holders; holders &= holders - 1, hierarchy->coherence->vain_searches++)
            dirty |= remove_above(hierarchy->thread_cores[__builtin_ctzll(holders)], level, line);
    }
    return dirty;
}

/* Marks the first copy of the line in `level` or below as dirty. If there is no copy, counts a
 * write-back to memory. */
ALWAYS_INLINE void write_back(const struct hierarchy *hierarchy, struct core *core, size_t level,
                              uint64_t line) {
    for (; level < hierarchy->level_count; level++) {
        struct place place = cache_find(core->levels[level], line);
        if (place.found) {
            place.tags[place.way] |= TAG_DIRTY;
            return;
        }
    }
    core->counts.writebacks++;
}

/* Sends down the line that `level` has evicted; `victim` is its tag, or 0 for none. An exclusive
 * level that takes the line in may evict another in turn. */
static void evict(struct hierarchy *hierarchy, struct core *core, size_t level, uint64_t victim) {
    while (victim) {
        uint64_t line = victim >> TAG_LINE_SHIFT, dirty = victim & TAG_DIRTY;
        if (hierarchy->inclusion[level] == INCLUSIVE)
            dirty |= enforce_inclusion(hierarchy, core, level, line);
        if (++level < hierarchy->level_count && hierarchy->inclusion[level] == EXCLUSIVE) {
            struct place place = cache_find(core->levels[level], line);
            if (!place.found) {
                victim = cache_fill(core->levels[level], place, line, dirty);
                continue;
            }
        }
        if (dirty)
            write_back(hierarchy, core, level, line);
        return;
    }
}

static bool is_held_above(const struct core *core, size_t level, uint64_t line) {
    for (size_t above = core->first_level; above < level; above++) {
        if (cache_find(&core->own[above], line).found)
            return true;
    }
    return core->icache.tags && cache_find(&core->icache, line).found;
}

static void prefetch(struct hierarchy *hierarchy, struct core *core, uint64_t requested) {
    size_t last = hierarchy->level_count - 1;
    uint64_t lines[PREFETCH_DEPTH];
    size_t count = prefetcher_observe(&core->prefetcher, requested, lines);
    for (size_t i = 0; i < count; i++) {
        struct place place = cache_find(&hierarchy->shared, lines[i]);
        if (place.found ||
            (hierarchy->inclusion[last] == EXCLUSIVE && is_held_above(core, last, lines[i])))
            continue;
        core->counts.fetches++;
        evict(hierarchy, core, last, cache_fill(&hierarchy->shared, place, lines[i], 0));
    }
}

ALWAYS_INLINE void note_miss(struct core *core, size_t index, size_t from, size_t to,
                             bool is_from_peer) {
    if (core->notes)
        *core->notes++ =
            (struct miss_note){(uint32_t)index, (uint8_t)from, (uint8_t)to, is_from_peer,
                               core->counts.fetches + core->counts.writebacks};
}

/* Fills the levels from `from` - 1 up to `to`, all of which the lookup has missed. The first to be
 * filled takes over `dirty`. */
ALWAYS_INLINE void fill_levels(struct hierarchy *hierarchy, struct core *core, uint64_t lookup,
                               size_t from, size_t to, const struct place *places, uint64_t dirty) {
    for (size_t level = from; level-- > to;) {
        if (hierarchy->inclusion[level] == EXCLUSIVE)
            continue;
        if (level == core->first_level)
            dirty |= lookup & LOOKUP_DIRTY;
        evict(hierarchy, core, level,
              cache_fill(core->levels[level], places[level], lookup_line(lookup), dirty));
        dirty = 0;
    }
}

/* Looks for a line in `level` and below, and then fills the levels that missed. `index` is the
 * lookup's. The levels above `level` have missed already, and `places` holds the line's place in
 * each of them. */
static void descend(struct hierarchy *hierarchy, struct core *core, uint64_t lookup, size_t index,
                    size_t level, struct place *places) {
    uint64_t line = lookup_line(lookup), dirty = 0;
    bool is_from_peer = false;
    for (; level < hierarchy->level_count; level++) {
        if (level + 1 == hierarchy->level_count) {
            is_from_peer = core->coherence && coherence_request(core->coherence, core->number, line,
                                                                &core->counts.coherence_misses);
            if (is_from_peer)
                break;
            if (core->prefetches)
                prefetch(hierarchy, core, line);
        }

        places[level] = cache_find(core->levels[level], line);
        if (places[level].found)
            break;
    }
    /* An access misses a level at most once, however many lines it covers. */
    size_t depth = core->access_depth, private_misses = min_u64(level, hierarchy->level_count - 1);
    for (; core->access_depth < level; core->access_depth++)
        core->counts.missed[core->access_depth]++;
    if (level == hierarchy->level_count)
        core->counts.fetches++;
    else if (is_from_peer)
        dirty = 0;
    else if (hierarchy->inclusion[level] == EXCLUSIVE)
        dirty = cache_remove(core->levels[level], places[level]) & TAG_DIRTY;
    else
        cache_hit(core->levels[level], places[level],
                  level == core->first_level ? lookup & LOOKUP_DIRTY : 0);
    fill_levels(hierarchy, core, lookup, level, private_misses, places, 0);
    note_miss(core, index, depth, level, is_from_peer);
    fill_levels(hierarchy, core, lookup, private_misses, core->first_level, places, dirty);
}

/* Call this once a lookup has been served, in a core that has peers. */
ALWAYS_INLINE void invalidate_if_write(const struct core *core, uint64_t lookup) {
    if (!(lookup & LOOKUP_DIRTY))
        return;
    uint64_t peers = coherence_note_write(core->coherence, core->number, lookup_line(lookup));
    if (peers)
        coherence_invalidate(core->coherence, peers, lookup_line(lookup));
}

/* From here to run_known_shape are fast paths for the two presets with an inclusive LLC (see enum
 * hierarchy_shape). They are faster than the general code above because the policies and the ways
 * are constants. */

/* A private level whose number of sets is a power of two. The functions named tree_* are for one
 * with 8 ways and plru. */
struct tree_level {
    uint64_t *tags, *bits;
    uint64_t set_mask;
};

ALWAYS_INLINE struct tree_level tree_level_of(const struct cache *cache) {
    return (struct tree_level){cache->tags, cache->bits, cache->geometry.sets - 1};
}

ALWAYS_INLINE uint64_t tree_matches(struct tree_level level, uint64_t line) {
    return tags_match(level.tags + (line & level.set_mask) * 8, 8, tag_of(line));
}

/* Updates the plru tree of the line's set for a use of `way`. `paths` is any 8-way plru cache: only
 * its table `tree_paths` is read. */
ALWAYS_INLINE void tree_note(struct tree_level level, const struct cache *paths, uint64_t line,
                             uint64_t way) {
    uint64_t *bits = &level.bits[line & level.set_mask];
    *bits = (*bits & paths->tree_paths[way].keep) | paths->tree_paths[way].set;
}

/* tags[way] = (tags[way] & keep) | add. It stores whole vectors, since a store to one tag would
 * stall the next vector load of its set. */
ALWAYS_INLINE void tags_update(uint64_t *tags, uint64_t ways, uint64_t way, uint64_t keep,
                               uint64_t add) {
    for (uint64_t first = 0; LANES > 1 && first < ways; first += LANES) {
        lanes chosen = (lanes)(lanes_numbers() + first == way);
        lanes_store(tags + first, (lanes_load(tags + first) & (~chosen | keep)) | (chosen & add));
    }
    if (LANES == 1)
        tags[way] = (tags[way] & keep) | add;
}

/* Puts a line into a private level. Returns the victim's tag, or 0 if a way was empty. */
ALWAYS_INLINE uint64_t tree_fill(struct tree_level level, const struct cache *paths, uint64_t line,
                                 uint64_t dirty) {
    uint64_t *tags = level.tags + (line & level.set_mask) * 8, empty = tags_match(tags, 8, 0);
    uint64_t way = __builtin_expect(empty != 0, 0)
                       ? (uint64_t)__builtin_ctzll(empty)
                       : tree_victim(&level.bits[line & level.set_mask], 8, 8);
    uint64_t victim = tags[way];
    tags_update(tags, 8, way, 0, tag_of(line) | dirty);
    tree_note(level, paths, line, way);
    return victim;
}

/* Looks a line up in the LLC, and returns whether it hit. On a miss, fills the line and removes the
 * victim from the private levels. */
ALWAYS_INLINE bool nehalem_llc_lookup(struct hierarchy *hierarchy, struct core *core,
                                      uint64_t line) {
    struct cache *llc = &hierarchy->shared;
    uint64_t set = line & (llc->geometry.sets - 1), ways = cache_ways_of(llc, set),
             *tags = llc->tags + set * llc->stride;
    uint64_t matches = tags_match(tags, 16, tag_of(line)) & low_bits(ways), victim = 0,
             bits = llc->bits[set];
    uint64_t way = matches; /* a mask, whose lowest set bit stands for the way */
    if (!matches) {
        uint64_t empty = tags_match(tags, 16, 0) & low_bits(ways);
        /* An empty way, or else a way whose accessed bit is clear, or else way 0. */
        way = empty ? empty : ~bits & low_bits(ways) ? ~bits : 1;
        victim = tags[__builtin_ctzll(way)];
        tags[__builtin_ctzll(way)] = tag_of(line);
    }
    way &= -way;
    llc->bits[set] = (bits | way) == low_bits(ways) ? way : bits | way;
    if (victim)
        core->counts.writebacks +=
            (victim | enforce_inclusion(hierarchy, core, 2, victim >> TAG_LINE_SHIFT)) & TAG_DIRTY;
    return matches != 0;
}

/* A QLRU set of four ways has only 256 states, so a table can take the place of the policy's rules,
 * whose branches the host cannot predict. A state is the set's two words (age_policies.h) in one
 * byte. */
struct four_way_rules {
    uint8_t next[2][4][256]; /* by whether it is a fill, by way, and by state */
};

static const struct four_way_rules *four_way_rules_of(struct cache *cache) {
    struct four_way_rules *rules = cache->kernel_tables;
    _Static_assert(sizeof *rules <= KERNEL_TABLE_BYTES, "a cache has room for its rules");
    for (uint64_t i = 0; !cache->kernel_tables_key && i < sizeof *rules; i++) {
        uint64_t low = i % 16, high = i / 16 % 16, way = i / 256 % 4, is_fill = i / 1024;
        qlru_touch_ages(cache, (struct ages){&low, &high, 4}, way, is_fill);
        rules->next[is_fill][way][i % 256] = (uint8_t)(low | high << 4);
    }
    cache->kernel_tables_key = 1;
    return rules;
}

/* The functions named l2_* take `rules` for skylake's L2, and NULL for nehalem's. */
ALWAYS_INLINE uint64_t *l2_tags(struct tree_level l2, const struct four_way_rules *rules,
                                uint64_t line) {
    return l2.tags + (line & l2.set_mask) * (rules ? 4 : 8);
}

ALWAYS_INLINE uint64_t l2_matches(struct tree_level l2, const struct four_way_rules *rules,
                                  uint64_t line) {
    return tags_match(l2_tags(l2, rules, line), rules ? 4 : 8, tag_of(line));
}

ALWAYS_INLINE void four_way_note(struct tree_level l2, const struct four_way_rules *rules,
                                 uint64_t line, uint64_t way, bool is_fill) {
    uint64_t *ages = l2.bits + (line & l2.set_mask) * 2,
             next = rules->next[is_fill][way][ages[0] | ages[1] << 4];
    ages[0] = next % 16;
    ages[1] = next / 16;
}

/* As tree_fill. Under QLRU's rule R2, the highest empty way fills first. */
ALWAYS_INLINE uint64_t four_way_fill(struct tree_level l2, const struct four_way_rules *rules,
                                     uint64_t line) {
    uint64_t *tags = l2_tags(l2, rules, line), *ages = l2.bits + (line & l2.set_mask) * 2,
             empty = tags_match(tags, 4, 0);
    uint64_t way = empty ? log2_u64(empty) : (uint64_t)__builtin_ctzll(~(ages[0] | ages[1])) % 4,
             victim = tags[way];
    tags_update(tags, 4, way, 0, tag_of(line));
    four_way_note(l2, rules, line, way, true);
    return victim;
}

/* As nehalem_llc_lookup, for 16 ways and QLRU. */
ALWAYS_INLINE bool skylake_llc_lookup(struct hierarchy *hierarchy, struct core *core,
                                      uint64_t line) {
    struct cache *llc = &hierarchy->shared;
    uint64_t set = cache_set_of(llc, line), *tags = llc->tags + set * 16,
             *bits = llc->bits + set * 2;
    uint64_t low = bits[0], high = bits[1], matches = tags_match(tags, 16, tag_of(line)),
             ways = matches, victim = 0;
    if (!matches) {
        uint64_t empty = tags_match(tags, 16, 0);
        ways = empty ? empty : ~(low | high);
    }
    uint64_t way = (uint64_t)__builtin_ctzll(ways) % 16;
    if (!matches) {
        victim = tags[way];
        tags[way] = tag_of(line);
    }
    qlru_touch_ages(llc, (struct ages){&low, &high, 16}, way, !matches);
    bits[0] = low;
    bits[1] = high;
    if (victim)
        core->counts.writebacks +=
            (victim | enforce_inclusion(hierarchy, core, 2, victim >> TAG_LINE_SHIFT)) & TAG_DIRTY;
    return matches != 0;
}

/* Serves a line that missed the L2, and fills it there. Returns whether the LLC had it. `index` and
 * `depth` are for the lookup's note. */
ALWAYS_INLINE bool serve_from_llc(struct hierarchy *hierarchy, struct core *core,
                                  struct tree_level l2, const struct four_way_rules *rules,
                                  uint64_t line, size_t index, size_t depth) {
    if (rules && core->prefetches)
        prefetch(hierarchy, core, line);
    bool hit = rules ? skylake_llc_lookup(hierarchy, core, line)
                     : nehalem_llc_lookup(hierarchy, core, line);
    core->counts.fetches += !hit;
    note_miss(core, index, depth, 3U - hit, false);
    uint64_t victim =
        rules ? four_way_fill(l2, rules, line) : tree_fill(l2, core->levels[1], line, 0);
    if (victim & TAG_DIRTY)
        write_back(hierarchy, core, 2, victim >> TAG_LINE_SHIFT);
    return hit;
}

ALWAYS_INLINE void l2_write_back(struct hierarchy *hierarchy, struct core *core,
                                 struct tree_level l2, const struct four_way_rules *rules,
                                 uint64_t line) {
    uint64_t matches = l2_matches(l2, rules, line);
    if (matches)
        tags_update(l2_tags(l2, rules, line), rules ? 4 : 8, (uint64_t)__builtin_ctzll(matches),
                    UINT64_MAX, TAG_DIRTY);
    else
        write_back(hierarchy, core, 2, line);
}

/* A hierarchy_kernel for the fast paths. `has_l1` is false for a core that starts at the L2. */
ALWAYS_INLINE size_t run_known_shape(struct hierarchy *hierarchy, struct core *core,
                                     const uint64_t *lookups, size_t count,
                                     enum hierarchy_shape shape, bool has_l1, bool has_peers) {
    const struct four_way_rules *rules =
        shape == LIKE_SKYLAKE ? four_way_rules_of(core->levels[1]) : NULL;
    if (shape == LIKE_SKYLAKE && !rules)
        __builtin_unreachable();
    const struct cache *paths = core->levels[0];
    const struct tree_level l1 = tree_level_of(core->levels[0]),
                            l2 = tree_level_of(core->levels[1]);
    size_t depth = core->access_depth;
    for (size_t i = 0; i < count; i++) {
        uint64_t lookup = lookups[i], line = lookup_line(lookup), dirty = lookup & LOOKUP_DIRTY;
        if (__builtin_expect(core->loss_count != 0, 0) && !(lookup & LOOKUP_CONTINUES))
            return i;
        depth = lookup & LOOKUP_CONTINUES ? depth : 0;
        uint64_t matches = has_l1 ? tree_matches(l1, line) : 0;
        if (matches) {
            uint64_t way = (uint64_t)__builtin_ctzll(matches),
                     *tags = l1.tags + (line & l1.set_mask) * 8;
            if (__builtin_expect((dirty & ~tags[way]) != 0, 0))
                tags_update(tags, 8, way, UINT64_MAX, TAG_DIRTY);
            tree_note(l1, paths, line, way);
            if (has_peers)
                invalidate_if_write(core, lookup);
            continue;
        }
        size_t reached = 1; /* the level that has the line: 1 is the L2, 2 the LLC, 3 memory */
        matches = l2_matches(l2, rules, line);
        if (matches && rules) {
            four_way_note(l2, rules, line, (uint64_t)__builtin_ctzll(matches), false);
        } else if (matches) {
            tree_note(l2, paths, line, (uint64_t)__builtin_ctzll(matches));
        } else {
            if (has_peers)
                coherence_request(core->coherence, core->number, line,
                                  &core->counts.coherence_misses);
            reached = 3 - serve_from_llc(hierarchy, core, l2, rules, line, i, depth);
        }
        if (reached == 1)
            note_miss(core, i, depth, reached, false);
        for (size_t level = 0; level < 3; level++)
            core->counts.missed[level] += depth <= level && level < reached;
        depth = depth > reached ? depth : reached;
        uint64_t victim = has_l1 ? tree_fill(l1, paths, line, dirty) : 0;
        if (victim & TAG_DIRTY)
            l2_write_back(hierarchy, core, l2, rules, victim >> TAG_LINE_SHIFT);
        if (has_peers)
            invalidate_if_write(core, lookup);
    }
    core->access_depth = depth;
    return count;
}

size_t FOR_ISA(run_hierarchy)(struct hierarchy *hierarchy, struct core *core,
                              const uint64_t *lookups, size_t count) {
    if (hierarchy->shape == LIKE_NEHALEM && !core->prefetches)
        return core->first_level
                   ? run_known_shape(hierarchy, core, lookups, count, LIKE_NEHALEM, false, false)
               : core->coherence
                   ? run_known_shape(hierarchy, core, lookups, count, LIKE_NEHALEM, true, true)
                   : run_known_shape(hierarchy, core, lookups, count, LIKE_NEHALEM, true, false);
    if (hierarchy->shape == LIKE_SKYLAKE && !core->first_level)
        return run_known_shape(hierarchy, core, lookups, count, LIKE_SKYLAKE, true,
                               core->coherence != NULL);
    size_t first = core->first_level;
    struct cache *cache = core->levels[first];
    bool has_private_level = first + 1 < hierarchy->level_count;
    struct place places[MAX_LEVELS];
    for (size_t i = 0; i < count; i++) {
        uint64_t lookup = lookups[i];
        if (!(lookup & LOOKUP_CONTINUES)) {
            if (core->loss_count)
                return i;
            core->access_depth = 0;
        }
        if (core->icache.tags) {
            cache = core->levels[0] = lookup & LOOKUP_INSTRUCTION ? &core->icache : &core->own[0];
            lookup &= ~LOOKUP_INSTRUCTION;
        }
        if (has_private_level) {
            struct place place = cache_find(cache, lookup_line(lookup));
            if (place.found) {
                cache_hit(cache, place, lookup & LOOKUP_DIRTY);
                if (core->coherence)
                    invalidate_if_write(core, lookup);
                continue;
            }
            places[first] = place;
        }
        descend(hierarchy, core, lookup, i, first + has_private_level, places);
        if (core->coherence)
            invalidate_if_write(core, lookup);
    }
    return count;
}
