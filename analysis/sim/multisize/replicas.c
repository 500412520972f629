/* The engine for any machine. With an inclusive last level, that level's size changes what the
 * levels above it hold, so each size has a whole hierarchy of its own.
 *
 * Repeated accesses are dropped once, for all sizes, on the assumption that they hit in the first
 * level. But an inclusive level can remove a line from the first level (a "loss"), and the next
 * repeat of that line is then a miss. So a block keeps the unfiltered accesses too. After a loss,
 * the size that had it replays the unfiltered accesses until the filter's assumption holds
 * again. */
#include "analysis/sim/multisize/engine.h"

#include "common/numbers.h"

#include <string.h>

enum {
    /* A block ends with the batch that takes it to one of these. */
    BLOCK_ACCESSES = 131072,
    BLOCK_BATCHES = 4096,
    ACCESS_ROOM = BLOCK_ACCESSES + BATCH_MAX_ACCESSES,
    LOOKUP_ROOM = BLOCK_ACCESSES + BATCH_MAX_ACCESSES * MAX_LINES_PER_ACCESS + EXPAND_HEADROOM,
    CHUNK_LOOKUPS = EXPAND_HEADROOM, /* that a hierarchy serves at a time */
    FAR_ROOM = 2048, /* a size enters this many far accesses in its ledger at a time */
};

/* Consecutive accesses of a batch, or one flush or streaming store. The filter starts empty for
 * each run, so no replay goes past a run's end. */
struct access_run {
    uint32_t accesses_end; /* in its batch */
    uint32_t lookups_end;  /* in its block */
    bool is_removal;
};

/* Its arrays are in its block. */
struct kept_batch {
    struct engine_batch given;
    const uint32_t *labels;
    size_t runs_end;
};

struct replica_block {
    size_t access_count, run_count, batch_count, label_count;
    struct lookups lookups; /* filtered; each origin is an index in the lookup's batch */
    struct kept_batch batches[BLOCK_BATCHES];
    struct access_run runs[ACCESS_ROOM];
    uint64_t addresses[ACCESS_ROOM], lookup_items[LOOKUP_ROOM], origins[LOOKUP_ROOM];
    uint32_t infos[ACCESS_ROOM], labels[ACCESS_ROOM], delays[ACCESS_ROOM];
    uint8_t links[ACCESS_ROOM], mispredict_rates[ACCESS_ROOM];
};

/* One size. */
struct replica {
    const struct multisize_setup *setup;
    struct hierarchy *hierarchy;
    struct ledger *ledger;
    struct classifier *classifier;
    struct far_log log;
    struct count_gate gate;
    uint64_t lines_moved; /* fetched or written back, up to the last far access */
    const struct kept_batch *batch;
    struct far_access far[FAR_ROOM + 2 * (FAR_HISTORY + 1)];
};

struct replicas {
    struct multisize_engine engine;
    const struct multisize_setup *setup;
    const struct engine_batch *given;
    /* The base time is the same for every size, so it takes its misses from first levels that lose
     * no line to a level below. These are NULL and unused with in-order timing. */
    struct hierarchy *first_levels;
    struct sim_config first_levels_config;
    struct replica_block blocks[2];
    struct replica_block *filling, *serving;
    struct replica sizes[];
};

static void enter_far_accesses(struct replica *replica) {
    /* A far access's `lookup` is used here as the index of a hit or of a miss. */
    static const uint8_t hit_and_miss[] = {0, 1};
    KERNEL_FOR_ISA(ledger_enter, ISA_PORTABLE)
    (replica->ledger, replica->far, (size_t)(replica->log.end - replica->far),
     &(struct last_level_outcomes){.missed = hit_and_miss}, replica->gate.warming);
    replica->log.end = replica->far;
}

static void make_room_in_log(struct replica *replica) {
    if (replica->log.end >= replica->far + FAR_ROOM)
        enter_far_accesses(replica);
}

