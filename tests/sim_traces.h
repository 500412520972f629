/* Made-up traces and machines, and the comparison of the simulator with the naive reference on
 * them. Any error in these functions fails the running test. */
#pragma once

#include "analysis/sim/multisize/multisize.h"

enum { LINE = 64 };

/* The first `warming` accesses are not to be counted. */
struct trace {
    size_t count, warming;
    size_t pause; /* if not 0, every second run of this many is not counted either */
    uint64_t *addresses;
    uint32_t *infos;
    uint8_t *cores; /* the core that makes each access */
    uint8_t *links;
};

/* Every access is core 0's until the caller changes `cores`. */
struct trace trace_new(size_t count);
void trace_free(struct trace *trace);

/* Bursts of one pattern each, mostly within `span` bytes of a base. */
struct trace mixed_trace(uint64_t seed, size_t count, uint64_t span, uint64_t line);

/* A mixed trace with instruction fetches, links and pauses too, and perhaps hints. */
struct trace trace_with_everything(uint64_t seed, bool has_hints, size_t cores);

/* A built-in machine, with in-order timing. */
struct sim_config preset(const char *name);

/* `specs` holds what --cache takes, for each level, with spaces between. */
struct sim_config machine(const char *specs);

/* The sizes that the last level gets if `spec` is given to --sizes. */
struct sizes fitted(const struct sim_config *config, const char *spec);

/* A simulator that has been fed the whole trace, with three instructions for each access. The
 * caller deletes it. */
struct multisize *multisize_of(const struct sim_config *config, const struct sizes *sizes,
                               enum isa isa, const struct trace *trace);

/* The same with these options. The seed decides where the batches are cut. */
struct multisize *multisize_with(const struct sim_config *config, const struct sizes *sizes,
                                 struct multisize_options options, const struct trace *trace,
                                 uint64_t seed);

/* The simulator's counts at one size of the last level. */
struct sim_counts simulated(const struct sim_config *config, const char *size,
                            const struct trace *trace);

/* The reference's counts with a last level of `bytes`, and three instructions for each access. */
struct sim_counts expected(const struct sim_config *config, uint64_t bytes,
                           const struct trace *trace);

void assert_counts_equal(struct sim_counts got, struct sim_counts want);

/* The simulator must give the reference's counts at each size in `spec`, with each instruction set
 * that this CPU has. */
void assert_matches_on(const struct sim_config *config, const char *spec,
                       const struct trace *trace);
