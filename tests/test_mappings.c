/* Which addresses are the same memory, and which frames they get. */
#include "tests/support.h"

enum { MAPPING_LINES = 16384 };

#define RUN "pirate-analyze sim --prefetch none -o c.csv "

static void a_files_page_is_one_line_wherever_it_is_mapped(void **state) {
    static const struct {
        const char *job;
        double distinct_mappings;
    } cases[] = {{"windows", 16},           {"aliases", 1},           {"file-and-anonymous", 2},
                 {"anonymous-and-file", 2}, {"read-then-written", 1}, {"written-then-shared", 2}};
    static const char *const ways[] = {"--machine generic -- ",
                                       "--machine zen4 -- sh -c '\"$@\"; true' sh "};
    (void)state;
    for (size_t i = 0; i < COUNT_OF(cases) * COUNT_OF(ways); i++) {
        shell_ok(RUN "--sizes 32M --start-at mappings:begin_here %s mappings %s", ways[i % 2],
                 cases[i / 2].job);
        double mappings = cell("c.csv", 0, "misses") / MAPPING_LINES;
        expect(fabs(mappings - cases[i / 2].distinct_mappings) < 0.05, "%s %s: %g", ways[i % 2],
               cases[i / 2].job, mappings);
    }
}

/* With the L2's 1M, the exclusive LLC's sizes are both at the knee. The second has no power of two
 * of sets. */
static void random_placement_hangs_on_no_other_mapping_or_process(void **state) {
    static const char *const commands[] = {"mappings two-arrays 301",
                                           "sh -c 'ls; mappings two-arrays 77; true'"};
    static const char options[] =
        RUN "--machine zen4 --sizes 1M,1152K --start-at mappings:begin_here";
    (void)state;
    shell_ok("%s --seed 2 -- mappings two-arrays; mv c.csv other.csv; %s -- mappings two-arrays; "
             "mv c.csv plain.csv",
             options, options);
    assert_true(fabs(cell("other.csv", 1, "misses") / cell("plain.csv", 1, "misses") - 1) > 0.01);
    for (size_t i = 0; i < COUNT_OF(commands); i++) {
        shell_ok("%s -- %s", options, commands[i]);
        for (size_t row = 0; row < 2; row++)
            assert_near(cell("c.csv", row, "misses") / cell("plain.csv", row, "misses"), 1, 0.01);
    }
}

int main(void) {
    return RUN_TESTS(TEST(a_files_page_is_one_line_wherever_it_is_mapped),
                     TEST(random_placement_hangs_on_no_other_mapping_or_process));
}