static struct far_access *log_far(struct replica *replica, size_t index, bool is_miss,
                                  uint64_t lines_moved) {
    make_room_in_log(replica);
    struct far_access *access =
        far_log_add(&replica->log, index, replica->batch->labels[index], is_miss, true);
    access->lines = (uint8_t)min_u64(lines_moved - replica->lines_moved, UINT8_MAX);
    replica->lines_moved = lines_moved;
    return access;
}

/* A hierarchy_kernel that also logs the far accesses. */
static size_t serve(struct replica *replica, const uint64_t *lookups, const uint64_t *origins,
                    size_t count) {
    const size_t last = replica->hierarchy->level_count - 1;
    struct core *core = replica->hierarchy->running;
    struct miss_note notes[CHUNK_LOOKUPS];
    core->notes = notes;
    count = replica->setup->kernels.run_hierarchy(replica->hierarchy, core, lookups,
                                                  min_u64(count, CHUNK_LOOKUPS));
    for (const struct miss_note *note = notes; note < core->notes; note++) {
        size_t index = origins[note->lookup];
        uint32_t kind = replica->batch->given.batch.infos[index] & ACCESS_KIND_MASK;
        for (size_t level = note->from; kind == ACCESS_HINT && level < min_u64(note->to, last);
             level++)
            core->counts.missed[level]--;
        core->counts.icache_misses +=
            kind == ACCESS_INSTRUCTION && !note->from && core->icache.tags;
        if (note->to < last)
            continue;
        struct far_access *access =
            log_far(replica, index, note->from <= last && note->to > last, note->lines_moved);
        if (!replica->classifier || note->is_from_peer)
            continue;
        uint64_t mark = core->icache.tags ? LOOKUP_INSTRUCTION : 0,
                 line = lookup_line(lookups[note->lookup] & ~mark);
        struct error ignored;
        replica->ledger->lacks_memory |=
            !classifier_take(replica->classifier, &line, 1, &access->first_fit, &ignored);
    }
    core->notes = NULL;
    return count;
}

/* `line` was lost just before access `from`. Returns the index after the last access that the
 * filter may have wrongly dropped as a result, or `from` if there is no such access.
 *
 * Two accesses to the line matter: the next one, which misses, and the next write, which makes the
 * new copy dirty. The search ends at an access to another line of the same class, or at an access
 * to several lines that includes that class, since the filter keeps those and starts afresh. */
static size_t end_of_replay(const struct replica *replica, const struct access_run *run,
                            size_t from, uint64_t line) {
    const struct multisize_setup *setup = replica->setup;
    const struct batch *batch = &replica->batch->given.batch;
    uint64_t class_mask = setup->filter.classes - 1;
    size_t end = from;
    for (size_t i = from; i < run->accesses_end; i++) {
        struct line_span span = batch_lines(batch, i, setup->line_shift);
        /* Skip an access that touches no line of the class. */
        if (((line - span.first) & class_mask) > span.more)
            continue;
        if (span.more || placed_line(setup->filter.placement, span.first) != line)
            break;
        if (access_writes(batch->infos[i]))
            return i + 1;
        if (end == from)
            end = i + 1;
    }
    return end;
}

/* Clears the core's losses, and returns the index up to which they call for a replay. If there were
 * too many losses to list, that is the end of the run. */
static size_t settle_losses(const struct replica *replica, const struct access_run *run,
                            size_t from) {
    struct core *core = replica->hierarchy->running;
    size_t end = core->loss_count > MAX_NOTED_LOSSES ? run->accesses_end : from;
    for (size_t i = 0; i < min_u64(core->loss_count, MAX_NOTED_LOSSES); i++)
        end = max_u64(end, end_of_replay(replica, run, from, core->lost_lines[i]));
    core->loss_count = 0;
    return end;
}

/* Simulates the unfiltered accesses from `from` on, for as long as losses call for it, including
 * new losses during the replay. Returns the index of the first access that it did not simulate. */
