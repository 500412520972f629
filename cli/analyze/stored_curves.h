/* For corun and rank: the curves of inputs that are result folders. */
#pragma once

#include "analysis/model/sharing/own_curve.h"
#include "cli/analyze/verb_io.h"

/* Gives each input's curve, and makes the job's machine the one that those are of. It sets the
 * memory's bandwidth if that machine has one. If the curves cannot all be used, or options describe
 * another machine, it leaves everything as it is. */
void load_stored_curves(struct job *job, struct own_curve *curves, double *memory_gb_s);
