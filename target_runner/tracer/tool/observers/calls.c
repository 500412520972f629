/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Follows the client's calls, for --region and --explain.
 *
 * A function may be left by a return, a longjmp or an exception. All three end in a return or a
 * computed jump that leaves the stack pointer higher than it was on entry. So the added code
 * compares the two after every such instruction.
 *
 * To know who called an allocator, each call adds an entry to a ring, and each return removes one.
 * A longjmp or an exception skips returns, and so leaves entries of calls that have ended. A
 * caller's stack pointer is always above its callee's, and an entry that breaks this order is
 * passed over. */
#include "target_runner/tracer/tool/ir.h"

#include <pub_tool_libcbase.h>
#include <pub_tool_mallocfree.h>

#define NOTHING_WATCHED (~0ULL)

static struct thread_calls *current_calls(struct tracer *tracer) {
    return &tracer->calls.by_id[tracer->threads.current];
}

static void watch(struct tracer *tracer, const struct thread_calls *calls) {
    Addr region = calls->visit.entry, allocator = calls->allocator_stack_pointer;
    tracer->visits.current_entry = region;
    tracer->calls.watched_stack_pointer =
        VG_MIN(region ? region : NOTHING_WATCHED, allocator ? allocator : NOTHING_WATCHED);
}

void calls_update_watch(struct tracer *tracer) {
    watch(tracer, current_calls(tracer));
}

void calls_begin_thread(struct tracer *tracer, ThreadId id) {
    struct call *ring = tracer->calls.by_id[id].ring;
    if (tracer->options.explains && !ring)
        ring = VG_(malloc)("pirate.calls", CALL_RING_CALLS * sizeof *ring);
    if (ring)
        VG_(memset)(ring, 0, CALL_RING_CALLS * sizeof *ring);
    tracer->calls.by_id[id] = (struct thread_calls){.ring = ring};
    if (id == tracer->threads.current)
        calls_switch_to(tracer, id);
}

void calls_switch_to(struct tracer *tracer, ThreadId id) {
    if (id != tracer->threads.current)
        current_calls(tracer)->depth = tracer->calls.depth;
    tracer->calls.ring = (ULong)tracer->calls.by_id[id].ring;
    tracer->calls.depth = tracer->calls.by_id[id].depth;
    watch(tracer, &tracer->calls.by_id[id]);
}

void calls_enter_handler(struct tracer *tracer, ThreadId id) {
    struct thread_calls *calls = &tracer->calls.by_id[id];
    ULong *depth = id == tracer->threads.current ? &tracer->calls.depth : &calls->depth;
    if (calls->ring)
        calls->ring[(*depth)++ % CALL_RING_CALLS] = (struct call){0};
}

Bool is_on_signal_stack(ThreadId id, Addr address) {
    return address - VG_(thread_get_altstack_min)(id) < VG_(thread_get_altstack_size)(id);
}

/* Whether the thread is out of a function that it entered with the stack pointer at `entry`. After
 * a jump, the stack pointer must be above `entry`. After a return it must be at least RETURN_BYTES
 * above, since a return from a callee of that function stays below. */
static Bool has_left(ThreadId id, Addr entry, Addr now, Bool is_return) {
    return entry && (is_return ? now >= entry + RETURN_BYTES : now > entry) &&
           (!is_on_signal_stack(id, now) || is_on_signal_stack(id, entry));
}

static void on_stack_rise(struct tracer *tracer, UWord is_return) {
    ThreadId id = tracer->threads.current;
    struct thread_calls *calls = current_calls(tracer);
    Addr now = VG_(get_SP)(id);
    if (has_left(id, calls->allocator_stack_pointer, now, is_return != 0)) {
        if (is_return && now == calls->allocator_stack_pointer + RETURN_BYTES)
            ownership_on_return(tracer);
        calls->allocator_stack_pointer = 0;
    }
    if (has_left(id, calls->visit.entry, now, is_return != 0))
        region_leave(tracer, id);
    calls_update_watch(tracer);
}

static void note_call(struct tracer *tracer, IRSB *out, IRExpr *stack_pointer, Addr address) {
    IRExpr *depth = load(out, &tracer->calls.depth);
    IRExpr *offset =
        binary(out, Iop_Mul64, binary(out, Iop_And64, depth, constant(CALL_RING_CALLS - 1)),
               constant(sizeof(struct call)));
    IRExpr *call = binary(out, Iop_Add64, load(out, &tracer->calls.ring), offset);
    store(out, call, stack_pointer);
    store(out, binary(out, Iop_Add64, call, constant(offsetof(struct call, site))),
          constant(site_of(tracer, address)));
    store(out, constant((ULong)&tracer->calls.depth), binary(out, Iop_Add64, depth, constant(1)));
}

void calls_instrument_end(struct tracer *tracer, IRSB *out, Addr address) {
    Bool is_return = out->jumpkind == Ijk_Ret;
    if (!tracer->options.explains && !tracer->options.region.path)
        return;
    IRExpr *stack_pointer = bind(out, IRExpr_Get(tracer->registers.stack_pointer_at, Ity_I64));
    if (is_return || (out->jumpkind == Ijk_Boring && out->next->tag != Iex_Const)) {
        IRExpr *risen = binary(out, is_return && !RETURN_BYTES ? Iop_CmpLE64U : Iop_CmpLT64U,
                               load(out, &tracer->calls.watched_stack_pointer), stack_pointer);
        call_helper(out, tracer, "on_stack_rise", on_stack_rise, is_return, risen);
    }
    if (tracer->options.explains && out->jumpkind == Ijk_Call)
        note_call(tracer, out, stack_pointer, address);
    if (tracer->options.explains && is_return)
        store(out, constant((ULong)&tracer->calls.depth),
              binary(out, Iop_Sub64, load(out, &tracer->calls.depth), constant(1)));
}

void calls_list(const struct tracer *tracer, Addr stack_pointer, struct channel_change *change) {
    const struct call *ring = tracer->calls.by_id[tracer->threads.current].ring;
    UInt count = 0;
    for (ULong back = 1; ring && back <= CALL_RING_CALLS && count < CHANGE_CALLS; back++) {
        const struct call *call = &ring[(tracer->calls.depth - back) % CALL_RING_CALLS];
        if (call->stack_pointer < stack_pointer)
            continue;
        change->calls[count++] = (UInt)call->site;
        stack_pointer = call->stack_pointer + 1;
    }
    change->call_count = (uint16_t)count;
}
