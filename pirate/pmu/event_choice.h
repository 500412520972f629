/* Chooses the events of each side, by the tests that they must pass. */
#pragma once

#include "pirate/pmu/event_trial.h"

struct event_choice {
    struct group group;
    const struct candidate *chosen[MAX_COUNTS]; /* points into the menu; NULL if none passed */
    char reasons[MAX_COUNTS][384];              /* why no candidate was chosen */
    enum sweep_order order;                     /* how the Pirate must sweep to be counted */
    bool omits_prefetches; /* the user's event for the Target's fetches does not count prefetches */
};

/* Call each of the two choose_ functions on a CPU of the side that it chooses for. Without
 * `verify`, an event passes if it counts anything at all. */

/* Fills as many roles as fit in one group, the most needed first. Fails if instructions cannot be
 * counted, or if an event that the user named fails its test. */
bool choose_target_events(const struct event_menu *menu, const struct trial_bench *bench,
                          bool verify, struct event_choice *choice, struct error *error);

/* The Pirate needs an event that counts the lines that it has lost. If no event counts prefetches,
 * the Pirate sweeps in scattered order, which defeats the prefetchers, and then an event for misses
 * will do. If no event counts lost lines in either order, none is chosen, and the Pirate will time
 * its loads; that fails only if the user named one. */
bool choose_pirate_events(const struct event_menu *menu, const struct trial_bench *bench,
                          bool verify, struct event_choice *choice, struct error *error);

/* Whether a candidate passes the test of its role. The error gives the reason why not. */
bool candidate_passes(const struct trial_bench *bench, const struct candidate *candidate,
                      size_t count_index, bool verify, struct error *error);
