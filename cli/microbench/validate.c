/* The program behind `pirate-microbench validate`. */
#include "cli/microbench/validate_verb.h"
#include "cli/shared/help.h"
#include "cli/shared/run_request.h"
#include "cli/shared/session.h"
#include "common/text.h"
#include "microbench/validation.h"
#include "pirate/run/plan.h"

#include <string.h>

enum { EXIT_INCONCLUSIVE = 3 };

#define DEFAULT_FOLDER "pirate-results"

static bool choose_backend(const struct arguments *arguments, struct request *request,
                           struct error *error) {
    struct error why_not;
    request_init(request);
    request->launch = session_launch(NULL);
    if (option_text(arguments, OPTION_MACHINE) || option_text(arguments, OPTION_CACHE) ||
        first_given(arguments, &virtual_options))
        request->backend = &virtual_backend;
    if (arguments->operands.count || arguments->program)
        return fail_usage(error, "validate takes only options; see --help");
    if (!read_request(arguments, VALIDATES, request, error))
        return false;
    if (request->backend && (!request->backend->has_pirate || request->backend->lacks_counters))
        return fail_usage(
            error, "--backend: validation needs a Pirate and a fetch ratio, so use pmu or virtual");
    if (request->backend)
        return true;
    request->backend = &pmu_backend;
    struct plan *plan = plan_new(request, &why_not);
    if (!plan) {
        print_message(MICROBENCH, "using the virtual backend, because %.*s",
                      error_first_line(&why_not), why_not.message);
        request->backend = &virtual_backend;
    }
    plan_delete(plan);
    return true;
}

static void draw(const struct arguments *arguments, const struct validation *validation) {
    const char *table = option_text(arguments, OPTION_OUTPUT),
               *named = option_text(arguments, OPTION_PLOT);
    const char *suffix = table ? strrchr(table, '.') : NULL;
    struct path path = path_join("", named ? named : DEFAULT_FOLDER "/validate.svg");
    struct error error;
    if (!named && table)
        text_set(
            path.text, "%.*s.svg",
            (int)(suffix && strcmp(suffix, ".csv") == 0 ? (size_t)(suffix - table) : strlen(table)),
            table);
    if (gnuplot_is_available(&error) && (named || table || make_folders(DEFAULT_FOLDER, &error)) &&
        gnuplot_save(validation_plot, validation, path.text, &error))
        print_message(MICROBENCH, "the picture is in %s", path.text);
    else
        print_message(MICROBENCH, "%s", error.message);
}

static bool run(const struct arguments *arguments, struct validation *validation,
                struct error *error) {
    const char *table = option_text(arguments, OPTION_OUTPUT);
    struct observer observer = session_observer();
    struct output output = {.stream = NULL};
    struct request request;
    struct path workloads;
    bool ok = choose_backend(arguments, &request, error) &&
              find_own_file(BIN_FROM_LIBEXEC "/" MICROBENCH, &workloads, error) &&
              (!table || output_open(&output, table, error)) && session_relay_signals(error) &&
              validate(&request, workloads.text, &observer, validation, error);
    session_clear_progress();
    if (ok)
        validation_write(validation, table ? output.stream : stdout);
    ok = ok && (!table || output_commit(&output, error));
    output_discard(&output);
    if (ok)
        draw(arguments, validation);
    return ok;
}

int main(int argc, char **argv) {
    const struct command verb = validate_verb(NULL);
    struct arguments arguments;
    struct error error;
    session_begin(MICROBENCH);
    struct validation *validation = allocate(1, sizeof *validation, &error);
    bool ok = arguments_parse(&arguments, &verb, argv + (argc > 1 ? 2 : 1), &error) && validation;
    int status = 0;
    if (!ok || !answer_help(&arguments, NULL)) {
        ok = ok && run(&arguments, validation, &error);
        /* If the hardware cannot be measured at all, the method has not been shown wrong. So that
         * is inconclusive, not a failure. */
        bool unmeasurable = !ok && error.kind == ERROR_FAILURE && validation &&
                            validation->backend && validation->backend->is_hardware;
        print_message(MICROBENCH, "%s%s", unmeasurable ? "inconclusive: " : "",
                      ok ? validation->explanation : error.message);
        status = unmeasurable || (ok && validation->outcome == OUTCOME_INCONCLUSIVE)
                     ? EXIT_INCONCLUSIVE
                 : ok                        ? validation->outcome == OUTCOME_FAIL
                 : error.kind == ERROR_USAGE ? EXIT_USAGE
                                             : EXIT_FAILURE;
    }
    arguments_free(&arguments);
    free(validation);
    session_end();
    return flush_output(MICROBENCH) ? status : EXIT_FAILURE;
}
