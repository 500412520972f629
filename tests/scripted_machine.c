#include "tests/scripted_machine.h"

enum { STEP_NS = 20000 };

static struct scripted *scripted(struct machine *machine) {
    return (struct scripted *)machine;
}

static bool test_counters(struct machine *machine, struct counter_test *test, struct error *error) {
    (void)error;
    *test = scripted(machine)->counter_test;
    return true;
}

static bool test_sharing(struct machine *machine, struct sharing_test *test, struct error *error) {
    struct scripted *self = scripted(machine);
    uint64_t number = self->sharing_tests++;
    (void)error;
    *test = (struct sharing_test){
        number >= self->unshared_from && number < self->unshared_to ? 440 : 108, 150, false};
    return true;
}

static bool test_eviction(struct machine *machine, struct eviction_test *test,
                          struct error *error) {
    (void)error;
    *test = (struct eviction_test){20, scripted(machine)->evicts ? 140 : 21};
    return true;
}

static bool probe_array(struct machine *machine, double *cached_share, struct error *error) {
    const struct scripted *self = scripted(machine);
    (void)error;
    *cached_share =
        fmin((double)(SCRIPTED_LLC_BYTES - self->others_bytes) / (double)self->pirate_bytes, 1);
    return true;
}

static bool start(struct machine *machine, struct error *error) {
    struct scripted *self = scripted(machine);
    (void)error;
    self->runs++;
    self->progress = 0;
    self->running = machine->started = true;
    machine->over = false;
    return true;
}

static void resize(struct machine *machine, uint64_t bytes, size_t threads) {
    struct scripted *self = scripted(machine);
    double change = ((double)bytes - (double)self->pirate_bytes) / 64;
    self->pirate_cold_lines += fmax(change, 0);
    self->to_refill = self->running ? fmax(self->to_refill - change, 0) : 0;
    self->pirate_bytes = bytes;
    self->cache_bytes = SCRIPTED_LLC_BYTES - min_u64(bytes, SCRIPTED_LLC_BYTES);
    self->threads = threads;
}

static void advance_target(struct scripted *self, double ns) {
    double cpi = self->cpi(self) * (1 + self->thread_penalty * (double)(self->threads - 1));
    double instructions = fmin(ns / cpi, self->instructions_per_run - self->progress);
    double refilled = fmin(self->to_refill, self->refill_rate * instructions);
    self->to_refill -= refilled;
    self->fetches += self->fetch_rate * instructions + refilled;
    self->progress += instructions;
    self->instructions += instructions;
    self->cycles += instructions * cpi;
    self->target_ns += instructions * cpi;
    self->machine.over = self->progress >= self->instructions_per_run;
    self->machine.is_disabled =
        self->progress >= self->disabled_from && self->progress < self->disabled_to;
}

static bool run(struct machine *machine, uint64_t ns, struct error *error) {
    struct scripted *self = scripted(machine);
    (void)error;
    bool was_disabled = machine->is_disabled;
    for (uint64_t done = 0;
         done < ns && !(self->running && machine->over) && machine->is_disabled == was_disabled;
         done += STEP_NS) {
        double lines = self->pirate_bytes ? self->lines_per_ns * STEP_NS : 0,
               cold = fmin(lines, self->pirate_cold_lines);
        self->now_ns += STEP_NS;
        self->lines += lines;
        self->pirate_cold_lines -= cold;
        self->pirate_fetches += cold + (lines - cold) * self->pirate_loss(self);
        self->paused_ns += self->paused ? STEP_NS : 0;
        if (self->running && !self->paused)
            advance_target(self, STEP_NS);
    }
    return true;
}

bool scripted_nap(struct machine *machine, uint64_t ns, struct error *error) {
    return run(machine, ns, error);
}

static bool pause_target(struct machine *machine, bool paused, struct error *error) {
    (void)error;
    scripted(machine)->paused = paused;
    return true;
}

static bool read_machine(struct machine *machine, unsigned parts, struct reading *reading,
                         struct error *error) {
    const struct scripted *self = scripted(machine);
    uint64_t instructions = (uint64_t)self->instructions, fetches = (uint64_t)self->fetches;
    (void)parts, (void)error;
    *reading = (struct reading){
        .now_ns = (uint64_t)self->now_ns,
        .counts = {instructions, (uint64_t)self->cycles, instructions / 2, fetches / 2, fetches},
        .target_ns = (uint64_t)self->target_ns,
        .work = (uint64_t)(floor(self->instructions / self->instructions_per_step) *
                           self->units_per_step),
        .io = {[WORK_READS] = instructions / 10000},
        .user_ns = (uint64_t)(0.75 * self->target_ns),
        .kernel_ns = (uint64_t)(0.25 * self->target_ns)};
    for (size_t i = self->lacks_counters ? 0 : ROLE_ACCESSES;
         (self->lacks_counters || self->lacks_fetch_counters) && i < ROLE_COUNT; i++)
        reading->counts[i] = COUNT_UNKNOWN;
    for (size_t i = 0; i < self->threads; i++)
        reading->threads[i] =
            (struct thread_reading){.lines = (uint64_t)self->lines,
                                    .fetches = (uint64_t)self->pirate_fetches,
                                    .instructions = (uint64_t)self->lines,
                                    .cycles = reading->now_ns,
                                    .cpu_ns = (uint64_t)(self->now_ns * self->cpu_share)};
    return true;
}

static bool finish(struct machine *machine, struct ending *ending, struct error *error) {
    struct scripted *self = scripted(machine);
    (void)error;
    self->running = false;
    *ending =
        (struct ending){.known = true, .exit_code = self->runs > 1 ? self->later_exit_code : 0};
    return true;
}

static double stepped_cpi(const struct scripted *self) {
    return self->cache_bytes < 2 << 20 ? 2 : 1;
}

static double no_loss(const struct scripted *self) {
    (void)self;
    return 0;
}

struct scripted scripted_machine(void) {
    return (struct scripted){.machine = {.test_counters = test_counters,
                                         .test_sharing = test_sharing,
                                         .test_eviction = test_eviction,
                                         .probe_array = probe_array,
                                         .start = start,
                                         .resize = resize,
                                         .run = run,
                                         .pause_target = pause_target,
                                         .read = read_machine,
                                         .finish = finish,
                                         .llc_bytes = SCRIPTED_LLC_BYTES,
                                         .line_bytes = 64,
                                         .max_threads = 2},
                             .instructions_per_run = 2e9,
                             .cpi = stepped_cpi,
                             .instructions_per_step = 1000,
                             .units_per_step = 1,
                             .fetch_rate = 0.01,
                             .pirate_loss = no_loss,
                             .lines_per_ns = 1,
                             .cpu_share = 1,
                             .counter_test = {1, 0, 1},
                             .threads = 1};
}
