/* The last level at every size, for the engines that simulate the private levels only once.
 *
 * The engine appends to a large block the lookups that get past those levels. Whichever thread is
 * free then serves the whole block at one size, so that size's tags are brought into the host's
 * cache once for many lookups. After a group of sizes, it enters the block's far accesses in the
 * group's ledger. */
#pragma once

#include "analysis/sim/multisize/engine.h"

enum {
    PIECE_LOOKUPS = 1024 + EXPAND_HEADROOM, /* the most demands that an engine serves at a time */
    /* For each demand, every private level adds at most one victim, and the prefetcher its lines.
     */
    MOST_LOOKUPS_PER_PIECE = PIECE_LOOKUPS * (MAX_LEVELS + PREFETCH_DEPTH) + LOOKUPS_OVERRUN,
    BLOCK_LOOKUPS = 262144,
    BLOCK_ROOM = BLOCK_LOOKUPS + MOST_LOOKUPS_PER_PIECE,
    BLOCK_SPANS = 8192,
};

/* Lookups and far accesses that are all counted or all not. They end before these indexes. */
struct lookup_span {
    uint32_t lookups_end, far_end;
    bool warming;
    /* Its lookups all name the line of one flush or streaming store. That makes a write-back if the
     * line is dirty, if one of them has LOOKUP_DIRTY, or if the slot of one is dirty. */
    bool is_removal;
};

struct lookup_block {
    size_t count, span_count, label_count;
    struct lookup_span spans[BLOCK_SPANS];
    uint64_t lookups[BLOCK_ROOM];
    uint32_t narrow[BLOCK_ROOM];
    uint32_t slots[BLOCK_ROOM]; /* only for an exclusive level (exclusive_kernels.h) */
    struct far_access far[BLOCK_ROOM];
};

struct last_level {
    struct cache cache;
    struct level_counts counts;   /* running totals */
    uint64_t fetches, writebacks; /* without warming */
    ARRAY(uint8_t) is_slot_dirty;
};

struct last_levels {
    const struct multisize_setup *setup;
    struct lookup_block *filling, *serving;
    struct far_log log; /* it writes to the block that is being filled */
    bool warming;
    bool is_narrow; /* some caches hold narrow tags (narrow_tags.h) */
    struct narrow_names names;
    /* By group of sizes: what one block leaves for the next. */
    struct group_carry {
        uint8_t access_missed;      /* see count_accesses_once */
        uint64_t lines[MOST_LANES]; /* that moved after the last far access */
    } carries[MAX_SIZES];
    struct lookup_block blocks[2];
    struct last_level by_size[];
};

struct last_levels *last_levels_new(const struct multisize_setup *setup, struct error *error);
void last_levels_delete(struct last_levels *self);

/* Makes room for this many cores, and for the slots below `slot_count`. */
bool last_levels_add_cores(struct last_levels *self, size_t count, size_t slot_count,
                           struct error *error);

/* The batch must stay valid until last_levels_end_batch. */
void last_levels_begin_batch(struct last_levels *self, const struct engine_batch *given);
void last_levels_end_batch(struct last_levels *self);

/* Call this after each piece, which may then have added to `filling` and to `log`. */
void last_levels_end_piece(struct last_levels *self);

/* For access `index` of the batch, a flush or a streaming store. `slots` are those that hold its
 * line. */
void last_levels_remove(struct last_levels *self, size_t index, uint64_t line, bool writes_back,
                        const uint32_t *slots, size_t slot_count);

/* Serves all that is waiting, and sets the fetches and write-backs of one size. */
void last_levels_count(struct last_levels *self, size_t size_index, struct sim_counts *counts);
