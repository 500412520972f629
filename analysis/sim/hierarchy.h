/* Cores with private caches around one shared last level, simulated request by request. This is
 * the general simulator: it serves every kind of inclusion, a Pirate and co-running programs. */
#pragma once

#include "analysis/sim/cache.h"
#include "analysis/sim/prefetcher.h"

enum { MAX_NOTED_LOSSES = 8 };

struct core {
    size_t first_level; /* a Pirate's core leaves the innermost levels out */
    struct cache *levels[MAX_LEVELS];
    struct cache own[MAX_LEVELS - 1];
    struct prefetcher prefetcher;
    bool prefetches;
    struct sim_counts counts; /* instructions and accesses are the caller's to count */
    size_t access_depth;      /* how far down the current access has been */

    /* While `notes_losses`, a run stops once inclusion takes lines from the first level. Only the
     * first MAX_NOTED_LOSSES are kept. */
    bool notes_losses;
    size_t loss_count;
    uint64_t lost_lines[MAX_NOTED_LOSSES];
};

struct hierarchy {
    size_t level_count;
    enum inclusion inclusion[MAX_LEVELS];
    bool is_like_nehalem;
    struct cache shared;
    size_t core_count;
    struct core cores[];
};

/* In all but its numbers of sets, which are powers of two, and of ways in the LLC. */
bool is_like_nehalem(const struct sim_config *config, struct geometry shared);

struct hierarchy *hierarchy_new(const struct sim_config *config, struct geometry shared,
                                size_t core_count, struct error *error);
void hierarchy_delete(struct hierarchy *hierarchy);

/* Removes a line from every cache, as a flush instruction does. */
void hierarchy_flush(struct hierarchy *hierarchy, uint64_t line);
