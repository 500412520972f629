#include "analysis/report/bend.h"

#define FLAT_SHARE 0.05
#define NEAR_USABLE 1.5 /* the usable size is itself known only to about this factor */

/* A fetch may cost this much, if nothing overlaps it. To judge what fetches beyond the curve are
 * worth, too high a cost is the safe error: it only withholds a claim. */
#define DEAR_FETCH_CYCLES 200

enum metric leading_metric(const struct curve *curve) {
    static const enum metric choices[] = {METRIC_CPI, METRIC_SLOWDOWN, METRIC_MISS_RATIO};
    /* A measured time per unit of work includes the kernel's, which a CPI leaves out. */
    if (curve->is_by_pressure ||
        (curve->rows.count && !isnan(curve->rows.items[curve->rows.count - 1].kernel_share)))
        return METRIC_SLOWDOWN;
    for (size_t i = 0; i < COUNT_OF(choices); i++) {
        if (curve_has_metric(curve, choices[i]))
            return choices[i];
    }
    return METRIC_FETCH_RATIO;
}

static struct evidence choose_evidence(const struct curve *curve, bool trusted_only) {
    struct evidence evidence = {.metric = leading_metric(curve), .is_trusted = true};
    for (size_t i = 0; i < curve->rows.count; i++) {
        const struct row *row = &curve->rows.items[i];
        if (isnan(row->values[evidence.metric]) || (trusted_only && row->status != STATUS_OK))
            continue;
        evidence.rows[evidence.count++] = row;
        evidence.is_trusted &= row->status == STATUS_OK;
    }
    return evidence;
}

struct evidence evidence_of(const struct curve *curve) {
    struct evidence trusted = choose_evidence(curve, true);
    return trusted.count >= 2 ? trusted : choose_evidence(curve, false);
}

static double margin_at(const struct evidence *evidence, size_t index) {
    return fmax(evidence->rows[index]->ci95[evidence->metric], 0);
}

/* More cache should never be worse. So the most by which a size is worse than a smaller one shows
 * the noise, even where the confidence intervals are narrow. */
static double greatest_rise(const struct evidence *evidence, double *best) {
    double rise = 0;
    *best = INFINITY;
    for (size_t i = 0; i < evidence->count; i++) {
        *best = fmin(*best, evidence_value(evidence, i));
        rise = fmax(rise, ratio(evidence_value(evidence, i), *best) - 1);
    }
    return rise;
}

static bool is_surely_worse(const struct evidence *evidence, size_t index, size_t flat_from,
                            double rise) {
    double sum = 0, margins = 0, count = (double)(evidence->count - flat_from);
    for (size_t i = flat_from; i < evidence->count; i++) {
        sum += evidence_value(evidence, i);
        margins += margin_at(evidence, i);
    }
    return evidence_value(evidence, index) - margin_at(evidence, index) >
           (sum * (1 + 2 * rise) + margins) / count;
}

static void find_bend(const struct evidence *evidence, struct bend *bend) {
    double best, rise = greatest_rise(evidence, &best);
    size_t flat_from = evidence->count - 1;
    bend->tolerance = fmax(FLAT_SHARE, rise);
    while (flat_from &&
           evidence_value(evidence, flat_from - 1) <= (1 + bend->tolerance + 1e-12) * best)
        flat_from--;
    size_t worse_end = flat_from;
    while (worse_end && !is_surely_worse(evidence, worse_end - 1, flat_from, rise))
        worse_end--;
    if (!worse_end) {
        bend->kind = flat_from || rise > FLAT_SHARE ? BEND_IN_NOISE : BEND_NONE;
        return;
    }
    bend->kind = flat_from + 1 < evidence->count ? BEND_FOUND : BEND_AT_LARGEST;
    bend->bytes = evidence->rows[flat_from]->cache_bytes;
    bend->worse_bytes = evidence->rows[worse_end - 1]->cache_bytes;
}

