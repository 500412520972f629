/* Ranges of points, such as addresses or pages, that do not overlap, in order. Each point of a
 * range has a number: that of the point before it, plus 1. */
#pragma once

#include "common/memory.h"

#include <stdint.h>

/* Points [first, end). `origin` is the number of point `first`. `detail` is the owner's to use. */
struct range {
    uint64_t first, end, origin, detail;
};

/* All zeroes is an empty list. Free `list.items`. */
struct ranges {
    ARRAY(struct range) list;
};

static inline uint64_t range_number_of(const struct range *range, uint64_t point) {
    return range->origin + (point - range->first);
}

/* The index of the first range that ends after the point, or the number of ranges. */
size_t ranges_seek(const struct ranges *ranges, uint64_t point);

/* The range that has the point, or NULL. It is valid until the list changes. */
const struct range *ranges_find(const struct ranges *ranges, uint64_t point);

bool ranges_overlap(const struct ranges *ranges, uint64_t first, uint64_t end);

/* The part of `within` around `point` that is in none of the ranges. `point` itself must be in
 * none.
 */
struct range ranges_gap(const struct ranges *ranges, struct range within, uint64_t point);

/* Puts `range` in place of what it overlaps. */
bool ranges_set(struct ranges *ranges, struct range range, struct error *error);

/* Takes [first, end) out of the ranges. */
bool ranges_clear(struct ranges *ranges, uint64_t first, uint64_t end, struct error *error);

bool ranges_copy(struct ranges *to, const struct ranges *from, struct error *error);
