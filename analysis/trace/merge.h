/* Puts the batches of several threads in the order of a parallel machine, and gives each thread a
 * core. A source delivers long runs of one thread, each with the time at which it starts. Threads
 * that overlap in time come out in alternation, MERGE_STEP_TICKS at a time (see batch_ticks).
 *
 *     in     thread A  [0                            3000)
 *            thread B            [1000               3000)
 *
 *     out    A [0, 1000)   A [1000, 2000)   B [1000, 2000)   A [2000, 3000)   B [2000, 3000)
 *
 * The source must also give a "horizon": a time before which it will start no further batch. Only
 * what lies before the horizon can be merged, so the rest waits in memory. */
#pragma once

#include "analysis/trace/stream.h"

enum { MERGE_STEP_TICKS = 1000 };

#define NO_HORIZON UINT64_MAX

struct merge;

/* `cores` is the most cores to use, from 1 to MAX_CORES, or 0 for MAX_CORES. If more threads than
 * that overlap, they take turns. */
struct merge *merge_new(size_t cores, struct error *error);
void merge_delete(struct merge *merge);

/* Adds a copy of a batch of `batch->thread`, with its pages named. It starts at `start`, or as soon
 * after as its thread is free and the merge has not gone past. Unless `copies_locations`, the table
 * of locations must stay valid for as long as merge_refers_to says so. */
bool merge_add(struct merge *merge, const struct batch *batch, uint64_t start,
               bool copies_locations, struct error *error);

/* Saves the copy where nothing can overlap some consecutive batches of one thread. If nothing is
 * waiting and they end by the horizon, this gives them their core and returns true: the caller then
 * hands them on itself. */
bool merge_pass(struct merge *merge, struct batch *batches, size_t count, uint64_t start,
                uint64_t horizon);

/* Gives the next batch, which is valid until the next call, or returns false if there is none
 * before the horizon. Everything before the time `pause` comes out before anything after it. */
bool merge_take(struct merge *merge, uint64_t horizon, uint64_t pause, struct batch *batch);

/* After merge_take or merge_pass gave a batch, the time up to which the merge has gone: that batch
 * lies before this time, and no batch that is added later will. */
uint64_t merge_now(const struct merge *merge);

bool merge_refers_to(const struct merge *merge, const uint64_t *locations);
size_t merge_cores_used(const struct merge *merge);
