/* The L2 modelled from its L1, against the paper's example, closed forms and the simulator. */
#include "common/random.h"
#include "tests/memory_stream.h"
#include "tests/support.h"

static void the_papers_epoch_leaks_four_of_its_five_references(void **state) {
    (void)state;
    /* A B C B D C A in one set of two ways: only the second B hits. */
    shell_ok("printf '0x%%x\\n' 0 64 128 64 192 128 0 | pirate-analyze levels --cache 128:2:lru "
             "--cache 512:8:lru --histogram -o h.csv -");
    assert_int_equal(row_count("h.csv"), 3);
    assert_near(cell("h.csv", 0, "least_distance"), 1, 0);
    assert_near(cell("h.csv", 1, "least_distance"), 4, 0);
    assert_near(cell("h.csv", 1, "share"), 1.0 / 6, 1e-8);
    assert_string_equal(cell_text("h.csv", 2, "most_distance").text, "inf");
    assert_near(cell("h.csv", 2, "share"), 4.0 / 6, 1e-8);
}

static void twice_the_sets_thin_a_distance_binomially(void **state) {
    static const double ways_to_choose[] = {1, 7, 21, 35, 35, 21, 7, 1};
    (void)state;
    write_pattern("t.din", cyclic_lines, 32, 320); /* eight lines in each of four sets */
    shell_ok("pirate-analyze levels --cache 512:2:lru --cache 2K:4:lru --histogram -o h.csv t.din");
    for (size_t distance = 0; distance < 8; distance++)
        assert_near(cell("h.csv", distance, "share"), 0.9 * ways_to_choose[distance] / 128, 1e-8);
}

static void a_loop_misses_an_lru_l2_until_it_fits(void **state) {
    (void)state;
    write_pattern("t.din", cyclic_lines, 36, 3600); /* nine lines in each of four sets */
    shell_ok("l() { pirate-analyze levels --cache 512:2:lru --cache \"$1\" -o \"$2\" t.din; }\n"
             "l 2K:8:lru small.csv; l 2304:9:lru fits.csv; l 2304:full:lru full.csv; "
             "l 4K:16:random random.csv");
    assert_near(cell("small.csv", 0, "local_miss_ratio"), 1, 1e-9);
    assert_near(cell("fits.csv", 0, "local_miss_ratio"), 0.01, 1e-9);
    assert_near(cell("full.csv", 0, "local_miss_ratio"), 0.01, 1e-9);
    assert_near(cell("random.csv", 0, "local_miss_ratio"), 0.01, 1e-9);
}

static void any_set_count_and_either_policy_agree_with_the_simulator(void **state) {
    static const char *const l2s[] = {"16K:8:lru", "16K:8:random", "16K:16:lru", "16K:full:random"};
    double mean_error = 0;
    (void)state;
    write_pattern("t.din", skewed_lines, 4000, 200000);
    shell_ok("pirate-analyze sim --cache 4K:2:lru --sizes 4K -o l1.csv t.din");
    for (size_t i = 0; i < COUNT_OF(l2s); i++) {
        shell_ok("for verb in sim levels; do pirate-analyze $verb --cache 4K:2:lru --cache %s "
                 "--sizes 16K,32K,48K,128K -o $verb.csv t.din; done",
                 l2s[i]);
        for (size_t row = 0; row < 4; row++) {
            double l1 = cell("l1.csv", 0, "miss_ratio");
            double local = cell("levels.csv", row, "local_miss_ratio");
            mean_error += fabs(local - cell("sim.csv", row, "miss_ratio") / l1) / 16;
            assert_near(cell("levels.csv", row, "miss_ratio"), local * l1, 1e-6);
        }
    }
    assert_near(mean_error, 0, 0.025);
}

static void two_like_programs_each_get_half_of_the_l2(void **state) {
    (void)state;
    write_pattern("t.din", uniform_lines, 4096, 200000);
    shell_ok("for p in lru random; do pirate-analyze levels --cache 1K:2:lru --cache 256K:16:$p "
             "-o $p.csv t.din t.din; done");
    assert_near(cell("lru.csv", 0, "local_miss_ratio"), 0.5, 0.03);
    assert_near(cell("random.csv", 0, "local_miss_ratio"), 0.5, 0.03);
    assert_string_equal(cell_text("lru.csv", 0, "source").text, "levels+statcc+statstack");
}

