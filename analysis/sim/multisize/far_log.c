#include "analysis/sim/multisize/far_log.h"

bool far_log_add_cores(struct far_log *log, size_t count, struct error *error) {
    for (size_t i = 0; log->config->timing == OUT_OF_ORDER && i < count; i++) {
        if (!log->plans[i] && !(log->plans[i] = allocate(1, sizeof(struct miss_plan), error)))
            return false;
    }
    return true;
}

void far_log_free(struct far_log *log) {
    for (size_t i = 0; i < MAX_CORES; i++)
        free(log->plans[i]);
}

void far_log_begin(struct far_log *log, const struct engine_batch *given) {
    struct miss_plan *plan = log->plans[given->batch.core];
    log->given = given;
    if (plan)
        miss_plan_begin(plan, log->config, &given->batch, &given->times);
}

void far_log_end(struct far_log *log) {
    struct miss_plan *plan = log->plans[log->given->batch.core];
    if (plan)
        log->end = miss_plan_end(plan, log->end);
}
