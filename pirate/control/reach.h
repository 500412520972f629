/* Measures the Pirate's reach, which is the most of the LLC that it can hold with no Target
 * running, and how much of the LLC other work holds. */
#pragma once

#include "analysis/sim/config.h"
#include "pirate/control/controller.h"

struct reach {
    uint64_t bytes;        /* the most that the Pirate was seen to hold */
    uint64_t least_bytes;  /* the least cache that the Pirate may be asked to leave */
    uint64_t others_bytes; /* held by other work; 0 where that is too little to tell */
    uint64_t elapsed_ns;   /* by the machine's clock */
    bool is_measured;      /* otherwise it is assumed */
};

/* Finds the reach by bisection, in under two seconds. With `target_is_running`, as under --pid, the
 * Target's lines cannot be told from those of other work, so `others_bytes` stays 0. */
bool reach_measure(struct machine *machine, const struct control_settings *settings,
                   bool target_is_running, struct reach *reach, struct error *error);

/* A guess at the reach, for a machine of which only the topology is known. */
struct reach reach_assumed(uint64_t llc_bytes, enum inclusion inclusion);

/* Measures `others_bytes` again, and keeps the larger figure. */
bool reach_check_others(struct machine *machine, const struct control_settings *settings,
                        struct reach *reach, struct error *error);

/* Appends to `flaw` if other work holds so much of the LLC that every size is overstated. */
void reach_note_flaw(const struct reach *reach, uint64_t llc_bytes, char *flaw, size_t capacity);

json_t *reach_json(const struct reach *reach);
