/* The verbs that read result folders: curve, compare, report and copies. */
#include "analysis/results/curve_file.h"
#include "cli/analyze/verbs.h"

#include "analysis/attribution/attribution_file.h"
#include "analysis/report/compare/gate.h"
#include "analysis/report/compare/verdict.h"
#include "analysis/report/report.h"
#include "analysis/results/copies.h"
#include "cli/shared/choices.h"
#include "cli/shared/help.h"
#include "common/units.h"
#include "pirate/control/judge.h"
#include "pirate/run/describe_result.h"

#include <string.h>
#include <unistd.h>

/* Free the result even after a failure. */
static bool load_subject(const char *path, unsigned parts, struct result *result,
                         struct subject *subject, struct error *error) {
    return result_load(result, path, parts, error) && describe_result(result, NULL, subject, error);
}

static bool judge_stored(struct job *job, struct error *error) {
    struct result result;
    struct subject subject;
    double threshold = NAN;
    bool ok = load_subject(job->inputs.items[0].path, RESULT_INTERVALS, &result, &subject, error) &&
              option_fraction(job->arguments, OPTION_THRESHOLD, &threshold, error);
    struct path curve = path_join(result.path.text, curve_files_of(&result.curve).table);
    if (ok && !subject.has_pirate && !result_is_finished(&result))
        ok = fail(error,
                  "the simulation in %s did not finish, and a simulation has no intervals to "
                  "recover; run it again",
                  result.path.text);
    else if (ok && !subject.has_pirate)
        ok = curve_read(&result.curve, curve.text, error);
    else if (ok) /* the stored curve is read only for its StatStack columns */
        ok = (!subject.has_statstack || curve_read(&result.curve, curve.text, error)) &&
             judge_again(&result, threshold, error);
    if (ok && subject.has_pirate && threshold >= 1 &&
        !strchr(option_text(job->arguments, OPTION_THRESHOLD), '%'))
        print_message(
            ANALYZE,
            "--threshold 1 is 100%%, and keeps every interval; for one percent, write 1%%");
    if (ok && !subject.has_pirate && !isnan(threshold))
        print_message(ANALYZE, "a simulation has no Pirate, so --threshold changes nothing");
    if (ok && result.curve.is_by_pressure && !isnan(threshold))
        print_message(ANALYZE,
                      "a curve by pressure claims no cache size, so --threshold changes nothing");
    if (ok)
        curve_write(&result.curve, job->out);
    result_free(&result);
    return ok;
}

static bool run_curve(const struct arguments *arguments, struct error *error) {
    return job_run(arguments, ONE_FOLDER, MODELS, judge_stored, error);
}

static const struct option_group curve_options = {"Options", {OPTION_THRESHOLD, OPTION_OUTPUT}};

const struct command curve_verb = {
    .program = ANALYZE,
    .verb = "curve",
    .summary = "judge a result's intervals again",
    .usage = "[--threshold SHARE] FOLDER",
    .description = "Applies the controller's rules to the stored intervals, and prints the curve. "
                   "At the run's own threshold, the default here, "
                   "that is its curve.csv. It also recovers the curve of a run that was killed. "
                   "The folder is left as it is.",
    .groups = {&curve_options},
    .examples = "pirate-analyze curve --threshold 3% pirate-results/app-20260101-120000",
    .run = run_curve,
};

static bool report_one(const struct subject *subject, FILE *out, struct drawing *drawing,
                       struct error *error) {
    struct path path = path_join(subject->result->path.text, PROFILE_FILE);
    struct profile profile = {0};
    bool has_profile = !subject->attribution && access(path.text, F_OK) == 0,
         ok = !has_profile || profile_load(&profile, path.text, error);
    if (ok)
        report_write(subject, has_profile ? &profile : NULL, out, drawing);
    profile_free(&profile);
    return ok;
}

/* All of a job's inputs, for a report or a comparison, and then the folders of --noise. */
struct loaded_results {
    size_t count;
    struct result *results;
    struct attribution *attributions;
    struct subject *subjects;
};

