/* A curve as curve.csv or pressure.csv. */
#pragma once

#include "analysis/results/curve.h"

void curve_write(const struct curve *curve, FILE *out);

/* Reads the rows, and the columns of the extra events that the curve already names.
 * `is_by_pressure` must be set too. */
bool curve_read(struct curve *curve, const char *path, struct error *error);
