/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The tracer: a Valgrind tool that writes every access of its client (the traced program) to a
 * channel. Valgrind translates the client's code one block at a time, and the tool adds code to
 * each block. An access then travels like this:
 *
 *     added code -> struct buffer -> the current slot of the channel's ring -> the reader
 */
#pragma once

#include "target_runner/tracer/channel.h"

#include <pub_tool_aspacemgr.h>
#include <pub_tool_basics.h>
#include <pub_tool_hashtable.h>
#include <pub_tool_tooliface.h>

enum { MARKER_OFFSETS = 256 };

/* The instructions that --start-at, --stop-at or --region names, by their file and their offsets in
 * it. */
struct marker {
    const HChar *path;
    Long offsets[MARKER_OFFSETS];
    UInt count;
    Bool reached;
    Long code_bytes; /* for --region: the length of the function at the first offset, or 0 */
};

enum { BUFFER_ACCESSES = 1024 };

/* The added code writes accesses here, where they stay in its own core's L1. Writing straight to
 * the ring would wait for each line to come back from the reader's core, which took three times as
 * long. */
struct buffer {
    _Alignas(BUFFER_ACCESSES * sizeof(uint32_t)) uint32_t infos[BUFFER_ACCESSES];
    uint32_t
        links[BUFFER_ACCESSES]; /* positions, as links.h explains; all 0 past the last access */
    uint64_t addresses[BUFFER_ACCESSES];
};

typedef long long ring_part __attribute__((vector_size(16), may_alias));

/* An ordinary store to the ring waits for its line to come back from the reader's core, even where
 * the two cores share a cache. So on x86-64 the store bypasses the caches, and needs an sfence
 * before the slot is published. */
static inline void store_in_ring(ring_part *to, ring_part value) {
#if defined(VGA_amd64)
    __asm__ volatile("movntdq %1, %0" : "=m"(*to) : "x"(value));
#else
    *to = value;
#endif
}

/* The integer registers, which Valgrind stores one after another. */
#if defined(VGA_amd64)
enum { INTEGER_REGISTERS = 16 };
#else
enum { INTEGER_REGISTERS = 31 };
#endif
enum { FIRST_REGISTER_AT = 16, NO_REGISTER = -1, STACK_REGISTER = -2 };

/* Where it matters, the added code calls on_checkpoint at least this often. */
enum { CHECKPOINT_INSTRUCTIONS = 1024 };

enum { RECENT_HASHES = 4, MOST_POLLED = 16 };

struct recent_hashes {
    ULong items[RECENT_HASHES];
    UInt count;
};

/* What is known of a thread that may be in a spin-wait (spin.c). */
struct spin_state {
    /* For loops with a pause. */
    struct recent_hashes rounds;
    ULong counters; /* a sum over the registers and the stack, at the last pause */
    ULong last_pause;
    UInt short_rounds;

    /* For loops that poll. */
    struct recent_hashes states;
    ULong polling_instructions; /* so far; 0 if it does not poll */
    Bool was_signalled;         /* another has changed a polled value */
    UInt polled_count;
    struct polled {
        Addr address;
        ULong value;
        UInt info;
        Bool is_known, is_written;
    } polled[MOST_POLLED];
};

/* The slot that is being filled. Its members are as in struct channel_slot. */
struct open_slot {
    struct slot_position moved; /* the accesses that have left the buffer, and the instructions
                                   before `count_start` was set */
    UInt change_count;
    Bool follows_wait;
    ULong wait_instructions;
    struct thread_activity activity;
    UInt cut_count;
    ULong ticks_before_cut;          /* the last one */
    struct slot_position checkpoint; /* the last one */
    struct slot_position *cuts;
};

/* A thread of the client. threads.c explains the clocks. */
struct thread {
    Bool exists;
    Bool in_syscall, is_spinning;
    UInt number; /* as in a slot */
    ULong clock; /* at the start of its next slot */
    ULong turn_start;
    ULong ticks_run;     /* in its slots so far */
    ULong clock_read_at; /* by that count; 0 if it has made another system call since */
    ULong awaited_until; /* in a system call, it is expected back until `foremost` gets here */
    Addr futex;          /* that it waits on, or 0 */
    ULong wait_order;
    Bool has_run;
    Addr exit_futex; /* that the kernel wakes when the thread exits, or 0 */
    struct spin_state spin;
};

