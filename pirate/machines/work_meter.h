/* The work and the CPU time of a real Target, for --work. */
#pragma once

#include "pirate/control/machine.h"
#include "pirate/pmu/call_counter.h"

/* A struct of all zeroes is closed, and leaves a reading as it is. */
struct work_meter {
    const struct work_unit *unit;
    struct usage_meter usage;
    struct work_file file;
    struct call_counter calls;
    uint64_t next_discovery_ns;
    /* The Target's CPU time by a counter, less that in /proc, which lacks children that nobody
     * reaped. */
    struct unseen_time {
        double counted_ns, unseen_ns;
    } first, last;
    bool was_read;
};

/* The unit must outlive the meter. Close the meter even after a failure. */
bool work_meter_open(struct work_meter *meter, const struct work_unit *unit,
                     enum call_method method, pid_t pid, struct error *error);

/* Appends to `flaw` if some of the work may not have been counted. */
void work_meter_close(struct work_meter *meter, char *flaw, size_t capacity);

/* Looks for new processes and threads, if it `is_urgent` or that has not been done for a while. */
bool work_meter_discover(struct work_meter *meter, bool is_urgent, struct error *error);

/* Fills in the reading's work, and its `target_ns` if that is unknown. */
bool work_meter_read(struct work_meter *meter, struct reading *reading, struct error *error);
