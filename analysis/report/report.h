/* The HTML report of one result, or of several over each other. */
#pragma once

#include "analysis/model/profile/profile.h"
#include "analysis/report/plot.h"

/* Whether the pictures could be drawn, and if not, why. The report is written either way, with the
 * reason in place of the pictures. */
struct drawing {
    bool drawn;
    struct error problem;
};

/* Writes the report of one result. `profile` may be NULL. It gives estimated hotspots where the
 * subject has no exact ones. */
void report_write(const struct subject *subject, const struct profile *profile, FILE *out,
                  struct drawing *drawing);

enum { MAX_COMPARED = 1024 };

/* Writes a report that draws up to MAX_COMPARED results over each other, and gives the differences
 * of each from the first. */
void report_write_comparison(const struct subject *subjects, size_t count, FILE *out,
                             struct drawing *drawing);

/* What to call a result: the last part of its path, or the whole path if another result's path has
 * the same last part. */
const char *result_label(const struct subject *subjects, size_t count, size_t index);

/* Writes report.html, and the curve's picture with its script. */
bool report_save_in_folder(const struct subject *subject, const struct profile *profile,
                           const char *folder, struct drawing *drawing, struct error *error);