static bool load_whole(struct loaded_results *all, size_t index, const char *path, bool in_detail,
                       struct error *error) {
    struct result *result = &all->results[index];
    struct subject *subject = &all->subjects[index];
    struct attribution *attribution = &all->attributions[index];
    if (!load_subject(path, RESULT_CURVE, result, subject, error))
        return false;
    /* Of many results, the intervals would fill the memory. Only those of whole runs are then
     * needed. */
    if (subject->has_pirate && (in_detail || subject->times_whole_runs)) {
        result_free(result);
        return load_subject(path, RESULT_CURVE | RESULT_INTERVALS, result, subject, error);
    }
    if (in_detail && !attribution_load(attribution, result, error))
        return false;
    subject->attribution = attribution->sizes.count ? attribution : NULL;
    return true;
}

static bool check_same_axis(const struct loaded_results *all, size_t index, struct error *error) {
    const struct result *first = all->results, *other = &all->results[index];
    return first->curve.is_by_pressure == other->curve.is_by_pressure ||
           fail(error,
                "only one of %s and %s was measured with --pressure, so their sizes mean different "
                "things",
                first->path.text, other->path.text);
}

/* Free them even after a failure. */
static bool load_results(const struct job *job, struct loaded_results *all, struct error *error) {
    const struct arguments *arguments = job->arguments;
    size_t count = job->inputs.count;
    for (size_t i = 0; i < arguments->given.count; i++)
        count += arguments->given.items[i].option == OPTION_NOISE;
    *all = (struct loaded_results){count, allocate(count, sizeof *all->results, error),
                                   allocate(count, sizeof *all->attributions, error),
                                   allocate(count, sizeof *all->subjects, error)};
    bool ok = all->results && all->attributions && all->subjects;
    size_t loaded = 0;
    for (; ok && loaded < job->inputs.count; loaded++)
        ok = load_whole(all, loaded, job->inputs.items[loaded].path,
                        job->inputs.count <= MOST_DETAILED, error) &&
             check_same_axis(all, loaded, error);
    for (size_t i = 0; ok && i < arguments->given.count; i++) {
        if (arguments->given.items[i].option != OPTION_NOISE)
            continue;
        ok = (load_whole(all, loaded, arguments->given.items[i].value, false, error) &&
              check_same_axis(all, loaded, error) &&
              gate_check_repeat(all->subjects, &all->subjects[loaded], error)) ||
             option_blame(OPTION_NOISE, error);
        loaded++;
    }
    return ok;
}

static void free_results(struct loaded_results *all) {
    for (size_t i = 0; all->results && all->attributions && i < all->count; i++) {
        result_free(&all->results[i]);
        attribution_free(&all->attributions[i]);
    }
    free(all->results);
    free(all->attributions);
    free(all->subjects);
}

/* With many results, only the first that is not comparable is mentioned. */
static void warn_of_mismatches(const struct loaded_results *all) {
    struct verdict_text verdict = {0};
    for (size_t i = 1; i < all->count && (all->count <= MOST_DETAILED || !verdict.warnings.count);
         i++) {
        verdict_of(&(struct comparison){.before = all->subjects, .after = &all->subjects[i]}, "",
                   "", &verdict);
        for (size_t k = 0; k < verdict.warnings.count; k++)
            print_message(
                ANALYZE, "warning: %s and %s: %s", result_label(all->subjects, all->count, 0),
                result_label(all->subjects, all->count, i), verdict.warnings.items[k].text);
    }
}

static bool write_report(struct job *job, struct error *error) {
    struct loaded_results all;
    struct drawing drawing = {.drawn = true};
    bool ok = load_results(job, &all, error);
    if (ok && all.count == 1) {
        ok = report_one(all.subjects, job->out, &drawing, error);
    } else if (ok) {
        report_write_comparison(all.subjects, all.count, job->out, &drawing);
        warn_of_mismatches(&all);
    }
    if (!drawing.drawn)
        print_message(ANALYZE, "%s", drawing.problem.message);
    free_results(&all);
    return ok;
}

static bool run_report(const struct arguments *arguments, struct error *error) {
    return option_require(arguments, OPTION_OUTPUT, error) &&
           job_run(arguments, MANY_FOLDERS, MODELS, write_report, error);
}

static const struct option_group report_options = {"Options", {OPTION_OUTPUT}};

