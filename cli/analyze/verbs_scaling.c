/* The verb that predicts a problem size that was never run: extrapolate. */
#include "cli/analyze/verbs.h"

#include "analysis/results/table.h"
#include "analysis/scaling/extrapolation.h"
#include "cli/shared/choices.h"
#include "cli/shared/help.h"
#include "common/numbers.h"
#include "common/text.h"

static bool read_fit_setup(const struct job *job, struct basis *basis, struct fit_setup *setup,
                           struct error *error) {
    const char *terms = option_text(job->arguments, OPTION_BASIS);
    uint64_t at = 0;
    if (job->inputs.count < 2 || job->inputs.count > MAX_RUNS)
        return fail_usage(
            error, "give from 2 to %d problem sizes, and at least 4 for a fit that can be tested",
            MAX_RUNS);
    if (!option_count(job->arguments, OPTION_AT, 1, MAX_PROBLEM_SIZE, &at, error))
        return false;
    *setup = (struct fit_setup){basis, job->inputs.count, .at = (double)at};
    for (size_t i = 0; i < job->inputs.count; i++) {
        setup->sizes[i] = (double)job->inputs.items[i].problem_size;
        for (size_t earlier = 0; earlier < i; earlier++) {
            if (setup->sizes[earlier] == setup->sizes[i])
                return fail_usage(error, "the problem size %.0f is given twice", setup->sizes[i]);
        }
    }
    return basis_parse(terms ? terms : DEFAULT_BASIS, basis, error) ||
           option_blame(OPTION_BASIS, error);
}

static bool load_runs(struct job *job, struct profile *profiles, struct error *error) {
    job->wants_exact = true;
    for (size_t i = 0; i < job->inputs.count; i++) {
        struct job_input *input = &job->inputs.items[i];
        if (!job_profile(job, input, &profiles[i], error))
            return false;
        if (!profiles[i].by_site.sites.count)
            return fail(error,
                        "%s lacks each instruction's exact distances; record it again with --exact",
                        input->name);
        if (!profile_check_line(&profiles[i], profiles[0].line_bytes, error))
            return fail_within(error, "%s", input->name);
    }
    return true;
}

struct extrapolated_row {
    uint64_t cache_bytes;
    const char *source;
    double miss_ratio;
    double accesses;
    double misses;
    const char *status;
    double leave_one_out_error;
    double leave_one_out_spread;
    const char *note;
    const char *function;
};

static struct columns extrapolated_columns(bool by_function) {
    static const struct column columns[] = {
        COUNT_COLUMN("cache_bytes", offsetof(struct extrapolated_row, cache_bytes)),
        STRING_COLUMN("source", offsetof(struct extrapolated_row, source)),
        REAL_COLUMN("miss_ratio", offsetof(struct extrapolated_row, miss_ratio)),
        ROUNDED_COLUMN("accesses", offsetof(struct extrapolated_row, accesses), 0),
        ROUNDED_COLUMN("misses", offsetof(struct extrapolated_row, misses), 0),
        STRING_COLUMN("status", offsetof(struct extrapolated_row, status)),
        REAL_COLUMN("leave_one_out_error", offsetof(struct extrapolated_row, leave_one_out_error)),
        REAL_COLUMN("leave_one_out_spread",
                    offsetof(struct extrapolated_row, leave_one_out_spread)),
        STRING_COLUMN("note", offsetof(struct extrapolated_row, note)),
        STRING_COLUMN("function", offsetof(struct extrapolated_row, function)),
    };
    return columns_of(columns, COUNT_OF(columns) - !by_function, sizeof(struct extrapolated_row));
}

static void write_curve(const struct job *job, const struct columns *columns,
                        const struct extrapolated_curve *curve, const struct cache_shape *shape) {
    for (size_t i = 0; i < shape->sizes->count; i++) {
        const struct extrapolated_size *size = &curve->sizes[i];
        char note[sizeof size->caveat + sizeof job->flaw];
        text_set(note, "%s", size->caveat);
        if (job->flaw[0])
            note_add(note, "%s", job->flaw);
        struct extrapolated_row row = {shape->sizes->bytes[i],
                                       shape->ways ? "extrapolated+binomial-model" : "extrapolated",
                                       size->misses / curve->accesses,
                                       curve->accesses,
                                       size->misses,
                                       note[0] ? "partial" : "ok",
                                       curve->leave_one_out_error,
                                       size->spread,
                                       note,
                                       curve->function};
        table_write_record(columns, &row, job->out);
    }
}

