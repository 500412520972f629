/* Measures this machine's constants for the timing model, with no counters. Other work can only
 * slow a trial down, so each figure is the best of several. */
#pragma once

#include "analysis/sim/config.h"

enum { MOST_CALIBRATED_CPUS = 16 };

/* Sets the clock rate, the latencies, the bandwidths and the usable part of the LLC of a config
 * that has this machine's caches. The caller should be pinned. `cpus` are those to run at once for
 * the memory's bandwidth. */
bool calibrate(struct sim_config *config, const unsigned *cpus, size_t cpu_count,
               struct error *error);
