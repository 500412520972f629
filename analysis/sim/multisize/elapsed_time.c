#include "analysis/sim/multisize/elapsed_time.h"

#include <math.h>

enum { WINDOW_ACCESSES = 1 << 20 };

static void add_effort(struct effort *effort, const struct batch *batch) {
    double total = (double)(batch->instructions + batch->count);
    effort->total += total;
    effort->elapsed += total / (double)(1 + batch->other_busy_cores);
}

bool segment_add(struct segment_finder *finder, const struct batch *batch) {
    add_effort(&finder->window, batch);
    add_effort(&finder->segment, batch);
    finder->window_accesses += batch->count;
    if (finder->window_accesses <= WINDOW_ACCESSES)
        return false;
    double busy_cores = finder->window.total / finder->window.elapsed;
    finder->window = (struct effort){0};
    finder->window_accesses = 0;
    if (fabs(busy_cores / fmax(finder->busy_cores, 1) - 1) <= 0.1)
        return false;
    finder->busy_cores = busy_cores;
    return true;
}

void elapsed_time_add_segment(struct elapsed_time *time, const struct segment_finder *finder,
                              const struct cycle_totals *now) {
    if (finder->segment.total == 0)
        return;
    double cycles =
        (now->all - time->at_start.all) * (finder->segment.elapsed / finder->segment.total);
    for (size_t core = 0; core < MAX_CORES; core++)
        cycles = fmax(cycles, now->by_core[core] - time->at_start.by_core[core]);
    time->cycles += cycles;
    time->at_start = *now;
}

void segment_restart(struct segment_finder *finder) {
    finder->segment = (struct effort){0};
}
