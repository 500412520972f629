#include "pirate/host/latency_probes.h"

#include "common/clock.h"
#include "common/pointer_ring.h"
#include "common/thread_pool.h"
#include "pirate/host/cache_line_ops.h"

#include <stdatomic.h>

enum { SPARSE_LINES = 256, SPARSE_STRIDE = 4096 + 64, TRIALS = 9, TRIPS_PER_TRIAL = 32 };

bool chase_init_sparse(struct chase *chase, struct error *error) {
    if (!pages_map(&chase->pages, (size_t)SPARSE_LINES * SPARSE_STRIDE, error))
        return false;
    ring_link(chase->pages.start, SPARSE_LINES, SPARSE_STRIDE, 1);
    return true;
}

void chase_free(struct chase *chase) {
    pages_unmap(&chase->pages);
}

static double time_loads(const void **node, uint64_t steps) {
    uint64_t before = now_ns();
    *node = ring_follow(*node, steps);
    return (double)(now_ns() - before) / (double)steps;
}

static double time_lap(const struct chase *chase) {
    const void *node = chase->pages.start;
    return time_loads(&node, SPARSE_LINES);
}

double chase_memory_ns(const struct chase *chase) {
    double laps[3];
    for (size_t i = 0; i < COUNT_OF(laps); i++) {
        lines_flush(chase->pages.start, SPARSE_LINES, SPARSE_STRIDE);
        laps[i] = time_lap(chase);
    }
    return median(laps, COUNT_OF(laps));
}

/* Two threads pass one line, the ball, back and forth. */
struct rally {
    _Alignas(128) _Atomic uint64_t ball; /* odd when it is the partner's turn */
    _Alignas(128) const struct chase *chase;
    unsigned cpu;
    _Atomic int ready; /* 1 on its CPU, -1 if it cannot get there */
};

/* The partner's thread. In each trial it returns the ball TRIPS_PER_TRIAL times at once. Before one
 * further return it writes to each line of the chase, which moves those lines to its own L1. */
static void *return_balls(void *argument) {
    struct rally *rally = argument;
    rally->ready = cpus_pin(0, &rally->cpu, 1) ? 1 : -1;
    for (uint64_t trip = 0; rally->ready > 0 && trip < (uint64_t)TRIALS * (TRIPS_PER_TRIAL + 1);
         trip++) {
        while (atomic_load_explicit(&rally->ball, memory_order_acquire) != 2 * trip + 1)
            continue;
        for (size_t i = 0; trip % (TRIPS_PER_TRIAL + 1) == TRIPS_PER_TRIAL && i < SPARSE_LINES; i++)
            rally->chase->pages.start[i * SPARSE_STRIDE + sizeof(void *)]++;
        atomic_store_explicit(&rally->ball, 2 * trip + 2, memory_order_release);
    }
    return NULL;
}

static void serve(struct rally *rally, uint64_t *trip, uint64_t count) {
    for (uint64_t end = *trip + count; *trip < end; ++*trip) {
        atomic_store_explicit(&rally->ball, 2 * *trip + 1, memory_order_release);
        while (atomic_load_explicit(&rally->ball, memory_order_acquire) != 2 * *trip + 2)
            continue;
    }
}

static bool test_pair(const struct chase *chase, unsigned cpu, bool may_be_same_core,
                      struct sharing_test *test, unsigned *far_cpu, struct error *error) {
    struct rally rally = {.chase = chase, .cpu = cpu};
    pthread_t partner;
    if (!thread_start(&partner, return_balls, &rally, error))
        return false;
    while (!rally.ready)
        sched_yield(); /* the new thread needs our CPU until it has pinned itself */
    double trips[TRIALS], handovers[TRIALS];
    uint64_t trip = 0;
    for (size_t trial = 0; rally.ready > 0 && trial < TRIALS; trial++) {
        uint64_t before = now_ns();
        serve(&rally, &trip, TRIPS_PER_TRIAL);
        trips[trial] = (double)(now_ns() - before) / TRIPS_PER_TRIAL;
        /* Have the partner write the chase's lines, then time two laps. If the partner is a sibling
         * thread of our core, the lines are in our L1 already, and the first lap is hardly slower
         * than the second. */
        serve(&rally, &trip, 1);
        handovers[trial] = time_lap(chase);
        handovers[trial] /= fmax(time_lap(chase), 0.1);
    }
    pthread_join(partner, NULL);
    if (rally.ready < 0)
        return fail(error, "CPU %u can no longer be used", cpu);
    if (median(trips, TRIALS) > test->round_trip_ns)
        *far_cpu = cpu;
    test->round_trip_ns = fmax(test->round_trip_ns, median(trips, TRIALS));
    test->same_core |= !may_be_same_core && median(handovers, TRIALS) < 2;
    return true;
}

bool chase_test_sharing(const struct chase *chase, const struct placement *placement,
                        struct sharing_test *test, unsigned *far_cpu, struct error *error) {
    *test = (struct sharing_test){.memory_ns = chase_memory_ns(chase)};
    bool ok = true;
    for (size_t i = 0; ok && i < placement->target.count; i++)
        ok = test_pair(chase, placement->target.items[i], false, test, far_cpu, error);
    for (size_t i = 1; ok && i < placement->pirate.count; i++)
        ok = test_pair(chase, placement->pirate.items[i], true, test, far_cpu, error);
    return ok;
}

