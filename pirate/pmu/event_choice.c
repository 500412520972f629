#include "pirate/pmu/event_choice.h"

#include "common/text.h"

#include <string.h>

/* The candidates of one role that passed its test, best first. */
struct passers {
    size_t count;
    const struct candidate *items[MAX_CHOICES + 1];
};

static bool counts_alone(const struct trial_bench *bench, const struct candidate *candidate,
                         size_t count_index, struct error *error) {
    struct group alone = {0};
    group_add(&alone, count_index, candidate);
    return trial_group_runs(bench, &alone, error);
}

bool candidate_passes(const struct trial_bench *bench, const struct candidate *candidate,
                      size_t count_index, bool verify, struct error *error) {
    if (!counts_alone(bench, candidate, count_index, error))
        return false;
    /* An event that the user named is taken to mean what the user says. The exception is one for
     * fetches, since the verdicts on intervals depend on it. */
    if (!verify || (candidate->is_users && count_index != ROLE_FETCHES))
        return true;
    if (count_index == ROLE_FETCHES)
        return trial_counts_fetches(bench, candidate, SWEEP_IN_ORDER, error);
    if (count_index == ROLE_MISSES)
        return trial_counts_misses(bench, candidate, error);
    return count_index != ROLE_ACCESSES || trial_counts_accesses(bench, candidate, error);
}

/* Only the first reason is kept, which is that of the best candidate. */
static void note_reason(struct event_choice *choice, size_t index,
                        const struct candidate *candidate, const struct error *why) {
    if (!choice->reasons[index][0])
        text_set(choice->reasons[index], "%.160s: %s", candidate_name(candidate).text,
                 why->message);
}

static struct passers find_passers(const struct event_menu *menu, const struct trial_bench *bench,
                                   size_t index, bool verify, struct event_choice *choice) {
    struct passers passers = {0};
    for (size_t i = 0; i < menu->by_count[index].count; i++) {
        const struct candidate *candidate = &menu->by_count[index].candidates[i];
        struct error why;
        if (candidate_passes(bench, candidate, index, verify, &why))
            passers.items[passers.count++] = candidate;
        else
            note_reason(choice, index, candidate, &why);
    }
    return passers;
}

/* Adds a candidate to the choice if the group still runs with it. */
static bool add_if_it_fits(const struct trial_bench *bench, size_t index,
                           const struct candidate *candidate, struct event_choice *choice) {
    struct group larger = choice->group;
    struct error why;
    if (!(group_add(&larger, index, candidate) ||
          fail(&why, "a group has at most %d events", MAX_GROUP_EVENTS)) ||
        !trial_group_runs(bench, &larger, &why)) {
        note_reason(choice, index, candidate, &why);
        return false;
    }
    choice->group = larger;
    choice->chosen[index] = candidate;
    return true;
}

/* The CPI matters most, then the fetches. A miss ratio needs the accesses too. */
static const enum role by_need[ROLE_COUNT] = {ROLE_INSTRUCTIONS, ROLE_CYCLES, ROLE_FETCHES,
                                              ROLE_ACCESSES, ROLE_MISSES};

/* Chooses a candidate for each wanted role, from `by_need[place]` on. Bit i of `wanted` stands for
 * `by_need[i]`. If the best candidate for one role leaves no room for a later role, the next best
 * is tried. */
/* NOLINTNEXTLINE(misc-no-recursion): one level for each role */
static bool fill_roles(const struct trial_bench *bench, const struct passers *passers,
                       unsigned wanted, size_t place, struct event_choice *choice) {
    if (place == ROLE_COUNT)
        return true;
    enum role role = by_need[place];
    if (!(wanted >> place & 1))
        return fill_roles(bench, passers, wanted, place + 1, choice);
    const struct group before = choice->group;
    for (size_t i = 0; i < passers[role].count; i++) {
        if (add_if_it_fits(bench, role, passers[role].items[i], choice) &&
            fill_roles(bench, passers, wanted, place + 1, choice))
            return true;
        choice->group = before;
        choice->chosen[role] = NULL;
    }
    return false;
}