static size_t replay(struct replica *replica, const struct access_run *run, size_t from) {
    const struct multisize_setup *setup = replica->setup;
    uint64_t items[CHUNK_LOOKUPS], origins[CHUNK_LOOKUPS];
    for (size_t end = settle_losses(replica, run, from); from < end;) {
        struct batch rest = batch_slice(&replica->batch->given.batch, from, end - from);
        struct lookups lookups = {.items = items, .capacity = CHUNK_LOOKUPS, .origins = origins};
        struct repeat_filter keep_all = repeat_filter_off(&setup->config);
        setup->kernels.expand(&rest, setup->line_shift, &keep_all, from, &lookups);
        from = origins[serve(replica, items, origins, lookups.count) - 1] + 1;
        end = max_u64(end, settle_losses(replica, run, from));
    }
    return from;
}

/* `at` is the index of the run's first lookup. */
static void serve_run(struct replica *replica, const struct access_run *run,
                      const struct lookups *lookups, size_t at) {
    replica->hierarchy->running->loss_count = 0;
    while (at < run->lookups_end) {
        at += serve(replica, lookups->items + at, lookups->origins + at, run->lookups_end - at);
        if (at < run->lookups_end && (lookups->items[at] & LOOKUP_CONTINUES))
            continue;
        size_t resume = replay(replica, run, lookups->origins[at - 1] + 1);
        while (at < run->lookups_end && lookups->origins[at] < resume)
            at++;
    }
}

static void serve_removal(struct replica *replica, size_t index) {
    const struct batch *batch = &replica->batch->given.batch;
    struct sim_counts *counts = &replica->hierarchy->running->counts;
    uint64_t line = first_line_of(replica->setup, batch, index);
    log_far(replica, index, false, counts->fetches + counts->writebacks);
    counts->writebacks +=
        hierarchy_flush(replica->hierarchy, line) || access_writes(batch->infos[index]);
    if (replica->classifier)
        classifier_forget(replica->classifier, line);
}

static void serve_block(void *context, size_t size_index) {
    struct replicas *replicas = context;
    const struct replica_block *block = replicas->serving;
    struct replica *replica = &replicas->sizes[size_index];
    const struct access_run *run = block->runs;
    size_t at = 0;
    ledger_expect_labels(replica->ledger, block->label_count);
    for (size_t i = 0; i < block->batch_count; i++) {
        const struct kept_batch *kept = replica->batch = &block->batches[i];
        const struct core *core = hierarchy_switch_core(replica->hierarchy, &kept->given.batch);
        if (kept->given.batch.warming != replica->gate.warming) {
            enter_far_accesses(replica);
            count_gate_pass(&replica->gate, &core->counts, kept->given.batch.warming);
        }
        far_log_begin(&replica->log, &kept->given);
        for (; run < block->runs + kept->runs_end; at = run++->lookups_end) {
            if (run->is_removal)
                serve_removal(replica, run->accesses_end - 1);
            else
                serve_run(replica, run, &block->lookups, at);
        }
        make_room_in_log(replica);
        far_log_end(&replica->log);
    }
    enter_far_accesses(replica);
}

static void hand_over(struct replicas *replicas) {
    struct replica_block *served = replicas->serving;
    pool_finish(replicas->setup->pool);
    replicas->serving = replicas->filling;
    replicas->filling = served;
    served->access_count = served->lookups.count = served->run_count = served->batch_count = 0;
    served->label_count = replicas->serving->label_count;
    pool_begin(replicas->setup->pool, serve_block, replicas, replicas->setup->sizes.count);
}

static void begin_batch(struct multisize_engine *engine, const struct engine_batch *given) {
    struct replicas *replicas = (struct replicas *)engine;
    replicas->given = given;
    if (replicas->first_levels)
        hierarchy_switch_core(replicas->first_levels, &given->batch);
}

