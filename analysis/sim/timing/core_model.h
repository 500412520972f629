/* Follows one core's accesses one by one, as if every miss in the first level hit in the second,
 * and finds by how much each delays the core. base_time.h calls this for its samples. */
#pragma once

#include "analysis/sim/cache.h"
#include "analysis/sim/timing/path_predictor.h"
#include "analysis/trace/stream.h"

enum { CORE_HISTORY = 256 /* accesses; more than a link can reach back */, RECENT_STORES = 512 };

/* Times are in cycles, and count only the accesses that were followed. */
struct core_model {
    const struct sim_config *config;
    unsigned line_shift;
    struct path_predictor *predictor;
    struct path_history history;
    struct cache code_cache; /* it has the shape of the first level */
    uint64_t code_line;

    double dispatch;  /* when the next instruction enters the window */
    double last_load; /* when the latest load has its value */
    /* By access: when its value is there, and when it leaves the window. */
    double ready[CORE_HISTORY], retired[CORE_HISTORY];
    uint64_t count;
    uint64_t path_key; /* what the predictor knows the latest access by */
    /* A load of what was stored a moment ago gets its value from the store. */
    struct recent_store {
        uint64_t address, location;
        double ready;
    } stores[RECENT_STORES];
};

/* How the instructions lie among the accesses of a batch. */
struct access_spacing {
    double cycles;   /* from one access to the next, at the core's width */
    uint64_t window; /* the accesses that the window holds */
};

struct access_delay {
    double cycles;           /* beyond the spacing */
    bool follows_mispredict; /* the path from the access before was not foreseen */
};

/* `model` must be all zeroes. Cores may share a predictor. Call core_model_free even if this fails.
 */
bool core_model_init(struct core_model *model, const struct sim_config *config,
                     struct path_predictor *predictor, struct error *error);
void core_model_free(struct core_model *model);

struct access_spacing access_spacing_of(const struct sim_config *config, double ticks_per_access);

/* With many cores, a model has left the host's caches by its core's next turn. */
static inline void core_model_prefetch(const struct core_model *model, const struct batch *batch,
                                       size_t index) {
    __builtin_prefetch(&model->stores[batch->addresses[index] / 4 % RECENT_STORES]);
}

struct access_delay core_model_follow(struct core_model *model, const struct batch *batch,
                                      size_t index, struct access_spacing spacing,
                                      bool misses_first_level);
