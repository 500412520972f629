/* The private caches are simulated access by access. The requests that get past them are only
 * listed, and are replayed for each size of the last level when the excerpt ends. */
#include "analysis/model/coolsim/lukewarm.h"

#include "analysis/model/stack/miss_curve.h"
#include "analysis/sim/cache_ops.h"
#include "analysis/sim/prefetcher.h"
#include "common/numbers.h"

#include <string.h>

enum {
    /* The first two are flags for a line in `touched`. */
    DEMANDED = 1,      /* an access has asked for the line, not only a prefetch */
    IN_LAST_LEVEL = 2, /* a request for the line has reached the last level */
    CACHE_BITS = 11,
    SET_CLASSES = 8192,
    SHORT_RUN_LINES = 64,
    LONGEST_STRIDE_LINES = 4096
};

#define LEAST_CROWDING 1.5

_Static_assert(MAX_SIZES + MAX_LEVELS + 2 <= 1 << CACHE_BITS, "a key holds a cache's number");

/* A request for one line, on its way down through the levels. */
struct line_request {
    uint64_t line, location;
    struct outcomes cost;
    struct excerpt_tally *tally; /* NULL while the caches only warm */
    bool is_demand;
    /* The weight with which the request was tallied as undecided: 1 less the line's
     * sampler_novelty. NAN unless this is the excerpt's first request for the line to reach these
     * caches. */
    double undecided_share;
};

struct lukewarm {
    const struct sampler *sampler;
    unsigned line_shift;
    bool prefetches;
    struct prefetcher prefetcher;
    struct map touched;         /* line to its DEMANDED and IN_LAST_LEVEL flags */
    struct map first_undecided; /* location to the index of its first undecided misses, plus one */
    /* Finds the undecided misses of a location and a cache. The value is their index plus one. A
     * location is too wide to share a key with a cache's number, so its value in `first_undecided`
     * stands in:
     *
     *         63                                   11 10                         0
     *        +---------------------------------------+----------------------------+
     *   key  | the location's value in `first_undecided` | low bits of undecided.cache    |
     *        +---------------------------------------+----------------------------+
     */
    struct map undecided_of_cache;
    ARRAY(uint64_t) lines; /* the keys of `touched`, as a list */
    ARRAY(struct line_request) for_last_level;
    uint32_t lines_by_class[SET_CLASSES];
    size_t private_count, cache_count;
    struct cache caches[];
};

struct geometry numbered_geometry(const struct sim_config *config, const struct sizes *sizes,
                                  size_t cache) {
    size_t private_count = config->level_count - 1;
    return cache < private_count ? level_geometry(&config->levels[cache], config->line_bytes)
                                 : resized_geometry(config, sizes->bytes[cache - private_count]);
}

struct lukewarm *lukewarm_new(const struct sim_config *config, const struct sizes *sizes,
                              const struct sampler *sampler, struct error *error) {
    size_t private_count = config->level_count - 1, count = private_count + sizes->count;
    struct lukewarm *lukewarm = allocate(1, sizeof *lukewarm + count * sizeof(struct cache), error);
    if (!lukewarm)
        return NULL;
    *lukewarm = (struct lukewarm){.sampler = sampler,
                                  .line_shift = log2_u64(config->line_bytes),
                                  .prefetches = config->prefetch,
                                  .private_count = private_count,
                                  .cache_count = count};
    for (size_t i = 0; i < count; i++) {
        if (!cache_init(&lukewarm->caches[i], numbered_geometry(config, sizes, i),
                        &(struct level){.policy = POLICY_LRU}, 0, error)) {
            lukewarm_delete(lukewarm);
            return NULL;
        }
    }
    return lukewarm;
}

void lukewarm_delete(struct lukewarm *lukewarm) {
    if (!lukewarm)
        return;
    for (size_t i = 0; i < lukewarm->cache_count; i++)
        cache_free(&lukewarm->caches[i]);
    map_free(&lukewarm->touched);
    map_free(&lukewarm->first_undecided);
    map_free(&lukewarm->undecided_of_cache);
    free(lukewarm->lines.items);
    free(lukewarm->for_last_level.items);
    free(lukewarm);
}

static bool add_undecided(struct lukewarm *lukewarm, const struct line_request *request,
                          uint32_t cache, double share, struct error *error) {
    struct excerpt_tally *tally = request->tally;
    uint64_t *first = map_add(&lukewarm->first_undecided, request->location, error);
    if (!first)
        return false;
    *first = *first ? *first : tally->undecided.count + 1;
    uint64_t *index = map_add(&lukewarm->undecided_of_cache,
                              *first << CACHE_BITS | (cache & ((1U << CACHE_BITS) - 1)), error);
    if (!index ||
        (!*index &&
         !array_push(&tally->undecided,
                     ((struct undecided_misses){request->location, cache, {0, 0}}), error)))
        return false;
    *index = *index ? *index : tally->undecided.count;
    add_outcomes(&tally->undecided.items[*index - 1].outcomes, request->cost, share);
    return true;
}