/* Whether saving this many fetches for each access could change the metric by 5%. */
static bool could_matter(const struct evidence *evidence, double fetch_ratio) {
    const struct row *row = evidence->rows[evidence->count - 1];
    if (evidence->metric == METRIC_MISS_RATIO || evidence->metric == METRIC_FETCH_RATIO)
        return fetch_ratio > FLAT_SHARE * row->values[evidence->metric];
    double cycles_per_access =
        ratio(count_to_real(row->counts[ROLE_CYCLES]), count_to_real(row->counts[ROLE_ACCESSES]));
    return DEAR_FETCH_CYCLES * fetch_ratio >
           FLAT_SHARE * (isnan(cycles_per_access) ? 1 : cycles_per_access);
}

/* StatStack tells how many fetches a larger cache would save, and the last row's own fetches put a
 * limit on that. */
static void look_beyond(const struct evidence *evidence, const struct far_curve *far,
                        struct bend *bend) {
    const struct row *last = evidence->rows[evidence->count - 1];
    double left = last->values[METRIC_FETCH_RATIO];
    if (!far->count) {
        bend->outlook =
            isnan(left) || could_matter(evidence, left) ? OUTLOOK_UNKNOWN : OUTLOOK_FLAT;
        return;
    }
    double floor = far->miss_ratios[far->count - 1],
           modelled = fmax(last->statstack_miss_ratio, far->miss_ratios[0]),
           saving = fmin(modelled, left) - floor;
    if (!could_matter(evidence, saving)) {
        /* StatStack knows no conflict misses, and those too may go with more cache. */
        bool may_have_conflicts = bend->kind == BEND_AT_LARGEST && !(left <= floor) &&
                                  (isnan(left) || could_matter(evidence, left - floor));
        bend->outlook = may_have_conflicts ? OUTLOOK_UNKNOWN : OUTLOOK_FLAT;
        return;
    }
    size_t far_index = min_u64(1, far->count - 1);
    while (far->miss_ratios[far_index] - floor > 0.1 * saving)
        far_index++;
    bend->outlook = OUTLOOK_FALLS;
    bend->far_bytes = far->bytes[far_index];
    bend->far_saving = 1 - far->miss_ratios[far_index] / fmin(modelled, left);
    bend->saves_more_beyond = saving > evidence->rows[0]->values[METRIC_FETCH_RATIO] - left;
}

struct bend bend_of(const struct subject *subject) {
    struct evidence evidence = evidence_of(&subject->result->curve);
    struct bend bend = {.kind = BEND_UNKNOWN};
    if (subject->result->curve.is_by_pressure)
        return bend;
    if (evidence.count >= 2)
        find_bend(&evidence, &bend);
    if (evidence.count)
        look_beyond(&evidence, &subject->far, &bend);
    if (bend.kind == BEND_AT_LARGEST && bend.outlook == OUTLOOK_FLAT)
        bend.kind = BEND_FOUND;
    return bend;
}

struct size_step step_to_bend(const struct curve *curve) {
    struct evidence evidence = evidence_of(curve);
    struct bend bend = {0};
    if (evidence.count >= 2)
        find_bend(&evidence, &bend);
    uint64_t bytes = bend.bytes;
    return (struct size_step){0, count_up_to(curve->rows.items, curve->rows.count,
                                             sizeof(struct row), bytes ? bytes : UINT64_MAX) -
                                     1};
}

const struct row *usable_row(const struct subject *subject) {
    const struct curve *curve = &subject->result->curve;
    const struct row *nearest = NULL;
    double least = log(NEAR_USABLE);
    for (size_t i = 0; subject->usable_llc_bytes && i < curve->rows.count; i++) {
        const struct row *row = &curve->rows.items[i];
        double distance = fabs(log(count_ratio(row->cache_bytes, subject->usable_llc_bytes)));
        if (row_has_numbers(row) && distance <= least) {
            least = distance;
            nearest = row;
        }
    }
    return nearest;
}
