/* Runs a stream in a hierarchy, a few accesses at a time, and counts its cycles. Only a runner on
 * the first core may be given batches for several cores (see struct hierarchy).
 *
 * Several runners, or a runner and a Pirate, interleave by taking turns. */
#pragma once

#include "analysis/sim/hierarchy.h"
#include "analysis/sim/page_placement.h"
#include "analysis/sim/space_table.h"

enum { RUNNER_LOOKUPS = 2048 };

struct runner {
    const struct sim_config *config;
    enum isa isa;
    struct hierarchy *hierarchy;
    size_t home;       /* its index in the hierarchy's `cores` */
    struct core *core; /* of the current batch; its counts are those of the whole stream */
    struct stream *stream;
    struct space_table *spaces;
    struct map space_numbers; /* for this run: the stream's number of a space -> the table's */
    uint16_t space_hint;
    /* The rate to assume until some batch comes with an instruction count. It is 0 unless the
     * caller sets it after runner_init. */
    double instructions_per_access;
    bool has_instructions;
    double fractional_instructions; /* the part of an instruction that is not yet in the counts */

    /* Optional: gives the number by which the caches know a line, as a hashed cache does. */
    uint64_t (*place_line)(const void *context, uint64_t line);
    const void *place_context;

    struct batch batch;
    size_t expanded; /* how many of the batch's accesses have been turned into lookups */
    struct lookups lookups;
    size_t next_lookup;
    /* The storage of `lookups`. */
    uint64_t items[RUNNER_LOOKUPS + MAX_LINES_PER_ACCESS];
    uint32_t accesses[RUNNER_LOOKUPS + MAX_LINES_PER_ACCESS];
};

/* The config, the hierarchy and the table must outlive the runner, and the runner must not be
 * moved. All runners of one hierarchy must share one table of spaces. */
void runner_init(struct runner *runner, const struct sim_config *config,
                 struct hierarchy *hierarchy, size_t core, struct space_table *spaces);
void runner_free(struct runner *runner);

/* Starts a run on a stream, which the caller still owns. The run's address spaces get numbers of
 * their own from the table, so the run shares no line with any other. Space n of the stream gets
 * the number n XOR `space_hint` if that number has never been used. */
void runner_begin(struct runner *runner, struct stream *stream, uint16_t space_hint);

/* Simulates up to `lookups` lookups, and a few more if that completes an access. It may simulate
 * fewer, or none, before the stream is over: the end is shown by the stream's `ended`. */
bool runner_step(struct runner *runner, size_t lookups, struct error *error);

/* The cycles that the CPI model gives for all that the runner has run, on all of its cores. */
static inline double runner_cycles(const struct runner *runner) {
    return sim_cycles(runner->config, &runner->core->counts);
}
