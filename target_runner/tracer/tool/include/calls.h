/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Follows the client's calls (calls.c). */
#pragma once

#include "target_runner/tracer/tool/include/region.h"

enum { CALL_RING_CALLS = 256 };

/* A call that a thread has made (calls.c). */
struct call {
    ULong stack_pointer, site;
};

/* How far a return moves the stack pointer above where it was on entry. */
#if defined(VGA_amd64)
enum { RETURN_BYTES = 8 };
#else
enum { RETURN_BYTES = 0 };
#endif

/* What a thread is inside of. A stack pointer is the one on entry to a function, or 0 outside it.
 */
struct thread_calls {
    struct visit visit;
    Bool has_visited, is_helper; /* the second as `helps_region` in a slot */
    Addr allocator_stack_pointer;
    struct call *ring; /* only with --explain */
    ULong depth;
    /* Of the allocator's call. */
    enum allocator_kind kind;
    ULong bytes;
    Addr result_address;
};

struct call_stacks {
    /* For the added code: the current thread's `ring` and `depth`, and the stack pointer above
     * which it has left a function that is being watched. */
    ULong ring, depth, watched_stack_pointer;
    struct thread_calls by_id[CHANNEL_THREADS + 1]; /* by ThreadId */
};

/* The thread is new, or is about to become the current one. */
void calls_begin_thread(struct tracer *tracer, ThreadId id);
void calls_switch_to(struct tracer *tracer, ThreadId id);

/* A signal's handler returns without having been called. This adds the entry that its return
 * removes. */
void calls_enter_handler(struct tracer *tracer, ThreadId id);

/* Call it after changing one of the current thread's two stack pointers. */
void calls_update_watch(struct tracer *tracer);

/* A signal's handler may run on a stack of its own, at any address. */
Bool is_on_signal_stack(ThreadId id, Addr address);

/* Adds the code that follows the call, return or jump at the end of a block. `address` is that
 * instruction's. */
void calls_instrument_end(struct tracer *tracer, IRSB *out, Addr address);

/* Gives the change the current thread's calls, from the innermost that was made with at least this
 * stack pointer. */
void calls_list(const struct tracer *tracer, Addr stack_pointer, struct channel_change *change);
