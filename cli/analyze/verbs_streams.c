/* The verbs that pass a stream through once: sim, record and trace. */
#include "analysis/results/curve_file.h"
#include "analysis/results/simulated_rows.h"
#include "cli/analyze/verbs.h"

#include "analysis/model/coolsim/coolsim.h"
#include "analysis/sim/multisize/multisize.h"

#include <unistd.h>

static bool simulate_all(struct job *job, const struct sizes *sizes, struct curve *curve,
                         struct error *error) {
    struct job_input *input = &job->inputs.items[0];
    struct multisize *multisize = multisize_new(&job->config, sizes, multisize_defaults(), error);
    struct consumer consumer = multisize_consumer(multisize);
    bool ok = multisize && job_open(job, input, NULL, error) &&
              stream_feed(input->stream, &consumer, 1, error) &&
              curve_from_multisize(curve, &job->config, multisize, error);
    multisize_delete(multisize);
    return ok;
}

static bool simulate_excerpts(struct job *job, const struct sizes *sizes, struct curve *curve,
                              struct error *error) {
    struct job_input *input = &job->inputs.items[0];
    struct coolsim *coolsim = coolsim_new(&job->config, sizes, error);
    struct consumer consumer = coolsim_consumer(coolsim);
    bool ok = coolsim && job_open(job, input, NULL, error) &&
              stream_feed(input->stream, &consumer, 1, error) &&
              coolsim_finish(coolsim, input->stream, curve, error) &&
              (curve_has_numbers(curve) || input->stream->flaw[0] ||
               fail(error, "%s ended before the first excerpt; leave out --sampled", input->name));
    coolsim_delete(coolsim);
    return ok;
}

static bool simulate(struct job *job, struct error *error) {
    bool is_sampled = option_text(job->arguments, OPTION_SAMPLED);
    job->has_one_core = is_sampled;
    struct curve curve = {0};
    struct sizes sizes;
    bool ok = read_sizes(job->arguments, &sizes, error) &&
              sim_config_fit_sizes(&job->config, &sizes, error) &&
              curve_init(&curve, &sizes, is_sampled ? "sim-sampled" : "sim", error) &&
              (is_sampled ? simulate_excerpts : simulate_all)(job, &sizes, &curve, error);
    if (ok) {
        job_close(job, &job->inputs.items[0]);
        curve_mark_partial(&curve, job->flaw);
        curve_write(&curve, job->out);
    }
    curve_free(&curve);
    return ok;
}

static bool run_sim(const struct arguments *arguments, struct error *error) {
    if (option_text(arguments, OPTION_SAMPLED) && option_text(arguments, OPTION_REGION))
        return fail_usage(
            error,
            "--region needs a full simulation; with --sampled, use --start-at and --stop-at");
    return job_run(arguments, ONE_INPUT,
                   option_text(arguments, OPTION_SAMPLED) ? MODELS
                   : arguments->program                   ? SIMULATES_PROGRAM
                                                          : SIMULATES_TRACE,
                   simulate, error);
}

static const struct option_group sim_options = {
    "Options", {OPTION_SIZES, OPTION_REGION, OPTION_SAMPLED, OPTION_SEED, OPTION_TOPOLOGY}};

const struct command sim_verb = {
    .program = ANALYZE,
    .verb = "sim",
    .summary = "simulate caches",
    .usage = "[OPTIONS] TRACE\n[OPTIONS] -- PROGRAM [ARG...]",
    .description =
        "Simulates a machine with its last level at every size, in one pass, and prints "
        "the columns of curve.csv. By default "
        "the sizes are that level's, way by way. With --sampled the rows are estimates, with "
        "confidence intervals; that is quicker for many large sizes of an lru machine.",
    .groups = {&sim_options, &machine_options, &access_options, &input_options, &stretch_options},
    .examples = "pirate-analyze sim --sizes 0.5M:8M --machine nehalem app.din\n"
                "pirate-analyze sim --cache 32K:8:lru --cache 2M:16:srrip --sizes 1M,2M -- ./app\n"
                "pirate-analyze sim --sampled --sizes 1M:512M:x2 -- ./app",
    .run = run_sim,
};

static bool record(struct job *job, struct error *error) {
    struct profile profile;
    job->wants_exact = option_text(job->arguments, OPTION_EXACT);
    if (job->out == stdout && isatty(STDOUT_FILENO))
        return fail_usage(error, "a profile is not text; name a file with -o FILE");
    bool ok = job_profile(job, &job->inputs.items[0], &profile, error) &&
              profile_write(&profile, job->out, error);
    profile_free(&profile);
    return ok;
}

static bool run_record(const struct arguments *arguments, struct error *error) {
    return option_require(arguments, OPTION_OUTPUT, error) &&
           job_run(arguments, ONE_INPUT, MODELS, record, error);
}

static const struct option_group record_options = {"Options", {OPTION_EXACT}};

const struct command record_verb = {
    .program = ANALYZE,
    .verb = "record",
    .summary = "save a reuse profile",
    .usage = "-o FILE [OPTIONS] TRACE\n-o FILE [OPTIONS] -- PROGRAM [ARG...]",
    .description = "Saves a sparse sample of reuse distances, with the instruction of each. The "
                   "models then answer from it in a moment, for any size.",
    .groups = {&record_options, &sampler_options, &access_options, &input_options,
               &stretch_options},
    .examples = "pirate-analyze record -o app.rdp -- ./app input.dat",
    .run = run_record,
};

static bool trace(struct job *job, struct error *error) {
    struct job_input *input = &job->inputs.items[0];
    struct consumer writer = din_writer(job->out);
    bool ok = job_open(job, input, NULL, error) && stream_feed(input->stream, &writer, 1, error);
    if (ok)
        job_close(job, input);
    return ok;
}

static bool run_trace(const struct arguments *arguments, struct error *error) {
    return job_run(arguments, ONE_INPUT, MODELS, trace, error);
}

const struct command trace_verb = {
    .program = ANALYZE,
    .verb = "trace",
    .summary = "save a din trace",
    .usage = "[-o FILE] [OPTIONS] -- PROGRAM [ARG...]\n[-o FILE] [OPTIONS] TRACE",
    .description = "Writes each access as a line of din, for other tools. That takes about 12 "
                   "bytes per access, and din has no sizes, so an "
                   "access that straddles two lines keeps only the first. Nor does it have "
                   "instructions, so the trace gives no CPI and no hotspots.",
    .groups = {&access_options, &input_options, &stretch_options},
    .examples = "pirate-analyze trace -- ./app | zstd > app.din.zst",
    .run = run_trace,
};
