/* What a curve says, in plain words. A sentence is empty where the curve cannot say. */
#pragma once

#include "analysis/report/bend.h"
#include "analysis/report/causes.h"

struct findings {
    char source[SENTENCE_BYTES];  /* where the numbers came from */
    char ending[SENTENCE_BYTES];  /* that the Target's exit status was not 0 */
    char stretch[SENTENCE_BYTES]; /* that only a part of the run was measured */
    char misuse[SENTENCE_BYTES]; /* that the sizes or the lines seem meant for another cache than an
                                    LLC */
    char timing[SENTENCE_BYTES]; /* how far to trust a simulated CPI */
    char machine[SENTENCE_BYTES];   /* that a machine nearer to the user's can be had */
    char threads[SENTENCE_BYTES];   /* how many ran, and on how many cores */
    char coherence[SENTENCE_BYTES]; /* that cores take lines from each other, if they often do */
    char bend[SENTENCE_BYTES]; /* how much cache the program needs, or how much a neighbour slows it
                                */
    char beyond[SENTENCE_BYTES]; /* that a larger cache than any of the curve's would help */
    char usable[SENTENCE_BYTES]; /* how it does with the cache that this host leaves it */
    char kernel[SENTENCE_BYTES]; /* that system calls, which are not simulated, are many */
    char cost[SENTENCE_BYTES];   /* what the smallest size costs, against the largest */
    char totals[SENTENCE_BYTES]; /* of instructions, cycles and misses */
    char work[SENTENCE_BYTES];   /* the time of a unit */
    char rounds[SENTENCE_BYTES]; /* how often a VM let the two sides share a cache */
    struct causes causes;
    char names[SENTENCE_BYTES];    /* why some code or data has no name */
    char prefetch[SENTENCE_BYTES]; /* how much memory traffic prefetching hides */
    char model[SENTENCE_BYTES];    /* how far StatStack is from the curve */
    char trust[SENTENCE_BYTES];    /* which rows not to rely on */
};

struct findings findings_of(const struct subject *subject);

/* Whether cores take lines from each other often enough to speak of. */
bool has_notable_coherence(const struct row *row);
