#include "analysis/sim/timing/path_predictor.h"

#include <stddef.h>

enum { MOST_CONFIDENCE = 3, MOST_USEFULNESS = 3, NO_TABLE = -1 };

/* A guess changes only after it has been wrong as often as it has lately been right. */
static void train(uint16_t *guess, uint8_t *confidence, uint16_t next) {
    if (*guess == next)
        *confidence = (uint8_t)(*confidence + (*confidence < MOST_CONFIDENCE));
    else if (*confidence)
        --*confidence;
    else
        *guess = next;
}

/* Takes an entry of the shortest history from `table` on that has not been of use. */
static void add_guess(struct history_guess **entries, const uint16_t *tags, int table,
                      uint16_t next) {
    for (; table < PATH_TABLES; table++) {
        if (!entries[table]->usefulness) {
            *entries[table] = (struct history_guess){.tag = tags[table], .next = next};
            return;
        }
        entries[table]->usefulness--;
    }
}

static bool predict_branch(struct path_predictor *predictor, const struct path_history *past,
                           struct first_guess *first, uint64_t place, uint16_t next) {
    struct history_guess *entries[PATH_TABLES];
    uint16_t tags[PATH_TABLES], guess = first->next, fallback = guess;
    int longest = NO_TABLE;
    for (int table = 0; table < PATH_TABLES; table++) {
        uint64_t history = past->by_table[table];
        uint64_t hash = (history ^ history >> 29 ^ place) * UINT64_C(0xbf58476d1ce4e5b9);
        entries[table] = &predictor->by_history[table][hash >> (64 - PATH_TABLE_BITS)];
        tags[table] = (uint16_t)(hash >> 32 | 1);
        if (entries[table]->tag != tags[table])
            continue;
        longest = table;
        fallback = guess;
        /* An entry that has not been right yet gives way to a shorter history. */
        guess = entries[table]->confidence ? entries[table]->next : guess;
    }
    if (longest != NO_TABLE) {
        struct history_guess *entry = entries[longest];
        if (entry->next == next && fallback != next && entry->usefulness < MOST_USEFULNESS)
            entry->usefulness++;
        bool was_right = entry->next == next;
        train(&entry->next, &entry->confidence, next);
        if (was_right)
            return guess == next;
    }
    train(&first->next, &first->confidence, next);
    if (guess != next)
        add_guess(entries, tags, longest + 1, next);
    return guess == next;
}

bool path_foresees(struct path_predictor *predictor, struct path_history *history, uint64_t place,
                   uint64_t next) {
    /* Each branch pushes the oldest out of a history after 64 / shift more. */
    static const unsigned shifts[PATH_TABLES] = {32, 11, 4, 1};
    struct first_guess *first = &predictor->first[place >> (64 - PATH_FIRST_BITS)];
    uint16_t tag = (uint16_t)(place >> 24 | 1), short_next = (uint16_t)(next >> 48);
    if (first->tag != tag)
        *first = (struct first_guess){.tag = tag, .next = short_next};
    first->has_branch |= first->next != short_next;
    if (!first->has_branch)
        return true;
    bool is_foreseen = predict_branch(predictor, history, first, place, short_next);
    for (size_t table = 0; table < PATH_TABLES; table++)
        history->by_table[table] = history->by_table[table] << shifts[table] ^ next;
    return is_foreseen;
}
