#include "analysis/attribution/estimate.h"

#include "analysis/model/mrc/statstack.h"
#include "common/numbers.h"
#include "common/text.h"
#include "common/units.h"

/* Gives each of the profile's sites a row, in the same order. */
static bool name_sites(const struct profile *profile, struct attribution *attribution,
                       struct error *error) {
    struct site_order {
        uint64_t location; /* must be the first member, for compare_u64 */
        size_t site;
    } *order = allocate(profile->sites.count, sizeof *order, error);
    struct place_name *names = order ? allocate(profile->sites.count, sizeof *names, error) : NULL;
    struct namer namer = {0};
    bool ok = names != NULL;
    for (size_t i = 0; ok && i < profile->sites.count; i++)
        order[i] = (struct site_order){profile->sites.items[i].location, i};
    if (ok)
        qsort(order, profile->sites.count, sizeof *order, compare_u64);
    for (size_t i = 0; ok && i < profile->sites.count; i++)
        ok = module_name(
            namer_open(&namer, profile->modules.items, location_module(order[i].location)),
            order[i].location, WITH_INLINING, &names[order[i].site], error);
    for (size_t i = 0; names && i < profile->sites.count; i++) {
        if (ok)
            ok = culprits_add(&attribution->code, CULPRIT_CODE, names[i], "", error) != NULL;
        else
            place_name_free(&names[i]);
    }
    namer_close(&namer);
    text_set(attribution->warning, "%s", namer.warning);
    free(names);
    free(order);
    return ok;
}

static void add_up_sites(const struct profile *profile, const double *distances,
                         const struct sizes *sizes, uint64_t ways, struct culprit *rows) {
    double weight = (double)profile->accesses / (double)profile_sampled_accesses(profile);
    for (size_t i = 0; i < profile->sites.count; i++) {
        for (size_t size = 0; size < sizes->count; size++)
            rows[i].misses[size] = (double)profile->sites.items[i].cold_misses;
    }
    for (size_t i = 0; i < profile->samples.count; i++) {
        const struct sample *sample = &profile->samples.items[i];
        rows[sample->site].accesses += weight * starts_access(profile, i);
        for (size_t size = 0; may_miss(sample) && size < sizes->count; size++)
            rows[sample->reuse_site].misses[size] +=
                weight *
                miss_probability(distances[i], sizes->bytes[size] / profile->line_bytes, ways);
    }
}

bool attribution_estimate(const struct profile *profile, const struct sizes *sizes, uint64_t ways,
                          struct attribution *attribution, struct error *error) {
    *attribution = (struct attribution){.sizes = *sizes,
                                        .is_estimate = true,
                                        .code = {.size_count = sizes->count, .class_count = 1}};
    double *distances = statstack_distances(
        profile, CONVERT_VICINITY, ways ? ways : sizes->bytes[0] / profile->line_bytes, error);
    bool ok = distances && name_sites(profile, attribution, error);
    if (ok) {
        add_up_sites(profile, distances, sizes, ways, attribution->code.list.items);
        culprits_merge(&attribution->code, BY_PLACE);
    }
    free(distances);
    return ok;
}

void estimate_check(const struct attribution *estimate, size_t size_index,
                    const struct curve *curve, char *warning, size_t capacity) {
    const double far_factor = 1.5;
    uint64_t bytes = estimate->sizes.bytes[size_index];
    double accesses = 0, below = NAN,
           above = NAN; /* the curve's, at the nearest sizes on each side */
    for (size_t i = 0; i < estimate->code.list.count; i++)
        accesses += estimate->code.list.items[i].accesses;
    for (const struct row *row = curve->rows.items; row < curve->rows.items + curve->rows.count;
         row++) {
        double own = row->values[METRIC_MISS_RATIO];
        below = row->cache_bytes <= bytes && !isnan(own) ? own : below;
        above = row->cache_bytes >= bytes && isnan(above) ? own : above;
    }
    double own = ratio(culprits_total(&estimate->code, ALL_MISSES, size_index), accesses);
    /* Beyond the curve's ends, all that is known is that more cache does not add misses. */
    double most = isnan(below) ? (double)INFINITY : fmax(below, above),
           least = isnan(above) ? 0 : fmin(below, above);
    if (own > far_factor * most || own * far_factor < least)
        text_format(
            warning, capacity,
            "With %s this estimate has a miss ratio of %.3g%%, far from the curve's %.3g%%. It "
            "knows nothing of prefetching or of conflicts, so its ranking may mislead.",
            format_bytes(bytes).text, 100 * own, 100 * (own > most ? most : least));
}
