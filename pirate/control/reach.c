#include "pirate/control/reach.h"

#include "common/text.h"
#include "common/units.h"
#include "pirate/control/warm_and_measure.h"

/* A bisection over 64 steps takes six trials, and find_others takes a seventh. Each trial ends
 * after TRIAL_NS, which keeps the whole under two seconds. */
enum { STEPS_PER_LLC = 64, MOST_FLOOD_PROBES = 16 };
#define TRIAL_NS (220 * MILLISECOND_NS)

/* A shortfall of under this share of the LLC is not blamed on other work, since the kernel's lines
 * and the probe's error can explain it. */
#define NEGLIGIBLE_SHARE 0.05

static bool begin_trial(struct stepper *stepper) {
    if (!step_read(stepper, READ_PIRATE))
        return false;
    stepper->deadline_ns = stepper->now.now_ns + TRIAL_NS;
    return true;
}

/* A short reach does not prove that other work holds cache: the Pirate's array may just overflow
 * some sets before it fills the others. But an array larger than the LLC fills every set, so any
 * space that it still does not get belongs to other work. This floods the LLC with such an array,
 * and probes how much of it is cached. It tries again while space is missing, since the lines of
 * programs that have ended may be slow to go. */
static bool find_others(struct stepper *stepper, uint64_t *others_bytes) {
    struct machine *machine = stepper->machine;
    double llc_bytes = (double)machine->llc_bytes, most = 0;
    uint64_t lines = (uint64_t)(MAX_ARRAY_PER_LLC * llc_bytes) / machine->line_bytes;
    step_set_array(stepper, lines * machine->line_bytes, 1);
    if (!begin_trial(stepper))
        return false;
    for (int i = 0; i < MOST_FLOOD_PROBES && most < (1 - NEGLIGIBLE_SHARE) * llc_bytes &&
                    !step_is_over(stepper);
         i++) {
        double share;
        if (!step_sweep(stepper, 2) || !machine->probe_array(machine, &share, stepper->error))
            return false;
        most = fmax(most, share * (double)stepper->pirate_bytes);
    }
    *others_bytes = most < (1 - NEGLIGIBLE_SHARE) * llc_bytes ? (uint64_t)(llc_bytes - most) : 0;
    return true;
}

bool reach_check_others(struct machine *machine, const struct control_settings *settings,
                        struct reach *reach, struct error *error) {
    struct stepper stepper = {.machine = machine, .settings = settings, .error = error};
    uint64_t bytes = 0;
    bool ok = find_others(&stepper, &bytes);
    reach->others_bytes = max_u64(reach->others_bytes, bytes);
    machine->resize(machine, 0, 1);
    return ok;
}

bool reach_measure(struct machine *machine, const struct control_settings *settings,
                   bool target_is_running, struct reach *reach, struct error *error) {
    struct stepper stepper = {.machine = machine, .settings = settings, .error = error};
    size_t threads = settings->threads ? settings->threads : machine->max_threads;
    uint64_t llc_bytes = machine->llc_bytes, held = 0, lost = STEPS_PER_LLC;
    if (!step_read(&stepper, 0))
        return false;
    uint64_t start_ns = stepper.now.now_ns;
    while (lost - held > 1) {
        uint64_t steps = (held + lost) / 2;
        bool is_resident;
        if (!begin_trial(&stepper) ||
            !step_try_pirate(&stepper, llc_bytes - llc_bytes * steps / STEPS_PER_LLC, threads,
                             &is_resident))
            return false;
        *(is_resident ? &held : &lost) = steps;
    }
    machine->resize(machine, 0, 1);
    *reach = (struct reach){.bytes = llc_bytes * held / STEPS_PER_LLC,
                            .least_bytes = llc_bytes - llc_bytes * lost / STEPS_PER_LLC + 1,
                            .is_measured = true};
    bool may_have_others = (double)held < (1 - NEGLIGIBLE_SHARE) * STEPS_PER_LLC;
    if ((may_have_others && !target_is_running &&
         !reach_check_others(machine, settings, reach, error)) ||
        !step_read(&stepper, 0))
        return false;
    reach->elapsed_ns = stepper.now.now_ns - start_ns;
    return true;
}

struct reach reach_assumed(uint64_t llc_bytes, enum inclusion inclusion) {
    uint64_t left = llc_bytes / (inclusion == INCLUSIVE ? 8 : 4);
    return (struct reach){.bytes = llc_bytes - left, .least_bytes = left};
}

void reach_note_flaw(const struct reach *reach, uint64_t llc_bytes, char *flaw, size_t capacity) {
    if (reach->others_bytes)
        note_append(flaw, capacity,
                    "other work holds about %.0f%% of the LLC, so the Target has less cache than "
                    "each size says",
                    100 * count_ratio(reach->others_bytes, llc_bytes));
    else if (reach->bytes < llc_bytes / 2)
        note_append(
            flaw, capacity,
            "the Pirate can hold only %s of the %s LLC, so other work may hold the rest and "
            "every size may be overstated",
            format_bytes(reach->bytes).text, format_bytes(llc_bytes).text);
}

json_t *reach_json(const struct reach *reach) {
    return json_pack("{sIsIsbsI}", "bytes", (json_int_t)reach->bytes, "held_by_others_bytes",
                     (json_int_t)reach->others_bytes, "is_measured", reach->is_measured,
                     "elapsed_ns", (json_int_t)reach->elapsed_ns);
}
