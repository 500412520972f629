/* Counts the entries of a function in a running Target, with hardware breakpoints or uprobes. */
#pragma once

#include "pirate/pmu/counters.h"
#include "target_runner/usage.h"

enum call_method { CALLS_BY_BREAKPOINT, CALLS_BY_UPROBE };

struct call_counting {
    enum call_method method;
    double cost_ns; /* to the Target, of each call */
};

/* Either kind may open and never count, as in some VMs. So each is tried on a function of our own.
 */
bool call_counting_choose(const struct code_point *function, struct call_counting *counting,
                          struct error *error);

const char *call_method_name(enum call_method method);

struct armed_task {
    pid_t id;
    uint64_t address;  /* of the function's first entry there */
    bool is_confirmed; /* by a second look, since the first may have come between a fork and an exec
                        */
};

/* Set the first two members, and leave the rest zero. */
struct call_counter {
    const struct code_point *function;
    enum call_method method;
    ARRAY(int) fds;
    ARRAY(struct armed_task) armed; /* processes; for uprobes, threads */
    size_t late_tasks; /* that could be counted only from some time after their start */
};

/* Starts counting in those of the meter's processes that have come to map the function's file. */
bool call_counter_update(struct call_counter *counter, const struct usage_meter *meter,
                         struct error *error);
uint64_t call_counter_read(const struct call_counter *counter);
void call_counter_close(struct call_counter *counter);
