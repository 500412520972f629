/* The timer backend with --work, on this machine. Its speed and its caches are unknown, so the
 * checks are loose, and the sharing test is skipped. */
#include "tests/support.h"

#include <unistd.h>

#define TIMER "pirate-run --backend timer --no-verify --llc-size 8M --force -o r --pressure=1M "
#define TABLE "r/pressure.csv"

/* Starts the command in the background as $pid, and measures it until two rounds are in the log. */
static struct outcome_text attach(const char *wrapper, const char *unit, const char *command) {
    return shell("%s >/dev/null & pid=$!; trap 'kill $pid' EXIT; rm -rf r; grep Cpus_allowed_list "
                 "/proc/$pid/status >before; mkfifo fifo\n"
                 "%s " TIMER "--work %s --pid $pid --control fifo & run=$!\n"
                 "exec 3<>fifo; echo enable >&3; await '! kill -0 $run 2>/dev/null || [ $(cat "
                 "r/intervals.csv 2>/dev/null | grep -c ,kept,) -ge 8 ]'\n"
                 "echo stop >&3; rm fifo; wait $run && grep Cpus_allowed_list /proc/$pid/status | "
                 "cmp - before",
                 command, wrapper, unit);
}

/* Each request writes 100 bytes, so the units must agree on its time, whatever this machine's
 * speed. */
static void assert_plausible(struct outcome_text outcome, double units_per_request) {
    expect(outcome.status == 0, "%s", outcome.err);
    assert_contains(outcome.err, "will be kept to CPU");
    double request_ns = cell(TABLE, 0, "ns_per_work") * units_per_request;
    expect(request_ns > 500 && request_ns < 1e6, "a request took %g ns", request_ns);
    assert_true(cell(TABLE, 1, "slowdown") > 0.3 && cell(TABLE, 1, "slowdown") < 10);
}

static void an_attached_server_is_measured_with_its_threads_and_children(void **state) {
    (void)state;
    assert_plausible(attach("", "bytes-written", "server 9000000000 threads"), 100);
    assert_plausible(attach("", "writes", "server 9000000000 forks"), 1);
}

static void io_and_a_file_need_no_perf_event_open(void **state) {
    (void)state;
    assert_plausible(attach("subject deny 1", "writes", "server 9000000000"), 1);
    assert_plausible(attach("subject deny 1", "file:count", "server 9000000000 file count"), 1);
    assert_refused("subject deny 1 " TIMER "--work handle_request -- server 1", 125,
                   "cannot be counted");
}

static void the_calls_of_a_function_are_counted_in_a_started_target(void **state) {
    (void)state;
    if (shell(TIMER "--work handle_request --dry-run -- server 1").status != 0)
        skip();
    shell_ok(TIMER "--schedule fixed --repeat 1 --interval 1000s --work server:handle_request -- "
                   "sh -c 'server 40000 threads; true'");
    /* The unit is watched for a moment before the first interval. */
    double counted = cell("r/intervals.csv", 1, "start_work") + cell("r/intervals.csv", 1, "work");
    expect(counted > 20000 && counted <= 40000, "%g calls were counted", counted);
}

static void without_a_unit_attaching_says_what_to_add(void **state) {
    (void)state;
    assert_refused(
        "sleep 20 >/dev/null 2>&1 & trap \"kill $!\" EXIT; subject deny 1 pirate-run --pid $!", 125,
        "--work bytes-written");
}

static void work_that_cannot_be_counted_whole_is_pointed_out(void **state) {
    (void)state;
    /* Without the task clock, the children's time is left out with their work. */
    if (!software_pmu())
        skip();
    shell(TIMER "--work writes --duration 2s -- timeout 2 server 9000000000 unreaped");
    assert_contains(cell_text(TABLE, 0, "note").text, "does not reap");
}

static void stop_starts_no_further_run(void **state) {
    (void)state;
    shell(
        TIMER
        "--control fifo -- sh -c 'echo run >>runs; echo enable >fifo; echo stop >fifo; sleep 0.2'");
    shell_ok("[ $(wc -l <runs) = 1 ]");
}

static void whole_runs_that_a_duration_ends_are_partial(void **state) {
    (void)state;
    shell_ok(TIMER "--repeat 1 --duration 50ms -- sleep 0.5");
    assert_contains(cell_text(TABLE, 1, "note").text, "--duration ended the runs");
    shell_ok(TIMER "--repeat 1 --duration 100s -- sleep 0.1");
    assert_null(strstr(cell_text(TABLE, 1, "note").text, "--duration"));
}

static void parts_that_control_ends_are_doubted_without_work(void **state) {
    (void)state;
    shell_ok("rm -f fifo; mkfifo fifo");
    shell_ok(TIMER "--repeat 1 --control fifo -- sh -c 'echo enable >fifo; sleep 0.1; echo disable "
                   ">fifo; sleep 0.05'");
    assert_contains(cell_text(TABLE, 1, "note").text, "--control ended the parts");
    shell_ok(TIMER "--repeat 1 --control fifo -- sh -c 'echo enable >fifo; sleep 0.1'");
    assert_null(strstr(cell_text(TABLE, 1, "note").text, "--control"));
}

int main(void) {
    if (sysconf(_SC_NPROCESSORS_ONLN) < 2)
        return EXIT_SKIPPED;
    return RUN_TESTS(TEST(parts_that_control_ends_are_doubted_without_work),
                     TEST(whole_runs_that_a_duration_ends_are_partial),
                     TEST(work_that_cannot_be_counted_whole_is_pointed_out),
                     TEST(stop_starts_no_further_run),
                     TEST(an_attached_server_is_measured_with_its_threads_and_children),
                     TEST(io_and_a_file_need_no_perf_event_open),
                     TEST(the_calls_of_a_function_are_counted_in_a_started_target),
                     TEST(without_a_unit_attaching_says_what_to_add));
}
