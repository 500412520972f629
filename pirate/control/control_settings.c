#include "pirate/control/control_settings.h"

/* Limits on --repeat auto: for the timer backend, for --schedule fixed, and for the other
 * schedules, which may make two runs for each size, or FEWEST_RUNS_ALLOWED if that is more. */
enum { MOST_TIMED_REPETITIONS = 20, MOST_FIXED_REPETITIONS = 3, FEWEST_RUNS_ALLOWED = 8 };

uint64_t repetition_limit(const struct control_settings *settings) {
    const struct rules *rules = &settings->rules;
    if (!rules->repeats_until_ok)
        return settings->repeat;
    return rules->whole_runs ? MOST_TIMED_REPETITIONS
           : rules->schedule == SCHEDULE_FIXED
               ? MOST_FIXED_REPETITIONS
               : max_u64(2 * settings->sizes.count, FEWEST_RUNS_ALLOWED);
}

uint64_t control_run_count(const struct control_settings *settings) {
    return repetition_limit(settings) *
           (settings->rules.schedule == SCHEDULE_FIXED ? settings->sizes.count : 1);
}