/* The time of a load from an array of `bytes` that has just been swept. It takes the best of
 * several tries, since other work can only add misses. */
static double settled_latency_ns(const struct pages *pages, uint64_t bytes) {
    enum { LINE_BYTES = 64, TIMED_STEPS = 50000 };
    const void *node = pages->start;
    double best = INFINITY;
    ring_link(pages->start, bytes / LINE_BYTES, LINE_BYTES, bytes);
    for (int attempt = 0; attempt < 5; attempt++) {
        for (int sweep = 0; sweep < 3; sweep++)
            lines_sweep(pages->start, bytes / LINE_BYTES, LINE_BYTES);
        best = fmin(best, time_loads(&node, min_u64(TIMED_STEPS, bytes / LINE_BYTES / 8)));
    }
    return best;
}

bool chase_find_llc_bytes(uint64_t *bytes, struct error *error) {
    const uint64_t largest = 512 * MIB;
    struct chase sparse;
    struct pages pages;
    if (!chase_init_sparse(&sparse, error))
        return false;
    double memory_ns = chase_memory_ns(&sparse);
    chase_free(&sparse);
    if (!pages_map(&pages, largest, error))
        return false;
    *bytes = 0;
    /* Try 2M, 2.5M, 3M, 3.5M, 4M, 5M and so on, until at two sizes in a row a load takes at least
     * half as long as one from memory. */
    int misses = 0;
    for (uint64_t size = 2 * MIB; size <= largest && misses < 2;
         size += (UINT64_C(1) << log2_u64(size)) / 4) {
        bool fits = settled_latency_ns(&pages, size) < 0.5 * memory_ns;
        misses = fits ? 0 : misses + 1;
        *bytes = fits ? size : *bytes;
    }
    pages_unmap(&pages);
    if (!*bytes || !misses)
        return fail(error, "timing loads showed no edge of the LLC between 2M and 512M; give its "
                           "size with --llc-size");
    return true;
}

double chase_cached_ns(const struct pages *pages, uint64_t bytes) {
    enum { LINE_BYTES = 64, TIMED_STEPS = 40000, CACHED_TRIALS = 12 };
    double best = INFINITY;
    ring_link(pages->start, bytes / LINE_BYTES, LINE_BYTES, bytes);
    const void *node = ring_follow(pages->start, 2 * bytes / LINE_BYTES);
    for (int trial = 0; trial < CACHED_TRIALS; trial++)
        best = fmin(best, time_loads(&node, TIMED_STEPS));
    return best;
}

double chase_evicted_ns(const struct pages *pages, uint64_t above_bytes) {
    enum { LINE_BYTES = 64, EVICTED_TRIALS = 5 };
    const uint64_t lines = above_bytes / LINE_BYTES, timed = min_u64(lines, 512);
    double trials[EVICTED_TRIALS];
    ring_link(pages->start, lines, LINE_BYTES, above_bytes);
    for (size_t trial = 0; trial < EVICTED_TRIALS; trial++) {
        const void *node = pages->start;
        lines_sweep(pages->start, 4 * lines, LINE_BYTES);
        trials[trial] = time_loads(&node, timed);
    }
    return median(trials, EVICTED_TRIALS);
}

static uint64_t search_usable_bytes(const struct pages *pages, uint64_t least_bytes,
                                    uint64_t most_bytes, double limit_ns) {
    enum { LINE_BYTES = 64, TIMED_STEPS = 10000 };
    uint64_t usable = 0;
    for (uint64_t size = least_bytes; usable < most_bytes;
         size = min_u64(size + (UINT64_C(1) << log2_u64(size)) / 2, most_bytes)) {
        uint64_t lines = size / LINE_BYTES;
        ring_link(pages->start, lines, LINE_BYTES, size);
        lines_sweep(pages->start, lines, LINE_BYTES);
        const void *node = ring_follow(pages->start, lines);
        if (time_loads(&node, TIMED_STEPS) > limit_ns)
            break;
        usable = size;
    }
    return usable;
}

bool chase_find_usable_bytes(uint64_t least_bytes, uint64_t most_bytes, double limit_ns,
                             uint64_t *bytes, struct error *error) {
    const uint64_t deadline_ns = now_ns() + 400 * MILLISECOND_NS;
    double found[15];
    size_t count = 0;
    struct pages pages;
    if (!pages_map(&pages, most_bytes, error))
        return false;
    while (count < COUNT_OF(found) && (count % 2 == 0 || now_ns() < deadline_ns))
        found[count++] = (double)search_usable_bytes(&pages, least_bytes, most_bytes, limit_ns);
    pages_unmap(&pages);
    *bytes = (uint64_t)median(found, count);
    return true;
}

bool chase_find_private_bytes(uint64_t fitting_bytes, uint64_t *bytes, struct error *error) {
    const uint64_t largest = 4 * MIB;
    struct pages pages;
    if (!pages_map(&pages, largest, error))
        return false;
    /* The next level takes three times as long, or more. */
    double limit_ns = 1.7 * chase_cached_ns(&pages, min_u64(fitting_bytes, largest));
    for (uint64_t size = fitting_bytes; size < largest;
         size += (UINT64_C(1) << log2_u64(size)) / 4) {
        if (chase_cached_ns(&pages, size) > limit_ns)
            break;
        *bytes = size;
    }
    pages_unmap(&pages);
    return true;
}
