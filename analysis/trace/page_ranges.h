/* Ranges of pages that do not overlap, in order. Each page of a range has a number: that of the
 * page before it, plus 1. */
#pragma once

#include "common/memory.h"

#include <stdint.h>

/* Pages [first, end). `origin` is the number of page `first`. `detail` is the owner's to use. */
struct page_range {
    uint64_t first, end, origin, detail;
};

/* All zeroes is an empty list. Free `list.items`. */
struct page_ranges {
    ARRAY(struct page_range) list;
};

static inline uint64_t page_number_in(const struct page_range *range, uint64_t page) {
    return range->origin + (page - range->first);
}

/* The range that has the page, or NULL. It is valid until the list changes. */
const struct page_range *page_ranges_find(const struct page_ranges *ranges, uint64_t page);

bool page_ranges_overlap(const struct page_ranges *ranges, uint64_t first, uint64_t end);

/* The part of `within` around `page` that is in none of the ranges. `page` itself must be in none.
 */
struct page_range page_ranges_gap(const struct page_ranges *ranges, struct page_range within,
                                  uint64_t page);

/* Puts `range` in place of what it overlaps. */
bool page_ranges_set(struct page_ranges *ranges, struct page_range range, struct error *error);

bool page_ranges_copy(struct page_ranges *to, const struct page_ranges *from, struct error *error);
