/* A gate for CI: whether a result is worse than another by more than a limit. */
#pragma once

#include "analysis/report/compare/comparison.h"

/* Fails with ERROR_WORSE if it is, and with another error if that could not be checked. */
bool gate_pass(const struct comparison *comparison, double limit, struct error *error);

/* Fails unless `run` can be another run of the same build as `first`, to measure noise by. */
bool gate_check_repeat(const struct subject *first, const struct subject *run, struct error *error);
