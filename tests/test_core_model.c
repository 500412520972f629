/* Each part of the out-of-order model beside a closed form, on made-up streams. Every test differs
 * from a plain loop in one thing, and fails if that part of the model is missing. */
#include "common/random.h"
#include "tests/sim_traces.h"
#include "tests/support.h"

enum {
    STEPS = 400000,
    SPACING = 6, /* instructions from one access to the next */
    WIDTH = 3,
    L1_CYCLES = 4,
    L2_CYCLES = 12,
    MEMORY_CYCLES = 240,
    MISPREDICT_CYCLES = 15,
    SITES = 4096,
};

#define PLAIN_CYCLES ((double)SPACING / WIDTH)
#define FAR_AWAY (UINT64_C(1) << 30)

struct step {
    uint64_t address;
    uint32_t site, kind;
    uint8_t link;
};

typedef struct step loop_body(uint64_t number, struct random *random);

struct thread_work {
    loop_body *body;
    uint64_t spacing;
};

static struct sim_config plain_machine(void) {
    struct sim_config config = preset("generic");
    config.timing = OUT_OF_ORDER;
    config.prefetch = false;
    config.out_of_order.page_walk_cycles = 0;
    config.out_of_order.core_gb_s = config.out_of_order.memory_gb_s = 1e6;
    return config;
}

struct loop_times {
    double cycles, elapsed_cycles; /* of one step */
};

/* Each site lies in a line of code of its own, and each thread has a core and memory of its own. */
static struct loop_times run_threads(const struct sim_config *config,
                                     const struct thread_work *threads, size_t count) {
    enum { BATCH = 250 };
    static uint64_t locations[SITES];
    struct sizes sizes = fitted(config, "1M");
    struct error error;
    struct random random = {1};
    struct multisize *multisize = multisize_new(config, &sizes, multisize_defaults(), &error);
    assert_ok(multisize);
    struct consumer consumer = multisize_consumer(multisize);
    for (size_t site = 0; site < SITES; site++)
        locations[site] = location_make(1, site * LINE);
    for (size_t turn = 0; turn < STEPS / BATCH * count; turn++) {
        uint64_t addresses[BATCH];
        uint32_t infos[BATCH];
        uint8_t links[BATCH];
        size_t core = turn % count;
        for (size_t i = 0; i < BATCH; i++) {
            struct step step = threads[core].body(turn / count * BATCH + i, &random);
            addresses[i] = step.address;
            infos[i] = access_info(step.kind, 8, step.site);
            links[i] = step.link;
        }
        struct batch batch = {.count = BATCH,
                              .addresses = addresses,
                              .infos = infos,
                              .links = links,
                              .space = address_space(core),
                              .instructions = BATCH * threads[core].spacing,
                              .locations = locations,
                              .location_count = SITES,
                              .site_table = 1,
                              .thread = core,
                              .core = core,
                              .other_busy_cores = count - 1};
        assert_ok(consumer.take(consumer.context, &batch, &error));
    }
    assert_ok(multisize_finish(multisize, &error));
    struct loop_times times = {multisize_cycles(multisize, 0) / STEPS,
                               multisize_elapsed_cycles(multisize, 0) / STEPS};
    multisize_delete(multisize);
    return times;
}

static double cycles_on(const struct sim_config *config, loop_body *body) {
    return run_threads(config, &(struct thread_work){body, SPACING}, 1).cycles;
}

static double cycles_of(loop_body *body) {
    struct sim_config config = plain_machine();
    return cycles_on(&config, body);
}

#define BODY(name, ...)                                                                            \
    static struct step name(uint64_t number, struct random *random) {                              \
        (void)number, (void)random;                                                                \
        return (struct step){__VA_ARGS__};                                                         \
    }

BODY(independent_loads, .address = number % 64 * 8)
BODY(loads_in_l2, .address = number % 1024 * LINE)
BODY(chain_in_l1, .address = number % 64 * 8, .link = 1)
BODY(chain_in_l2, .address = number % 2048 * LINE, .link = 1)
BODY(chain_in_both,
     .address = number / 4096 % 2 ? number % 64 * 8 : FAR_AWAY + number % 2048 * LINE, .link = 1)