/* Whether the program has used three lines in a row, close enough to `line` to have prefetched it.
 */
static bool follows_used_lines(const struct lukewarm *lukewarm, uint64_t line) {
    enum { CONFIRMING_LINES = 3 };
    for (int64_t direction = -1; direction <= 1; direction += 2) {
        for (int64_t steps = 1, run = 0; steps < PREFETCH_DEPTH + CONFIRMING_LINES; steps++) {
            uint64_t other = line + (uint64_t)(steps * direction);
            if (other / PREFETCH_BLOCK_LINES != line / PREFETCH_BLOCK_LINES)
                break;
            run = sampler_novelty(lukewarm->sampler, other) ? 0 : run + 1;
            if (run == CONFIRMING_LINES)
                return true;
        }
    }
    return false;
}

/* Notes that the request has reached the private caches, or with `is_last` the last level. If no
 * earlier request of the excerpt brought its line there, tallies the line as new or as undecided.
 */
static bool arrive(struct lukewarm *lukewarm, struct line_request *request, bool is_last,
                   struct error *error) {
    uint64_t *touched = map_add(&lukewarm->touched, request->line, error);
    if (!touched || (!*touched && !array_push(&lukewarm->lines, request->line, error)))
        return false;
    uint64_t fresh =
        ((is_last ? IN_LAST_LEVEL : 0U) | (request->is_demand ? DEMANDED : 0U)) & ~*touched;
    *touched |= fresh;
    request->undecided_share = NAN;
    if (!fresh || !request->tally)
        return true;
    double novelty = (double)sampler_novelty(lukewarm->sampler, request->line);
    request->tally->new_lines += fresh & DEMANDED ? novelty : 0;
    if (is_last && !(fresh & IN_LAST_LEVEL))
        return true;
    add_outcomes(&request->tally->cold[is_last], request->cost, novelty);
    if (is_last && lukewarm->prefetches && novelty > 0 && request->cost.misses > 0 &&
        follows_used_lines(lukewarm, request->line))
        request->tally->maybe_prefetched += novelty;
    request->undecided_share = 1 - novelty;
    return novelty == 1 ||
           add_undecided(lukewarm, request, is_last ? EVERY_LAST_CACHE : EVERY_PRIVATE_CACHE,
                         request->undecided_share, error);
}

/* Puts a line that missed into a cache. If the set was full, the miss is certain, so it is tallied
 * as a conflict, and what was undecided about it is cancelled for this cache. */
static bool fill(struct lukewarm *lukewarm, size_t cache, struct cache_search search,
                 const struct line_request *request, struct error *error) {
    bool set_was_full = cache_fill(&lukewarm->caches[cache], &search, 0) != 0;
    double undecided_share = request->undecided_share;
    if (!set_was_full || !request->tally)
        return true;
    add_outcomes(&request->tally->conflicts[cache], request->cost,
                 isnan(undecided_share) ? 1 : undecided_share);
    return isnan(undecided_share) || undecided_share == 0 ||
           add_undecided(lukewarm, request, (uint32_t)cache, -undecided_share, error);
}

static bool pass_on(struct lukewarm *lukewarm, struct line_request request, struct error *error) {
    return arrive(lukewarm, &request, true, error) &&
           array_push(&lukewarm->for_last_level, request, error);
}

/* Sends one line of an access down the levels, and sets `depth` to the number of levels that it
 * missed. `missed_already` is the greatest such number among the access's earlier lines. An access
 * misses a level at most once, so in those levels this line costs only a fetch. */
static bool serve(struct lukewarm *lukewarm, struct line_request request, size_t missed_already,
                  size_t *depth, struct error *error) {
    for (*depth = 0; *depth < lukewarm->private_count; ++*depth) {
        struct cache_search search = cache_find(&lukewarm->caches[*depth], request.line);
        if (search.found) {
            cache_hit(&lukewarm->caches[*depth], search, 0);
            return true;
        }
        request.cost.misses = *depth >= missed_already;
        if ((!*depth && !arrive(lukewarm, &request, false, error)) ||
            !fill(lukewarm, *depth, search, &request, error))
            return false;
    }
    uint64_t lines[PREFETCH_DEPTH];
    size_t wanted =
        lukewarm->prefetches ? prefetcher_observe(&lukewarm->prefetcher, request.line, lines) : 0;
    for (size_t i = 0; i < wanted; i++) {
        if (!pass_on(
                lukewarm,
                (struct line_request){lines[i], request.location, {0, 1}, .tally = request.tally},
                error))
            return false;
    }
    /* The last level is simulated later, so whether this line misses there is not known yet. If the
     * line has not been there in this excerpt, it may miss, and `depth` counts it as a miss. */
    const uint64_t *touched = map_find(&lukewarm->touched, request.line);
    request.cost.misses = *depth >= missed_already;
    *depth += !touched || !(*touched & IN_LAST_LEVEL);
    return pass_on(lukewarm, request, error);
}

