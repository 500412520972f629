/* A comparison in plain words. */
#pragma once

#include "analysis/report/compare/caveats.h"

enum { MOST_VERDICT_LINES = 12 };

struct verdict_lines {
    size_t count;
    char texts[MOST_VERDICT_LINES][SENTENCE_BYTES];
};

struct verdict_text {
    char headline[SENTENCE_BYTES];
    struct verdict_lines details; /* the totals, the bend, and the functions that changed most */
    struct caveats warnings;
};

/* The labels are what to call the two results. */
void verdict_of(const struct comparison *comparison, const char *before_label,
                const char *after_label, struct verdict_text *verdict);

/* "bends at 3M", "does not bend" and so on. */
struct bend_text {
    char text[96];
};
struct bend_text bend_in_words(const struct subject *subject);
