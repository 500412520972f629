/* QLRU, DRRIP, hints, the instruction cache and the placement of pages. */
#include "analysis/sim/machine_file.h"
#include "analysis/sim/page_placement.h"
#include "tests/sim_traces.h"
#include "tests/support.h"

static struct trace reads_of(const uint64_t *lines, size_t count) {
    struct trace trace = trace_new(count);
    for (size_t i = 0; i < count; i++)
        trace.addresses[i] = lines[i] * LINE;
    return trace;
}

/* The outcomes are those of the simulator of Abel and Reineke's nanoBench, for one empty 4-way set.
 */
static void qlru_gives_the_published_hits_and_misses(void **state) {
    static const char accesses[] = "ccbcfccaedbecacadfdbfdafbfdcdcfe";
    static const char *const cases[][2] = {
        {"256:4:qlru-h11-m1-r0-u0", "mHmHmHHmmmmHHmHHmmHmHHHHHHHmHHHm"},
        {"256:4:QLRU_H11_M1_R1_U2", "mHmHmHHmmmmHmmHHHmHmHHmHHHHmHHHm"},
        {"256:4:qlru-h00-m1-r2-u1", "mHmHmHHmmmmHmmHHmmHmHHHHHHHmHHHm"},
        {"256:4:qlru-h00-m1-r0-u1", "mHmHmHHmmmmHmmHHmmHmHHmHHHHmHHHm"},
        {"256:4:qlru-h00-m2-r0-u0-umo", "mHmHmHHmmmmHHmHHmmmmmHHHHHHmHHmm"},
        {"256:4:srrip", "mHmHmHHmmmmHHmHHmmmmmHHHHHHmHHmm"}};
    uint64_t lines[sizeof accesses];
    (void)state;
    for (size_t i = 0; i < sizeof accesses; i++)
        lines[i] = (uint64_t)accesses[i];
    for (size_t k = 0; k < COUNT_OF(cases); k++) {
        struct sim_config config = machine(cases[k][0]);
        for (size_t count = 1, misses = 0; count < sizeof accesses; count++) {
            struct trace trace = reads_of(lines, count);
            misses += cases[k][1][count - 1] == 'm';
            assert_int_equal(simulated(&config, "256", &trace).missed[0], misses);
            trace_free(&trace);
        }
    }
}

static void the_qlru_family_matches_the_reference(void **state) {
    static const char *const hits[] = {"21", "20", "11", "10", "00"}, *const fills[] = {"0", "1",
                                                                                        "2", "3",
                                                                                        "r31"};
    struct trace trace = mixed_trace(5, 1500, 16 << 10, LINE);
    size_t accepted = 0;
    (void)state;
    for (size_t i = 0; i < (size_t)5 * 5 * 3 * 4 * 2; i++) {
        char policy[40], levels[128];
        struct level level;
        text_set(policy, "qlru-h%s-m%s-r%zu-u%zu%s", hits[i % 5], fills[i / 5 % 5], i / 25 % 3,
                 i / 75 % 4, i / 300 ? "-umo" : "");
        if (!level_parse_policy(policy, &level, &(struct error){0}))
            continue;
        assert_string_equal(level_policy_text(&level).text, policy);
        accepted += !level.qlru.has_rare_fill_age;
        text_set(levels, "512:4:%s 2K:8:%s:%s", policy, policy, inclusion_name(i % 7 % 3));
        struct sim_config config = machine(levels);
        assert_matches_on(&config, "2K", &trace);
    }
    assert_int_equal(accepted, 320);
    trace_free(&trace);
}

/* In a loop over twice the cache, SRRIP keeps nothing. BRRIP keeps all but one way of each set,
 * until its rare fills of age 2 have displaced them. */
static void drrip_follows_the_leaders_that_survive_a_loop(void **state) {
    enum { LINES = 32768, LAPS = 12 };
    struct trace trace = trace_new((size_t)LAPS * LINES);
    (void)state;
    trace.warming = (size_t)4 * LINES;
    for (size_t i = 0; i < trace.count; i++)
        trace.addresses[i] = i % LINES * LINE;
    struct sim_config srrip = machine("1M:16:srrip"), drrip = machine("1M:16:drrip");
    double counted = (double)(trace.count - trace.warming);
    assert_near(simulated(&srrip, "1M", &trace).missed[0] / counted, 1, 0);
    assert_near(simulated(&drrip, "1M", &trace).missed[0] / counted, 1 - 15.0 / 32 * 31 / 32, 0.03);
    assert_matches_on(&drrip, "256K,1M", &trace);
    trace_free(&trace);
}

