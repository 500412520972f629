/* The pmu backend: a real Pirate, and the CPU's counters on both sides. */
#include "common/text.h"
#include "pirate/run/hardware_plan.h"

#include <errno.h>
#include <stdlib.h>

#define OMITS_PREFETCHES "omits prefetches, so the fetch ratio and the bandwidth are lower bounds"

enum side { SIDE_TARGET, SIDE_PIRATE };

/* The Target's events, or the Pirate's. */
struct side_events {
    enum side side;
    const struct plan *plan;
    struct event_menu *menu;
    struct event_choice choice;
};

struct pmu_plan {
    struct hardware_plan hardware;
    struct side_events sides[2];
    bool has_chosen_events; /* false in a plan for another machine, where none can be tried */
};

static void write_sentence(const struct subject *subject, char *text, size_t capacity) {
    (void)subject;
    text_format(text, capacity,
                "Measured on hardware, with a Pirate and the CPU's counters (pmu).");
}

/* Whether counters can be opened here at all; the error gives the fix. */
static bool counters_are_available(const struct event_requests *events, struct error *error) {
    struct cpu_identity any = {0};
    struct event_menu *menu = event_menu_new(&any, -1, events, error);
    if (!menu)
        return false;
    struct group group = {0};
    struct counters counters;
    group_add(&group, ROLE_INSTRUCTIONS, &menu->by_count[ROLE_INSTRUCTIONS].candidates[0]);
    free(menu);
    if (counters_open(&counters, &group, 0, -1, COUNT_THREAD, error)) {
        counters_close(&counters);
        return true;
    }
    if (errno != ENOENT && errno != ENODEV && errno != EOPNOTSUPP)
        return false;
    return fail(error, "this machine has no CPU counters; a VM needs its PMU passed through");
}

static bool choose_for_side(void *context, struct error *error) {
    struct side_events *events = context;
    const struct plan *plan = events->plan;
    const struct placement *placement = &((const struct hardware_plan *)plan->state)->placement;
    struct trial_bench bench;
    bool ok =
        trial_bench_init(&bench, plan->llc.bytes, placement->private_bytes[0], plan->line_bytes,
                         error) &&
        (events->side == SIDE_TARGET ? choose_target_events : choose_pirate_events)(
            events->menu, &bench, plan->request->control.rules.verify, &events->choice, error);
    trial_bench_free(&bench);
    return ok;
}

static bool choose_both_groups(struct plan *plan, struct error *error) {
    struct pmu_plan *self = plan->state;
    const struct placement *placement = &self->hardware.placement;
    bool is_local = !plan->request->placement.topology_path;
    for (enum side side = SIDE_TARGET; side <= SIDE_PIRATE; side++) {
        struct side_events *events = &self->sides[side];
        unsigned cpu = (side == SIDE_TARGET ? &placement->target : &placement->pirate)->items[0];
        events->side = side;
        events->plan = plan;
        events->menu =
            event_menu_new(side == SIDE_TARGET ? &placement->target_cpu : &placement->pirate_cpu,
                           is_local ? (int)cpu : -1, &plan->request->events, error);
        if (!events->menu || (is_local && !run_on_cpu(cpu, choose_for_side, events, error)))
            return false;
    }
    self->has_chosen_events = is_local;
    return true;
}

static bool plan_pmu(struct plan *plan, struct error *error) {
    const struct request *request = plan->request;
    struct pmu_plan *self = plan->state;
    pirate_plan_begin(plan);
    plan->extras = request->events.extras;
    return (request->placement.topology_path || counters_are_available(&request->events, error)) &&
           hardware_plan_place(plan, request->control.rules.by_pressure, error) &&
           choose_both_groups(plan, error) &&
           hardware_plan_build_machine(plan, &self->sides[SIDE_TARGET].choice.group,
                                       &self->sides[SIDE_PIRATE].choice, error);
}

static const char *count_name(const struct plan *plan, size_t index) {
    return index < ROLE_COUNT ? role_name((enum role)index)
                              : plan->extras.names[index - ROLE_COUNT];
}

