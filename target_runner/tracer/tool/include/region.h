/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Which threads are inside the function of --region (region.c). */
#pragma once

#include "target_runner/tracer/tool/include/basics.h"

/* One call of the region's function (region.c). */
struct visit {
    Addr entry; /* the stack pointer on entry, or 0 for no visit */
    Addr return_address;
    Addr goroutine, depth; /* in Go: its record, and how far below its stack's top the entry is */
    Addr left_at;          /* the stack pointer at which it was suspended */
};

enum { MOST_SUSPENDED = 1 << 14 };

struct visits {
    struct visit *suspended;
    UInt count, replaced, running;
    /* For the added code: the stack pointer before and after a switch, and the current thread's
     * `entry`. */
    ULong switched_from, switched_to, current_entry;
};

/* Called by the added code: at the first instruction of the region's function, at any other of its
 * instructions if the thread is not inside it, and after the stack pointer was set from elsewhere.
 */
void on_region_entry(struct tracer *tracer, UWord unused);
void on_region_stray(struct tracer *tracer, UWord unused);
void on_stack_switch(struct tracer *tracer, UWord unused);

void region_leave(struct tracer *tracer, ThreadId id);

/* `waker` has started or woken `helper`. If the two are the same, the thread has been in a
 * spin-wait, which anybody may have ended. */
void region_note_helper(struct tracer *tracer, ThreadId helper, ThreadId waker);

void region_before_exec(struct tracer *tracer);