const struct command report_verb = {
    .program = ANALYZE,
    .verb = "report",
    .summary = "one report over one or several results",
    .usage = "-o FILE.html FOLDER...",
    .description =
        "Writes a self-contained page. With several results it gives the verdict of each against "
        "the first, draws their curves over each other, and lists the differences.",
    .groups = {&report_options},
    .examples = "pirate-analyze report -o change.html before after",
    .run = run_report,
};

/* A warning that is part of `failure` will be printed with that. */
static void print_verdict(const struct loaded_results *all, const struct comparison *comparison,
                          const char *failure) {
    struct verdict_text verdict;
    verdict_of(comparison, result_label(all->subjects, 2, 0), result_label(all->subjects, 2, 1),
               &verdict);
    print_line(verdict.headline);
    for (size_t i = 0; i < verdict.details.count; i++) {
        fputs("  ", stderr);
        print_line(verdict.details.texts[i]);
    }
    for (size_t i = 0; i < verdict.warnings.count; i++) {
        if (!strstr(failure, verdict.warnings.items[i].text))
            print_message(ANALYZE, "warning: %s", verdict.warnings.items[i].text);
    }
}

static bool compare_loaded(struct job *job, const struct loaded_results *all,
                           struct comparison comparison, double limit, struct error *error) {
    comparison.before = &all->subjects[0];
    comparison.after = &all->subjects[1];
    comparison.repeats = &all->subjects[2];
    comparison.repeat_count = all->count - 2;
    if (comparison.repeat_count == 1)
        return fail_usage(error,
                          "--noise: give it at least twice, and better four times, each with "
                          "another run of BEFORE's build");
    struct overall_difference overall = comparison_overall(&comparison);
    if (!overall.sizes && comparison.has_only_size)
        return fail(error, "--size: the two results do not both have a row for %s",
                    format_bytes(comparison.only_bytes).text);
    if (!overall.sizes)
        return fail(error,
                    "the two results have no size in common; measure both with the same --%s",
                    all->results->curve.is_by_pressure ? "pressure" : "sizes");
    /* On a terminal the table would push the verdict out of sight. */
    if (job->out != stdout || !isatty(STDOUT_FILENO))
        comparison_write(&comparison, job->out);
    bool passes = isnan(limit) || gate_pass(&comparison, limit, error);
    print_verdict(all, &comparison, passes ? "" : error->message);
    if (passes)
        return true;
    /* The table is wanted all the more if the gate fails. */
    if (job->out != stdout)
        (void)output_commit(&job->output, error);
    return false;
}

static bool read_limit(const struct arguments *arguments, double *limit, struct error *error) {
    const char *text = option_text(arguments, OPTION_FAIL_ABOVE);
    if (!option_fraction(arguments, OPTION_FAIL_ABOVE, limit, error))
        return false;
    return !text || *limit < 1 || strchr(text, '%') ||
           fail_usage(error, "--fail-above: 1 could mean either; write 1%% or 100%%");
}

/* By pressure, 0 is a size too. */
static bool read_only_size(const struct arguments *arguments, struct comparison *comparison,
                           struct error *error) {
    const char *text = option_text(arguments, OPTION_SIZE);
    comparison->has_only_size = text != NULL;
    return !text || strcmp(text, "0") == 0 ||
           option_bytes(arguments, OPTION_SIZE, &comparison->only_bytes, error);
}

static bool compare(struct job *job, struct error *error) {
    struct loaded_results all = {0};
    struct comparison comparison = {0};
    int metric = -1;
    double limit = NAN;
    bool ok =
        (job->inputs.count == 2 ||
         fail_usage(error,
                    "compare takes two result folders, BEFORE and AFTER; report takes more")) &&
        option_choice(job->arguments, OPTION_METRIC, &metric, error) &&
        read_only_size(job->arguments, &comparison, error) &&
        read_limit(job->arguments, &limit, error) && load_results(job, &all, error);
    if (ok)
        comparison.metric = metric < 0 ? default_metric(&all.subjects[0], &all.subjects[1])
                                       : (enum compared_metric)metric;
    ok = ok && compare_loaded(job, &all, comparison, limit, error);
    free_results(&all);
    return ok;
}

static bool run_compare(const struct arguments *arguments, struct error *error) {
    return job_run(arguments, MANY_FOLDERS, MODELS, compare, error);
}

static const struct option_group compare_options = {
    "Options", {OPTION_FAIL_ABOVE, OPTION_METRIC, OPTION_SIZE, OPTION_NOISE, OPTION_OUTPUT}};