static void a_program_that_the_l1_serves_takes_little_of_a_shared_l2(void **state) {
    (void)state;
    write_pattern("busy.din", uniform_lines, 4096, 200000);
    write_pattern("quiet.din", cyclic_lines, 8, 200000);
    shell_ok(
        "pirate-analyze levels --cache 1K:2:lru --cache 128K:16:lru -o l.csv busy.din quiet.din");
    assert_near(cell("l.csv", 0, "local_miss_ratio"), 0.5, 0.03);
}

static uint64_t strided_lines(uint64_t step, uint64_t lines) {
    return step % lines * 256;
}

static void a_row_that_hangs_on_the_layout_of_the_lines_is_partial(void **state) {
    (void)state;
    write_pattern("loop.din", cyclic_lines, 1900, 60000);
    write_pattern("stride.din", strided_lines, 64, 10000);
    shell_ok("l() { pirate-analyze levels --cache 4K:8:lru --cache \"$1\" -o \"${@:2}\"; }\n"
             "l 128K:16:lru loop.csv --sizes 128K,1M loop.din\n"
             "l 512K:16:random random.csv stride.din; l 16K:full:lru full.csv stride.din");
    assert_contains(cell_text("loop.csv", 0, "note").text, "how the lines fall into sets");
    assert_string_equal(cell_text("loop.csv", 1, "status").text, "ok");
    assert_contains(cell_text("random.csv", 0, "note").text, "large stride");
    assert_string_equal(cell_text("full.csv", 0, "status").text, "partial");
    assert_contains(
        shell_ok(
            "pirate-analyze levels --cache 4K:8:lru --cache 16K:full:lru --histogram stride.din")
            .err,
        "may be far off");
}

/* A small loop for most of the run, and then one of `lines`. */
static uint64_t two_loops(uint64_t step, uint64_t lines) {
    return step < 300000 ? step % 100 : 4096 + step % lines;
}

/* A loop over lines that are scattered over the sets. */
static uint64_t scattered_loop(uint64_t step, uint64_t lines) {
    return random_next(&(struct random){step % lines}) >> 40;
}

/* Each case is one that the model gets wrong by over 10 points. */
static void strong_phases_and_uneven_sets_in_a_random_l2_are_partial(void **state) {
    static const struct {
        const char *trace, *policy, *reason;
    } cases[] = {{"phases", "lru", "strong phases"}, {"scattered", "random", "sets"}};
    (void)state;
    write_pattern("phases", two_loops, 3600, 400000);
    write_pattern("scattered", scattered_loop, 2000, 200000);
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        shell_ok("for verb in levels sim; do pirate-analyze $verb --cache 1K:2:lru --cache "
                 "128K:16:%s --sizes 128K,2M -o $verb.csv %s; done",
                 cases[i].policy, cases[i].trace);
        assert_true(fabs(cell("levels.csv", 0, "miss_ratio") - cell("sim.csv", 0, "miss_ratio")) >
                    0.1);
        assert_contains(cell_text("levels.csv", 0, "note").text, cases[i].reason);
        assert_string_equal(cell_text("levels.csv", 1, "status").text, "ok");
    }
}

static void machines_that_the_model_does_not_describe_are_refused(void **state) {
#define LEVELS "pirate-analyze levels \"$DATA/traces/six.din\" "
    (void)state;
    assert_refused(LEVELS, 2, "give --cache twice");
    assert_refused(LEVELS "--cache 32K:8:plru --cache 1M:16:lru", 2, "an lru L1");
    assert_refused(LEVELS "--cache 32K:8:lru --cache 1M:16:srrip", 2, "lru or random L2");
    assert_refused(LEVELS "--cache 32K:8:lru --cache 1M:16:lru:exclusive", 2, "nor exclusive");
}

int main(void) {
    return RUN_TESTS(TEST(the_papers_epoch_leaks_four_of_its_five_references),
                     TEST(twice_the_sets_thin_a_distance_binomially),
                     TEST(a_loop_misses_an_lru_l2_until_it_fits),
                     TEST(any_set_count_and_either_policy_agree_with_the_simulator),
                     TEST(two_like_programs_each_get_half_of_the_l2),
                     TEST(a_program_that_the_l1_serves_takes_little_of_a_shared_l2),
                     TEST(a_row_that_hangs_on_the_layout_of_the_lines_is_partial),
                     TEST(strong_phases_and_uneven_sets_in_a_random_l2_are_partial),
                     TEST(machines_that_the_model_does_not_describe_are_refused));
}
