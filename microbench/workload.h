/* Workloads whose curves are known. Each access reads one line of an array. */
#pragma once

#include "common/huge_pages.h"
#include "common/random.h"

enum workload_kind {
    WORKLOAD_RANDOM,     /* any line, uniformly */
    WORKLOAD_SEQUENTIAL, /* each line in turn */
    WORKLOAD_CHASE,      /* each line in turn, in a random order, each load waiting for the last */
    WORKLOAD_PHASES,     /* random over the whole array, then for as long over a sixteenth of it */
    WORKLOAD_COUNT,
};

enum { WORKLOAD_LINE_BYTES = 64, PHASE_LAPS = 4 };

/* Where a workload has got to. To start one, set `kind` and `lines`, and leave the rest zero. */
struct walk {
    enum workload_kind kind;
    uint64_t lines, step;
    struct random random;
};

/* The next line of any workload but the chase. */
static inline uint64_t walk_next(struct walk *walk) {
    uint64_t period =
        walk->kind == WORKLOAD_PHASES ? UINT64_C(2) * PHASE_LAPS * walk->lines : walk->lines;
    uint64_t step = walk->step;
    walk->step = step + 1 < period ? step + 1 : 0;
    if (walk->kind == WORKLOAD_SEQUENTIAL)
        return step;
    return random_below(&walk->random,
                        step < PHASE_LAPS * walk->lines ? walk->lines : (walk->lines + 15) / 16);
}

struct workload {
    enum workload_kind kind;
    uint64_t bytes, warm_up, accesses;
    uint64_t write_every; /* a byte goes to /dev/null after each so many accesses; 0 for never */
    uint64_t duration_ns; /* the accesses end early after this long; 0 for no limit */
};

/* Makes `warm_up` accesses, then `accesses` more between two calls of measured_part. */
bool workload_run(const struct workload *workload, struct error *error);

/* Does nothing; it is a place for --start-at and --stop-at. */
void measured_part(void);
