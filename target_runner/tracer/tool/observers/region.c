/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Knows which threads are inside the function of --region.
 *
 * A *visit* is one call of that function. It ends when the stack pointer rises above where it was
 * on entry (calls.c). A fiber or a goroutine also leaves its stack for a while, and may come back
 * on another thread. Such a switch sets the stack pointer to a value that was not computed from
 * itself, so the added code reports each of those. The visit is then suspended, until a switch
 * lands where it left off.
 *
 * Go moves a stack to grow it, so there a visit goes by the goroutine's record, which has the
 * stack's bounds. A goroutine runs C code and parts of the runtime on its thread's own stack, so
 * its visit goes on there, until the thread takes up another goroutine. */
#include "target_runner/tracer/tool/include/tool.h"

#include <pub_tool_guest.h>
#include <pub_tool_machine.h>
#include <pub_tool_mallocfree.h>
#include <pub_tool_vki.h>

enum {
    /* The code that switches stacks pushes and pops a few words around the switch. */
    SWITCH_FRAME_BYTES = 256,
    /* A stack pointer that falls by less than this is still on its stack. */
    NEAR_BYTES = 4096,
    LARGEST_GO_STACK_BYTES = 1 << 30,
};

#define FAR_ABOVE (~0UL - 64) /* an entry that no stack pointer rises above */

/* The start of a goroutine's record. */
struct go_stack {
    Addr low, high, guard;
};

static Bool is_readable(Addr address, SizeT bytes) {
    return address && VG_(am_is_valid_for_client)(address, bytes, VKI_PROT_READ);
}

static const struct go_stack *stack_of(Addr goroutine) {
    return (const struct go_stack *)goroutine; /* NOLINT(performance-no-int-to-ptr) */
}

static Bool go_stack_has(Addr goroutine, Addr address) {
    return address >= stack_of(goroutine)->low && address < stack_of(goroutine)->high;
}

/* Go keeps the running goroutine in a register. In other code that register is most unlikely to
 * point at the bounds of the current stack, with a guard just above the lower one. The guard is
 * instead a huge number while the goroutine is asked to yield. Returns 0 if this is not Go. */
static Addr find_goroutine(ThreadId id, Addr stack_pointer) {
#if defined(VGA_amd64)
    const PtrdiffT offset = offsetof(VexGuestArchState, guest_R14);
#else
    const PtrdiffT offset = offsetof(VexGuestArchState, guest_X28);
#endif
    Addr goroutine;
    VG_(get_shadow_regs_area)(id, (UChar *)&goroutine, 0, offset, sizeof goroutine);
    if (!is_readable(goroutine, sizeof(struct go_stack)) || !go_stack_has(goroutine, stack_pointer))
        return 0;
    const struct go_stack *stack = stack_of(goroutine);
    return stack->high - stack->low <= LARGEST_GO_STACK_BYTES &&
                   (stack->guard - stack->low - 1 < 4UL * NEAR_BYTES || (Word)stack->guard < 0)
               ? goroutine
               : 0;
}

/* On x86 this is the visit's return address. It shows whether the frame is still there. */
static Addr word_at_entry(Addr entry) {
    /* NOLINTNEXTLINE(performance-no-int-to-ptr) */
    return RETURN_BYTES != 0 && is_readable(entry, sizeof entry) ? *(const Addr *)entry : 0;
}

static struct thread_calls *current_calls(struct tracer *tracer) {
    return &tracer->calls.by_id[tracer->threads.current];
}

static void begin_visit(struct tracer *tracer, struct visit visit) {
    struct thread_calls *calls = current_calls(tracer);
    channel_publish(tracer, MARK_NONE, NULL);
    calls->visit = visit;
    calls->has_visited = True;
    calls->is_helper = False;
    tracer->visits.running++;
    calls_update_watch(tracer);
}

void region_leave(struct tracer *tracer, ThreadId id) {
    if (!tracer->calls.by_id[id].visit.entry)
        return;
    if (id == tracer->threads.current)
        channel_publish(tracer, MARK_NONE, NULL);
    tracer->calls.by_id[id].visit.entry = 0;
    tracer->visits.running--;
    calls_update_watch(tracer);
}

/* A visit that was left by a longjmp or an exception is never resumed. So when the table is full,
 * the oldest gives way. */
static void suspend(struct tracer *tracer, Addr stack_pointer) {
    struct visits *visits = &tracer->visits;
    struct visit visit = current_calls(tracer)->visit;
    if (!visits->suspended)
        visits->suspended = VG_(malloc)("pirate.visits", MOST_SUSPENDED * sizeof visit);
    visit.left_at = stack_pointer;
    visits->suspended[visits->count < MOST_SUSPENDED ? visits->count++
                                                     : visits->replaced++ % MOST_SUSPENDED] = visit;
    region_leave(tracer, tracer->threads.current);
}

