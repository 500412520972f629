/* Why two results may differ although the program does not, or agree although it does. */
#pragma once

#include "analysis/report/causes.h"
#include "analysis/report/compare/comparison.h"

enum caveat_weight {
    CAVEAT_NOTE,         /* a gate goes by the figures all the same */
    CAVEAT_INCOMPLETE,   /* something was left unchecked, so a gate may fail but cannot pass */
    CAVEAT_INCOMPARABLE, /* a gate can do neither */
};

enum { MOST_CAVEATS = 16 };

struct caveats {
    size_t count;
    struct caveat {
        enum caveat_weight weight;
        char text[SENTENCE_BYTES];
    } items[MOST_CAVEATS];
};

void caveats_of(const struct comparison *comparison, struct caveats *caveats);

/* The text of the first caveat of that weight, or NULL. */
const char *caveats_find(const struct caveats *caveats, enum caveat_weight weight);
