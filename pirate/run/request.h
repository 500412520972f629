/* Everything that a user can ask of a run. */
#pragma once

#include "analysis/model/profile/sampler.h"
#include "pirate/control/controller.h"
#include "pirate/host/placement.h"
#include "pirate/machines/virtual_machine.h"
#include "pirate/pmu/events.h"
#include "pirate/run/backend.h"
#include "target_runner/stretch.h"

enum statstack_wish { STATSTACK_IF_FREE, STATSTACK_NO, STATSTACK_YES };

struct request {
    const struct backend *backend; /* NULL for `auto` */
    struct launch launch;          /* its argv is NULL where there is no program */
    pid_t pid;
    struct stretch stretch;
    struct work_unit work;
    /* Its sizes are empty and its repeat is 0 unless the user chose them; the plan fills them in.
     */
    struct control_settings control;
    struct placement_request placement;
    struct event_requests events;
    struct sim_config sim;
    /* The name of an option that the user gave and that applies only to a simulated machine, such
     * as "cache", or NULL. */
    const char *sim_option;
    struct virtual_options virtual_options;
    bool explains;
    enum statstack_wish statstack;
    const char *profile_path; /* for the model, instead of sampling this run */
    struct sampler_settings sampling;
    const char *output_path; /* or NULL */
    bool force;
    bool only_checks; /* the machine, for --check; nothing will be run */
};

/* Sets every field but `sim` to its default. */
void request_init(struct request *request);
