#include "pirate/host/calibration.h"

#include "common/clock.h"
#include "common/pointer_ring.h"
#include "common/thread_pool.h"
#include "pirate/host/cache_line_ops.h"
#include "pirate/host/latency_probes.h"

#include <stdatomic.h>

enum {
    LINE_BYTES = 64,
    CLOCK_TRIALS = 10,
    ROUNDS_OF_TRIALS = 12,
    SWEEP_TRIALS = 4,
    SWEEP_LINES = 1 << 17
};

/* On every CPU, adding one register to another takes a cycle. The empty statements hide the values
 * from the compiler, which would otherwise multiply. */
static double measure_clock_ghz(void) {
    enum { ROUNDS = 1 << 17, ADDS = 16 };
    double best = 0;
    for (int trial = 0; trial < CLOCK_TRIALS; trial++) {
        uint64_t start = now_ns(), sum = 0, step = start;
        for (int round = 0; round < ROUNDS; round++) {
#pragma GCC unroll 16
            for (int add = 0; add < ADDS; add++) {
                sum += step;
                __asm__ volatile("" : "+r"(sum), "+r"(step));
            }
        }
        best = fmax(best, (double)ROUNDS * ADDS / (double)max_u64(now_ns() - start, 1));
    }
    return best;
}

static bool is_below_private_levels(const struct sim_config *config, size_t level) {
    return level && level + 1 == config->level_count;
}

/* A private level's array is half of it, or four times the level above if that is less, since a
 * large array would also miss the TLB. */
static uint64_t array_for_level(const struct sim_config *config, size_t level) {
    uint64_t half = config->levels[level].bytes / 2,
             above = level ? 4 * config->levels[level - 1].bytes : half;
    return max_u64(is_below_private_levels(config, level) ? above : min_u64(half, above), 4 * KIB);
}

static double level_ns(const struct sim_config *config, const struct pages *pages, size_t level) {
    uint64_t bytes = array_for_level(config, level);
    return is_below_private_levels(config, level)
               ? chase_evicted_ns(pages, min_u64(bytes, config->levels[level].bytes) / 4)
               : chase_cached_ns(pages, bytes);
}

/* What a page walk adds is measured in ordinary memory, which has huge pages only where the kernel
 * gives them to every program. It has one line in each of many more pages than a TLB holds. */
enum { WALKED_PAGES = 12288, WALKED_STRIDE = 4096 + LINE_BYTES };

static double time_walks(char *start) {
    lines_flush(start, WALKED_PAGES, WALKED_STRIDE);
    uint64_t before = now_ns();
    ring_follow(start, WALKED_PAGES);
    return (double)(now_ns() - before) / WALKED_PAGES;
}

static double in_cycles(const struct sim_config *config, double ns) {
    return round(10 * ns * config->clock_ghz) / 10;
}

/* A neighbour on the core comes and goes, so the trials of each figure are spread over the whole
 * time. */
static void measure_latencies(struct sim_config *config, const struct pages *pages,
                              const struct chase *sparse, char *walked) {
    const size_t memory = config->level_count;
    double ns[MAX_LEVELS + 1], walk_ns = INFINITY, *cycles = config->out_of_order.latency_cycles;
    for (size_t i = 0; i <= memory; i++)
        ns[i] = INFINITY;
    ring_link(walked, WALKED_PAGES, WALKED_STRIDE, 1);
    config->clock_ghz = 0;
    for (int trial = 0; trial < ROUNDS_OF_TRIALS; trial++) {
        config->clock_ghz = fmax(config->clock_ghz, round(100 * measure_clock_ghz()) / 100);
        for (size_t i = 0; i < memory; i++)
            ns[i] = fmin(ns[i], level_ns(config, pages, i));
        ns[memory] = fmin(ns[memory], chase_memory_ns(sparse));
        walk_ns = fmin(walk_ns, time_walks(walked));
    }
    for (size_t i = 0; i <= memory; i++)
        config->latency_cycles[i] = cycles[i] =
            fmax(in_cycles(config, ns[i]), i ? cycles[i - 1] : 1);
    config->out_of_order.page_walk_cycles = in_cycles(config, fmax(walk_ns - ns[memory], 0));
}

static bool map_and_measure_latencies(struct sim_config *config, struct error *error) {
    struct pages pages = {0};
    struct chase sparse = {0};
    uint64_t bytes = 0;
    for (size_t i = 0; i < config->level_count; i++)
        bytes = max_u64(bytes, array_for_level(config, i));
    char *walked = allocate(WALKED_PAGES, WALKED_STRIDE, error);
    bool ok = walked && pages_map(&pages, bytes, error) && chase_init_sparse(&sparse, error);
    if (ok)
        measure_latencies(config, &pages, &sparse, walked);
    chase_free(&sparse);
    pages_unmap(&pages);
    free(walked);
    return ok;
}

