/* Lists the accesses that leave the private caches, with all that a ledger needs to know of them.
 */
#pragma once

#include "analysis/sim/multisize/multisize.h"
#include "analysis/sim/timing/miss_plan.h"

/* A batch as an engine gets it. */
struct engine_batch {
    struct batch batch;
    uint8_t period;
    /* The rest is for out-of-order timing. */
    struct base_times times;
    uint64_t serial; /* of its first access, in the whole stream */
};

/* Zero it, and then set `config`. */
struct far_log {
    const struct sim_config *config;
    struct miss_plan *plans[MAX_CORES]; /* only for out-of-order timing */
    const struct engine_batch *given;
    /* Where the next one is written. A call writes one of its own, and up to FAR_HISTORY of
     * FAR_USE. */
    struct far_access *end;
};

bool far_log_add_cores(struct far_log *log, size_t count, struct error *error);
void far_log_free(struct far_log *log);

/* The batch must stay valid until far_log_end, by when all of its times must be known. */
void far_log_begin(struct far_log *log, const struct engine_batch *given);
void far_log_end(struct far_log *log);

static inline enum far_kind far_kind_of(uint32_t info) {
    if ((info & ACCESS_KIND_MASK) == ACCESS_HINT)
        return (info & ACCESS_SHAPE_MASK) == HINT_PREFETCH ? FAR_PREFETCH : FAR_REMOVAL;
    return (info & ACCESS_KIND_MASK) == ACCESS_WRITE ? FAR_WRITE : FAR_READ;
}

/* Adds access `index` of the batch, whose time must be known, and returns its entry. The indexes
 * must not go down. */
static inline struct far_access *far_log_add(struct far_log *log, size_t index, uint32_t label,
                                             uint32_t lookup, bool has_outcome) {
    const struct engine_batch *given = log->given;
    struct miss_plan *plan = log->plans[given->batch.core];
    if (plan)
        log->end = miss_plan_pass(plan, index, log->end);
    /* It is filled in place: a copy would have to wait for all the narrow stores to its fields. */
    struct far_access *access = log->end++;
    *access = (struct far_access){.lookup = lookup,
                                  .label = label,
                                  .period = given->period,
                                  .kind = far_kind_of(given->batch.infos[index]) & FAR_KIND_MASK,
                                  .core = (uint8_t)given->batch.core,
                                  .busy_cores = (uint8_t)(given->batch.other_busy_cores + 1),
                                  .has_outcome = has_outcome};
    if (plan)
        miss_plan_add(plan, index, given->serial + index, access);
    return access;
}