/* Takes on each role in order of need, as long as some choice of candidates makes room for it. */
static void choose_roles(const struct trial_bench *bench, const struct passers *passers,
                         struct event_choice *choice) {
    unsigned wanted = 0;
    for (size_t place = 0; place < ROLE_COUNT; place++) {
        enum role role = by_need[place];
        struct event_choice trial = {0};
        if (fill_roles(bench, passers, wanted | 1U << place, 0, &trial)) {
            wanted |= 1U << place;
            choice->group = trial.group;
            memcpy(choice->chosen, trial.chosen, sizeof choice->chosen);
        } else if (passers[role].count) {
            text_set(choice->reasons[role], "%s", trial.reasons[role]);
        }
    }
}

bool choose_target_events(const struct event_menu *menu, const struct trial_bench *bench,
                          bool verify, struct event_choice *choice, struct error *error) {
    struct passers passers[MAX_COUNTS] = {0};
    *choice = (struct event_choice){0};
    for (size_t i = 0; i < menu->count; i++) {
        const struct candidate *first = &menu->by_count[i].candidates[0];
        passers[i] = find_passers(menu, bench, i, verify, choice);
        /* A user who names an event for fetches may know that it omits prefetches. */
        if (!passers[i].count && i == ROLE_FETCHES && first->is_users && verify &&
            trial_counts_fetches(bench, first, SWEEP_SCATTERED, error)) {
            passers[i].items[passers[i].count++] = first;
            choice->omits_prefetches = true;
        }
        if (!passers[i].count && (i == ROLE_INSTRUCTIONS || first->is_users))
            return fail(error, "cannot count %s", choice->reasons[i]);
    }
    choose_roles(bench, passers, choice);
    /* An extra event from -e that works alone but does not fit in the group is no error. Its column
     * stays empty, as a role's would. */
    for (size_t i = ROLE_COUNT; i < menu->count; i++)
        add_if_it_fits(bench, i, passers[i].items[0], choice);
    return choice->chosen[ROLE_INSTRUCTIONS] ||
           fail(error, "cannot count %s", choice->reasons[ROLE_INSTRUCTIONS]);
}

static bool find_pirate_fetches(const struct event_menu *menu, const struct trial_bench *bench,
                                enum role role, bool verify, struct event_choice *choice) {
    for (size_t i = 0; i < menu->by_count[role].count; i++) {
        const struct candidate *candidate = &menu->by_count[role].candidates[i];
        struct error why;
        if (!counts_alone(bench, candidate, ROLE_FETCHES, &why) ||
            (verify && !trial_counts_fetches(bench, candidate, choice->order, &why)))
            note_reason(choice, ROLE_FETCHES, candidate, &why);
        else if (add_if_it_fits(bench, ROLE_FETCHES, candidate, choice))
            return true;
    }
    return false;
}

bool choose_pirate_events(const struct event_menu *menu, const struct trial_bench *bench,
                          bool verify, struct event_choice *choice, struct error *error) {
    *choice = (struct event_choice){.order = SWEEP_IN_ORDER};
    if (!find_pirate_fetches(menu, bench, ROLE_FETCHES, verify, choice) && verify) {
        choice->order = SWEEP_SCATTERED;
        if (!find_pirate_fetches(menu, bench, ROLE_FETCHES, verify, choice) &&
            !find_pirate_fetches(menu, bench, ROLE_MISSES, verify, choice))
            choice->order = SWEEP_IN_ORDER;
    }
    if (!choice->chosen[ROLE_FETCHES] && menu->by_count[ROLE_FETCHES].candidates[0].is_users &&
        verify)
        return fail(error,
                    "cannot count fetches, which tell whether the Pirate holds its lines (%s); "
                    "without -e fetches=, loads are timed",
                    choice->reasons[ROLE_FETCHES]);
    /* These two give the Pirate's own CPI and its clock rate. */
    for (enum role role = ROLE_INSTRUCTIONS; role <= ROLE_CYCLES; role++) {
        for (size_t i = 0; !choice->chosen[role] && i < menu->by_count[role].count; i++)
            add_if_it_fits(bench, role, &menu->by_count[role].candidates[i], choice);
    }
    return true;
}
