/* The pictures of where and when the misses are, as gnuplot scripts. A name from the Target could
 * be taken for gnuplot's own syntax, so the scripts contain none. The page puts the names in a
 * table beside the picture. */
#pragma once

#include "analysis/attribution/hotspots.h"
#include "analysis/report/gnuplot.h"

enum { MOST_LAYERS = 6 };

/* The rows with the most misses, each a layer of the picture. All the others make one more layer,
 * on top. */
struct layers {
    const struct attribution *attribution;
    const struct hotspots *hotspots;
    uint64_t bend_bytes; /* 0 if there is none to mark */
    size_t count;
    const struct culprit *rows[MOST_LAYERS]; /* from the bottom up */
};

struct layers choose_layers(const struct attribution *attribution, const struct hotspots *hotspots);

/* `index` may be `count`, for the other rows. */
const char *layer_colour(const struct layers *layers, size_t index);

/* Misses against cache size, stacked. The context is a `struct layers`. */
script_writer plot_layers;

/* A heat map of the miss ratio over time and size. The context is a `struct attribution` that has
 * periods. */
script_writer plot_periods;
