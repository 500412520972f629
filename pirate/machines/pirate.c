#include "pirate/machines/pirate.h"

#include "common/clock.h"
#include "common/random.h"
#include "common/thread_pool.h"
#include "pirate/control/counter_test.h"
#include "pirate/host/cache_line_ops.h"

#include <numaif.h>
#include <stdatomic.h>

#define CHUNK_BYTES (128 * KIB)
#define LEAST_ARRAY_BYTES (2 * MIB)

enum { TEST_TRIALS = 16, CALIBRATION_LOADS = 201, SPINS_PER_CHUNK = 64, PROBED_LINES = 4096 };

/* One thread of the Pirate. */
struct sweeper {
    /* Only the sweeper's own thread writes these. The size of `error` keeps them off the cache
     * lines of the next sweeper's. */
    _Atomic uint64_t lines, timed_fetches;
    _Atomic uint64_t generation; /* of the orders that it has taken up */
    _Atomic int state;           /* 0 while starting, then 1, or -1 with `error` */
    const char *start;
    size_t count, next; /* the lines in its part of the array, and the next one to load */
    struct random random;

    struct pirate *pirate;
    size_t index;
    pthread_t thread;
    clockid_t clock;
    struct counters counters;
    struct error error;
};

struct pirate {
    const struct placement *placement;
    const struct group *group; /* or NULL */
    bool times_loads;
    void (*sweep)(const char *start, size_t count, size_t stride_bytes);
    struct pages pages;
    bool is_bound;
    uint64_t slow_ticks; /* a timed load that takes longer came from memory */

    /* The orders: how many bytes to sweep, and with how many threads. `generation` rises with each
     * change, and they change again only after every thread has taken them up. */
    _Atomic uint64_t generation;
    uint64_t bytes;
    size_t active;
    _Atomic bool resting, closing;

    size_t started;
    /* Every thread reads the orders, so the first sweeper's counts must not share their line. */
    char separation[128];
    struct sweeper sweepers[MAX_PIRATE_THREADS];
};

static void take_orders(struct sweeper *sweeper) {
    const struct pirate *pirate = sweeper->pirate;
    uint64_t generation = pirate->generation, line_bytes = pirate->placement->line_bytes;
    if (generation == sweeper->generation)
        return;
    size_t lines = sweeper->index < pirate->active ? pirate->bytes / line_bytes : 0;
    size_t first = lines * sweeper->index / pirate->active;
    sweeper->start = pirate->pages.start + first * line_bytes;
    sweeper->count = lines * (sweeper->index + 1) / pirate->active - first;
    sweeper->next = sweeper->next < sweeper->count ? sweeper->next : 0;
    sweeper->generation = generation;
}

static void advance(_Atomic uint64_t *total, uint64_t amount) {
    atomic_store_explicit(total, atomic_load_explicit(total, memory_order_relaxed) + amount,
                          memory_order_relaxed);
}

static void sweep_chunk(struct sweeper *sweeper) {
    const struct pirate *pirate = sweeper->pirate;
    size_t line_bytes = pirate->placement->line_bytes, chunk = CHUNK_BYTES / line_bytes;
    if (!sweeper->count) {
        for (int i = 0; i < SPINS_PER_CHUNK; i++)
            spin_pause();
        return;
    }
    size_t count = min_u64(chunk, sweeper->count - sweeper->next);
    if (pirate->times_loads) {
        /* With no counter, one timed load stands for the whole chunk. Its line is half a chunk to a
         * chunk ahead: too far for a prefetcher to have fetched it, and among the lines that were
         * swept longest ago, which are the likeliest to be lost. */
        size_t line = (sweeper->next + chunk / 2 + random_below(&sweeper->random, chunk / 2)) %
                      sweeper->count;
        if (lines_time_load(sweeper->start + line * line_bytes) > pirate->slow_ticks)
            advance(&sweeper->timed_fetches, count);
    }
    pirate->sweep(sweeper->start + sweeper->next * line_bytes, count, line_bytes);
    sweeper->next = sweeper->next + count < sweeper->count ? sweeper->next + count : 0;
    advance(&sweeper->lines, count);
}

static bool prepare(struct sweeper *sweeper, struct error *error) {
    const struct pirate *pirate = sweeper->pirate;
    const unsigned *cpu = &pirate->placement->pirate.items[sweeper->index];
    if (!cpus_pin(0, cpu, 1))
        return fail(error, "cannot pin the Pirate to CPU %u: %m", *cpu);
    pthread_getcpuclockid(pthread_self(), &sweeper->clock);
    return !pirate->group ||
           counters_open(&sweeper->counters, pirate->group, 0, -1, COUNT_THREAD, error);
}

