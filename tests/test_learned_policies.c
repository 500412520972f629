/* QLRU beside two automata that Polca learned from a real Skylake (Vila and others, "CacheQuery").
 * They are in the folder that PIRATE_TEST_DATA names. */
#include "analysis/sim/cache_ops.h"
#include "tests/support.h"

#include <unistd.h>

enum { WAYS = 4, MISS = WAYS, MOST_STATES = 256, UNREACHED = -1 };

struct automaton {
    int next[MOST_STATES][WAYS + 1], victim[MOST_STATES];
    int edges;
};

static void read_automaton(const char *name, struct automaton *automaton) {
    FILE *file = fopen(outside_data(name).text, "r");
    char line[256];
    assert_non_null(file);
    while (fgets(line, sizeof line, file)) {
        int from, to, way;
        if (sscanf(line, " s%d -> s%d [label=\"h(%d)", &from, &to, &way) == 3) {
            automaton->next[from][way] = to;
            automaton->edges++;
        } else if (sscanf(line, " s%d -> s%d [label=\"m() / %d", &from, &to, &way) == 3) {
            automaton->next[from][MISS] = to;
            automaton->victim[from] = way;
            automaton->edges++;
        }
    }
    fclose(file);
}

/* Starts a full set with `ages`, two bits a way, makes a hit on a way or a miss, and returns the
 * new ages. */
static int step(struct cache *cache, int ages, int input, int *victim) {
    struct cache_search search = {.line = MISS, .form = ANY_CACHE};
    const struct cache_set set = cache_set_at(cache, search, 0);
    for (uint64_t way = 0; way < WAYS; way++) {
        cache->tags[way] = tag_of(way);
        age_assign(set, way, ages >> 2 * way & 3);
    }
    if (input == MISS)
        *victim = (int)(cache_fill(cache, &search, 0) >> TAG_LINE_SHIFT);
    else
        cache_hit(cache, cache_find(cache, input), 0);
    ages = 0;
    for (uint64_t way = 0; way < WAYS; way++)
        ages |= (int)age_of(set, way) << 2 * way;
    return ages;
}

/* Walks every edge. Each state of the automaton must stand for one setting of the ages, and no
 * other. */
static void assert_follows(const char *name, const char *policy, int first_ages, int state_count) {
    struct automaton automaton = {0};
    struct level level;
    struct cache cache;
    struct error error;
    int state_of[MOST_STATES], queue[MOST_STATES] = {first_ages}, queued = 1;
    read_automaton(name, &automaton);
    assert_int_equal(automaton.edges, state_count * (WAYS + 1));
    assert_ok(level_parse_policy(policy, &level, &error));
    assert_ok(cache_init(&cache, (struct geometry){1, WAYS, 0}, &level, 0, &error));
    for (int ages = 0; ages < MOST_STATES; ages++)
        state_of[ages] = ages == first_ages ? 0 : UNREACHED;
    for (int i = 0; i < queued * (WAYS + 1); i++) {
        int ages = queue[i / (WAYS + 1)], input = i % (WAYS + 1),
            victim = automaton.victim[state_of[ages]];
        int next = step(&cache, ages, input, &victim);
        assert_int_equal(victim, automaton.victim[state_of[ages]]);
        if (state_of[next] == UNREACHED) {
            state_of[next] = automaton.next[state_of[ages]][input];
            queue[queued++] = next;
        }
        assert_int_equal(state_of[next], automaton.next[state_of[ages]][input]);
    }
    assert_int_equal(queued, state_count);
    cache_free(&cache);
}

static void qlru_follows_skylakes_l2_and_l3_state_for_state(void **state) {
    (void)state;
    assert_follows("hardware/policies/skylake_l2.dot", "qlru-h00-m1-r2-u1", 0x3f, 160);
    assert_follows("hardware/policies/skylake_l3-w4.dot", "qlru-h11-m1-r0-u0", 0xff, 175);
}

int main(void) {
    if (access(outside_data("hardware/policies").text, R_OK) != 0) {
        fputs("PIRATE_TEST_DATA is not set.\n", stderr);
        return EXIT_SKIPPED;
    }
    return RUN_TESTS(TEST(qlru_follows_skylakes_l2_and_l3_state_for_state));
}