static void find_first_level_misses(struct replicas *replicas, const uint64_t *lookups,
                                    const uint64_t *origins, size_t count) {
    struct core *core = replicas->first_levels->running;
    struct miss_note notes[CHUNK_LOOKUPS];
    for (size_t done = 0; done < count; done += CHUNK_LOOKUPS) {
        core->notes = notes;
        replicas->setup->kernels.run_hierarchy(replicas->first_levels, core, lookups + done,
                                               min_u64(count - done, CHUNK_LOOKUPS));
        for (const struct miss_note *note = notes; note < core->notes; note++)
            base_time_note_misses(replicas->setup->base_time, &origins[done + note->lookup], 1);
    }
    core->notes = NULL;
}

static void add_run(struct replica_block *block, size_t accesses_end, bool is_removal) {
    block->runs[block->run_count++] =
        (struct access_run){(uint32_t)accesses_end, (uint32_t)block->lookups.count, is_removal};
}

static void take_accesses(struct multisize_engine *engine, size_t from, size_t to) {
    struct replicas *replicas = (struct replicas *)engine;
    const struct multisize_setup *setup = replicas->setup;
    struct lookups *lookups = &replicas->filling->lookups;
    struct batch run = batch_slice(&replicas->given->batch, from, to - from);
    struct repeat_filter filter = setup->filter;
    size_t first = lookups->count;
    setup->kernels.expand(&run, setup->line_shift, &filter, from, lookups);
    if (replicas->first_levels)
        find_first_level_misses(replicas, lookups->items + first, lookups->origins + first,
                                lookups->count - first);
    add_run(replicas->filling, to, false);
}

static void take_removal(struct multisize_engine *engine, size_t index) {
    struct replicas *replicas = (struct replicas *)engine;
    if (replicas->first_levels)
        hierarchy_flush(replicas->first_levels,
                        first_line_of(replicas->setup, &replicas->given->batch, index));
    add_run(replicas->filling, index + 1, true);
}

/* Copies `count` items of an array to the block, unless the array is NULL. */
#define KEEP_IN(block, name, array, count)                                                         \
    ((array) =                                                                                     \
         (array) ? memcpy((block)->name + (block)->access_count, array, (count) * sizeof *(array)) \
                 : NULL)

static void end_batch(struct multisize_engine *engine) {
    struct replicas *replicas = (struct replicas *)engine;
    struct replica_block *block = replicas->filling;
    struct kept_batch *kept = &block->batches[block->batch_count++];
    const size_t count = replicas->given->batch.count;
    *kept = (struct kept_batch){*replicas->given, block->labels + block->access_count,
                                block->run_count};
    /* After a loss any access may miss, so each needs its label. */
    uint64_t indexes[BATCH_MAX_ACCESSES];
    for (size_t i = 0; i < count; i++)
        indexes[i] = i;
    block->label_count = label_accesses(replicas->setup, &replicas->given->batch, indexes, count,
                                        block->labels + block->access_count);
    KEEP_IN(block, addresses, kept->given.batch.addresses, count);
    KEEP_IN(block, infos, kept->given.batch.infos, count);
    KEEP_IN(block, links, kept->given.batch.links, count);
    KEEP_IN(block, delays, kept->given.times.delays, count);
    KEEP_IN(block, mispredict_rates, kept->given.times.mispredict_rates, count);
    kept->given.batch.location_count = 0;
    block->access_count += count;
    if (block->batch_count == BLOCK_BATCHES ||
        max_u64(block->access_count, block->lookups.count) >= BLOCK_ACCESSES)
        hand_over(replicas);
}

static void count(struct multisize_engine *engine, size_t size_index, struct sim_counts *counts) {
    struct replicas *replicas = (struct replicas *)engine;
    if (replicas->filling->batch_count)
        hand_over(replicas);
    pool_finish(replicas->setup->pool);
    struct replica *replica = &replicas->sizes[size_index];
    count_gate_pass(&replica->gate, &replica->hierarchy->running->counts, replica->gate.warming);
    *counts = replica->gate.counted;
}

