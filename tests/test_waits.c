/* Threads and processes that wait for each other: their order, and what is left out as a spin. */
#include "tests/support.h"

enum { ROUNDS = 100, TABLE_LINES = 4096 };

#define RUN "timeout 200 pirate-run --backend sim --no-statstack --force -o r "
#define CURVE "r/curve.csv"

static double instructions_of(const char *arguments) {
    shell_ok(RUN "--sizes 1M -- %s", arguments);
    assert_string_equal(cell_text(CURVE, 0, "status").text, "ok");
    return cell(CURVE, 0, "instructions");
}

/* Either's table fits in the cache, and the two together do not. */
static void processes_that_take_turns_do_so_on_one_core(void **state) {
    static const char *const jobs[] = {"piped", "spun"};
    (void)state;
    for (size_t i = 0; i < COUNT_OF(jobs); i++) {
        shell_ok(RUN "--cache 384K:16:lru --sizes 384K --cores 1 -- waiters %s processes", jobs[i]);
        assert_near(cell(CURVE, 0, "misses") / (2 * ROUNDS * TABLE_LINES), 1, 0.05);
    }
}

static void work_between_yields_is_not_taken_for_a_spin(void **state) {
    static const char *const jobs[] = {"yields", "stack-yields"};
    (void)state;
    for (size_t i = 0; i < COUNT_OF(jobs); i++) {
        char command[64];
        text_set(command, "waiters %s threads", jobs[i]);
        /* Each of the 20,000 rounds multiplies and adds eight times. */
        assert_true(instructions_of(command) >
                    20000 * 16 + instructions_of("waiters piped threads 1"));
    }
}

static void a_barrier_without_a_pause_is_not_stretched(void **state) {
    (void)state;
    double work = instructions_of("waiters barrier threads 8192");
    assert_near(instructions_of("waiters counting-barrier threads 8192") / work, 1, 0.1);
    assert_near(instructions_of("waiters delaying-barrier threads 8192") / work, 1, 0.1);
}

static void long_waits_that_stay_in_make_the_rows_partial(void **state) {
    static const char *const kinds[] = {"threads", "processes"};
    (void)state;
    for (size_t i = 0; i < COUNT_OF(kinds); i++) {
        shell(RUN "--sizes 1M -- waiters uneven-counting-barrier %s 8192", kinds[i]);
        assert_string_equal(cell_text(CURVE, 0, "status").text, "partial");
        assert_contains(cell_text(CURVE, 0, "note").text, "busy waiting");
    }
}

static void a_thread_that_is_moved_makes_no_coherence_miss(void **state) {
    (void)state;
    struct outcome_text outcome =
        shell_ok(RUN "--sizes 1M --cores 2 -- workers threads rewriting 3 65536");
    assert_true(cell(CURVE, 0, "coherence_misses") < 200);
    assert_null(strstr(outcome.err, "false sharing"));
}

int main(void) {
    return RUN_TESTS(TEST(processes_that_take_turns_do_so_on_one_core),
                     TEST(work_between_yields_is_not_taken_for_a_spin),
                     TEST(a_barrier_without_a_pause_is_not_stretched),
                     TEST(long_waits_that_stay_in_make_the_rows_partial),
                     TEST(a_thread_that_is_moved_makes_no_coherence_miss));
}
