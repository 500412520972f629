/* The one pass over every access of a simulated or sampled stream.
 *
 * Most accesses only repeat the last access to their set in the first level of cache. They are hits
 * that change nothing, so the filter drops them, and turns the others into lookups.
 *
 * A line's class is its number modulo a power of two that divides the first level's number of sets,
 * so all lines of a set are in one class. The filter remembers the last line of each class, and
 * whether it has been written since. An access to that line is dropped, unless it is the first
 * write. A hint and an access to several lines always pass, and so does the next access to each of
 * their classes.
 *
 * The same pass counts the accesses of each site, and adds up their delays for the timing model. */
#pragma once

#include "analysis/trace/lookup.h"
#include "common/isa.h"

enum {
    MAX_FILTER_CLASSES = 64,
    COMBINING_BUFFERS = 8,
    /* filter_take stops soon after it has made the first number of lookups, and never makes more
     * than the second. */
    FILTER_ENOUGH_LOOKUPS = 4096,
    FILTER_MOST_LOOKUPS = FILTER_ENOUGH_LOOKUPS + 64 * MAX_LINES_PER_ACCESS,
    TIMED_SITES = 1 << 14,
};

/* How many repeats in a row can change the state of a cache's policy, and so must pass. */
enum repeats { NO_REPEAT, FIRST_REPEAT, EVERY_REPEAT };

struct filter;

/* Somebody who follows the lookups as the filter makes them, and may need to see an access that
 * would be dropped. */
struct filter_watcher {
    /* How many accesses the filter may take before it calls `take`. The last of them passes. */
    uint64_t (*next_stop)(void *context);
    /* `part` has the accesses since the last call, which start at index `first` of their batch.
     * This may call filter_forget. */
    bool (*take)(void *context, struct filter *filter, const struct batch *part, size_t first,
                 const struct lookups *passed, struct error *error);
    void *context;
};

struct filter_rules {
    unsigned line_shift; /* log2 of the line size */
    uint64_t sets;       /* of the first level; for several such caches, the OR of their numbers */
    enum repeats repeats;
    bool has_icache; /* so fetches have classes of their own, and LOOKUP_INSTRUCTION */
    enum isa isa;
    struct filter_watcher watcher; /* optional */
};

/* The accesses of each site. Site n is counted in item n & mask. */
struct site_counter {
    uint64_t *items;
    size_t mask;
};

/* What the timing model expects of a site. */
struct site_timer {
    uint32_t delay;
    uint32_t left; /* when an access finds this at 0, the filter stops after that access */
};

/* What to add up for the sites. Each pointer may be NULL, but `timers` needs `delays`. */
struct site_sums {
    struct site_counter counter;
    struct site_timer *timers; /* site n has item n % TIMED_SITES */
    uint32_t *delays;          /* gets, for each access, the sum of the delays up to and with it */
    bool has_run_out;          /* set if a timer stopped the filter */
};

/* Takes the accesses [*index, end), or fewer, and advances `*index`. */
typedef bool filter_kernel(struct filter *filter, const struct batch *batch, size_t *index,
                           size_t end, struct site_sums *sums, struct error *error);
DECLARE_FOR_EACH_ISA(filter_kernel, filter_accesses);

struct filter {
    struct filter_rules rules;
    uint64_t class_mask;
    uint64_t instruction_mark; /* LOOKUP_INSTRUCTION or 0 */
    struct lookups passed;     /* by the last filter_take */

    /* The rest is the filter's own. A class remembers lookups, which here have ACCESS_INSTRUCTION
     * in place of the mark. Each array has an item for data and one for fetches. */
    struct class_memory {
        uint64_t last[2];
        uint64_t before[2]; /* with FIRST_REPEAT, what `last` was one access earlier */
    } classes[MAX_FILTER_CLASSES];
    /* By an info's shape: its extent, which for a hint is longer than any line. */
    uint32_t extents[ACCESS_SHAPE_MASK + 1];
    /* A core gathers the streaming stores to a line in a buffer, and writes the line to memory
     * once. These are the buffers' lines, plus 1. */
    uint64_t combining[COMBINING_BUFFERS], lines_combined;
    uint64_t other_hints; /* prefetches and flushes that the last filter_take met */
    uint64_t unwanted_counts[1024];
    uint64_t items[FILTER_MOST_LOOKUPS];
    uint32_t accesses[FILTER_MOST_LOOKUPS];
};

/* Release it with free(). */
struct filter *filter_new(struct filter_rules rules, struct error *error);

/* Filters the first accesses of the batch, at most `most` and at least one if there is any. Gives
 * those as `piece`, and their lookups in `filter->passed`.
 *
 * The filter remembers no line from one call to the next, so the caches may change in between. If
 * the batch has `names`, the lookups are for the named lines. */
bool filter_take(struct filter *filter, const struct batch *batch, size_t most,
                 struct site_sums *sums, struct batch *piece, struct error *error);

/* Makes the next access to the line pass. */
static inline void filter_forget(struct filter *filter, uint64_t line) {
    /* This is no lookup that a class could remember, and is not 1 above one. */
    filter->classes[line & filter->class_mask].last[0] = UINT64_MAX;
    filter->classes[line & filter->class_mask].last[1] = UINT64_MAX;
}

static inline void filter_forget_all(struct filter *filter) {
    for (uint64_t line = 0; line <= filter->class_mask; line++)
        filter_forget(filter, line);
}
