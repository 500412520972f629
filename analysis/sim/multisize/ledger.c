#include "analysis/sim/multisize/ledger.h"

#include <string.h>

void ledger_free(struct ledger *ledger) {
    free(ledger->by_label.items);
    for (size_t i = 0; i < MAX_CORES; i++)
        free(ledger->clocks.by_core[i]);
}

void ledger_expect_labels(struct ledger *ledger, size_t count) {
    struct error ignored;
    ledger->lacks_memory |=
        !array_reserve(&ledger->by_label, (count + 1) * ledger_label_items(ledger), &ignored);
}

uint64_t ledger_label_misses(const struct ledger *ledger, size_t lane, uint32_t label,
                             enum miss_class kind) {
    size_t items = ledger_label_items(ledger), first = label * items;
    uint64_t misses = 0;
    if (first + items > ledger->by_label.capacity)
        return 0;
    for (size_t row = 0; row * ledger->lane_count < items; row++) {
        if (kind == ALL_MISSES || kind == row + 1)
            misses += ledger->by_label.items[first + row * ledger->lane_count + lane];
    }
    return misses;
}

void halve_periods(uint64_t *by_period, size_t width) {
    const size_t half = MOST_PERIODS / 2 * width;
    for (size_t i = 0; i < half; i++) {
        const uint64_t *pair = by_period + i / width * 2 * width + i % width;
        by_period[i] = pair[0] + pair[width];
    }
    memset(by_period + half, 0, half * sizeof *by_period);
}
