/* The Pirate: pinned threads that keep a working set resident in the shared cache.
 *
 * The caller's thread serves as the Pirate's first thread, and sweeps only while it is inside
 * pirate_sweep. The controller runs on that thread between those calls, and so needs no core of its
 * own. All these functions must be called from that thread. */
#pragma once

#include "common/huge_pages.h"
#include "pirate/host/placement.h"
#include "pirate/pmu/event_choice.h"

struct pirate;

/* The caller must be pinned to the Pirate's first CPU. Unless `events` has one for them, fetches
 * are estimated by timing one load in each 128K that is swept. `events` may be NULL. The array can
 * grow to `most_bytes`, or to what any cache size needs if that is more. `placement` and `events`
 * must outlive the Pirate. */
struct pirate *pirate_new(const struct placement *placement, const struct event_choice *events,
                          uint64_t most_bytes, struct error *error);
void pirate_delete(struct pirate *pirate);

enum page_kind pirate_pages(const struct pirate *pirate);

/* Whether its memory could be bound to the LLC's node. If not, it is where it was first touched. */
bool pirate_is_bound(const struct pirate *pirate);

/* Splits an array of `bytes` among the first `threads`, and flushes the lines that the Pirate gives
 * up. The other threads spin. It does not wait for the array to become resident. */
void pirate_resize(struct pirate *pirate, uint64_t bytes, size_t threads);

/* Sweeps the first thread's part of the array until now_ns() reaches about `until_ns`. */
void pirate_sweep(struct pirate *pirate, uint64_t until_ns);

/* Lets the other threads sleep, until the next resize. */
void pirate_rest(struct pirate *pirate);

/* Fills in an element of `threads` for each thread that the last resize put to work. */
bool pirate_read(struct pirate *pirate, struct thread_reading *threads, struct error *error);

/* Runs the test of counter_test.h on the first thread. The Pirate has no array afterwards. */
bool pirate_test_counters(struct pirate *pirate, struct counter_test *test, struct error *error);

/* Finds what share of the working set is cached, by loading a sample of its lines. The Pirate must
 * have one thread at work. */
bool pirate_probe(struct pirate *pirate, double *cached_share, struct error *error);
