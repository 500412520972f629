/* Where a curve turns flat, and whether that is all the cache that the program needs. */
#pragma once

#include "analysis/attribution/hotspots.h"
#include "analysis/report/subject.h"

/* The rows that the findings rest on: the `ok` rows, or if there are under two of those, all rows
 * that have numbers. */
struct evidence {
    const struct row *rows[MAX_SIZES];
    size_t count;
    enum metric metric;
    bool is_trusted;
};

/* The metric that best shows the curve's shape. By pressure or with measured work it is the
 * slowdown. Otherwise it is the first that the curve has of CPI, slowdown and miss ratio, or
 * failing those the fetch ratio. */
enum metric leading_metric(const struct curve *curve);

struct evidence evidence_of(const struct curve *curve);

static inline double evidence_value(const struct evidence *evidence, size_t index) {
    return evidence->rows[index]->values[evidence->metric];
}

enum bend_kind {
    BEND_UNKNOWN,    /* there are under two rows, or the curve is by pressure */
    BEND_NONE,       /* the curve is flat */
    BEND_IN_NOISE,   /* it is not flat, but does not fall by more than its noise */
    BEND_FOUND,      /* it falls, and is flat from `bytes` on */
    BEND_AT_LARGEST, /* it still falls at `bytes`, the largest size */
};

/* What a larger cache than the curve's largest would do. */
enum outlook { OUTLOOK_UNKNOWN, OUTLOOK_FLAT, OUTLOOK_FALLS };

struct bend {
    enum bend_kind kind;
    uint64_t bytes;       /* for the last two kinds */
    uint64_t worse_bytes; /* the largest size below that which is surely worse */
    double tolerance;     /* flat means within this share of the best: 5%, or the noise if more */
    enum outlook outlook;
    /* For OUTLOOK_FALLS: the size by which nearly all of the fall has come, and the share of the
     * largest size's fetches that it saves. */
    uint64_t far_bytes;
    double far_saving;
    bool saves_more_beyond; /* than between the curve's own sizes */
};
struct bend bend_of(const struct subject *subject);

/* From the curve's smallest size to its bend, or to its largest size if it has none. */
struct size_step step_to_bend(const struct curve *curve);

/* The row nearest to the part of the host's LLC that a program can use; NULL if none is near. */
const struct row *usable_row(const struct subject *subject);
