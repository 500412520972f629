#include "pirate/run/hardware_plan.h"

#include "common/text.h"
#include "common/units.h"
#include "pirate/host/latency_probes.h"

#define LEAST_ASSUMED_LLC_BYTES (32 * MIB)

static bool probe_llc(void *context, struct error *error) {
    struct hardware_plan *self = context;
    uint64_t *bytes = &self->placement.llc_bytes;
    bool ok = chase_find_llc_bytes(bytes, error);
    self->llc_was_probed = true;
    if (!self->pirate.control.rules.by_pressure)
        return ok;
    /* Timed loads find only the part that other tenants leave, which differs from run to run. The
     * default pressures must exceed the whole, and be the same in runs that are to be compared. */
    *bytes = UINT64_C(2) << log2_u64(max_u64(ok ? *bytes : 0, LEAST_ASSUMED_LLC_BYTES) - 1);
    return true;
}

bool hardware_plan_place(struct plan *plan, bool may_probe, struct error *error) {
    struct hardware_plan *self = plan->state;
    struct placement_request wish = plan->request->placement;
    struct placement *placement = &self->placement;
    wish.may_probe = may_probe && !wish.topology_path;
    self->is_placed = placement_choose(&wish, placement, error);
    if (!self->is_placed ||
        (!placement->llc_bytes && !run_on_cpu(placement->pirate.items[0], probe_llc, self, error)))
        return false;
    plan->llc = (struct level){.bytes = placement->llc_bytes,
                               .ways = placement->llc_ways,
                               .inclusion = placement->inclusion};
    plan->line_bytes = placement->line_bytes;
    return pirate_plan_fit_sizes(plan, error);
}

bool hardware_plan_build_machine(struct plan *plan, const struct group *target_group,
                                 const struct event_choice *pirate_events, struct error *error) {
    const struct request *request = plan->request;
    struct hardware_plan *self = plan->state;
    struct real_setup setup = {.placement = &self->placement,
                               .target_group = target_group,
                               .pirate_events = pirate_events,
                               .most_pressure_bytes = request->control.rules.by_pressure
                                                          ? plan->sizes.bytes[plan->sizes.count - 1]
                                                          : 0,
                               .work = request->work.name ? &request->work : NULL,
                               .launch = &request->launch,
                               .pid = request->pid,
                               .stretch = &request->stretch,
                               .will_pause = request->control.pause_target};
    if (request->placement.topology_path)
        return pirate_plan_test_machine(plan, error);
    if (request->work.kind == WORK_FUNCTION &&
        !call_counting_choose(&request->work.function, &self->calls, error))
        return false;
    setup.call_method = self->calls.method;
    self->pirate.control.rules.unit_cost_ns = self->calls.cost_ns;
    self->pirate.machine = real_machine_new(&setup, &self->memory, error);
    return self->pirate.machine && pirate_plan_test_machine(plan, error);
}

void hardware_plan_describe(const struct plan *plan, json_t *run) {
    const struct hardware_plan *self = plan->state;
    const struct placement *placement = &self->placement;
    json_t *host = json_object_get(run, "machine");
    pirate_plan_describe(plan, run);
    if (!self->is_placed)
        return;
    const struct family *family = family_of(&placement->target_cpu);
    json_put(run, "target_cpus", cpus_json(&placement->target));
    json_put(run, "pirate_cpus", cpus_json(&placement->pirate));
    json_put(host, "cpu", json_text(placement->model));
    json_put(host, "family", family ? json_string(family->name) : json_null());
    json_put(host, "virtual_machine", json_boolean(placement->is_guest));
    json_put(host, "llc_ways", json_count_or_null(placement->llc_ways));
    json_put(host, "llc_size_from",
             json_string(plan->request->placement.llc_bytes ? "--llc-size"
                         : self->llc_was_probed             ? "timed loads"
                                                            : "hwloc"));
    json_put(host, "line_bytes", json_count_or_null(placement->line_bytes));
    json_put(host, "inclusion", json_string(inclusion_name(placement->inclusion)));
    json_put(host, "inclusion_is_assumed", json_boolean(!placement->inclusion_is_known));
    json_put(host, "pirate_private_bytes",
             json_integer((json_int_t)placement->private_bytes[placement->pirate.count - 1]));
    json_put(host, "sub_numa_clusters", json_integer(placement->cluster_count));
    json_put(host, "memory_nodes", cpus_json(&placement->nodes));
    if (self->calls.cost_ns > 0)
        json_put(host, "calls_counted_by", json_string(call_method_name(self->calls.method)));
    if (self->pirate.machine) {
        json_put(host, "pirate_pages", json_string(page_kind_name(self->memory.pages)));
        json_put(host, "pirate_memory_is_bound", json_boolean(self->memory.is_bound));
    }
}

void hardware_plan_summarize(const struct plan *plan, char *text, size_t capacity) {
    const struct hardware_plan *self = plan->state;
    text_format(text, capacity, "measures %s to %s",
                format_bytes(pirate_plan_least_size(plan)).text,
                format_bytes(plan->llc.bytes).text);
    if (self->pirate.has_reach)
        text_append(text, capacity, ", ", "as the Pirate's reach is %s",
                    format_bytes(self->pirate.reach.bytes).text);
    text_append(text, capacity, "; ", "the Target gets %zu core(s) and the Pirate up to %zu",
                self->placement.target.count, self->placement.pirate.count);
}

static struct label cpus_in_words(const struct cpus *cpus) {
    struct label words = {""};
    for (size_t first = 0, end = 0; first < cpus->count; first = end) {
        while (++end < cpus->count && cpus->items[end] == cpus->items[end - 1] + 1)
            continue;
        text_append(words.text, sizeof words.text, ",", "%u", cpus->items[first]);
        if (end - first > 1)
            text_append(words.text, sizeof words.text, "-", "%u", cpus->items[end - 1]);
    }
    return words;
}

void hardware_plan_announce(const struct plan *plan, const struct observer *observer) {
    const struct hardware_plan *self = plan->state;
    pirate_plan_announce(plan, observer);
    if (self->placement.cluster_count > 1)
        observe_notice(observer,
                       "sub-NUMA clustering divides the LLC in %u; both sides and their memory "
                       "stay in one part, of %s",
                       self->placement.cluster_count, format_bytes(plan->llc.bytes).text);
    if (plan->request->pid)
        observe_notice(observer,
                       "process %d will be kept to CPU %s while it is measured; keep its clients "
                       "and other work off the Pirate's CPU %s",
                       (int)plan->request->pid, cpus_in_words(&self->placement.target).text,
                       cpus_in_words(&self->placement.pirate).text);
    if (self->llc_was_probed)
        observe_notice(observer,
                       "this machine reports no believable LLC; %s %s (--llc-size overrides that)",
                       self->pirate.control.rules.by_pressure ? "it is taken to have"
                                                              : "timed loads put it at about",
                       format_bytes(self->placement.llc_bytes).text);
    if (self->pirate.machine && self->memory.pages == PAGES_SMALL &&
        !self->pirate.control.rules.by_pressure)
        observe_notice(observer, "the Pirate has no huge pages, so no row will be ok; enable them "
                                 "with: " HUGE_PAGES_FIX);
}
