/* The list of cache sizes that --sizes names. */
#pragma once

#include "common/error.h"

#include <stddef.h>
#include <stdint.h>

enum { MAX_SIZES = 1024, MIN_SIZE_BYTES = 8 };

/* Ascending, without repeats. */
struct sizes {
    size_t count;
    uint64_t bytes[MAX_SIZES];
};

/* Comma-separated items: SIZE, LO:HI (16 sizes), LO:HI:STEP or LO:HI:xFACTOR. */
bool sizes_parse(const char *spec, struct sizes *sizes, struct error *error);
/* The same, but 0 may be named, and is one of the sizes in any case. */
bool sizes_parse_with_zero(const char *spec, struct sizes *sizes, struct error *error);

bool sizes_add(struct sizes *sizes, uint64_t bytes, struct error *error);

/* Sets the sizes to 1 way, 2 ways and so on, up to the whole cache. Uses 16 equal steps instead if
 * `ways` is 0, for unknown, or is implausibly large. */
void sizes_by_ways(struct sizes *sizes, uint64_t cache_bytes, uint64_t ways);

/* Rounds down to multiples of `unit_bytes` and merges the repeats. Refuses a size under one unit,
 * which the message calls `unit_name`. */
bool sizes_round(struct sizes *sizes, uint64_t unit_bytes, const char *unit_name,
                 struct error *error);
