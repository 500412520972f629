#include "analysis/sim/multisize/ledger.h"
#include "analysis/sim/multisize/miss_classes.h"
#include "analysis/sim/timing/miss_clock.h"

ALWAYS_INLINE void add_to(uint64_t *counts, lanes more) {
    lanes_store(counts, lanes_load(counts) + more);
}

/* `counts` has a vector for each class but ALL_MISSES. */
ALWAYS_INLINE void add_by_class(uint64_t *counts, lanes misses, lanes size_indexes,
                                uint8_t first_fit) {
    lanes fitting = misses & (lanes)(size_indexes >= first_fit);
    add_to(counts + (size_t)((first_fit == COLD_LINE ? COLD_MISSES : CAPACITY_MISSES) - 1) * LANES,
           misses - fitting);
    add_to(counts + (size_t)(CONFLICT_MISSES - 1) * LANES, fitting);
}

/* An addition to memory must wait for the one before it to the same place. So the sums that nearly
 * every access adds to are kept in registers. */
static void count_misses(struct ledger *ledger, const struct far_access *accesses, size_t count,
                         const uint8_t *missed) {
    uint64_t *by_label = ledger->by_label.items;
    const size_t label_items = ledger_label_items(ledger);
    const bool has_classes = ledger->has_classes;
    const lanes size_indexes = lanes_numbers() + ledger->first_size_index;
    lanes reads = {0}, writes = {0}, unlabelled = {0};
    for (const struct far_access *access = accesses, *end = accesses + count; access < end;) {
        const size_t period = access->period;
        lanes in_period = {0};
        for (; access < end && access->period == period; access++) {
            /* What a prefetch instruction fetches is no miss. */
            lanes misses =
                lanes_of_mask(far_missed(access, missed) & -(unsigned)(access->kind <= FAR_WRITE));
            reads += misses & -(uint64_t)(access->kind == FAR_READ);
            writes += misses & -(uint64_t)(access->kind == FAR_WRITE);
            in_period += misses;
            if (has_classes)
                add_by_class(by_label + access->label * label_items, misses, size_indexes,
                             access->first_fit);
            else if (access->label == NO_LABEL)
                unlabelled += misses;
            else
                add_to(by_label + access->label * label_items, misses);
        }
        add_to(ledger->by_period[period], in_period);
    }
    if (count)
        add_to(by_label + NO_LABEL * label_items, unlabelled);
    add_to(ledger->by_kind[FAR_READ], reads);
    add_to(ledger->by_kind[FAR_WRITE], writes);
}

static void run_clocks(struct ledger *ledger, const struct far_access *accesses, size_t count,
                       struct last_level_outcomes *outcomes, bool warming) {
    for (size_t done = 0; done < count;) {
        const size_t number = accesses[done].core;
        struct core_clock **core = &ledger->clocks.by_core[number];
        if (!*core && !(*core = calloc(1, sizeof **core))) {
            ledger->lacks_memory = true;
            return;
        }
        real_lanes before = core_clock_stall(*core);
        done +=
            clocks_run(&ledger->clocks, ledger->config, accesses + done, count - done, outcomes);
        if (!warming)
            reals_store(ledger->stall[number],
                        reals_load(ledger->stall[number]) + (core_clock_stall(*core) - before));
    }
}

void FOR_ISA(ledger_enter)(struct ledger *ledger, const struct far_access *accesses, size_t count,
                           struct last_level_outcomes *outcomes, bool warming) {
    if (!warming && !ledger->lacks_memory)
        count_misses(ledger, accesses, count, outcomes->missed);
    if (ledger->config->timing == OUT_OF_ORDER)
        run_clocks(ledger, accesses, count, outcomes, warming);
}