static json_t *events_json(const struct plan *plan, enum side side) {
    const struct pmu_plan *self = plan->state;
    const struct event_menu *menu = self->sides[side].menu;
    const struct event_choice *choice = &self->sides[side].choice;
    json_t *events = json_object();
    for (size_t i = 0; menu && i < menu->count; i++) {
        const struct candidate *chosen =
            self->has_chosen_events ? choice->chosen[i] : &menu->by_count[i].candidates[0];
        if (side == SIDE_PIRATE && i != ROLE_FETCHES && i > ROLE_CYCLES)
            continue;
        json_put(events, count_name(plan, i),
                 chosen ? candidate_json(chosen)
                        : json_pack("{so}", "missing", json_text(choice->reasons[i])));
    }
    return events;
}

static void describe(const struct plan *plan, json_t *run) {
    json_put(run, "events", events_json(plan, SIDE_TARGET));
    json_put(run, "pirate_events", events_json(plan, SIDE_PIRATE));
    const struct pmu_plan *self = plan->state;
    if (self->has_chosen_events)
        json_put(run, "pirate_sweep",
                 json_string(!self->sides[SIDE_PIRATE].choice.chosen[ROLE_FETCHES]
                                 ? "in order, with timed loads"
                             : self->sides[SIDE_PIRATE].choice.order == SWEEP_SCATTERED
                                 ? "scattered"
                                 : "in order"));
    if (self->sides[SIDE_TARGET].choice.omits_prefetches)
        json_put(json_at(run, "events.fetches"), "caveat", json_string(OMITS_PREFETCHES));
    hardware_plan_describe(plan, run);
}

static void summarize(const struct plan *plan, char *text, size_t capacity) {
    const struct pmu_plan *self = plan->state;
    const struct event_choice *choice = &self->sides[SIDE_TARGET].choice;
    hardware_plan_summarize(plan, text, capacity);
    for (int role = 0; self->has_chosen_events && role < ROLE_COUNT; role++) {
        if (!choice->chosen[role])
            text_append(text, capacity, "; ", "no %s (%s)", role_name((enum role)role),
                        choice->reasons[role]);
    }
}

static void announce(const struct plan *plan, const struct observer *observer) {
    const struct pmu_plan *self = plan->state;
    const struct side_events *events = &self->sides[SIDE_TARGET];
    for (size_t i = 0; self->has_chosen_events && i < events->menu->count; i++) {
        const struct candidate *chosen = events->choice.chosen[i];
        if (!chosen)
            observe_notice(observer, "%s will be empty (%s)", count_name(plan, i),
                           events->choice.reasons[i]);
        else if (chosen->caveat)
            observe_notice(observer, "%s: %s %s", count_name(plan, i), candidate_name(chosen).text,
                           chosen->caveat);
    }
    if (events->choice.omits_prefetches)
        observe_notice(observer, "fetches: %s " OMITS_PREFETCHES,
                       candidate_name(events->choice.chosen[ROLE_FETCHES]).text);
    if (self->has_chosen_events && !self->sides[SIDE_PIRATE].choice.chosen[ROLE_FETCHES])
        observe_notice(observer,
                       "no event counts the Pirate's fetches, so it times some of its loads");
    hardware_plan_announce(plan, observer);
}

static void release(struct plan *plan) {
    struct pmu_plan *self = plan->state;
    pirate_plan_release(plan);
    free(self->sides[SIDE_TARGET].menu);
    free(self->sides[SIDE_PIRATE].menu);
}

const struct backend pmu_backend = {
    .name = "pmu",
    .write_sentence = write_sentence,
    .is_hardware = true,
    .has_pirate = true,
    .state_bytes = sizeof(struct pmu_plan),
    .plan = plan_pmu,
    .describe = describe,
    .summarize = summarize,
    .announce = announce,
    .measure = pirate_plan_measure,
    .release = release,
};
