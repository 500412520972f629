/* Sampled simulation without cache warming, after Nikoleris, Sandberg, Hagersten and Carlson,
 * "Implementing Fast, Virtualized Profiling to Eliminate Cache Warming".
 *
 * The stream is cut into periods, which get longer as the run goes on. One short excerpt of each
 * period is simulated, and stands for the whole period. Its caches are only *lukewarm*: they start
 * empty just before the excerpt, so they cannot tell whether the first use of a line would have
 * hit. A model decides those accesses, from reuses that are sampled throughout the run, and more
 * densely as an excerpt comes near. */
#pragma once

#include "analysis/results/curve.h"
#include "analysis/sim/config.h"
#include "analysis/trace/stream.h"

struct coolsim;

/* The config must have passed sim_config_check, and the sizes sim_config_fit_sizes. Refuses a
 * machine with a level that is not LRU, or that is inclusive or exclusive. */
struct coolsim *coolsim_new(const struct sim_config *config, const struct sizes *sizes,
                            struct error *error);
void coolsim_delete(struct coolsim *coolsim);

struct consumer coolsim_consumer(struct coolsim *coolsim);

/* Once the stream has ended, fills in a curve that curve_init has just made for the same sizes. */
bool coolsim_finish(struct coolsim *coolsim, const struct stream *stream, struct curve *curve,
                    struct error *error);
