#include "analysis/sim/multisize/ledger.h"
#include "analysis/sim/timing/miss_clock.h"

ALWAYS_INLINE void add_to(uint64_t *counts, lanes more) {
    lanes_store(counts, lanes_load(counts) + more);
}

/* An addition to memory must wait for the one before it to the same place. So the sums that nearly
 * every access adds to are kept in registers. */
static void count_misses(struct ledger *ledger, const struct far_access *accesses, size_t count,
                         const uint8_t *missed) {
    uint64_t *by_label = ledger->by_label.items;
    lanes reads = {0}, writes = {0}, unlabelled = {0};
    for (const struct far_access *access = accesses, *end = accesses + count; access < end;) {
        const size_t period = access->period;
        lanes in_period = {0};
        for (; access < end && access->period == period; access++) {
            lanes misses =
                lanes_of_mask(far_missed(access, missed) & -(unsigned)(access->kind <= FAR_WRITE));
            reads += misses & -(uint64_t)(access->kind == FAR_READ);
            writes += misses & -(uint64_t)(access->kind == FAR_WRITE);
            in_period += misses;
            if (access->label == NO_LABEL)
                unlabelled += misses;
            else
                add_to(by_label + (size_t)access->label * LANES, misses);
        }
        add_to(ledger->by_period[period], in_period);
    }
    if (count)
        add_to(by_label + (size_t)NO_LABEL * LANES, unlabelled);
    add_to(ledger->by_kind[FAR_READ], reads);
    add_to(ledger->by_kind[FAR_WRITE], writes);
}

static void run_clocks(struct ledger *ledger, const struct far_access *accesses, size_t count,
                       const uint8_t *missed, bool warming) {
    struct traffic *traffic = &ledger->traffic;
    traffic->far_accesses += count;
    for (size_t done = 0; done < count;) {
        struct core_clock **core = &ledger->clocks[accesses[done].core];
        if (!*core && !(*core = calloc(1, sizeof **core))) {
            ledger->lacks_memory = true;
            return;
        }
        real_lanes before = core_clock_stall(*core);
        double base = (*core)->base;
        traffic->busy_cores = accesses[done].busy_cores;
        done += core_clock_run(*core, ledger->config, accesses + done, count - done, missed);
        real_lanes stall = core_clock_stall(*core) - before;
        reals_store(traffic->cycles, reals_load(traffic->cycles) + stall + ((*core)->base - base));
        if (!warming)
            reals_store(ledger->stall, reals_load(ledger->stall) + stall);
    }
}

void FOR_ISA(ledger_enter)(struct ledger *ledger, const struct far_access *accesses, size_t count,
                           const uint8_t *missed, bool warming) {
    if (!warming && !ledger->lacks_memory)
        count_misses(ledger, accesses, count, missed);
    if (ledger->config->timing == OUT_OF_ORDER)
        run_clocks(ledger, accesses, count, missed, warming);
}