static void forget(struct visits *visits, UInt index) {
    visits->suspended[index] = visits->suspended[--visits->count];
}

void on_region_entry(struct tracer *tracer, UWord unused) {
    (void)unused;
    ThreadId id = tracer->threads.current;
    if (tracer->calls.by_id[id].visit.entry)
        return;
    Addr entry = VG_(get_SP)(id), goroutine = find_goroutine(id, entry);
    for (UInt i = tracer->visits.count; i-- > 0;) {
        if (tracer->visits.suspended[i].entry == entry)
            forget(&tracer->visits, i);
    }
    begin_visit(tracer, (struct visit){.entry = entry,
                                       .return_address = word_at_entry(entry),
                                       .goroutine = goroutine,
                                       .depth = goroutine ? stack_of(goroutine)->high - entry : 0});
}

void on_region_stray(struct tracer *tracer, UWord unused) {
    (void)unused;
    tracer->channel->region_was_lost = 1;
}

static Bool is_resumed_at(const struct visit *visit, Addr to) {
    if (visit->goroutine)
        return go_stack_has(visit->goroutine, to);
    return to - visit->left_at + SWITCH_FRAME_BYTES <= 2UL * SWITCH_FRAME_BYTES &&
           to <= visit->entry && word_at_entry(visit->entry) == visit->return_address;
}

/* After a panic, or when its record is used again, a goroutine comes back above its visit. */
static void resume(struct tracer *tracer, struct visit visit, Addr to) {
    if (visit.goroutine)
        visit.entry = stack_of(visit.goroutine)->high - visit.depth;
    if (to <= visit.entry)
        begin_visit(tracer, visit);
}

static void look_for_visit(struct tracer *tracer, Addr to) {
    struct visits *visits = &tracer->visits;
    for (UInt i = visits->count; i-- > 0;) {
        struct visit visit = visits->suspended[i];
        if (is_resumed_at(&visit, to)) {
            forget(visits, i);
            resume(tracer, visit, to);
            return;
        }
    }
    /* The thread that parked a goroutine may still be looking for another. */
    for (ThreadId id = 1; visits->running && id <= tracer->threads.highest; id++) {
        struct visit visit = tracer->calls.by_id[id].visit;
        if (visit.entry == FAR_ABOVE && is_resumed_at(&visit, to)) {
            region_leave(tracer, id);
            resume(tracer, visit, to);
            return;
        }
    }
}

static Bool stays_on_stack(ThreadId id, const struct visit *visit, Addr from, Addr to) {
    if (is_on_signal_stack(id, from) && !is_on_signal_stack(id, visit->entry))
        return is_on_signal_stack(id, to) || to <= visit->entry;
    if (visit->entry == FAR_ABOVE) {
        /* The thread's own stack has such a record too. */
        Addr next = find_goroutine(id, to);
        return !go_stack_has(visit->goroutine, to) && (!next || go_stack_has(next, from));
    }
    return visit->goroutine ? go_stack_has(visit->goroutine, to)
                            : to + NEAR_BYTES >= from && to <= visit->entry;
}

void on_stack_switch(struct tracer *tracer, UWord unused) {
    (void)unused;
    ThreadId id = tracer->threads.current;
    struct visit *visit = &tracer->calls.by_id[id].visit;
    Addr from = tracer->visits.switched_from, to = tracer->visits.switched_to;
    if (visit->entry && stays_on_stack(id, visit, from, to))
        return;
    if (visit->entry && visit->goroutine && visit->entry != FAR_ABOVE) {
        visit->entry = FAR_ABOVE;
        calls_update_watch(tracer);
        return;
    }
    if (visit->entry)
        suspend(tracer, from);
    look_for_visit(tracer, to);
}

/* A thread that visits the region itself is no helper: it is woken only because the two share a
 * lock. */
void region_note_helper(struct tracer *tracer, ThreadId helper, ThreadId waker) {
    const struct thread_calls *by = &tracer->calls.by_id[waker];
    Bool is_for_region =
        helper == waker ? tracer->visits.running != 0 : by->visit.entry || by->is_helper;
    tracer->calls.by_id[helper].is_helper =
        is_for_region && !tracer->calls.by_id[helper].has_visited;
}

void region_before_exec(struct tracer *tracer) {
    tracer->channel->exec_in_region = current_calls(tracer)->visit.entry != 0;
}
