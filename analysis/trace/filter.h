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

/* What a class remembers when it has no line. It is neither a read nor a write. */
#define NO_LOOKUP UINT64_MAX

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
    int32_t
        left; /* each access takes 1 off, and the filter stops after one that makes it negative */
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
    uint64_t other_hints;      /* how many of those are prefetches and flushes */

    /* The rest is the filter's own. By class, for data and then for the instruction cache: the
     * lookup that it remembers, and with FIRST_REPEAT what that was one access earlier. */
    uint64_t last[2 * MAX_FILTER_CLASSES], before[2 * MAX_FILTER_CLASSES];
    /* A core gathers the streaming stores to a line in a buffer, and writes the line to memory
     * once. These are the buffers' lines, plus 1. */
    uint64_t combining[COMBINING_BUFFERS], lines_combined;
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
    filter->last[line & filter->class_mask] = NO_LOOKUP;
    filter->last[MAX_FILTER_CLASSES + (line & filter->class_mask)] = NO_LOOKUP;
}

static inline void filter_forget_all(struct filter *filter) {
    for (size_t i = 0; i < (filter->rules.has_icache ? 2U : 1U) * MAX_FILTER_CLASSES; i++)
        filter->last[i] = NO_LOOKUP;
}