static void *run_sweeper(void *argument) {
    struct sweeper *sweeper = argument;
    sweeper->state = prepare(sweeper, &sweeper->error) ? 1 : -1;
    while (sweeper->state > 0 && !sweeper->pirate->closing) {
        take_orders(sweeper);
        if (sweeper->pirate->resting)
            sleep_ns(MILLISECOND_NS);
        else
            sweep_chunk(sweeper);
    }
    return NULL;
}

static bool bind_to_nodes(const struct pirate *pirate) {
    enum { WORD_BITS = 8 * sizeof(unsigned long) };
    unsigned long mask[MAX_CPUS / WORD_BITS] = {0};
    const struct cpus *nodes = &pirate->placement->nodes;
    for (size_t i = 0; i < nodes->count; i++)
        mask[nodes->items[i] / WORD_BITS] |= 1UL << nodes->items[i] % WORD_BITS;
    /* The kernel reserves huge pages for the machine as a whole, so this node may have too few, and
     * a strict binding would then end in SIGBUS. For those pages the node is only preferred. */
    int mode = pages_are_reserved(&pirate->pages) ? MPOL_PREFERRED : MPOL_BIND;
    return nodes->count &&
           mbind(pirate->pages.start, pirate->pages.mapped_bytes, mode, mask, MAX_CPUS + 1, 0) == 0;
}

/* Sets `slow_ticks` 60% of the way from the time of an L1 hit to that of a load from memory. A load
 * from the LLC takes well under that. */
static void calibrate(struct pirate *pirate) {
    double hits[CALIBRATION_LOADS], misses[CALIBRATION_LOADS];
    for (size_t i = 0; i < CALIBRATION_LOADS; i++) {
        const char *line = pirate->pages.start + i * (2 * 4096 + 64);
        lines_flush(line, 1, 0);
        misses[i] = (double)lines_time_load(line);
        hits[i] = (double)lines_time_load(line);
    }
    double hit = median(hits, CALIBRATION_LOADS);
    pirate->slow_ticks = (uint64_t)(hit + 0.6 * fmax(median(misses, CALIBRATION_LOADS) - hit, 0));
}

static bool start_threads(struct pirate *pirate, struct error *error) {
    for (size_t i = 0; i < pirate->placement->pirate.count; i++) {
        struct sweeper *sweeper = &pirate->sweepers[i];
        sweeper->pirate = pirate;
        sweeper->index = sweeper->random.state = i;
        if (!(i ? thread_start(&sweeper->thread, run_sweeper, sweeper, error)
                : prepare(sweeper, error)))
            return false;
        pirate->started++;
        while (i && !sweeper->state)
            sched_yield();
        if (sweeper->state < 0) {
            *error = sweeper->error;
            return false;
        }
    }
    return true;
}

struct pirate *pirate_new(const struct placement *placement, const struct event_choice *events,
                          uint64_t most_bytes, struct error *error) {
    struct pirate *pirate = allocate(1, sizeof *pirate, error);
    if (!pirate)
        return NULL;
    pirate->placement = placement;
    pirate->group = events ? &events->group : NULL;
    pirate->times_loads = !events || !events->chosen[ROLE_FETCHES];
    pirate->sweep =
        events && events->order == SWEEP_SCATTERED ? lines_sweep_scattered : lines_sweep;
    pirate->active = 1;
    pirate->resting = true;
    uint64_t most = (uint64_t)(MAX_ARRAY_PER_LLC * (double)placement->llc_bytes) +
                    placement->private_bytes[placement->pirate.count - 1];
    if (pages_map_contiguous(&pirate->pages, max_u64(max_u64(most, most_bytes), LEAST_ARRAY_BYTES),
                             error)) {
        pirate->is_bound = bind_to_nodes(pirate);
        pages_fill(&pirate->pages);
        pages_confirm(&pirate->pages);
        calibrate(pirate);
        lines_flush(pirate->pages.start, pirate->pages.bytes / placement->line_bytes,
                    placement->line_bytes);
        if (start_threads(pirate, error))
            return pirate;
    }
    pirate_delete(pirate);
    return NULL;
}

void pirate_delete(struct pirate *pirate) {
    if (!pirate)
        return;
    pirate->closing = true;
    for (size_t i = 0; i < pirate->started; i++) {
        if (i)
            pthread_join(pirate->sweepers[i].thread, NULL);
        counters_close(&pirate->sweepers[i].counters);
    }
    pages_unmap(&pirate->pages);
    free(pirate);
}

enum page_kind pirate_pages(const struct pirate *pirate) {
    return pirate->pages.kind;
}

bool pirate_is_bound(const struct pirate *pirate) {
    return pirate->is_bound;
}

void pirate_resize(struct pirate *pirate, uint64_t bytes, size_t threads) {
    uint64_t before = pirate->bytes, line_bytes = pirate->placement->line_bytes;
    pirate->bytes = bytes;
    pirate->active = threads;
    pirate->resting = false;
    pirate->generation++;
    take_orders(&pirate->sweepers[0]);
    for (size_t i = 1; i < pirate->started; i++) {
        while (pirate->sweepers[i].generation != pirate->generation)
            spin_pause();
    }
    if (bytes < before)
        lines_flush(pirate->pages.start + bytes, (before - bytes) / line_bytes, line_bytes);
}

