/* The controller's state, and what every schedule does when it visits a size. Only the files of
 * this folder use it. A size is named by its index in the settings' sizes. */
#pragma once

#include "pirate/control/warm_and_measure.h"

/* How often the sharing test is repeated in runs that have no short rounds to test between. */
#define SHARING_PERIOD_NS (100 * MILLISECOND_NS)

/* The most instructions that a default interval asks for. */
enum { LONGEST_INTERVAL = 100000000 };

/* What the controller has learnt about one size. */
struct size_history {
    bool is_wanted;              /* further runs should visit it */
    uint8_t threads;             /* that the Pirate needs here */
    struct ratio_sum fetch_rate; /* the Target's fetches per instruction */
    struct ratio_sum loss_lead;  /* the Target's instructions from losing space to being ready */
    double run_share;            /* its shares of shifted runs; a run of four sizes adds 0.25 */
    size_t starts;               /* how many shifted runs began at this size */
};

struct controller {
    struct stepper stepper;
    const struct control_settings *settings;
    const struct observer *observer;
    struct intervals *intervals;
    struct interval_log *log;
    struct control_outcome *outcome;
    struct random random;

    uint64_t round;
    bool shared;        /* the last sharing test passed */
    size_t unconfirmed; /* the first interval that no later sharing test has vouched for */
    uint64_t tested_ns;

    /* Since the warm-up last grew: the Target's cost late in it, over that in the interval after
     * it. */
    struct ratio_sum warming;
    bool knows_work; /* a survey has shown that its unit serves */

    size_t threads_allowed;
    bool threads_settled; /* one more thread slowed the Target, so no more are tried */
    bool sought_thread;   /* in this run, under --schedule fixed */
    uint64_t added_runs;  /* beyond control_run_count, in place of runs that this left a gap in */

    struct size_history sizes[MAX_SIZES];
    struct ratio_sum gain_lead; /* the Target's instructions of warm-up, per byte that it gained */
    uint64_t longest_run;       /* in instructions */
};

/* The Target's instructions since the start of the measured stretch, as last read. */
uint64_t run_instructions(const struct stepper *stepper);

/* The length of the next interval. Unless the user has fixed it, it is a "default span": one that
 * lasts for MIN_SWEEPS of the Pirate, and for a number of instructions that grows with the run.
 * Only a default span has `sweeps` set. */
struct span visit_span(const struct controller *controller);

/* Waits while a Target that has lost space settles, and lengthens a default `span` to match. */
bool visit_settle_after_loss(struct controller *controller, size_t index, struct span *span);
/* Remembers that the Target needed `instructions` to be ready at this size, after it had gained
 * `gained_bytes` or, if that is 0, lost space. Shifted runs plan their leads from this. */
void visit_note_lead(struct controller *controller, size_t index, uint64_t gained_bytes,
                     uint64_t instructions);

/* Measures and records one interval. `too_slow` says whether the Pirate needed another thread. */
bool visit_measure(struct controller *controller, size_t index, struct span span,
                   struct warmth warmth, bool *too_slow);
/* Where no fetches tell when the Target is warm, its speed does, but only over several rounds. Call
 * this after a round's first interval. It doubles the warm-up if the Target is still getting faster
 * at its end. */
void visit_check_warming(struct controller *controller);
/* Judges an interval, and adds it to the list and the log. */
bool visit_record(struct controller *controller, struct interval *interval, bool shared,
                  struct warmth warmth);
/* Gives the Pirate one more thread at this size from now on, unless the user has fixed the threads,
 * no CPU is left, or another thread would slow the Target. Testing the last of these may leave the
 * Pirate at another size. */
bool visit_add_thread(struct controller *controller, size_t index);

/* In a VM, tests that both sides still share the LLC, and rejects the intervals since the last test
 * if they do not. */
bool visit_test_sharing(struct controller *controller);

/* Where the last test failed, waits for one that passes: until the run is over, or if none is on,
 * for some seconds. */
bool visit_await_sharing(struct controller *controller);

/* As visit_test_sharing, but only if the last test was more than SHARING_PERIOD_NS ago. */
bool visit_test_sharing_if_due(struct controller *controller);
