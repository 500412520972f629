/* Cores with private caches around one shared last level, simulated lookup by lookup. This is the
 * general simulator: it serves every kind of inclusion, a Pirate and co-running programs. Lookups
 * are served by `run_hierarchy` in kernels.h. */
#pragma once

#include "analysis/sim/coherence.h"
#include "analysis/sim/prefetcher.h"

enum { MAX_NOTED_LOSSES = 8 };

/* That a lookup missed the levels before `to`. Earlier lines of its access had missed those before
 * `from`. */
struct miss_note {
    uint32_t lookup; /* its index among those given to run_hierarchy */
    uint8_t from, to;
    bool is_from_peer;    /* another core served it, in place of the last level */
    uint64_t lines_moved; /* all fetches and write-backs, until the last level had served it */
};

struct core {
    size_t first_level; /* where lookups start: 0, except that a Pirate's core skips inner levels */
    struct cache *levels[MAX_LEVELS]; /* these point into `own`, but the last is the shared level */
    struct cache own[MAX_LEVELS - 1];
    struct cache icache; /* without `tags` if there is none; levels[0] while it serves a lookup */
    struct prefetcher prefetcher;
    bool prefetches;
    /* Set in each of the threads' cores (see struct hierarchy), once there are two of them. */
    struct coherence *coherence;
    size_t number;            /* among the threads' cores */
    struct sim_counts counts; /* the caller must count instructions and accesses itself */
    size_t access_depth;      /* the number of levels that the current access has missed */

    /* If not NULL, a note is appended here for each lookup that misses the first level, or for
     * every lookup if there is only one level. The caller must make room for one per lookup. */
    struct miss_note *notes;

    /* A loss is a line that an inclusive level removes from level 0. A caller that drops repeated
     * accesses needs to know of losses, since the next repeat of a lost line is a miss. If
     * `notes_losses` is set, run_hierarchy stops after an access that causes a loss, and serves no
     * further access until the caller has set `loss_count` to 0. Every loss is counted, but only
     * the first MAX_NOTED_LOSSES lines are listed. */
    bool notes_losses;
    size_t loss_count;
    uint64_t lost_lines[MAX_NOTED_LOSSES];
};

/* The shapes for which run_hierarchy has fast code. Both have three levels and no instruction
 * cache. The private levels are non-inclusive with a power of two of sets, and the LLC is
 * inclusive.
 *
 *                     L1             L2             LLC
 *     LIKE_NEHALEM    8 ways, plru   8 ways, plru   up to 16 ways, nehalem, a power of two of sets
 *     LIKE_SKYLAKE    8 ways, plru   4 ways, QLRU   16 ways, QLRU
 *
 * The QLRU must have skylake's rules R for the two levels, update on hits too, and draw nothing. */
enum hierarchy_shape { ANY_SHAPE, LIKE_NEHALEM, LIKE_SKYLAKE };

/* `cores` run programs that share no line, such as a Target and a Pirate. The program on the first
 * may have threads, which get further cores as they need them. */
struct hierarchy {
    size_t level_count;
    enum inclusion inclusion[MAX_LEVELS];
    enum hierarchy_shape shape;
    struct cache shared;
    struct core *thread_cores[MAX_CORES]; /* the first is cores[0] */
    size_t thread_core_count;
    struct core *running; /* the one of those whose turn it is; its `counts` are those of all */
    struct coherence *coherence;
    size_t core_count;
    struct core cores[];
};

/* `shared` is the geometry of the LLC. */
enum hierarchy_shape hierarchy_shape_of(const struct sim_config *config, struct geometry shared);

/* Makes empty caches. The last level has the shape `shared`, whatever size the config gives it. */
struct hierarchy *hierarchy_new(const struct sim_config *config, struct geometry shared,
                                size_t core_count, struct error *error);
void hierarchy_delete(struct hierarchy *hierarchy);

/* Adds cores for the threads, with empty caches, until there are `count`. */
bool hierarchy_add_thread_cores(struct hierarchy *hierarchy, const struct sim_config *config,
                                size_t count, struct error *error);

/* Makes the batch's core the running one, and returns it. */
struct core *hierarchy_switch_core(struct hierarchy *hierarchy, const struct batch *batch);

/* Removes a line from every cache, as a flush instruction does. Returns whether a copy was dirty.
 */
bool hierarchy_flush(struct hierarchy *hierarchy, uint64_t line);
