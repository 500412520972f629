/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Finds, for each access, the load that it waits for: its link (see struct batch).
 *
 * An access's "position" is the address of its entry in the buffer's `infos`, so a later access has
 * a higher one. A value's "source" is the position of the latest load that went into it, or 0.
 * Within a block, sources are followed when the block is translated. From one block to the next
 * they pass through the thread's first set of shadow registers, which Valgrind keeps for tools.
 * Only the integer registers are followed, since addresses come from those. */
#pragma once

#include "target_runner/tracer/tool/include/hints.h"
#include "target_runner/tracer/tool/include/tool.h"

/* What is known of a value's source when its block is translated. */
struct value_source {
    /* The latest of the block's own loads that went into the value, if `order` is not 0. Its
     * position is `base` + `offset`, and it is later than any source from before the block. */
    UInt order, offset;
    IRExpr *base;
    UInt registers; /* otherwise a mask of the registers whose values on entry went into it */
};

struct link_finder {
    struct tracer *tracer;
    IRSB *out;
    struct value_source *temporaries; /* of the original block */
    UInt temporary_count, load_count;
    struct value_source registers[INTEGER_REGISTERS];
    UInt unsaved;                        /* a mask of the registers whose shadow is out of date */
    IRExpr *on_entry[INTEGER_REGISTERS]; /* their sources when the block began, once those have been
                                            read */
};

void links_begin(struct link_finder *finder, struct tracer *tracer, IRSB *out);

/* Follows a statement of the original block. Call it before links_note_load for that statement. */
void links_follow(struct link_finder *finder, const IRStmt *statement);

/* Notes that a temporary has the value that the access at `base` + `offset` loaded. */
void links_note_load(struct link_finder *finder, IRTemp result, IRExpr *base, UInt offset);

struct value_source source_of_atom(const struct link_finder *finder, const IRExpr *atom);
struct value_source source_of_hint(const struct link_finder *finder, const struct hint *hint);

static inline Bool source_is_none(struct value_source source) {
    return !source.order && !source.registers;
}

/* Adds the code that gives the access at `base` + `offset` its link. */
void links_record(struct link_finder *finder, struct value_source source, IRExpr *base,
                  UInt offset);

/* Adds the code that brings the shadow registers up to date, for an exit from the block. */
void links_save(struct link_finder *finder);

/* Turns the first `count` links of the buffer, a multiple of 16, into distances, and clears them.
 */
void links_move(struct buffer *buffer, UInt count, UChar *distances);

/* The buffer's accesses are moving down by `moved`, with `kept` of them left. */
void links_shift(struct tracer *tracer, UInt moved, UInt kept);
