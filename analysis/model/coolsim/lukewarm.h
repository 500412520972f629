/* Simulates a short excerpt in caches that start empty. Under LRU, a hit in such a cache would also
 * hit in a fully warmed cache, and a miss in a set that the excerpt has filled would also miss.
 * Every other miss is the first use of a line within the excerpt, and is *undecided*: a model must
 * decide it. Those are tallied by instruction.
 *
 * The caches are numbered from 0: first the private levels, and then the last level at each
 * size. */
#pragma once

#include "analysis/model/profile/sampler.h"
#include "analysis/sim/config.h"

/* The geometry of the cache with the number `cache`. */
struct geometry numbered_geometry(const struct sim_config *config, const struct sizes *sizes,
                                  size_t cache);

/* What some requests cost a cache. A prefetch counts as a fetch but not as a miss, and so does a
 * further line of an access that has missed already. */
struct outcomes {
    double misses, fetches;
};

static inline void add_outcomes(struct outcomes *sum, struct outcomes more, double share) {
    sum->misses += share * more.misses;
    sum->fetches += share * more.fetches;
}

#define EVERY_PRIVATE_CACHE (UINT32_MAX - 1)
#define EVERY_LAST_CACHE UINT32_MAX

/* What one instruction's first uses would cost if all of them missed. `cache` is then
 * EVERY_PRIVATE_CACHE or EVERY_LAST_CACHE.
 *
 * A first use that meets a full set is certain to miss that one cache, and is counted in the
 * tally's `conflicts`. So that it is not counted twice, a second undecided miss, with that cache's
 * number and negative outcomes, cancels it for that cache. */
struct undecided_misses {
    uint64_t location;
    uint32_t cache;
    struct outcomes outcomes;
};

struct excerpt_tally {
    /* The crowding() of the excerpt's lines into some of the sets, as by a stride; 1 if none. */
    double crowding;
    double new_lines;        /* lines that the program had never used before */
    struct outcomes cold[2]; /* what the new lines cost: [0] a private cache, [1] the last level */
    double maybe_prefetched; /* of the misses in cold[1]: those whose line may have been prefetched
                                before the excerpt */
    struct outcomes *conflicts; /* by cache number: the other certain misses, in full sets */
    ARRAY(struct undecided_misses) undecided;
};

struct lukewarm;

/* Every level must be LRU and non-inclusive. The sampler is asked which lines are new, so each
 * batch must go to lukewarm_take first and to the sampler afterwards. */
struct lukewarm *lukewarm_new(const struct sim_config *config, const struct sizes *sizes,
                              const struct sampler *sampler, struct error *error);
void lukewarm_delete(struct lukewarm *lukewarm);

/* Simulates the batch, and adds its outcomes to the tally. The caller allocates the tally's
 * `conflicts`, zeroed, with an item for each cache. With a NULL tally, the batch only warms the
 * caches. */
bool lukewarm_take(struct lukewarm *lukewarm, const struct batch *batch,
                   struct excerpt_tally *tally, struct error *error);

/* Ends the excerpt: completes its tally, and empties the caches. The tally must still be at the
 * address that lukewarm_take was given. */
bool lukewarm_finish(struct lukewarm *lukewarm, struct excerpt_tally *tally, struct error *error);