BODY(chain_through_memory, .kind = number % 2 ? ACCESS_READ : ACCESS_WRITE, .site = number % 2,
     .link = number % 2 == 0)
BODY(random_branches, .site = random_below(random, 2), .kind = ACCESS_WRITE)
BODY(patterned_branches, .site = number % 5 == 0, .kind = ACCESS_WRITE)
BODY(branches_on_loads, .site = random_below(random, 2))
BODY(much_code, .site = number % 2048, .kind = ACCESS_WRITE)
BODY(chain_in_memory, .address = number * LINE, .link = 1)
BODY(stream, .address = number * LINE)
BODY(stream_of_stores, .address = number * LINE, .kind = ACCESS_WRITE)
BODY(stream_with_branches, .address = number * LINE, .site = random_below(random, 2))
BODY(chain_in_two_arrays,
     .address = number % 2 * FAR_AWAY + number / 2 % 509 * 4096 + number / 2 / 509 % 64 * LINE,
     .link = 1)

/* One of two calls stores its return address, a function runs, and the return goes to that call. */
static struct step calls_and_returns(uint64_t number, struct random *random) {
    enum { FUNCTION_STEPS = 98, PERIOD = FUNCTION_STEPS + 2 };
    uint64_t at = number % PERIOD, caller = random_next(&(struct random){number / PERIOD}) % 2;
    (void)random;
    if (at == 0 || at == PERIOD - 1)
        return (struct step){
            .address = at ? 8 : 0, .site = 2 * caller + (at != 0), .kind = ACCESS_WRITE};
    if (at == FUNCTION_STEPS)
        return (struct step){.site = 4};
    return (struct step){.address = 16, .site = 5, .kind = ACCESS_WRITE};
}

static void instructions_take_the_width(void **state) {
    (void)state;
    assert_near(cycles_of(independent_loads), PLAIN_CYCLES, 0.02);
}

static void a_chain_takes_the_latency_of_each_load_and_one_more_cycle(void **state) {
    (void)state;
    assert_near(cycles_of(chain_in_l1), L1_CYCLES + 1, 0.05);
    assert_near(cycles_of(chain_in_l2), L2_CYCLES + 1,
                0.02 * L2_CYCLES + 2048.0 * MEMORY_CYCLES / STEPS);
    assert_near(cycles_of(chain_in_memory), MEMORY_CYCLES, 0.01 * MEMORY_CYCLES);
    assert_near(cycles_of(chain_in_both),
                (cycles_of(chain_in_l1) + cycles_of(chain_in_l2)) / 2 +
                    1024.0 * MEMORY_CYCLES / STEPS,
                0.15);
}

static void a_chain_goes_on_through_a_store(void **state) {
    (void)state;
    assert_near(cycles_of(chain_through_memory), (L1_CYCLES + 1) / 2.0, 0.05);
}

static void a_branch_costs_only_if_it_cannot_be_foreseen(void **state) {
    (void)state;
    assert_near(cycles_of(random_branches), PLAIN_CYCLES + MISPREDICT_CYCLES / 2.0, 0.3);
    assert_near(cycles_of(patterned_branches), PLAIN_CYCLES, 0.05);
}

static void a_mispredicted_branch_waits_for_the_load_before_it(void **state) {
    (void)state;
    assert_near(cycles_of(branches_on_loads), PLAIN_CYCLES + (MISPREDICT_CYCLES + L1_CYCLES) / 2.0,
                0.3);
    /* Two misses overlap on average: up to the first that a wrong guess follows. */
    assert_near(cycles_of(stream_with_branches), MEMORY_CYCLES / 2.0, 0.1 * MEMORY_CYCLES / 2);
}

static void a_return_is_foreseen_from_its_call(void **state) {
    (void)state;
    /* The choice of the call is missed half of the time, and the end of the function's loop always.
     */
    assert_near(100 * (cycles_of(calls_and_returns) - PLAIN_CYCLES), 1.5 * MISPREDICT_CYCLES,
                0.25 * MISPREDICT_CYCLES);
}

static void code_beyond_the_first_level_comes_from_the_second(void **state) {
    (void)state;
    assert_near(cycles_of(much_code), PLAIN_CYCLES + L2_CYCLES - L1_CYCLES, 0.1);
}

