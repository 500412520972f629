/* What the backends on real hardware share: the CPUs of both sides, and the real machine. Such a
 * backend's `plan->state` must begin with a `struct hardware_plan`. */
#pragma once

#include "pirate/machines/real_machine.h"
#include "pirate/run/pirate_plan.h"

struct hardware_plan {
    struct pirate_plan pirate;
    struct placement placement;
    bool is_placed, llc_was_probed;
    struct pirate_memory memory;
    struct call_counting calls; /* where the unit of work is a function */
};

/* Chooses the CPUs, and fits the sizes to their LLC. With `may_probe`, an LLC whose reported size
 * is not believable is measured by timing loads. */
bool hardware_plan_place(struct plan *plan, bool may_probe, struct error *error);
/* Starts the Pirate and runs the self-tests. The events are NULL for a run without counters. */
bool hardware_plan_build_machine(struct plan *plan, const struct group *target_group,
                                 const struct event_choice *pirate_events, struct error *error);

/* These serve as members of a `struct backend`. */
void hardware_plan_describe(const struct plan *plan, json_t *run);
void hardware_plan_summarize(const struct plan *plan, char *text, size_t capacity);
void hardware_plan_announce(const struct plan *plan, const struct observer *observer);
