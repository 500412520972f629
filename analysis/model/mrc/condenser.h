/* Exact stack distances are costly, and most accesses have a distance too short to miss in any
 * cache of interest. The condenser drops most of those accesses. Every stack distance of
 * `resolution` or more stays as it was, and every shorter distance stays below `resolution`.
 *
 * The stream is cut into pieces that each touch at most `resolution` lines, so a reuse within a
 * piece always has a short distance. Each piece is then replaced by the first use of each of its
 * lines, which may have a long distance, followed by the last use of each, which leaves the lines
 * in the same LRU order as the whole piece would:
 *
 *   piece        A B A C B A B
 *   first uses   A B   C
 *   last uses          C   A B
 *   output       A B C C A B
 */
#pragma once

#include "analysis/trace/lookup.h"
#include "common/isa.h"

enum {
    LEAST_CONDENSED_RESOLUTION = 256,
    CONDENSER_BITS = 11,
    MOST_PIECE_LINES = 1024,
    ENOUGH_PIECE_LOOKUPS = 4096,
    MOST_PIECE_LOOKUPS = ENOUGH_PIECE_LOOKUPS + MAX_LINES_PER_ACCESS,
};

/* Zero the struct, and then set `line_shift` and `resolution`; the rest is working space. A
 * lookup's time is its place in the piece, counted from 1, so time 0 means none. */
struct condenser {
    unsigned line_shift;
    uint64_t resolution; /* in lines; at least LEAST_CONDENSED_RESOLUTION */

    /* A lookup for each line that the accesses touch, and the index of its access in the batch. */
    uint64_t lookups[MOST_PIECE_LOOKUPS + MOST_LANES];
    uint32_t origins[MOST_PIECE_LOOKUPS];
    /* A direct-mapped table of the lines that the piece has used. The low CONDENSER_BITS of the
     * line number choose the entry, which therefore need not store them:
     *
     *              63                           14 13                  3 2     0
     *             +-------------------------------+---------------------+-------+
     *   lookup    | high bits of the line number  | low bits: the index | flags |
     *             +-------------------------------+---------------------+-------+
     *   entry     | high bits of the line number  | time of the line's last use |
     *             +-------------------------------+-----------------------------+
     */
    uint64_t recent[1 << CONDENSER_BITS];
    /* The piece's first uses, in order. A first use may push another line out of `recent`, so the
     * time of that line's last use is saved here (0 if the entry was empty):
     *
     *    63     28 27                           14 13                    0
     *   +---------+-------------------------------+-----------------------+
     *   |    0    | displaced line's last use     | time of the first use |
     *   +---------+-------------------------------+-----------------------+
     */
    uint64_t firsts[MOST_PIECE_LINES + 2 * MOST_LANES];
    /* Bit t % 64 of word t / 64 is set if the lookup at time t is a last use. */
    uint64_t last_uses[MOST_PIECE_LOOKUPS / 64 + 1];
    /* The condensed batch. */
    uint64_t addresses[2 * MOST_PIECE_LINES];
    uint32_t infos[2 * MOST_PIECE_LINES];
};

/* Condenses the batch, and hands `next` a batch for each piece. Those batches have no instruction
 * counts, so the caller must count both instructions and accesses from the original. */
typedef bool condense_kernel(struct condenser *condenser, const struct batch *batch,
                             struct consumer next, struct error *error);

DECLARE_FOR_EACH_ISA(condense_kernel, condense);
