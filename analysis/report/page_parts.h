/* The parts that the report of one result and that of several have in common. */
#pragma once

#include "analysis/report/plot.h"
#include "analysis/report/report.h"

/* Copies the next SVG from gnuplot's output, and moves `*pictures` past it. Does nothing if
 * `*pictures` is NULL. */
void put_picture(const char **pictures, FILE *out);

/* Draws the panels and puts them in the page. Returns all of gnuplot's output, to be freed, or NULL
 * if nothing could be drawn. `rest` is left pointing just after the panels, at any timeline. */
char *put_panels(const struct overlay *overlay, const char **rest, FILE *out,
                 struct drawing *drawing);

/* The banner that says whether the figures were measured or simulated. */
void put_origin(const struct subject *subject, const char *text, FILE *out);

/* A square in the colour of a line or a layer, as its key. */
void put_swatch(const char *colour, FILE *out);

/* Starts a table's row with its size. */
void begin_size_row(uint64_t cache_bytes, bool is_trusted, FILE *out);

/* A short table of how the result was made, and all of run.json folded away. */
void put_settings(const struct subject *subject, FILE *out);
