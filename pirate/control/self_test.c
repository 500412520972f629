#include "pirate/control/self_test.h"

#include "analysis/results/result.h"
#include "pirate/control/counter_test.h"

enum { ATTEMPTS = 3 };

/* A line moves between two LLCs no faster than it comes from memory, and a round trip moves it
 * twice. So if a round trip takes less time than this many loads from memory, both CPUs have the
 * same LLC. */
#define QUICK_TRIP_LOADS 1.4
#define TRIP_TOLERANCE 1.2

static bool test_counters(struct machine *machine, struct counter_test *test, struct error *error) {
    for (int attempt = 0; attempt < ATTEMPTS; attempt++) {
        if (!machine->test_counters(machine, test, error))
            return false;
        if (counter_test_check(test, error))
            return true;
    }
    if (machine->times_loads)
        return fail_within(error, "timed loads cannot tell whether the Pirate holds its lines");
    return fail(
        error,
        "the Pirate's fetches cannot be counted: %s; name a better event with -e fetches=NAME",
        error->message);
}

bool sharing_passed(const struct machine *machine, const struct sharing_test *test) {
    return test->round_trip_ns <= fmax(QUICK_TRIP_LOADS * test->memory_ns, machine->slow_trip_ns) &&
           !test->same_core;
}

/* Whether the far CPU's array stayed cached while the Pirate waited, and was evicted when the
 * Pirate flooded the LLC. */
static bool shows_eviction(const struct eviction_test *test, double memory_ns) {
    return test->undisturbed_ns < 0.6 * memory_ns &&
           test->flooded_ns > 1.5 * test->undisturbed_ns && test->flooded_ns > 0.5 * memory_ns;
}

/* A round trip within one large LLC can be as slow as one between two LLCs. The eviction test tells
 * the two cases apart, but is too long and too disturbing to repeat during a run. So it is made
 * before the run. If it passes, later sharing tests accept round trips that are about as slow as
 * those measured here. */
static bool vouch_for_slow_trip(struct machine *machine, struct self_test *test,
                                struct error *error) {
    double trip_ns = test->sharing.round_trip_ns;
    /* Test twice, since a VM's CPUs might share an LLC by chance during one test. */
    for (int i = 0; i < 2; i++) {
        if (!machine->test_eviction(machine, &test->eviction, error))
            return false;
        if (!shows_eviction(&test->eviction, test->sharing.memory_ns))
            return true;
        if (!machine->test_sharing(machine, &test->sharing, error))
            return false;
        trip_ns = fmin(trip_ns, test->sharing.round_trip_ns);
    }
    machine->slow_trip_ns = TRIP_TOLERANCE * trip_ns;
    return true;
}

static const char *advice_on_cpus(const struct machine *machine) {
    return machine->has_other_cpus ? "choose others with --target-cpus and --pirate-cpus"
           : machine->is_guest ? "there are no other CPUs, but a VM's host may move these, so a "
                                 "later try may work"
                               : "there are no other CPUs to choose";
}

static bool test_sharing(struct machine *machine, struct self_test_leeway leeway,
                         struct self_test *test, struct error *error) {
    const struct sharing_test *sharing = &test->sharing;
    for (int attempt = 0; attempt < ATTEMPTS; attempt++) {
        if (!machine->test_sharing(machine, &test->sharing, error))
            return false;
        if (machine->topology_is_known || sharing_passed(machine, sharing))
            return true;
    }
    if (!sharing->same_core && !vouch_for_slow_trip(machine, test, error))
        return false;
    for (uint64_t tries = 0, napped_ns = 0;
         machine->nap && !sharing_passed(machine, sharing) && napped_ns < leeway.patience_ns;
         napped_ns += nap_ns(tries++)) {
        if (!machine->nap(machine, nap_ns(tries), error) ||
            !machine->test_sharing(machine, &test->sharing, error))
            return false;
    }
    if (machine->nap && leeway.sharing_for_now)
        return true;
    if (sharing->same_core)
        return fail(error,
                    "the Pirate's and the Target's CPUs behave as two threads of one core; %s",
                    advice_on_cpus(machine));
    return sharing_passed(machine, sharing) ||
           fail(error,
                "the Pirate's and the Target's CPUs do not share a cache: a line takes %.0f ns "
                "there "
                "and back and %.0f ns from memory, and the Pirate was not seen to evict the other "
                "side's lines; %s",
                sharing->round_trip_ns, sharing->memory_ns, advice_on_cpus(machine));
}

bool self_test_run(struct machine *machine, struct self_test_leeway leeway, struct self_test *test,
                   struct error *error) {
    *test = (struct self_test){0};
    machine->lacks_fetches = !test_counters(machine, &test->counters, error);
    return (!machine->lacks_fetches || leeway.fetches) &&
           test_sharing(machine, leeway, test, error);
}

bool sharing_survey(struct machine *machine, double *sound_share, struct error *error) {
    enum { TESTS = 100 };
    size_t passed = 0;
    for (size_t i = 0; i < TESTS; i++) {
        struct sharing_test test;
        if (!machine->nap(machine, SECOND_NS / TESTS, error) ||
            !machine->test_sharing(machine, &test, error))
            return false;
        passed += sharing_passed(machine, &test);
    }
    *sound_share = (double)passed / TESTS;
    return true;
}

json_t *self_test_json(const struct self_test *test) {
    json_t *json = json_pack("{sfsfsfsf}", "flushed_fetches_a_line", test->counters.flushed,
                             "warm_fetches_a_line", test->counters.warm, "round_trip_ns",
                             test->sharing.round_trip_ns, "memory_ns", test->sharing.memory_ns);
    if (!isnan(test->counters.sparse))
        json_put(json, "sparse_fetches_per_line", json_real(test->counters.sparse));
    if (test->eviction.flooded_ns > 0) {
        json_put(json, "undisturbed_load_ns", json_real(test->eviction.undisturbed_ns));
        json_put(json, "flooded_load_ns", json_real(test->eviction.flooded_ns));
    }
    return json;
}
