/* How much a simulation's totals vary by chance, where nobody has measured it. */
#pragma once

#include "analysis/report/subject.h"

/* Half the width of a range that should hold the row's count in 19 runs of 20. */
double noise_estimate(const struct subject *subject, const struct row *row, enum role role);