static void hints_an_icache_and_placed_pages_match_the_reference(void **state) {
    static const char *const machines[] = {"4K:16:lru",
                                           "512:4:lru 4K:16:lru",
                                           "512:8:lru 1K:8:lru 4K:16:lru",
                                           "512:2:lru 1K:8:lru 4K:16:lru:exclusive",
                                           "768:12:lru 1K:16:lru 3K:12:lru:exclusive",
                                           "512:4:plru 1K:4:lru 4K:16:random:exclusive",
                                           "512:4:lru 1K:4:lru:inclusive 4K:8:srrip",
                                           "512:2:srrip 1K:4:lru 2K:4:lru:inclusive",
                                           "512:4:lru 1K:4:lru:inclusive 4K:8:lru:exclusive",
                                           "1K:8:plru 1K:4:qlru 4K:16:qlru:inclusive",
                                           "512:8:plru 1K:8:plru 4K:16:nehalem:inclusive"};
    (void)state;
    for (size_t i = 0; i < 32 * COUNT_OF(machines); i++) {
        struct sim_config config = machine(machines[i / 32]);
        config.timing = i & 1 ? OUT_OF_ORDER : IN_ORDER;
        config.places_pages = i & 2;
        config.prefetch = i & 4;
        config.shrink = i % 3 ? SHRINK_EITHER : SHRINK_SETS;
        if (i & 8 && config.level_count > 1)
            config.icache = (struct level){
                .bytes = 256, .ways = 2, .policy = i % 5 ? POLICY_LRU : POLICY_SRRIP};
        struct trace trace = trace_with_everything(i, i & 1, i & 16 ? 3 : 1);
        assert_matches_on(&config, "1K,1700,3K,16K", &trace);
        config.shrink = SHRINK_WAYS;
        if (last_level(&config)->policy == POLICY_NEHALEM)
            assert_matches_on(&config, "1K,1700,3K", &trace);
        trace_free(&trace);
    }
}

static void every_built_in_machine_matches_the_reference(void **state) {
    static const char *const names[] = {EACH_MACHINE(CHOICE_NAME)};
    struct trace trace = mixed_trace(9, 120000, 16 << 20, LINE);
    (void)state;
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        struct sim_config config = preset(names[i]);
        assert_string_equal(config.name, names[i]);
        config.timing = OUT_OF_ORDER;
        assert_matches_on(&config, "512K,1M", &trace);
    }
    trace_free(&trace);
}

static void no_two_pages_get_one_frame(void **state) {
    struct sim_config config = preset("zen4");
    uint8_t *is_taken = calloc(1 << SHUFFLED_BITS, 1);
    (void)state;
    for (uint64_t page = 0; page < 1 << SHUFFLED_BITS; page++) {
        uint64_t line = placed_line(page_placement_of(&config), page * 64 + 5);
        assert_int_equal(line % 64, 5);
        assert_int_equal(is_taken[line / 64]++, 0);
    }
    free(is_taken);
}

/* 256 lines, a power of two apart, fall into the 256 sets that their offset in the page allows. A
 * line of a direct-mapped cache survives if none of the others shares its set, which has the chance
 * 1/e. */
static void placed_pages_collide_as_balls_in_bins_do(void **state) {
    struct sim_config config = machine("1M:1:lru");
    (void)state;
    for (uint64_t stride = 4096; stride <= 4 * GIB; stride *= 16) {
        struct trace trace = trace_new(512);
        double misses = 0;
        trace.warming = 256;
        for (size_t i = 0; i < trace.count; i++)
            trace.addresses[i] = i % 256 * stride;
        config.places_pages = true;
        for (config.seed = 1; config.seed <= 20; config.seed++)
            misses += (double)simulated(&config, "1M", &trace).missed[0];
        assert_near(misses / 20 / 256, 1 - exp(-1), 0.04);
        trace_free(&trace);
    }
}

int main(void) {
    return RUN_TESTS(
        TEST(qlru_gives_the_published_hits_and_misses), TEST(the_qlru_family_matches_the_reference),
        TEST(drrip_follows_the_leaders_that_survive_a_loop),
        TEST(hints_an_icache_and_placed_pages_match_the_reference),
        TEST(every_built_in_machine_matches_the_reference), TEST(no_two_pages_get_one_frame),
        TEST(placed_pages_collide_as_balls_in_bins_do));
}
