/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The reader does not know which instructions lie between two accesses, and takes them to be spread
 * evenly. For a loop of loads that is followed by a loop of arithmetic, that would hide the time of
 * the one behind the other's. So a slot is divided into parts wherever the accesses get much denser
 * or much sparser. That is checked at each checkpoint. */
#include "target_runner/tracer/tool/include/tool.h"

enum {
    DENSITY_FACTOR = 2,
    NEGLIGIBLE_ACCESSES = 8,
};

static struct slot_position minus(struct slot_position a, struct slot_position b) {
    return (struct slot_position){a.accesses - b.accesses, a.instructions - b.instructions};
}

static ULong ticks_of(struct slot_position length) {
    return VG_MAX(length.accesses, length.instructions);
}

static struct slot_position last_cut(const struct open_slot *slot) {
    return slot->cut_count ? slot->cuts[slot->cut_count - 1] : (struct slot_position){0};
}

/* Whether `a` has far more accesses than it would have at the density of `b`. */
static Bool is_denser(struct slot_position a, struct slot_position b) {
    return (ULong)a.accesses * ticks_of(b) >
           (ULong)DENSITY_FACTOR * b.accesses * ticks_of(a) +
               NEGLIGIBLE_ACCESSES * VG_MAX(ticks_of(a), ticks_of(b));
}

void parts_at_checkpoint(struct open_slot *slot, struct slot_position now) {
    struct slot_position part = minus(slot->checkpoint, last_cut(slot)),
                         latest = minus(now, slot->checkpoint);
    if (ticks_of(latest) < CHECKPOINT_INSTRUCTIONS / 4)
        return;
    if (slot->cut_count < CHANNEL_SLOT_CUTS &&
        (is_denser(part, latest) || is_denser(latest, part))) {
        slot->cuts[slot->cut_count++] = slot->checkpoint;
        slot->ticks_before_cut += ticks_of(part);
    }
    slot->checkpoint = now;
}

ULong parts_ticks(const struct open_slot *slot, struct slot_position now) {
    return slot->ticks_before_cut + ticks_of(minus(now, last_cut(slot)));
}
