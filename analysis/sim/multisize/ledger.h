/* What the misses of a group of sizes add up to: by kind, by label, over time, and in cycles. Each
 * size has one lane of the ledger's kernel. */
#pragma once

#include "analysis/sim/multisize/multisize.h"
#include "analysis/sim/timing/clocks.h"
#include "analysis/sim/timing/far_access.h"

/* Zero it, and then set the first four members. Only one thread at a time may use it. */
struct ledger {
    const struct sim_config *config;
    size_t lane_count;
    bool has_classes;
    size_t first_size_index; /* of its first lane, as the accesses' `first_fit` counts sizes */

    uint64_t by_kind[FAR_KINDS][MOST_LANES];
    uint64_t by_period[MOST_PERIODS][MOST_LANES];
    ARRAY(uint64_t) by_label; /* by label, then by class, then by lane */
    bool lacks_memory;        /* so the figures are wrong */

    /* The rest is for out-of-order timing. */
    struct clocks clocks;
    double stall[MAX_CORES][MOST_LANES]; /* in cycles */
};

static inline size_t ledger_label_items(const struct ledger *ledger) {
    return ledger->lane_count * (ledger->has_classes ? MISS_CLASSES - 1 : 1);
}

void ledger_free(struct ledger *ledger);

/* Makes room for the labels below `count`. */
void ledger_expect_labels(struct ledger *ledger, size_t count);

/* Counts the misses unless `warming`, and runs the clocks. The kernel must have the ledger's number
 * of lanes. */
typedef void ledger_kernel(struct ledger *ledger, const struct far_access *accesses, size_t count,
                           struct last_level_outcomes *outcomes, bool warming);
DECLARE_FOR_EACH_ISA(ledger_kernel, ledger_enter);

uint64_t ledger_label_misses(const struct ledger *ledger, size_t lane, uint32_t label,
                             enum miss_class kind);

/* Joins the periods in pairs. Each has `width` items. */
void halve_periods(uint64_t *by_period, size_t width);
