/* Estimates a core's mispredicted branches from the stream alone. The sites of consecutive accesses
 * show the path that the program takes, so this predicts each next site, in the way of Seznec and
 * Michaud, "A case for (partially) tagged geometric history length branch prediction". Branches
 * that make no difference to the sequence of sites are not seen. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum { PATH_TABLES = 4, PATH_FIRST_BITS = 16, PATH_TABLE_BITS = 12 };

/* All zeroes is a predictor that has seen nothing. */
struct path_predictor {
    struct first_guess {
        uint16_t tag, next;
        uint8_t confidence;
        bool has_branch; /* more than one site has come next */
    } first[1 << PATH_FIRST_BITS];
    struct history_guess {
        uint16_t tag, next;
        uint8_t confidence, usefulness;
    } by_history[PATH_TABLES][1 << PATH_TABLE_BITS];
};

/* Hashes of where a core's latest 2, 6, 16 and 64 branches went. */
struct path_history {
    uint64_t by_table[PATH_TABLES];
};

/* Learns that `next` followed `place`, both of which are hashes. Returns whether that was foreseen.
 * A place that is seen for the first time counts as foreseen, since the predictor sees only
 * samples. */
bool path_foresees(struct path_predictor *predictor, struct path_history *history, uint64_t place,
                   uint64_t next);
