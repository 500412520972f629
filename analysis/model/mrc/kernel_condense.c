/* The condenser's inner loops. condenser.h explains the method and draws the tables. */
#include "analysis/model/mrc/condenser.h"
#include "common/lanes.h"
#include "common/numbers.h"

enum {
    STEP = 64,
    TIME_BITS = CONDENSER_BITS + LOOKUP_LINE_SHIFT,
    TIME_MASK = (1 << TIME_BITS) - 1,
};

_Static_assert((int)MOST_PIECE_LOOKUPS <= TIME_MASK, "an entry holds a time");
_Static_assert(STEP + MAX_LINES_PER_ACCESS < LEAST_CONDENSED_RESOLUTION,
               "a piece has room for a step");

struct condensed_piece {
    const uint64_t *lookups;
    const uint32_t *origins;
    size_t count, first_count;
};

ALWAYS_INLINE uint64_t *entry_of(struct condenser *condenser, uint64_t lookup) {
    return &condenser->recent[(lookup & TIME_MASK) >> LOOKUP_LINE_SHIFT];
}

/* Adds the next `count` lookups to the piece, and lists the first uses among them. A line that lost
 * its entry in `recent` to another line counts as a first use again. That is harmless: it only
 * keeps an access that could have been dropped. */
ALWAYS_INLINE void extend(struct condenser *restrict condenser, struct condensed_piece *piece,
                          size_t count) {
    const uint64_t *lookups = piece->lookups + piece->count, start = piece->count + 1;
    uint64_t before[STEP + MAX_LINES_PER_ACCESS + LANES];
#pragma GCC unroll 8
    for (size_t i = 0; i < count; i++) {
        uint64_t *entry = entry_of(condenser, lookups[i]);
        before[i] = *entry;
        *entry = (lookups[i] & ~(uint64_t)TIME_MASK) + start + i;
    }
    lanes_store(before + count, (lanes){0});
    for (size_t i = 0; i < count; i += LANES) {
        lanes old = lanes_load(before + i);
        /* A lookup is a first use if its entry held another line, or was empty. */
        unsigned firsts = lanes_having(old ^ lanes_load(lookups + i), ~(uint64_t)TIME_MASK) |
                          ~lanes_having(old, TIME_MASK);
        piece->first_count +=
            lanes_pack(condenser->firsts + piece->first_count,
                       (old & TIME_MASK) << TIME_BITS | (lanes_numbers() + start + i),
                       firsts & (count - i < LANES ? (1U << (count - i)) - 1 : ALL_LANES));
    }
    piece->count += count;
}

ALWAYS_INLINE void note_last_use(struct condenser *condenser, uint64_t time) {
    condenser->last_uses[time / 64] |= UINT64_C(1) << time % 64;
}

/* Starts the condensed batch with the accesses that make a first use, and returns their number. On
 * the way it marks every last use in `last_uses`, and empties `recent` for the next piece. */
static size_t add_first_uses(struct condenser *condenser, const struct batch *batch,
                             const struct condensed_piece *piece) {
    size_t count = 0;
    for (size_t i = 0, last_access = SIZE_MAX; i < piece->first_count; i++) {
        size_t at = (condenser->firsts[i] & TIME_MASK) - 1, access = piece->origins[at];
        uint64_t *entry = entry_of(condenser, piece->lookups[at]);
        note_last_use(condenser, condenser->firsts[i] >> TIME_BITS);
        note_last_use(condenser, *entry & TIME_MASK);
        *entry = 0;
        condenser->addresses[count] = batch->addresses[access] ^ batch->space;
        condenser->infos[count] = batch->infos[access];
        count += access != last_access;
        last_access = access;
    }
    return count;
}

/* Appends the marked last uses to the `count` accesses of the condensed batch, clears the marks,
 * and returns the new count. */
static size_t add_last_uses(struct condenser *condenser, const struct condensed_piece *piece,
                            size_t count) {
    condenser->last_uses[0] &= ~UINT64_C(1); /* time 0 was marked for the empty entries */
    for (size_t word = 0; word <= piece->count / 64; word++) {
        for (uint64_t bits = condenser->last_uses[word]; bits; bits &= bits - 1, count++) {
            uint64_t lookup = piece->lookups[word * 64 + (size_t)__builtin_ctzll(bits) - 1];
            condenser->addresses[count] = lookup_line(lookup) << condenser->line_shift;
            condenser->infos[count] = 0;
        }
        condenser->last_uses[word] = 0;
    }
    return count;
}

/* Makes a piece of the lookups from index `from` on. The piece grows in steps that end between two
 * accesses, and stops when the next step could bring in more lines than it has room for. */
static struct condensed_piece take_piece(struct condenser *condenser, size_t from, size_t end) {
    const size_t room = min_u64(condenser->resolution, MOST_PIECE_LINES);
    struct condensed_piece piece = {condenser->lookups + from, condenser->origins + from, 0, 0};
    for (size_t left = end - from; left;) {
        size_t count = min_u64(left, STEP);
        while (count < left && (piece.lookups[piece.count + count] & LOOKUP_CONTINUES))
            count++;
        if (piece.first_count + count > room)
            break;
        extend(condenser, &piece, count);
        left -= count;
    }
    return piece;
}

bool FOR_ISA(condense)(struct condenser *condenser, const struct batch *batch, struct consumer next,
                       struct error *error) {
    for (size_t done = 0; done < batch->count;) {
        struct lookups lookups = {condenser->lookups, condenser->origins, 0};
        done = lookups_add_batch(&lookups, ENOUGH_PIECE_LOOKUPS, batch, done, condenser->line_shift,
                                 0);
        for (size_t from = 0; from < lookups.count;) {
            struct condensed_piece piece = take_piece(condenser, from, lookups.count);
            struct batch shorter = {
                .count = add_last_uses(condenser, &piece, add_first_uses(condenser, batch, &piece)),
                .addresses = condenser->addresses,
                .infos = condenser->infos,
                .warming = batch->warming};
            if (!next.take(next.context, &shorter, error))
                return false;
            from += piece.count;
        }
    }
    return true;
}
