/* The machine that we run on: real threads, counters and a real Target. */
#pragma once

#include "common/huge_pages.h"
#include "pirate/host/placement.h"
#include "pirate/pmu/call_counter.h"
#include "pirate/pmu/event_choice.h"

/* Everything that this points to must outlive the machine. */
struct real_setup {
    const struct placement *placement;
    const struct group *target_group;         /* NULL for no counters */
    const struct event_choice *pirate_events; /* NULL for no counters */
    uint64_t most_pressure_bytes;             /* the largest array of a run by pressure, or 0 */
    const struct work_unit *work;             /* or NULL */
    enum call_method call_method;
    const struct launch *launch;
    pid_t pid; /* to attach to, or 0 to launch */
    const struct stretch *stretch;
    bool will_pause;
};

/* What memory the Pirate got: its kind of pages, and whether it is bound to the LLC's node. */
struct pirate_memory {
    enum page_kind pages;
    bool is_bound;
};

/* Pins the calling thread to the Pirate's first CPU until the machine is destroyed. */
struct machine *real_machine_new(const struct real_setup *setup, struct pirate_memory *memory,
                                 struct error *error);
