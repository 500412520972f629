/* The tests that a machine must pass before its numbers are believed: that the Pirate's fetches can
 * be counted, and that the two sides share an LLC. In a VM, the controller repeats the sharing test
 * during the run. */
#pragma once

#include "common/units.h"
#include "pirate/control/machine.h"

#include <jansson.h>

struct self_test {
    struct counter_test counters;
    struct sharing_test sharing;
    struct eviction_test eviction; /* zeroes where it was not needed */
};

/* How long to wait for a VM's CPUs to come together before a Target starts. */
#define SHARING_PATIENCE_NS (8 * SECOND_NS)

/* What a run can do without. */
struct self_test_leeway {
    bool fetches;         /* a count of the Pirate's */
    bool sharing_for_now; /* where a VM's CPUs may come together later */
    uint64_t patience_ns; /* how long to wait for that here */
};

/* Runs the counter test and the sharing test. The error says which failed, and what to do. */
bool self_test_run(struct machine *machine, struct self_test_leeway leeway, struct self_test *test,
                   struct error *error);

/* The nap before the next sharing test, after so many have failed. Each test takes a little of the
 * Target's time, so they grow rarer. */
static inline uint64_t nap_ns(size_t failures) {
    return (failures < 100 ? 2 : 10) * MILLISECOND_NS;
}

/* The share of the sharing tests that pass within about a second. */
bool sharing_survey(struct machine *machine, double *sound_share, struct error *error);

/* Whether the result shows separate cores that share an LLC. */
bool sharing_passed(const struct machine *machine, const struct sharing_test *test);

json_t *self_test_json(const struct self_test *test);
