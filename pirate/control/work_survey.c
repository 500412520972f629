#include "pirate/control/work_survey.h"

#include "common/text.h"
#include "common/units.h"

#define POLL_NS (50 * MICROSECOND_NS)
#define WINDOW_NS (200 * MILLISECOND_NS)
#define COARSEST_GRAIN_NS 1e7 /* an interval then needs half a second */
#define NOTICE_NS (2 * SECOND_NS)
#define GIVE_UP_NS (4 * SECOND_NS)
#define IDLE_SHARE 0.01

enum { FEWEST_STEPS = 10, OWN_UNIT = IO_UNITS, UNITS };

/* The steps of one count within a window, and the gaps between them. */
struct stepping {
    uint64_t count, stepped_ns, stepped_busy_ns; /* at the last step */
    size_t steps;
    double gaps, gap_squares;
};

static uint64_t count_of(const struct reading *reading, size_t unit) {
    return unit == OWN_UNIT ? reading->work : reading->io[unit];
}

/* A Target that sleeps between two steps spends no time on either. Its CPU time may rise only at
 * the kernel's ticks, so the gap is no longer than the wall time either. */
static void close_gap(struct stepping *stepping, const struct reading *now) {
    double gap = (double)min_u64(now->now_ns - stepping->stepped_ns,
                                 now->target_ns - stepping->stepped_busy_ns);
    stepping->gaps += gap;
    stepping->gap_squares += gap * gap;
    stepping->stepped_ns = now->now_ns;
    stepping->stepped_busy_ns = now->target_ns;
}

/* The mean length of the gap in which an interval begins or ends. */
static double grain_ns(const struct stepping *stepping) {
    return stepping->gaps > 0 ? stepping->gap_squares / stepping->gaps : 0;
}

static bool is_fine(const struct stepping *stepping) {
    return stepping->steps >= FEWEST_STEPS && grain_ns(stepping) <= COARSEST_GRAIN_NS;
}

static bool watch_window(struct stepper *stepper, struct stepping *units) {
    const struct reading *now = &stepper->now;
    uint64_t end_ns = now->now_ns + WINDOW_NS;
    for (size_t i = 0; i < UNITS; i++)
        units[i] = (struct stepping){.count = count_of(now, i),
                                     .stepped_ns = now->now_ns,
                                     .stepped_busy_ns = now->target_ns};
    while (now->now_ns < end_ns && !step_is_over(stepper)) {
        if (!stepper->machine->run(stepper->machine, POLL_NS, stepper->error) ||
            !step_read(stepper, READ_TARGET))
            return false;
        for (size_t i = 0; i < UNITS; i++) {
            bool has_stepped = count_of(now, i) != units[i].count;
            if (has_stepped || now->now_ns >= end_ns)
                close_gap(&units[i], now);
            units[i].steps += has_stepped;
            units[i].count = count_of(now, i);
        }
    }
    return true;
}

static bool was_idle(const struct reading *start, const struct reading *now) {
    return (double)(now->target_ns - start->target_ns) <
           IDLE_SHARE * (double)(now->now_ns - start->now_ns);
}

static void explain(const struct controller *controller, const struct reading *start,
                    const struct stepping *units, char *text, size_t capacity) {
    const struct reading *now = &controller->stepper.now;
    char fine[64] = "", coarse[64] = "";
    for (size_t i = 0; i < IO_UNITS; i++) {
        if (now->io[i] != start->io[i])
            text_append(is_fine(&units[i]) ? fine : coarse, sizeof fine, ", ", "%s",
                        io_unit_name(i));
    }
    text_format(text, capacity, "--work %.80s %s", controller->settings->work_name,
                now->work == start->work
                    ? "does not move"
                    : "is too coarse, since it should move every 10 ms or more often");
    if (was_idle(start, now))
        text_append(text, capacity, ": ", "the Target is idle; give it a steady load");
    else if (fine[0])
        text_append(text, capacity, "; ", "these units do move: %s", fine);
    else
        text_append(text, capacity, "; ",
                    "%s%scount a function that the Target calls often, or file:PATH", coarse,
                    coarse[0] ? " move only in bursts, so "
                              : "no reads or writes move (send and recv are not among them), so ");
}

bool work_survey(struct controller *controller) {
    struct stepper *stepper = &controller->stepper;
    struct stepping units[UNITS] = {0};
    char *problem = controller->outcome->work_problem;
    const size_t capacity = sizeof controller->outcome->work_problem;
    if (!step_read(stepper, READ_TARGET))
        return false;
    const struct reading start = stepper->now;
    for (bool has_told = false; !step_is_over(stepper);) {
        if (!watch_window(stepper, units))
            return false;
        if (is_fine(&units[OWN_UNIT])) {
            stepper->least_busy_ns = (uint64_t)(MIN_WORK * grain_ns(&units[OWN_UNIT]));
            controller->knows_work = true;
            problem[0] = '\0';
            if (has_told)
                observe_notice(controller->observer, "--work %s moves now",
                               controller->settings->work_name);
            return true;
        }
        uint64_t waited_ns = stepper->now.now_ns - start.now_ns;
        if (!step_is_over(stepper))
            explain(controller, &start, units, problem, capacity);
        if (waited_ns >= GIVE_UP_NS && controller->settings->is_attached &&
            !controller->intervals->list.count && !was_idle(&start, &stepper->now))
            return fail(stepper->error, "%s", problem);
        if (waited_ns >= NOTICE_NS && !has_told) {
            observe_notice(controller->observer, "nothing is being measured: %s", problem);
            has_told = true;
        }
    }
    return true;
}