const struct command compare_verb = {
    .program = ANALYZE,
    .verb = "compare",
    .summary = "whether a change helped",
    .usage = "[--fail-above SHARE] [--metric NAME] [--size SIZE] [--noise FOLDER]... BEFORE AFTER",
    .description =
        "Gives a verdict on two result folders on standard error: their cycles and misses, how the "
        "bend moved, and the functions that changed most. The differences at each size go to a "
        "file or a pipe as CSV. Simulations are compared by their totals. Measured results are "
        "compared per instruction, and differ only beyond their confidence intervals. Results that "
        "count the same --work are compared by the time per unit.\n\n"
        "With --fail-above, the exit status is 3 if AFTER is worse by more than that at any size, "
        "or at --size. It is 1 if that could not be checked, as for different machines, a missing "
        "size or a Target that failed.",
    .groups = {&compare_options},
    .examples =
        "pirate-analyze compare before after\n"
        "pirate-analyze compare --fail-above 2% --metric misses --size 2M main branch >changes.csv",
    .run = run_compare,
};

/* The size of the LLC that the copies share. A run with a Pirate knows the size of its LLC. For a
 * simulation, the largest size stands in. */
static uint64_t llc_of(const struct subject *subject) {
    const struct curve *curve = &subject->result->curve;
    return subject->has_pirate ? subject->llc_bytes
                               : curve->rows.items[curve->rows.count - 1].cache_bytes;
}

static bool predict_copies(struct job *job, struct error *error) {
    struct result result;
    struct subject subject;
    struct columns columns = copies_columns();
    uint64_t most = 8, llc_bytes = 0;
    double bandwidth = INFINITY;
    bool ok = load_subject(job->inputs.items[0].path, RESULT_CURVE | RESULT_BY_SIZE, &result,
                           &subject, error) &&
              option_count(job->arguments, OPTION_MAX, 1, 65536, &most, error) &&
              option_positive(job->arguments, OPTION_BANDWIDTH, "GB/s", &bandwidth, error) &&
              option_bytes(job->arguments, OPTION_SIZE, &llc_bytes, error);
    llc_bytes = llc_bytes || !ok ? llc_bytes : llc_of(&subject);
    if (ok && isnan(copies_predict(&result.curve, llc_bytes, 1, bandwidth).speedup))
        ok = fail(error,
                  "the curve has no CPI or slowdown at %s, which one copy would get; name a size "
                  "that it has with --size",
                  format_bytes(llc_bytes).text);
    if (ok && !isinf(bandwidth) && !curve_has_metric(&result.curve, METRIC_BANDWIDTH))
        ok = fail(error, "the curve has no bandwidth to hold against --bandwidth; leave that out "
                         "for the cache's effect alone");
    if (ok && !subject.has_pirate && !option_text(job->arguments, OPTION_SIZE))
        print_message(
            ANALYZE,
            "the copies share %s, the largest size that was simulated; --size names another",
            format_bytes(llc_bytes).text);
    if (ok)
        table_write_header(&columns, job->out);
    for (uint64_t count = 1; ok && count <= most; count++) {
        struct copies copies = copies_predict(&result.curve, llc_bytes, count, bandwidth);
        table_write_record(&columns, &copies, job->out);
    }
    result_free(&result);
    return ok;
}

static bool run_copies(const struct arguments *arguments, struct error *error) {
    return job_run(arguments, ONE_FOLDER, MODELS, predict_copies, error);
}

static const struct option_group copies_options = {
    "Options", {OPTION_MAX, OPTION_BANDWIDTH, OPTION_SIZE, OPTION_OUTPUT}};

const struct command copies_verb = {
    .program = ANALYZE,
    .verb = "copies",
    .summary = "throughput of several copies that share the LLC",
    .usage = "[--max N] [--bandwidth GB/S] FOLDER",
    .description = "Predicts from one curve the throughput of N copies, each on a core of its own "
                   "with an Nth of the cache, and says whether "
                   "cache or bandwidth limits it. The cache is the measured LLC, or a simulation's "
                   "largest size.",
    .groups = {&copies_options},
    .examples = "pirate-analyze copies --max 8 --bandwidth 20 pirate-results/app-20260101-120000",
    .run = run_copies,
};
