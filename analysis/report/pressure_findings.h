/* What a curve by pressure says. */
#pragma once

#include "analysis/report/findings.h"

/* Fills in `bend`, `cost` and `beyond`. */
void describe_pressure(const struct evidence *evidence, struct findings *findings);
