/* Latencies, measured by chasing pointers. */
#pragma once

#include "common/huge_pages.h"
#include "pirate/control/machine.h"
#include "pirate/host/placement.h"

/* A ring of lines, each of which points to the next. */
struct chase {
    struct pages pages;
};

/* Makes a ring of a few lines, each in a page of its own so that no prefetcher helps, and spread
 * over the cache's sets. */
bool chase_init_sparse(struct chase *chase, struct error *error);
void chase_free(struct chase *chase);

/* The time of a load that misses every cache. */
double chase_memory_ns(const struct chase *chase);

/* Times a line's round trip from the calling thread to each of the run's other CPUs. The caller
 * must be pinned to the Pirate's first CPU. `far_cpu` gets the CPU with the slowest trip. */
bool chase_test_sharing(const struct chase *chase, const struct placement *placement,
                        struct sharing_test *test, unsigned *far_cpu, struct error *error);

/* Estimates the LLC's size, to within about a fifth, as the largest array that stays cached for the
 * calling thread. */
bool chase_find_llc_bytes(uint64_t *bytes, struct error *error);

/* The time of a load in a chase that goes round and round the first `bytes` of the pages. */
double chase_cached_ns(const struct pages *pages, uint64_t bytes);

/* The time of a load from the level below a private cache of `above_bytes`. Other work may empty an
 * LLC within milliseconds, so the lines are timed right after they have been pushed there. The
 * pages must be at least four times as large. */
double chase_evicted_ns(const struct pages *pages, uint64_t above_bytes);

/* The largest array, from `least_bytes` up to `most_bytes`, in which a chase takes under `limit_ns`
 * a load, or 0. Other work comes and goes, so it is the median of several searches. */
bool chase_find_usable_bytes(uint64_t least_bytes, uint64_t most_bytes, double limit_ns,
                             uint64_t *bytes, struct error *error);

/* Estimates the size of the private level that serves an array of `fitting_bytes`. */
bool chase_find_private_bytes(uint64_t fitting_bytes, uint64_t *bytes, struct error *error);
