/* A lookup is what a cache is asked to do with one line. It is packed into 64 bits:
 *
 *     63                                   3 2    0
 *    +--------------------------------------+------+
 *    | line number (address / line size)    | kind |
 *    +--------------------------------------+------+
 *
 * An access that covers several lines makes one lookup per line, lowest first. */
#pragma once

#include "analysis/trace/stream.h"

/* The kinds are made of these three flags. Without a flag, a lookup is a read. */
enum {
    LOOKUP_DIRTY = 1,     /* a write */
    LOOKUP_HINT = 2,      /* one of the four kinds below */
    LOOKUP_CONTINUES = 4, /* it is not the first line of its access */
    LOOKUP_KIND_MASK = 7,
    LOOKUP_LINE_SHIFT = 3,
};

enum {
    LOOKUP_PREFETCH = LOOKUP_HINT,
    LOOKUP_COMBINED_STORE =
        LOOKUP_HINT | LOOKUP_DIRTY, /* a streaming store that changes no cache */
    LOOKUP_FLUSH = LOOKUP_HINT | LOOKUP_CONTINUES,
    LOOKUP_STREAMING_STORE = LOOKUP_FLUSH | LOOKUP_DIRTY,
};

/* On a machine with an instruction cache, the top bit marks the lookups that are for it. Its lines
 * are too long to need that bit. */
#define LOOKUP_INSTRUCTION (UINT64_C(1) << 63)

/* The most lookups that one access can make, with the shortest lines. */
enum { MAX_LINES_PER_ACCESS = ACCESS_MAX_BYTES / 8 + 1 };

/* The lookup must not have the mark LOOKUP_INSTRUCTION. */
static inline uint64_t lookup_line(uint64_t lookup) {
    return lookup >> LOOKUP_LINE_SHIFT;
}

static inline bool lookup_continues(uint64_t lookup) {
    return (lookup & (LOOKUP_HINT | LOOKUP_CONTINUES)) == LOOKUP_CONTINUES;
}

/* False for a prefetch or a flush. */
static inline bool lookup_is_access(uint64_t lookup) {
    return (lookup & (LOOKUP_HINT | LOOKUP_DIRTY)) != LOOKUP_HINT;
}

/* Whether it takes its line out of the caches. */
static inline bool lookup_removes(uint64_t lookup) {
    return (lookup & LOOKUP_FLUSH) == LOOKUP_FLUSH;
}

/* A list of lookups, each with the index of its access in a batch. */
struct lookups {
    uint64_t *items;
    uint32_t *accesses;
    size_t count;
};

/* Appends the lookups of the access at `index`, which is no hint. `instruction_mark` is
 * LOOKUP_INSTRUCTION or 0. */
static inline void lookups_add_access(struct lookups *out, struct line_span span, uint32_t info,
                                      size_t index, uint64_t instruction_mark) {
    uint64_t flags = (info & ACCESS_WRITE) | (info & ACCESS_INSTRUCTION ? instruction_mark : 0),
             k = 0;
    do {
        out->accesses[out->count] = (uint32_t)index;
        out->items[out->count++] = (span.first + k) << LOOKUP_LINE_SHIFT | flags;
        flags |= LOOKUP_CONTINUES;
    } while (__builtin_expect(k++ < span.more, 0));
}

/* For the analyses that need every access. Appends the lookups of the batch's accesses from `from`
 * on, until there are `enough`, and returns the index after the last access that it took. `out`
 * needs room for MAX_LINES_PER_ACCESS more than that. The batch must have no hints. */
static inline size_t lookups_add_batch(struct lookups *out, size_t enough,
                                       const struct batch *given, size_t from, unsigned line_shift,
                                       uint64_t instruction_mark) {
    const struct batch batch = *given;
    struct lookups list = *out;
    for (; from < batch.count && list.count < enough; from++)
        lookups_add_access(&list, batch_lines(&batch, from, line_shift), batch.infos[from], from,
                           instruction_mark);
    *out = list;
    return from;
}
