#include "analysis/report/gate.h"

#include "analysis/report/caveats.h"
#include "common/units.h"

#include <string.h>

#define UNCHECKED "--fail-above cannot be checked"

/* The greatest rise that is over the limit, but that the estimated noise could have made. Where the
 * noise was measured, the user has accepted it. */
static struct difference rise_within_noise(const struct comparison *comparison, double limit) {
    struct difference most = {0}, difference;
    for (size_t i = 0; i < comparison->after->result->curve.rows.count; i++) {
        if (comparison_at(comparison, i, comparison->metric, &difference) &&
            difference.trend == TREND_SAME && difference.is_noise_estimated &&
            difference.change > fmax(fmax(limit, SIMULATION_NOISE), most.change))
            most = difference;
    }
    return most;
}

bool gate_pass(const struct comparison *comparison, double limit, struct error *error) {
    const char *metric = compared_metric_name(comparison->metric), *why;
    struct overall_difference overall = comparison_overall(comparison);
    struct caveats caveats;
    caveats_of(comparison, &caveats);
    if ((why = caveats_find(&caveats, CAVEAT_INCOMPARABLE)))
        return fail(error, UNCHECKED ". %s", why);
    if (overall.by_trend[TREND_UNTRUSTED] == overall.sizes)
        return fail(error, UNCHECKED ", since no size has %s that can be trusted in both results",
                    metric);
    if (overall.by_trend[TREND_WORSE] && overall.highest.change > limit) {
        error_set(error, ERROR_WORSE, "with %s, %s rose by %.2f%%, and --fail-above allows %g%%",
                  format_bytes(overall.highest.cache_bytes).text, metric,
                  100 * overall.highest.change, 100 * limit);
        return false;
    }
    if ((why = caveats_find(&caveats, CAVEAT_INCOMPLETE)))
        return fail(error, UNCHECKED ". %s", why);
    struct difference doubtful = rise_within_noise(comparison, limit);
    return !doubtful.cache_bytes ||
           fail(error,
                UNCHECKED ". With %s, %s rose by %.2f%%, but %s alone may change them by %.1f%%. "
                          "Measure that noise with --noise, or raise the limit",
                format_bytes(doubtful.cache_bytes).text, metric, 100 * doubtful.change,
                comparison_noise_source(comparison), 100 * doubtful.ci95);
}

bool gate_check_repeat(const struct subject *first, const struct subject *run,
                       struct error *error) {
    struct comparison comparison = {.before = first, .after = run};
    struct caveats caveats;
    caveats_of(&comparison, &caveats);
    const char *why = caveats_find(&caveats, CAVEAT_INCOMPARABLE);
    why = why ? why : caveats_find(&caveats, CAVEAT_INCOMPLETE);
    if (!why && first->build && run->build && strcmp(first->build, run->build) != 0)
        why = "They ran different builds of the program or of its libraries.";
    if (!why && comparison_mismatch(&comparison) != MISMATCH_NONE)
        why = "They did different work; compare the two to see how.";
    return !why || fail(error, "%s is not another run of %s. %s", run->result->path.text,
                        first->result->path.text, why);
}