struct threads {
    struct thread by_id[CHANNEL_THREADS + 1]; /* by Valgrind's ThreadId, which starts at 1 */
    ThreadId current, highest;                /* `current` owns the slot that is being filled */
    UInt count;
    ULong foremost, horizon; /* the latest time that a thread has reached; as in a slot */
    ULong turn_end;
    ULong latest_working_turn; /* the start of the last turn that was not spent spinning */
    Bool turn_is_over;
    Bool turn_was_offered; /* by the current thread, and nobody has taken it */
    ULong waits;
    Addr next_exit_futex; /* for the thread that a clone call is making */
};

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

/* A mapping of a file's code that has run, with the allocators in it. */
struct known_code {
    Addr start, end;
    struct channel_allocators allocators;
    struct known_code *next;
};

struct tracer {
    /* The place in the buffer and the count of instructions share this one word, so that a block
     * needs a single load on entry and a single store on exit:
     *
     *     63                          32 31                    12 11                0
     *    +------------------------------+------------------------+-------------------+
     *    | count_start + instructions   | address of             | 4 * the accesses  |
     *    | executed since that was set  | buffer->infos >> 12    | in the buffer     |
     *    +------------------------------+------------------------+-------------------+
     *
     * The low half as a whole is the address of the next free entry of buffer->infos, since that
     * array lies below 4G and is aligned to its size. The count starts so high that it sets bit 63
     * when a checkpoint is due or the thread's turn is over, and the next block then calls
     * on_checkpoint. */
    ULong cursor;
    UInt count_start;
    struct open_slot slot;
    ULong spin_cursor;   /* the cursor at which the current round of a spin-wait would have begun */
    UInt spin_rounds;    /* in this turn */
    UInt register_bytes; /* the size of a thread's registers, as Valgrind stores them */
    Int stack_pointer_at; /* among those */
    struct buffer *buffer;
    UInt register_sources[INTEGER_REGISTERS]; /* see links.h */
    /* For the added code: the current thread's `ring` and `depth`, and the stack pointer above
     * which it has left a function that is being watched. */
    ULong call_ring, call_depth, watched_stack_pointer;
    struct known_code *known_code;
    Addr heap_end;
    Bool is_idle;       /* the reader is gone, so no code is added any more */
    Bool shares_memory; /* the client has a mapping through which another process could signal it */
    struct channel *channel;
    ULong produced;
    ULong consumed;                                     /* the channel's counter, as last read */
    ULong ticks_published, ticks_before[CHANNEL_SLOTS]; /* all slots' so far; the same, by slot */
    ULong birth_ticket;
    Int socket; /* -1 once the reader is gone */
    Int memory; /* the descriptor of the channel's memory file, or -1 */
    UInt site_count, module_count;
    VgHashTable *sites;
    Bool handles_faults;   /* the client has a handler for faults; see exactness.c */
    ULong string_lines[2]; /* the last line touched by each operand of a rep instruction */

    const HChar *channel_name;
    Long line_shift;
    Bool trace_instructions;
    Bool for_out_of_order;    /* links and hints are recorded */
    Bool on_one_core;         /* threads keep the long turns that Valgrind gives them */
    Bool explains;            /* changes of owner are recorded */
    struct marker markers[2]; /* start, stop */
    struct marker region;
    struct marker work_function;
    Bool counts_reads, counts_writes, counts_bytes; /* as its work */
    struct visits visits;

    struct threads threads;
    struct thread_calls calls[CHANNEL_THREADS + 1]; /* by ThreadId */
};

/* Valgrind's callbacks take no context, so there is one tracer for all. */
extern struct tracer the_tracer;

/* channel_writer.c */

/* Gives this process a channel of its own. If the reader cannot be reached, the channel is private
 * memory that nobody reads, and the process runs on untraced. */