static void the_registers_limit_the_window(void **state) {
    struct sim_config config = plain_machine();
    (void)state;
    config.out_of_order.rename_registers = 4 * SPACING;
    assert_near(cycles_on(&config, stream), MEMORY_CYCLES / 4.0, 0.1 * MEMORY_CYCLES / 4);
    /* The access that is about to leave the window counts too. */
    struct sim_config tiny = config;
    tiny.out_of_order.rename_registers = SPACING;
    assert_near(cycles_on(&tiny, loads_in_l2), L2_CYCLES / 2.0 + 1024.0 * MEMORY_CYCLES / STEPS,
                0.1);
    /* A store leaves the window at once, so only the buffers limit it. */
    assert_near(cycles_on(&config, stream_of_stores),
                (double)MEMORY_CYCLES / config.out_of_order.miss_buffers, 0.1);
}

static void arrays_that_fit_the_tlb_do_not_conflict_in_it(void **state) {
    struct sim_config config = plain_machine();
    (void)state;
    config.out_of_order.page_walk_cycles = 100;
    assert_near(cycles_on(&config, chain_in_two_arrays), cycles_of(chain_in_two_arrays), 1);
    config.out_of_order.tlb_entries = 512;
    assert_near(cycles_on(&config, chain_in_two_arrays), cycles_of(chain_in_two_arrays) + 100, 1);
}

static void write_backs_take_bandwidth_too(void **state) {
    struct sim_config config = plain_machine();
    (void)state;
    config.out_of_order.core_gb_s = 2;
    double line_cycles = LINE / 2.0 * config.clock_ghz;
    assert_near(cycles_on(&config, stream), line_cycles, 0.01 * line_cycles);
    assert_near(cycles_on(&config, stream_of_stores), (2 - 16384.0 / STEPS) * line_cycles,
                0.01 * line_cycles);
}

static void each_core_is_charged_for_its_own_work(void **state) {
    struct sim_config config = plain_machine();
    const struct thread_work threads[] = {{chain_in_l1, SPACING}, {independent_loads, SPACING}};
    (void)state;
    struct loop_times times = run_threads(&config, threads, COUNT_OF(threads));
    assert_near(times.cycles, L1_CYCLES + 1 + PLAIN_CYCLES, 0.05);
    assert_near(times.elapsed_cycles, L1_CYCLES + 1, 0.05);
}

static void only_cores_that_use_the_memory_share_its_bandwidth(void **state) {
    struct sim_config config = plain_machine();
    const struct thread_work threads[] = {{stream, SPACING},
                                          {independent_loads, SPACING},
                                          {independent_loads, SPACING},
                                          {stream, SPACING}};
    (void)state;
    config.out_of_order.core_gb_s = config.out_of_order.memory_gb_s = 2;
    double line_cycles = LINE / 2.0 * config.clock_ghz;
    assert_near(run_threads(&config, threads, 3).cycles, line_cycles + 2 * PLAIN_CYCLES,
                0.02 * line_cycles);
    assert_near(run_threads(&config, threads, 4).elapsed_cycles, 2 * line_cycles,
                0.04 * line_cycles);
}

int main(void) {
    return RUN_TESTS(cmocka_unit_test(instructions_take_the_width),
                     cmocka_unit_test(a_chain_takes_the_latency_of_each_load_and_one_more_cycle),
                     cmocka_unit_test(a_chain_goes_on_through_a_store),
                     cmocka_unit_test(a_branch_costs_only_if_it_cannot_be_foreseen),
                     cmocka_unit_test(a_mispredicted_branch_waits_for_the_load_before_it),
                     cmocka_unit_test(a_return_is_foreseen_from_its_call),
                     cmocka_unit_test(code_beyond_the_first_level_comes_from_the_second),
                     cmocka_unit_test(the_registers_limit_the_window),
                     cmocka_unit_test(arrays_that_fit_the_tlb_do_not_conflict_in_it),
                     cmocka_unit_test(write_backs_take_bandwidth_too),
                     cmocka_unit_test(each_core_is_charged_for_its_own_work),
                     cmocka_unit_test(only_cores_that_use_the_memory_share_its_bandwidth));
}