static void destroy(struct multisize_engine *engine) {
    struct replicas *replicas = (struct replicas *)engine;
    for (size_t i = 0; i < replicas->setup->sizes.count; i++) {
        hierarchy_delete(replicas->sizes[i].hierarchy);
        classifier_delete(replicas->sizes[i].classifier);
        far_log_free(&replicas->sizes[i].log);
    }
    hierarchy_delete(replicas->first_levels);
    free(replicas);
}

static struct multisize_engine *add_cores(struct multisize_engine *engine, size_t count,
                                          struct error *error) {
    struct replicas *replicas = (struct replicas *)engine;
    const struct multisize_setup *setup = replicas->setup;
    pool_finish(setup->pool);
    for (size_t i = 0; i < setup->sizes.count; i++) {
        if (!hierarchy_add_thread_cores(replicas->sizes[i].hierarchy, &setup->config, count,
                                        error) ||
            !far_log_add_cores(&replicas->sizes[i].log, count, error))
            return NULL;
    }
    return !replicas->first_levels ||
                   hierarchy_add_thread_cores(replicas->first_levels,
                                              &replicas->first_levels_config, count, error)
               ? engine
               : NULL;
}

struct hierarchy *replicas_hierarchy(struct multisize_engine *engine, size_t size_index) {
    return ((struct replicas *)engine)->sizes[size_index].hierarchy;
}

static bool init_replica(struct replica *replica, const struct multisize_setup *setup,
                         size_t size_index, struct error *error) {
    const uint64_t *bytes = &setup->sizes.bytes[size_index];
    replica->setup = setup;
    replica->ledger = &setup->size_ledgers[size_index];
    replica->log = (struct far_log){.config = &setup->config, .end = replica->far};
    replica->hierarchy =
        hierarchy_new(&setup->config, resized_geometry(&setup->config, *bytes), 1, error);
    if (!replica->hierarchy)
        return false;
    replica->hierarchy->cores[0].notes_losses = setup->filter.classes != 0;
    return far_log_add_cores(&replica->log, 1, error) &&
           (!setup->classes_misses ||
            (replica->classifier = classifier_new(&setup->config, bytes, 1, error)));
}

/* A hierarchy needs a last level, so these first levels get one of a single line. */
static bool init_first_levels(struct replicas *replicas, struct error *error) {
    struct sim_config *config = &replicas->first_levels_config;
    *config = replicas->setup->config;
    if (config->timing != OUT_OF_ORDER || config->level_count == 1)
        return true;
    config->level_count = 2;
    config->levels[1] = (struct level){.bytes = config->line_bytes, .ways = 1};
    config->prefetch = false;
    replicas->first_levels = hierarchy_new(config, (struct geometry){1, 1, 0}, 1, error);
    return replicas->first_levels != NULL;
}

struct multisize_engine *replicas_new(const struct multisize_setup *setup, struct error *error) {
    struct replicas *replicas =
        allocate(1, sizeof *replicas + setup->sizes.count * sizeof(struct replica), error);
    if (!replicas)
        return NULL;
    replicas->engine = (struct multisize_engine){
        begin_batch, take_accesses, take_removal, end_batch, count, destroy, add_cores};
    replicas->setup = setup;
    replicas->filling = &replicas->blocks[0];
    replicas->serving = &replicas->blocks[1];
    for (struct replica_block *block = replicas->blocks; block < replicas->blocks + 2; block++)
        block->lookups = (struct lookups){
            .items = block->lookup_items, .capacity = LOOKUP_ROOM, .origins = block->origins};
    bool ok = init_first_levels(replicas, error);
    for (size_t i = 0; ok && i < setup->sizes.count; i++)
        ok = init_replica(&replicas->sizes[i], setup, i, error);
    if (ok)
        return &replicas->engine;
    destroy(&replicas->engine);
    return NULL;
}
