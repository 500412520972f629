/* The verbs of pirate-analyze. */
#pragma once

#include "cli/job.h"

/* verbs_streams.c */
extern const struct command sim_verb, record_verb, trace_verb;

/* verbs_models.c */
extern const struct command mrc_verb, hotspots_verb;

/* verbs_results.c */
extern const struct command curve_verb, report_verb, copies_verb;

/* The sizes that were asked for, or 32K to 32M by doubling, rounded down to whole sets. */
bool read_model_sizes(const struct arguments *arguments, uint64_t line_bytes, uint64_t ways,
                      struct sizes *sizes, struct error *error);
