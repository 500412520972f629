/* The engines, each a way to simulate many LLC sizes in one pass. multisize.c chooses one.
 *
 * Every engine has two blocks of lookups. The calling thread fills one block while the pool's
 * threads serve the other, with one task per size or group of sizes. When the first block is full,
 * the engine's `hand_over` waits for the pool and swaps the two. */
#pragma once

#include "analysis/sim/kernels.h"
#include "analysis/sim/levels/exclusive_kernels.h"
#include "analysis/sim/levels/level_kernel.h"
#include "analysis/sim/multisize/far_log.h"
#include "analysis/sim/multisize/ledger.h"
#include "analysis/sim/multisize/lockstep.h"
#include "analysis/sim/multisize/miss_classes.h"
#include "common/thread_pool.h"

/* What an engine works from. It must outlive the engine. */
struct multisize_setup {
    struct sim_config config;
    struct sizes sizes;
    struct kernels kernels;
    level_kernel *run_level, *run_narrow_level;
    lockstep_kernel *run_lockstep;
    victim_level_kernel *run_victim_level;
    private_levels_kernel *run_private_levels;
    ledger_kernel *ledger_enter;
    size_t lanes;                /* per vector, in the instruction set of the kernels above */
    unsigned line_shift;         /* log2 of the line size */
    struct repeat_filter filter; /* an empty filter that suits every size, for engines to copy */
    struct pool *pool;
    struct labeller labeller;
    bool classes_misses;
    struct base_time *base_time; /* NULL with in-order timing */
    /* An engine enters each access that reaches the last level in one of these: by group of `lanes`
     * sizes, or by size, with one lane. */
    struct ledger *group_ledgers, *size_ledgers;
};

struct multisize_engine {
    /* A batch comes as begin_batch, then take_accesses and take_removal for its parts in order, and
     * then end_batch. It is valid until then. The engine copies what it needs, and may put off the
     * simulation. With out-of-order timing it must tell the base time of each miss in the first
     * level, and the batch has all of its times by end_batch. */
    void (*begin_batch)(struct multisize_engine *engine, const struct engine_batch *given);
    /* The only hints among accesses [from, to) are prefetches. */
    void (*take_accesses)(struct multisize_engine *engine, size_t from, size_t to);
    /* For a flush or a streaming store. Its line leaves every cache. That makes a write-back if a
     * copy was dirty, and for a streaming store in any case. */
    void (*take_removal)(struct multisize_engine *engine, size_t index);
    void (*end_batch)(struct multisize_engine *engine);
    /* Finishes simulating every batch taken so far, and fills in one size's counts, except for
     * instructions, accesses and the last level's misses, which the ledgers have. The counts leave
     * out the batches that only warm. */
    void (*count)(struct multisize_engine *engine, size_t size_index, struct sim_counts *counts);
    void (*destroy)(struct multisize_engine *engine);
    /* Adds cores until there are `count`. An engine starts with one, and a batch must be for a core
     * that is there. Returns the engine to go on with, which may be a new one that has replaced
     * this one. On failure it returns NULL, and this one can only be destroyed. */
    struct multisize_engine *(*add_cores)(struct multisize_engine *engine, size_t count,
                                          struct error *error);
};

static inline size_t group_count_of(const struct multisize_setup *setup) {
    return (setup->sizes.count - 1) / setup->lanes + 1;
}

static inline size_t label_accesses(const struct multisize_setup *setup, const struct batch *batch,
                                    const uint64_t *indexes, size_t count, uint32_t *labels) {
    return setup->labeller.label(setup->labeller.context, batch, indexes, count, labels);
}

/* Keeps what is counted while the caches only warm out of an engine's result. */
struct count_gate {
    bool warming;
    struct sim_counts counted,
        mark; /* `mark` has the engine's running totals when `counted` was updated */
};

/* `now` has the running totals, and `warming` says how to treat what comes next. */
static inline void count_gate_pass(struct count_gate *gate, const struct sim_counts *now,
                                   bool warming) {
    if (!gate->warming)
        sim_counts_add_change(&gate->counted, &gate->mark, now);
    gate->mark = *now;
    gate->warming = warming;
}

static inline uint64_t first_line_of(const struct multisize_setup *setup, const struct batch *batch,
                                     size_t index) {
    return placed_line(setup->filter.placement,
                       (batch->addresses[index] ^ batch->space) >> setup->line_shift);
}

/* For non-inclusive private levels, where the last level is not inclusive either. They are
 * simulated once, and the lookups that get past them go to each size of the last level. */
struct multisize_engine *pipeline_new(const struct multisize_setup *setup, struct error *error);

/* For one in-order core of a machine like Nehalem that shrinks by ways, without classes of misses:
 * each size is simulated in one lane of a vector. lockstep_new may be called only if lockstep_suits
 * returns true. */
bool lockstep_suits(const struct multisize_setup *setup);
struct multisize_engine *lockstep_new(const struct multisize_setup *setup, struct error *error);

/* For any levels: each size has a whole hierarchy of its own. */
struct multisize_engine *replicas_new(const struct multisize_setup *setup, struct error *error);
struct hierarchy *replicas_hierarchy(struct multisize_engine *engine, size_t size_index);
