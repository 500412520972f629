/* A machine whose behaviour is a formula, with switches for what can go wrong.
 *
 * Its Target runs at 1 GHz, with a CPI and a fetch rate that depend on the cache it has. After it
 * gains space, it fetches `refill_rate` more until it has refilled it. */
#pragma once

#include "pirate/control/machine.h"

enum { SCRIPTED_LLC_BYTES = 4 << 20 };

struct scripted {
    struct machine machine;

    double instructions_per_run;
    double (*cpi)(const struct scripted *self);
    double fetch_rate, refill_rate;                     /* an instruction */
    double (*pirate_loss)(const struct scripted *self); /* its fetch ratio */
    double lines_per_ns, cpu_share;
    double thread_penalty; /* on the CPI, for each thread past the first */
    struct counter_test counter_test;
    uint64_t unshared_from, unshared_to; /* the sharing tests that fail */
    bool evicts;                         /* the other side's lines, whatever the round trips say */
    uint64_t others_bytes;
    int later_exit_code;
    /* Its work is counted in steps of `units_per_step`, one step after each so many instructions.
     * It also reads, 10,000 instructions apart. */
    double instructions_per_step, units_per_step;
    bool lacks_counters, lacks_fetch_counters;
    double disabled_from, disabled_to; /* in instructions, as by --control */

    uint64_t cache_bytes, pirate_bytes, runs, sharing_tests;
    size_t threads;
    bool running, paused;
    double paused_ns, now_ns, progress, to_refill, pirate_cold_lines;
    double instructions, cycles, fetches, target_ns, lines, pirate_fetches;
};

/* Serves as `machine.nap`, for a machine whose CPUs may come together again. */
bool scripted_nap(struct machine *machine, uint64_t ns, struct error *error);

/* CPI 2 below 2M and 1 from there on; nothing goes wrong. */
struct scripted scripted_machine(void);