void channel_connect(struct tracer *tracer);

/* Makes room in the buffer by moving its accesses to the current slot, and publishes the slot if it
 * is nearly full. Up to 15 accesses may stay in the buffer. */
void channel_flush(struct tracer *tracer);

/* Has the added code call on_checkpoint when the next is due, or else when the turn is over. */
void channel_set_checkpoint(struct tracer *tracer);

UInt buffered_accesses(const struct tracer *tracer);

/* The end of the current slot, with the accesses that are still in the buffer. */
struct slot_position slot_end(const struct tracer *tracer);

/* The length of the current slot, with the accesses that are still in the buffer. */
ULong slot_ticks(const struct tracer *tracer);

/* Makes a system call of the tool's own, again if it is interrupted. Returns the result, or -errno.
 */
Word own_syscall(UWord number, UWord a, UWord b, UWord c, UWord d, UWord e);

/* Empties the buffer into the current slot, hands the slot to the reader with `mark` and, unless it
 * is NULL, `range`, and starts the next slot. Waits if the ring is full. Does nothing if there is
 * nothing to tell. */
void channel_publish(struct tracer *tracer, enum channel_mark mark,
                     const struct channel_range *range);

/* Sends the reader a descriptor, if that can be done at once. */
void channel_send_file(struct tracer *tracer, Int fd);

/* Puts the channel's question, and waits for the answer or until the reader is gone. */
void channel_ask(struct tracer *tracer);

/* Publishes, then waits until the reader has taken everything. */
void channel_drain(struct tracer *tracer);

/* threads.c */

void threads_add(struct tracer *tracer, ThreadId child);
void threads_remove(struct tracer *tracer, ThreadId id);

/* In a forked child: forgets all other threads, and starts the clock again. */
void threads_keep_only(struct tracer *tracer, ThreadId id);

/* The thread is about to run the client's code. */
void threads_resume(struct tracer *tracer, ThreadId id);

void threads_enter_syscall(struct tracer *tracer, ThreadId id, UInt number, const UWord *arguments);

/* Gives the slot its thread and its times, and moves that thread's clock to the slot's end. */
void threads_stamp(struct tracer *tracer, struct channel_slot *slot, ULong ticks);

ULong threads_current_time(const struct tracer *tracer);

/* If a thread that can run, and is not just waiting, is behind the current one, ends the current
 * one's turn when its block does, and returns True. */
Bool threads_wait_for_lagging(struct tracer *tracer);

/* How many instructions the current thread may still run in its turn. */
ULong threads_turn_left(const struct tracer *tracer);

/* Ends the current thread's turn when its block does, since it only waits for another. */
void threads_give_way(struct tracer *tracer);

/* Called by the added code when the buffer may be too full for a block, a checkpoint is due, or the
 * turn is over. `unused` is there because every function that the added code calls takes the same
 * arguments. */
void on_checkpoint(struct tracer *tracer, UWord unused);

/* spin.c */

/* Whether there is anybody whom a thread could wait for. */
Bool spin_is_possible(const struct tracer *tracer);

/* Called at an instruction or a system call by which a thread says that it is waiting. */
void spin_at_pause(struct tracer *tracer, UWord unused);

/* Takes out what has run since `spin_cursor` was set. */
void spin_undo_round(struct tracer *tracer);

void spin_at_checkpoint(struct tracer *tracer);

/* The current thread has got its turn back from others. */
void spin_resume(struct tracer *tracer);

/* The current thread has surely stopped polling, if it was. */
void spin_end_polling(struct tracer *tracer);

/* Whether a thread polls values that are still as it last saw them. */
Bool spin_awaits_change(const struct spin_state *state);

/* parts.c */

void parts_at_checkpoint(struct open_slot *slot, struct slot_position now);

/* The sum of the parts' ticks, as batch_ticks counts them. */
ULong parts_ticks(const struct open_slot *slot, struct slot_position now);

/* mappings.c */

void mappings_tell_all(struct tracer *tracer);
void mappings_after_syscall(struct tracer *tracer, UInt number, const UWord *arguments,
                            Addr result);
