/* Whatever works behind the filter must give what it would give from every access. */
#include "analysis/model/profile/sampler.h"
#include "analysis/trace/shared_pages.h"
#include "tests/sim_traces.h"
#include "tests/support.h"

enum { SITES = 64, BATCH = 700 };

static const char *const machines[] = {"512:4:lru 4K:16:lru", "512:2:srrip 4K:16:lru:inclusive",
                                       "192:1:lru 4K:16:lru", "4K:16:qlru"};

static struct trace trace_with_sites(uint64_t seed) {
    struct trace trace = trace_with_everything(seed, true, 1);
    for (size_t i = 0; i < trace.count; i++) {
        trace.addresses[i] %= 1 << 20;
        trace.infos[i] = (trace.infos[i] & ACCESS_SHAPE_MASK) | (uint32_t)(i * i / 7 % SITES)
                                                                    << ACCESS_SITE_SHIFT;
    }
    return trace;
}

static struct batch batch_at(const struct trace *trace, size_t from) {
    static uint64_t locations[SITES];
    for (size_t site = 0; site < SITES; site++)
        locations[site] = location_make(1, 40 * site + 1);
    size_t count = min_u64(trace->count - from, BATCH);
    return (struct batch){.count = count,
                          .addresses = trace->addresses + from,
                          .infos = trace->infos + from,
                          .links = trace->links + from,
                          .instructions = 3 * count,
                          .locations = locations,
                          .location_count = SITES,
                          .site_table = 1};
}

static struct multisize *simulation_of(const char *levels, struct multisize_options options,
                                       bool has_icache) {
    struct sim_config config = machine(levels);
    struct error error;
    config.timing = OUT_OF_ORDER;
    config.icache = has_icache && config.level_count > 1 ? config.levels[0] : config.icache;
    struct sizes sizes = fitted(&config, "4K");
    struct multisize *multisize = multisize_new(&config, &sizes, options, &error);
    assert_ok(multisize);
    return multisize;
}

static bool touches(const struct trace *trace, size_t index, uint64_t line) {
    bool is_hint = (trace->infos[index] & ACCESS_KIND_MASK) == ACCESS_HINT;
    uint64_t address = trace->addresses[index];
    return line >= address / LINE &&
           line <= (address + (is_hint ? 0 : access_extent(trace->infos[index]))) / LINE;
}

/* Every sample must have the distance that a search of the trace finds. */
static void assert_distances_hold(const struct profile *profile, const struct trace *trace) {
    size_t index_of[8192], count = 0;
    for (size_t i = 0; i < trace->count; i++) {
        if (is_access(trace->infos[i]))
            index_of[count++] = i;
    }
    assert_int_equal(profile->accesses, count);
    assert_true(profile->samples.count > 200);
    for (size_t i = 0, line = 0; i < profile->samples.count; i++, line++) {
        const struct sample *sample = &profile->samples.items[i];
        size_t next = sample->time + 1;
        line = starts_access(profile, i) ? trace->addresses[index_of[sample->time]] / LINE : line;
        while (next < count && !touches(trace, index_of[next], line))
            next++;
        assert_int_equal(sample->distance, next < count ? next - sample->time - 1 : DANGLING);
    }
}

static void sites_and_reuses_are_those_of_all_accesses(void **state) {
    (void)state;
    for (size_t i = 0; i < 2 * COUNT_OF(machines) * (isa_best() + 1U); i++) {
        struct sampler_settings settings = sampler_defaults();
        struct trace trace = trace_with_sites(i);
        struct profile profile;
        struct error error;
        uint64_t counts[SITES] = {0}, want[SITES] = {0};
        settings.first_rate = 0.05;
        struct sampler *sampler = sampler_new(&settings, &error);
        assert_ok(sampler);
        struct multisize *multisize =
            simulation_of(machines[i / 2 % COUNT_OF(machines)],
                          (struct multisize_options){.isa = (enum isa)(i / 2 / COUNT_OF(machines)),
                                                     .watcher = sampler_watcher(sampler)},
                          i % 2);
        for (size_t from = 0; from < trace.count; from += BATCH) {
            struct batch batch = batch_at(&trace, from);
            assert_ok(multisize_take(multisize, &batch, (struct site_counter){counts, SITES - 1},
                                     &error));
        }
        for (size_t k = 0; k < trace.count; k++)
            want[trace.infos[k] >> ACCESS_SITE_SHIFT] += is_access(trace.infos[k]) != 0;
        assert_memory_equal(counts, want, sizeof want);
        assert_ok(sampler_finish(sampler, &(struct stream){0}, "", &profile, &error));
        assert_distances_hold(&profile, &trace);
        assert_int_equal(profile.instructions, 3 * trace.count);
        profile_free(&profile);
        multisize_delete(multisize);
        sampler_delete(sampler);
        trace_free(&trace);
    }
}

/* The process forks before every batch, so each page is copied again at its next write. */
static struct sim_counts counts_with_forks(const char *levels, const struct trace *trace,
                                           bool names_first) {
    struct multisize *multisize = simulation_of(levels, multisize_defaults(), false);
    struct error error;
    struct shared_pages *all = shared_pages_new(true, false, &error);
    struct page_table *parent = all ? page_table_new(all, 2, &error) : NULL, *child = NULL;
    assert_ok(parent);
    for (size_t from = 0; from < trace->count; from += BATCH) {
        struct batch batch = batch_at(trace, from);
        uint64_t named[BATCH];
        page_table_delete(child);
        assert_ok(page_table_lend(parent, 0, 1 << 20, &error));
        assert_ok(child = page_table_fork(parent, &error));
        page_table_attach(parent, &batch);
        assert_ok(!names_first || batch_name_pages(&batch, named, &error));
        assert_ok(multisize_take(multisize, &batch, (struct site_counter){0}, &error));
    }
    struct sim_counts counts = multisize_counts(multisize, 0);
    page_table_delete(child);
    page_table_delete(parent);
    shared_pages_delete(all);
    multisize_delete(multisize);
    return counts;
}

static void naming_pages_behind_the_filter_changes_no_count(void **state) {
    (void)state;
    for (size_t i = 0; i < 3 * COUNT_OF(machines); i++) {
        struct trace trace = trace_with_sites(i);
        assert_counts_equal(counts_with_forks(machines[i / 3], &trace, false),
                            counts_with_forks(machines[i / 3], &trace, true));
        trace_free(&trace);
    }
}

/* The sites of a trace file do not last, so the timing model looks at each of its accesses. */
static void the_filter_adds_up_the_delays_that_the_timing_model_would(void **state) {
    struct trace trace = trace_with_sites(1);
    double cycles[2];
    (void)state;
    for (uint64_t site_table = 0; site_table < 2; site_table++) {
        struct multisize *multisize = simulation_of(machines[0], multisize_defaults(), false);
        struct error error;
        for (size_t turn = 0; turn < 2000; turn++) {
            struct batch batch = batch_at(&trace, turn * BATCH % (trace.count - BATCH));
            batch.site_table = site_table;
            assert_ok(multisize_take(multisize, &batch, (struct site_counter){0}, &error));
        }
        cycles[site_table] = multisize_cycles(multisize, 0);
        multisize_delete(multisize);
    }
    assert_near(cycles[1] / cycles[0], 1, 1e-6);
    trace_free(&trace);
}

int main(void) {
    return RUN_TESTS(cmocka_unit_test(sites_and_reuses_are_those_of_all_accesses),
                     cmocka_unit_test(naming_pages_behind_the_filter_changes_no_count),
                     cmocka_unit_test(the_filter_adds_up_the_delays_that_the_timing_model_would));
}
