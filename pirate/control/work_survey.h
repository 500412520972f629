/* Finds out how finely the Target's work is counted, before any interval rests on that count. A
 * program that reads a megabyte at a time, say, may seem to do no work in one interval and much in
 * the next. */
#pragma once

#include "pirate/control/visit.h"

/* Watches the Target until its unit of work moves finely enough, and sets the stepper's
 * `least_busy_ns`. If that takes seconds, it tells the observer, and names the units that do move.
 * It fails if an attached Target is busy and the unit still does not serve. */
bool work_survey(struct controller *controller);