void pirate_sweep(struct pirate *pirate, uint64_t until_ns) {
    do {
        /* Reading the clock drains the loads in flight, so it is read only now and then. */
        for (int i = 0; i < 4; i++)
            sweep_chunk(&pirate->sweepers[0]);
    } while (now_ns() < until_ns);
}

void pirate_rest(struct pirate *pirate) {
    pirate->resting = true;
}

static bool read_thread(const struct sweeper *sweeper, struct thread_reading *reading,
                        struct error *error) {
    struct counters_reading sum = {0};
    if (!counters_add_reading(&sweeper->counters, &sum, error))
        return false;
    *reading = (struct thread_reading){
        .lines = sweeper->lines,
        .fetches = sweeper->pirate->times_loads ? sweeper->timed_fetches : sum.counts[ROLE_FETCHES],
        .instructions = sum.counts[ROLE_INSTRUCTIONS],
        .cycles = sum.counts[ROLE_CYCLES],
        .cpu_ns = clock_read_ns(sweeper->clock),
        .uncounted_ns = sum.enabled_ns - sum.running_ns};
    return true;
}

bool pirate_read(struct pirate *pirate, struct thread_reading *threads, struct error *error) {
    for (size_t i = 0; i < pirate->active; i++) {
        if (!read_thread(&pirate->sweepers[i], &threads[i], error))
            return false;
    }
    return true;
}

static bool count_one_sweep(void *context, double *fetches_per_line, struct error *error) {
    struct sweeper *sweeper = context;
    struct thread_reading before, after;
    sweeper->next = 0;
    if (!read_thread(sweeper, &before, error))
        return false;
    do
        sweep_chunk(sweeper);
    while (sweeper->next);
    if (!read_thread(sweeper, &after, error))
        return false;
    *fetches_per_line = after.fetches == COUNT_UNKNOWN ? 0
                                                       : count_ratio(after.fetches - before.fetches,
                                                                     after.lines - before.lines);
    return true;
}

static void flush_share(void *context, size_t step) {
    const struct sweeper *sweeper = context;
    lines_flush(sweeper->start, (sweeper->count + step - 1) / step,
                step * sweeper->pirate->placement->line_bytes);
}

bool pirate_test_counters(struct pirate *pirate, struct counter_test *test, struct error *error) {
    const struct placement *placement = pirate->placement;
    struct test_array array = {flush_share, count_one_sweep, &pirate->sweepers[0], TEST_TRIALS,
                               pirate->times_loads};
    pirate_resize(pirate, counter_test_bytes(placement->llc_bytes, placement->private_bytes[0]), 1);
    bool ok = counter_test_run(array, test, error);
    pirate_resize(pirate, 0, 1);
    return ok;
}

/* Loads `count` lines that lie far apart, and gives how many seemed to come from memory. */
static bool load_sample(const struct sweeper *sweeper, size_t count, size_t stride_bytes,
                        double *fetches, struct error *error) {
    const size_t large_prime = 1000003; /* scatters the order */
    struct thread_reading before, after;
    *fetches = 0;
    if (sweeper->pirate->times_loads) {
        for (size_t i = 0; i < count; i++)
            *fetches += lines_time_load(sweeper->start + i * large_prime % count * stride_bytes) >
                        sweeper->pirate->slow_ticks;
        return true;
    }
    if (!read_thread(sweeper, &before, error))
        return false;
    lines_sweep_scattered(sweeper->start, count, stride_bytes);
    if (!read_thread(sweeper, &after, error))
        return false;
    *fetches = (double)(after.fetches - before.fetches);
    return true;
}

/* A load from memory may be counted more or less than once, as when it makes a prefetcher fetch the
 * line beside it. So the sample is loaded twice more, all cached and all flushed, and the first
 * count is placed between those two. */
bool pirate_probe(struct pirate *pirate, double *cached_share, struct error *error) {
    const struct sweeper *sweeper = &pirate->sweepers[0];
    size_t step = max_u64(sweeper->count / PROBED_LINES, 64) | 1; /* odd, to meet every set */
    size_t count = sweeper->count / step, stride_bytes = step * pirate->placement->line_bytes;
    double found, warm, flushed;
    if (!load_sample(sweeper, count, stride_bytes, &found, error) ||
        !load_sample(sweeper, count, stride_bytes, &warm, error))
        return false;
    lines_flush(sweeper->start, count, stride_bytes);
    if (!load_sample(sweeper, count, stride_bytes, &flushed, error))
        return false;
    *cached_share = fmin(fmax(ratio(flushed - found, flushed - warm), 0), 1);
    return true;
}
