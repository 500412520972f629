/* Finds what class a miss would have (enum miss_class), by following the lines that are asked of
 * the last level through a fully associative LRU cache of each size. */
#pragma once

#include "analysis/sim/config.h"

enum { MOST_CLASSED_SIZES = 64, MOST_CLASSED_AT_ONCE = 4096 };

/* A request's "first fit" is the index of the smallest size at which that cache has the line, or
 * the number of sizes if there is none. A line that is cold has this in its place. */
enum { COLD_LINE = UINT8_MAX };

struct classifier;

/* Fails if there are more than MOST_CLASSED_SIZES. */
bool classifier_check_sizes(const struct sizes *sizes, struct error *error);

/* `bytes` has `count` sizes of the config's last level, smallest first. */
struct classifier *classifier_new(const struct sim_config *config, const uint64_t *bytes,
                                  size_t count, struct error *error);
void classifier_delete(struct classifier *self);

/* Gives the first fit of each line. It must be given every demand that the last level gets, in
 * order. */
bool classifier_take(struct classifier *self, const uint64_t *lines, size_t count,
                     uint8_t *first_fits, struct error *error);

/* A line that the program itself takes out of the caches, by a flush or a streaming store, is cold
 * again. */
void classifier_forget(struct classifier *self, uint64_t line);