static void warn_of_caveats(const struct extrapolation *extrapolation, const struct sizes *sizes) {
    const struct extrapolated_curve *first = &extrapolation->curves.items[0];
    const char *caveat = NULL;
    size_t count = 0;
    for (size_t i = sizes->count; i-- > 0;) {
        caveat = first->sizes[i].caveat[0] ? first->sizes[i].caveat : caveat;
        count += first->sizes[i].caveat[0] != '\0';
    }
    if (extrapolation->groups.warning[0])
        print_message(ANALYZE, "%s", extrapolation->groups.warning);
    if (caveat)
        print_message(ANALYZE, "%zu of %zu sizes%s%s cannot be trusted, the first because %s",
                      count, sizes->count, first->function ? " for " : "",
                      first->function ? first->function : "", caveat);
}

static bool predict_size(struct job *job, struct error *error) {
    struct profile *profiles = allocate(MAX_RUNS, sizeof *profiles, error);
    struct extrapolation extrapolation = {0};
    struct basis basis;
    struct fit_setup setup;
    struct sizes sizes;
    struct cache_shape shape;
    int by_function = 0;
    bool ok = profiles && read_fit_setup(job, &basis, &setup, error) &&
              option_choice(job->arguments, OPTION_BY_FUNCTION, &by_function, error) &&
              read_shape(job->arguments, MIN_SIZE_BYTES, &sizes, &shape, error) &&
              load_runs(job, profiles, error) &&
              read_shape(job->arguments, profiles[0].line_bytes, &sizes, &shape, error) &&
              extrapolate(&extrapolation, profiles, &setup, &shape, by_function, error);
    if (ok) {
        struct columns columns = extrapolated_columns(by_function);
        table_write_header(&columns, job->out);
        for (size_t i = 0; i < extrapolation.curves.count; i++) {
            if (extrapolation.curves.items[i].accesses > 0)
                write_curve(job, &columns, &extrapolation.curves.items[i], &shape);
        }
        warn_of_caveats(&extrapolation, &sizes);
    }
    extrapolation_free(&extrapolation);
    for (size_t i = 0; profiles && i < MAX_RUNS; i++)
        profile_free(&profiles[i]);
    free(profiles);
    return ok;
}

static bool run_extrapolate(const struct arguments *arguments, struct error *error) {
    return option_require(arguments, OPTION_AT, error) &&
           job_run(arguments, SIZED_INPUTS, MODELS, predict_size, error);
}

static const struct option_group extrapolate_options = {
    "Options", {OPTION_AT, OPTION_SIZES, OPTION_WAYS, OPTION_BASIS, OPTION_BY_FUNCTION}};
static const struct option_group file_options = {"Input and output",
                                                 {OPTION_OUTPUT, OPTION_FORMAT, OPTION_RADIX}};

const struct command extrapolate_verb = {
    .program = ANALYZE,
    .verb = "extrapolate",
    .summary = "the miss curve at a problem size that was never run",
    .usage = "--at N [OPTIONS] N1=INPUT N2=INPUT...",
    .description =
        "Fits how each group of instructions' accesses and stack distances grow with the "
        "problem size, and predicts an LRU cache's misses at N (default sizes: "
        "32K:32M:x2). Each INPUT is a trace, or a profile recorded with --exact; give "
        "four or more. It suits programs of regular loops.",
    .groups = {&extrapolate_options, &access_options, &file_options},
    .examples =
        "for n in 50 70 90 110; do pirate-analyze record --exact -o $n.rdp -- ./app $n; done\n"
        "pirate-analyze extrapolate --at 300 50=50.rdp 70=70.rdp 90=90.rdp 110=110.rdp",
    .run = run_extrapolate,
};