/* An array fits while under a quarter of its loads go to memory. It takes a share of three quarters
 * to show the whole LLC, since some sets overflow before the cache is full. */
static bool measure_usable_llc(struct sim_config *config, struct error *error) {
    const struct level *llc = last_level(config);
    const double *cycles = &config->out_of_order.latency_cycles[config->level_count - 1];
    if (config->level_count < 2)
        return true;
    uint64_t above = llc[-1].bytes, extra = llc->inclusion == EXCLUSIVE ? above : 0,
             least = above + above / 2, most = max_u64(llc->bytes / 4 * 3, least), array;
    if (!chase_find_usable_bytes(least, most,
                                 (cycles[0] + (cycles[1] - cycles[0]) / 4) / config->clock_ghz,
                                 &array, error))
        return false;
    config->usable_llc_bytes = array == most ? llc->bytes : array ? array - extra : above / 4;
    return true;
}

/* Threads that each read an array of their own from memory, all at the same time. */
struct sweep_team {
    _Atomic size_t members, arrivals;
    struct sweeper {
        struct sweep_team *team;
        pthread_t thread;
        unsigned cpu;
        struct pages pages;
        uint64_t starts_ns[SWEEP_TRIALS], ends_ns[SWEEP_TRIALS];
    } sweepers[MOST_CALIBRATED_CPUS];
};

static void *sweep_from_memory(void *argument) {
    struct sweeper *self = argument;
    cpus_pin(0, &self->cpu, 1);
    pages_fill(&self->pages);
    for (size_t trial = 0; trial < SWEEP_TRIALS; trial++) {
        lines_flush(self->pages.start, SWEEP_LINES, LINE_BYTES);
        self->team->arrivals++;
        while (self->team->arrivals < (trial + 1) * self->team->members)
            sched_yield();
        self->starts_ns[trial] = now_ns();
        lines_sweep(self->pages.start, SWEEP_LINES, LINE_BYTES);
        self->ends_ns[trial] = now_ns();
    }
    return NULL;
}

static bool measure_gb_s(const unsigned *cpus, size_t count, double *gb_s, struct error *error) {
    struct sweep_team team = {.members = count};
    size_t started = 0;
    for (; started < count; started++) {
        struct sweeper *sweeper = &team.sweepers[started];
        *sweeper = (struct sweeper){.team = &team, .cpu = cpus[started]};
        if (!pages_map(&sweeper->pages, (size_t)SWEEP_LINES * LINE_BYTES, error))
            break;
        if (!thread_start(&sweeper->thread, sweep_from_memory, sweeper, error)) {
            pages_unmap(&sweeper->pages);
            break;
        }
    }
    team.members = started;
    for (size_t i = 0; i < started; i++) {
        pthread_join(team.sweepers[i].thread, NULL);
        pages_unmap(&team.sweepers[i].pages);
    }
    *gb_s = 0;
    for (size_t trial = 0; started && trial < SWEEP_TRIALS; trial++) {
        uint64_t first = UINT64_MAX, last = 0;
        for (size_t i = 0; i < started; i++) {
            first = min_u64(first, team.sweepers[i].starts_ns[trial]);
            last = max_u64(last, team.sweepers[i].ends_ns[trial]);
        }
        *gb_s = fmax(*gb_s, round(10.0 * (double)started * SWEEP_LINES * LINE_BYTES /
                                  (double)max_u64(last - first, 1)) /
                                10);
    }
    *gb_s = fmax(*gb_s, 0.1);
    return started == count;
}

bool calibrate(struct sim_config *config, const unsigned *cpus, size_t cpu_count,
               struct error *error) {
    struct out_of_order *model = &config->out_of_order;
    unsigned own_cpu = (unsigned)sched_getcpu();
    double together_gb_s = 0;
    if (!map_and_measure_latencies(config, error) || !measure_usable_llc(config, error) ||
        !measure_gb_s(&own_cpu, 1, &model->core_gb_s, error) ||
        (cpu_count > 1 && !measure_gb_s(cpus, cpu_count, &together_gb_s, error)))
        return false;
    /* A few CPUs may not reach the memory's limit, which is then only known to be higher than their
     * sum. */
    bool is_limit = cpu_count > 2 && together_gb_s < 0.75 * (double)cpu_count * model->core_gb_s;
    model->memory_gb_s =
        fmax(fmax(together_gb_s, model->core_gb_s), is_limit ? 0 : model->memory_gb_s);
    return true;
}
