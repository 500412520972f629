#include "analysis/model/sharing/corun.h"

#include "analysis/sim/core_runner.h"
#include "analysis/sim/multisize/multisize.h"
#include "common/numbers.h"

enum { LOOKUPS_PER_TURN = 64 };

struct corunner {
    /* The stream that the runner reads. It passes on the batches of `source`, and in the program's
     * first run also feeds them to `solo`. It must be the first member, for read_through_tap. */
    struct stream tap;
    struct stream *source;
    struct multisize *solo; /* simulates the program with the LLC to itself */
    struct runner runner;
    uint64_t runs;                 /* how many have ended */
    double cycles, occupied_lines; /* `occupied_lines` is summed over all censuses */
    struct sim_counts complete;    /* the counts at the end of its last complete run */
};

struct corun {
    const struct sim_config *config;
    struct corun_source source;
    struct hierarchy *hierarchy;
    double censuses;
    size_t count;
    struct space_table spaces;
    struct corunner programs[];
};

static bool read_through_tap(struct stream *stream, struct batch *batch, struct error *error) {
    struct corunner *program = (struct corunner *)stream;
    struct consumer solo = multisize_consumer(program->solo);
    do {
        if (!program->source->read(program->source, batch, error))
            return false;
        stream->ended = program->source->ended;
    } while (!stream->ended && batch->warming);
    batch->core = batch->other_busy_cores = 0; /* a program has one core, for all of its threads */
    return stream->ended || program->runs || solo.take(solo.context, batch, error);
}

static bool begin_run(struct corun *corun, size_t index, struct error *error) {
    struct corunner *program = &corun->programs[index];
    program->tap = (struct stream){.read = read_through_tap};
    program->source = corun->source.open(corun->source.context, index, program->runs > 0, error);
    /* The hint gives each program, and each of its runs, its own range of address space numbers:
     *
     *    15           10 9            6 5            0
     *   +---------------+--------------+--------------+
     *   | program index | runs, mod 16 |      0       |
     *   +---------------+--------------+--------------+
     */
    runner_begin(&program->runner, &program->tap,
                 (uint16_t)(index << 10 | program->runs % 16 << 6));
    return program->source != NULL;
}

static void end_run(struct corun *corun, size_t index) {
    if (corun->programs[index].source)
        corun->source.close(corun->source.context, index);
    corun->programs[index].source = NULL;
}

/* Counts the lines that each program holds in the LLC now, towards its mean occupancy. */
static void take_census(struct corun *corun) {
    const struct cache *llc = &corun->hierarchy->llc;
    for (size_t i = 0; i < llc->geometry.sets * llc->stride; i++) {
        uint64_t address = (llc->tags[i] >> TAG_LINE_SHIFT) * corun->config->line_bytes;
        int owner = space_table_owner(&corun->spaces, address);
        if (llc->tags[i] && owner >= 0)
            corun->programs[owner].occupied_lines++;
    }
    corun->censuses++;
}

static bool interleave(struct corun *corun, struct error *error) {
    const struct cache *llc = &corun->hierarchy->llc;
    double census_cycles = 16 * (double)(llc->geometry.sets * llc->stride);
    for (size_t unfinished = corun->count; unfinished;) {
        size_t next = 0;
        for (size_t i = 1; i < corun->count; i++)
            next = corun->programs[i].cycles < corun->programs[next].cycles ? i : next;
        struct corunner *program = &corun->programs[next];
        if (program->cycles > (corun->censuses + 1) * census_cycles)
            take_census(corun);
        if (!runner_step(&program->runner, LOOKUPS_PER_TURN, error))
            return false;
        program->cycles = runner_cycles(&program->runner);
        if (!program->tap.ended)
            continue;
        if (program->runner.core->counts.accesses == program->complete.accesses)
            return fail(error, "input %zu made no access", next + 1);
        program->complete = program->runner.core->counts;
        unfinished -= !program->runs++;
        end_run(corun, next);
        if (unfinished && !begin_run(corun, next, error))
            return false;
    }
    take_census(corun);
    return true;
}

static struct share share_of(const struct corun *corun, struct corunner *program,
                             double instructions_per_access, bool *assumed) {
    const struct sim_config *config = corun->config;
    struct sim_counts solo = multisize_counts(program->solo, 0);
    size_t last = config->level_count - 1;
    *assumed |= !solo.instructions;
    if (!solo.instructions)
        solo.instructions =
            max_u64(real_to_count(instructions_per_access * (double)solo.accesses), 1);
    return (struct share){
        .solo_miss_ratio = count_ratio(solo.missed[last], solo.accesses),
        .miss_ratio = count_ratio(program->complete.missed[last], program->complete.accesses),
        .solo_cpi = sim_cycles(config, &solo) / (double)solo.instructions,
        .cpi =
            ratio(sim_cycles(config, &program->complete), (double)program->complete.instructions),
        .occupancy_bytes = program->occupied_lines / corun->censuses * (double)config->line_bytes};
}

bool corun_simulate(const struct sim_config *config, size_t count, struct corun_source source,
                    double instructions_per_access, struct share *shares, bool *assumed,
                    struct error *error) {
    struct corun *corun = allocate(1, sizeof *corun + count * sizeof(struct corunner), error);
    if (!corun)
        return false;
    struct sizes size = {1, {last_level(config)->bytes}};
    corun->config = config;
    corun->source = source;
    corun->count = count;
    const struct geometry llc = resized_geometry(config, size.bytes[0]);
    corun->hierarchy = hierarchy_new(config, &llc, count, error);
    bool ok = corun->hierarchy != NULL;
    for (size_t i = 0; ok && i < count; i++) {
        runner_init(&corun->programs[i].runner, config, corun->hierarchy, i, &corun->spaces);
        corun->programs[i].runner.instructions_per_access = instructions_per_access;
        ok =
            (corun->programs[i].solo = multisize_new(config, &size, multisize_defaults(), error)) &&
            begin_run(corun, i, error);
    }
    ok = ok && interleave(corun, error);
    for (size_t i = 0; i < count; i++) {
        if (ok)
            shares[i] = share_of(corun, &corun->programs[i], instructions_per_access, assumed);
        end_run(corun, i);
        runner_free(&corun->programs[i].runner);
        multisize_delete(corun->programs[i].solo);
    }
    hierarchy_delete(corun->hierarchy);
    free(corun);
    return ok;
}