void mappings_tell_kernel_write(struct tracer *tracer, Addr address, SizeT bytes);

/* Tells the reader which pages a fork will share. */
void mappings_lend(struct tracer *tracer);

/* calls.c */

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

/* region.c */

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

/* activity.c */

void activity_at_syscall(struct tracer *tracer, UInt number);
void activity_after_syscall(struct tracer *tracer, UInt number, SysRes result);
/* Called by the added code at each entry of `work_function`. */
void on_work(struct tracer *tracer, UWord unused);

/* Called by the added code at an instruction that reads the CPU's own clock. */
void on_clock_read(struct tracer *tracer, UWord unused);

/* ownership.c */

/* Whether a function of an allocator starts at the address, and which kind. This may wait for the
 * reader. */
Bool ownership_finds_allocator(struct tracer *tracer, Addr address, enum allocator_kind *kind);

/* Called by the added code at such a function's first instruction. */
void on_allocator_entry(struct tracer *tracer, UWord kind);
void ownership_on_return(struct tracer *tracer);

void ownership_tell_segment(struct tracer *tracer, const NSegment *segment);
void ownership_tell_stack(struct tracer *tracer, ThreadId id);
void ownership_tell_thread_data(struct tracer *tracer);
void ownership_after_syscall(struct tracer *tracer, UInt number, const UWord *arguments,
                             Addr result);

/* sites.c */

/* The module number of a segment's file, which is added if it is new. Returns 0 if it is of no
 * file, the table is full or the path is too long. */
UInt module_of(struct tracer *tracer, const NSegment *segment, Bool has_code);

/* The instruction's site, which is numbered at first sight. Returns 0, for unknown, if the sites
 * have run out. */
UInt site_of(struct tracer *tracer, Addr instruction);

Bool marker_is_at(const struct marker *marker, Addr instruction);

/* Whether the instruction is within the marker's `code_bytes`, and not their first. */
Bool marker_surrounds(const struct marker *marker, Addr instruction);

/* instrument.c */

/* Returns a copy of the block with the code added that records its accesses. `is_used` is from
 * find_used_values. */
IRSB *instrument_block(struct tracer *tracer, const IRSB *block, const Bool *is_used);

/* dataflow.c */

/* Calls `visit` for each temporary that a statement reads. */
void for_each_operand(const IRStmt *statement, void (*visit)(void *, IRTemp), void *context);

/* By temporary: whether its value has any effect. The array lasts until the block is translated. */
Bool *find_used_values(const IRSB *block);

/* By temporary: whether it is the stack or frame pointer, moved by some amount. The array lasts as
 * long. */
Bool *find_stack_values(const IRSB *block);

/* exactness.c */

void exactness_after_syscall(struct tracer *tracer, UInt number, const UWord *arguments,
                             Addr result);

/* Once the reader is gone, has all code translated again without the added code. */
void exactness_stop_tracing(struct tracer *tracer);

/* hints.c */

/* A prefetch, a flush or a streaming store. The address of the first two is base + (index << scale)
 * + displacement. A streaming store's is in Valgrind's own code for it. */
struct hint {
    UInt shape;           /* one of HINT_*, or 0 for any other instruction */
    Int base, index;      /* a register's number, NO_REGISTER or STACK_REGISTER */
    IROp index_extension; /* Iop_32Uto64 or Iop_32Sto64 if only its low half counts; or else 0 */
    UChar scale;
    Long displacement;
};

struct hint decode_hint(Addr instruction, UInt length);

/* Adds the code that computes the address of a prefetch or a flush. */
IRExpr *hint_address(const struct tracer *tracer, const struct hint *hint, IRSB *out);

/* limits.c */

/* Tells the tool in the next program which program /proc/self/exe was. */
#define PREVIOUS_PROGRAM_OPTION "--previous-program="

void limits_before_exec(void);
void limits_after_failed_syscall(UInt number, const UWord *arguments, UWord cause);

/* registers.c */

void drop_overwritten_puts(IRSB *block, const VexGuestLayout *layout, Bool traces_hints);