bool lukewarm_take(struct lukewarm *lukewarm, const struct batch *batch,
                   struct excerpt_tally *tally, struct error *error) {
    for (size_t i = 0; i < batch->count; i++) {
        struct line_span span = batch_lines(batch, i, lukewarm->line_shift);
        for (size_t k = 0, deepest = 0, depth; k <= span.more; k++) {
            if (!serve(
                    lukewarm,
                    (struct line_request){
                        span.first + k, batch_location(batch, i), {1, 1}, tally, .is_demand = true},
                    deepest, &depth, error))
                return false;
            deepest = max_u64(deepest, depth);
        }
    }
    return true;
}

static void forget(struct cache *cache, uint64_t line) {
    struct cache_search search = cache_find(cache, line);
    if (search.found)
        cache_remove(cache, search);
}

static uint32_t *class_of(struct lukewarm *lukewarm, const struct cache *cache, uint64_t line) {
    return &lukewarm->lines_by_class[cache_set_of(cache, line) % SET_CLASSES];
}

/* Replays the excerpt's requests in one size of the last level, to find the misses in full sets. A
 * set that gets no more lines than it has ways has no such miss, and in a large cache that is
 * nearly every set. Counting lines is far quicker than simulating them, so they are first counted
 * by class (the set number modulo SET_CLASSES), and only the classes with too many are
 * simulated. */
static bool find_conflicts(struct lukewarm *lukewarm, size_t index, struct error *error) {
    struct cache *cache = &lukewarm->caches[index];
    const uint64_t ways = cache->geometry.ways;
    bool may_conflict = false;
    memset(lukewarm->lines_by_class, 0, sizeof lukewarm->lines_by_class);
    for (size_t i = 0; i < lukewarm->lines.count; i++)
        may_conflict |= ++*class_of(lukewarm, cache, lukewarm->lines.items[i]) > ways;
    for (size_t i = 0; may_conflict && i < lukewarm->for_last_level.count; i++) {
        const struct line_request *request = &lukewarm->for_last_level.items[i];
        if (*class_of(lukewarm, cache, request->line) <= ways)
            continue;
        struct cache_search search = cache_find(cache, request->line);
        if (search.found && request->is_demand)
            cache_hit(cache, search, 0);
        else if (!search.found && !fill(lukewarm, index, search, request, error))
            return false;
    }
    for (size_t i = 0; may_conflict && i < lukewarm->lines.count; i++) {
        if (*class_of(lukewarm, cache, lukewarm->lines.items[i]) > ways)
            forget(cache, lukewarm->lines.items[i]);
    }
    return true;
}

/* Detects a stride from how the excerpt's lines crowd into classes, by line number modulo a power
 * of two. With many classes, short runs of consecutive lines can share classes by chance, which
 * would look like a stride. So the classes are doubled only while the lines keep to a few of
 * them. */
static double find_crowding(const struct lukewarm *lukewarm) {
    uint64_t counts[LONGEST_STRIDE_LINES];
    double found = INFINITY;
    if (lukewarm->lines.count < 4 * SHORT_RUN_LINES)
        return 1;
    for (size_t classes = SHORT_RUN_LINES;
         classes <= LONGEST_STRIDE_LINES && 8 * found > (double)classes; classes *= 2) {
        memset(counts, 0, classes * sizeof *counts);
        for (size_t i = 0; i < lukewarm->lines.count; i++)
            counts[lukewarm->lines.items[i] & (classes - 1)]++;
        found = crowding(counts, classes, classes);
    }
    return found < LEAST_CROWDING ? 1 : found;
}

bool lukewarm_finish(struct lukewarm *lukewarm, struct excerpt_tally *tally, struct error *error) {
    tally->crowding = find_crowding(lukewarm);
    for (size_t i = lukewarm->private_count; i < lukewarm->cache_count; i++) {
        if (!find_conflicts(lukewarm, i, error))
            return false;
    }
    for (size_t level = 0; level < lukewarm->private_count; level++) {
        for (size_t i = 0; i < lukewarm->lines.count; i++)
            forget(&lukewarm->caches[level], lukewarm->lines.items[i]);
    }
    lukewarm->lines.count = lukewarm->for_last_level.count = 0;
    lukewarm->prefetcher = (struct prefetcher){0};
    map_clear(&lukewarm->touched);
    map_clear(&lukewarm->first_undecided);
    map_clear(&lukewarm->undecided_of_cache);
    return true;
}
