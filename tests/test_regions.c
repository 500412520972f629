/* --region counts its function's work, or says what it could not count. */
#include "tests/support.h"

#define REGION "pirate-run --sizes 1M --force -o r --region "

static void assert_partial(const char *cause) {
    assert_string_equal(cell_text("r/curve.csv", 0, "status").text, "partial");
    assert_contains(cell_text("r/curve.csv", 0, "note").text, cause);
}

static void a_region_follows_its_stack(void **state) {
    static const char *const modes[] = {"below", "above", "migrate", "escape"};
    (void)state;
    for (size_t i = 0; i < COUNT_OF(modes); i++) {
        shell_ok("LD_BIND_NOW=1 " REGION "task -- fibers %s", modes[i]);
        assert_string_equal(cell_text("r/curve.csv", 0, "status").text, "ok");
        assert_near(cell("r/curve.csv", 0, "accesses"), 201000, 1000);
    }
}

static void work_for_other_threads_and_programs_makes_it_partial(void **state) {
    (void)state;
    shell_ok(REGION "task -- fibers helper");
    assert_partial("started or woke other threads");
    shell_ok(REGION "task -- fibers exec");
    assert_partial("started another program");
    shell_ok(REGION "probe_for_task -- fibers helper");
    assert_string_equal(cell_text("r/curve.csv", 0, "status").text, "ok");
}

/* The fiber's stack lies within the region's frame, so the switch to it looks like a return. */
static void a_switch_that_cannot_be_followed_makes_it_partial(void **state) {
    (void)state;
    shell_ok("cat >p.c <<'END'\n#include <ucontext.h>\nucontext_t m, f;\n"
             "void inner(void) {}\n"
             "__attribute__((noinline)) void run(void) { swapcontext(&m, &f); __asm__(\"\"); }\n"
             "__attribute__((noinline)) void task(void) { char s[65536]; getcontext(&f);\n"
             "  f.uc_stack.ss_sp = s; f.uc_stack.ss_size = sizeof s; f.uc_link = &m;\n"
             "  makecontext(&f, inner, 0); run(); __asm__(\"\"); }\n"
             "int main(void) { task(); }\nEND\ncc -O1 p.c -o p; " REGION "task -- ./p");
    assert_partial("could not be followed");
}

static void a_folded_twin_is_named(void **state) {
    (void)state;
    shell_ok("cat >p.c <<'END'\nvolatile char a[4096];\n"
             "void left(void) { for (int i = 0; i < 4096; i++) a[i] = 1; }\n"
             "void right(void) __attribute__((alias(\"left\")));\n"
             "int main(void) { left(); right(); }\nEND\ncc p.c -o p; " REGION "right -- ./p");
    assert_partial("same address as left");
    assert_contains(shell("pirate-analyze hotspots r").out, "left (or right)");
}

static void a_programs_path_may_have_a_newline(void **state) {
    (void)state;
    shell_ok("cp \"$(command -v fibers)\" $'new\\nline'; " REGION "task -- ./$'new\\nline' below");
    assert_true(cell("r/curve.csv", 0, "accesses") > 200000);
}

int main(void) {
    return RUN_TESTS(TEST(a_region_follows_its_stack),
                     TEST(work_for_other_threads_and_programs_makes_it_partial),
                     TEST(a_switch_that_cannot_be_followed_makes_it_partial),
                     TEST(a_folded_twin_is_named), TEST(a_programs_path_may_have_a_newline));
}
