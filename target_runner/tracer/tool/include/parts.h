/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Divides a slot where its accesses get denser or sparser (parts.c). */
#pragma once

#include "target_runner/tracer/tool/include/basics.h"

/* Where it matters, the added code calls on_checkpoint at least this often. */
enum { CHECKPOINT_INSTRUCTIONS = 1024 };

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

void parts_at_checkpoint(struct open_slot *slot, struct slot_position now);

/* The sum of the parts' ticks, as batch_ticks counts them. */
ULong parts_ticks(const struct open_slot *slot, struct slot_position now);
