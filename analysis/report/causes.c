#include "analysis/report/causes.h"

#include "common/text.h"
#include "common/units.h"

#include <string.h>

#define NOTABLE_SHARE 0.2
/* Appends the function's hottest line, if it has source lines. */
static void add_line(const struct attribution *attribution, const struct hotspots *functions,
                     const struct culprit *function, char *text) {
    const struct culprit *best = NULL;
    char label[MAX_NAME_BYTES];
    for (size_t i = 0; i < attribution->code.list.count; i++) {
        const struct culprit *row = &attribution->code.list.items[i];
        if (row->place.line && strcmp(row->place.function, function->place.function) == 0 &&
            strcmp(row->place.caller, function->place.caller) == 0 &&
            (!best || hotspot_weight(functions, row) > hotspot_weight(functions, best)))
            best = row;
    }
    if (!best)
        return;
    place_name_label(&best->place, true, label, sizeof label);
    text_append(text, SENTENCE_BYTES, ", ", "%s at %s",
                hotspot_weight(functions, best) > 0.5 * hotspot_weight(functions, function)
                    ? "mostly"
                    : "partly",
                label);
}

static void describe(const struct attribution *attribution, enum grouping grouping,
                     struct size_step step, char *text) {
    struct hotspots hotspots;
    if (!hotspots_rank(attribution, grouping, step, &hotspots, &(struct error){0}) ||
        hotspots.total <= 0) {
        hotspots_free(&hotspots);
        return;
    }
    const struct culprit *rows = hotspots.rows.list.items;
    struct label from = format_bytes(attribution->sizes.bytes[step.from]),
                 to = format_bytes(attribution->sizes.bytes[step.to]);
    if (step.from == step.to)
        text_format(text, SENTENCE_BYTES, "With %s,", from.text);
    else
        text_format(text, SENTENCE_BYTES, "From %s to %s,", from.text, to.text);
    text_append(text, SENTENCE_BYTES, " ", "%.0f%% of the misses%s are in %s",
                floor(100 * hotspot_weight(&hotspots, rows) / hotspots.total),
                step.from == step.to ? "" : " saved", hotspot_describe(&hotspots, rows).text);
    if (grouping == BY_FUNCTION)
        add_line(attribution, &hotspots, rows, text);
    if (hotspots.rows.list.count > 1 &&
        hotspot_weight(&hotspots, rows + 1) >= NOTABLE_SHARE * hotspots.total)
        text_append(text, SENTENCE_BYTES, "; ", "%.0f%% are in %s",
                    floor(100 * hotspot_weight(&hotspots, rows + 1) / hotspots.total),
                    hotspot_describe(&hotspots, rows + 1).text);
    text_append(text, SENTENCE_BYTES, "", ".");
    hotspots_free(&hotspots);
}

static const char *cure_for(const struct subject *subject, const struct culprit *data,
                            double conflicts) {
    if (isnan(data->strided_accesses))
        return "If it is read with a stride of a power of two, padding is the cure.";
    if (data->strided_accesses >= conflicts / 2)
        return "It is read with a stride of a power of two, which a larger cache only hides. "
               "Padding is the cure, or swapping the loops that make the stride.";
    return subject->places_pages
               ? "No stride causes that, so padding will not help. Its pages collide by chance; "
                 "huge pages or less data would help."
               : "No stride causes that, so padding will not help. The cache is nearly full, and "
                 "some sets overflow; less data would help.";
}

/* Speaks of the size with the most conflict misses, among those where they are most of the misses.
 * Near a knee the few misses that are left are often conflicts, so they must also be many beside
 * the misses of the smallest size. */
static void describe_conflicts(const struct subject *subject, char *text) {
    const struct culprits *data = &subject->attribution->data;
    double most = NOTABLE_SHARE * culprits_total(data, ALL_MISSES, 0);
    size_t size = data->size_count;
    for (size_t i = 0; i < data->size_count; i++) {
        double conflicts = culprits_total(data, CONFLICT_MISSES, i);
        if (conflicts > most && conflicts > 0.5 * culprits_total(data, ALL_MISSES, i)) {
            most = conflicts;
            size = i;
        }
    }
    if (size == data->size_count)
        return;
    const struct culprit *worst = data->list.items;
    for (const struct culprit *row = worst; row < data->list.items + data->list.count; row++)
        worst = culprit_misses(data, row, CONFLICT_MISSES)[size] >
                        culprit_misses(data, worst, CONFLICT_MISSES)[size]
                    ? row
                    : worst;
    text_format(text, SENTENCE_BYTES,
                "With %s, %.0f%% of the misses are conflict misses, above all in %s: lines that "
                "would fit compete for the same sets. %s",
                format_bytes(subject->attribution->sizes.bytes[size]).text,
                floor(100 * most / culprits_total(data, ALL_MISSES, size)),
                hotspot_describe(&(struct hotspots){.grouping = BY_DATA}, worst).text,
                cure_for(subject, worst, culprit_misses(data, worst, CONFLICT_MISSES)[size]));
}

struct causes causes_of(const struct subject *subject, struct size_step step) {
    const struct attribution *attribution = subject->attribution;
    struct causes causes = {0};
    describe(attribution, BY_FUNCTION, step, causes.code);
    if (attribution->data.list.count) {
        describe(attribution, BY_DATA, step, causes.data);
        describe_conflicts(subject, causes.conflicts);
    }
    return causes;
}
