/* The engine for machines whose private levels hold the same lines at every size: those with a
 * non-inclusive or an exclusive last level below non-inclusive ones.
 *
 *     accesses -> expand -> private levels -> prefetcher -> block -> the last level at each size
 *
 * Lookups go through the private levels in small pieces, which stay in the host's L1. */
#include "analysis/sim/coherence_ops.h"
#include "analysis/sim/multisize/last_levels.h"
#include "common/numbers.h"

_Static_assert((int)PIECE_LOOKUPS <= MOST_LABELLED_AT_ONCE &&
                   (int)PIECE_LOOKUPS <= MOST_CLASSED_AT_ONCE,
               "a piece is labelled and classed in one call");

struct pipeline {
    struct multisize_engine engine;
    const struct multisize_setup *setup;
    bool is_exclusive;
    struct repeat_filter filter; /* emptied whenever another core's turn begins */
    struct private_cores cores;
    struct count_gate gate; /* for the cores' counts */
    struct last_levels *last;
    struct classifier *classifier;
    bool lacks_memory;              /* so the classes are wrong */
    bool access_reached_last_level; /* with an earlier one of its lines */
    struct level_counts level_counts[MAX_LEVELS - 1];
    uint64_t demands[PIECE_LOOKUPS + LOOKUPS_OVERRUN],
        demand_origins[PIECE_LOOKUPS + LOOKUPS_OVERRUN];
    /* The private levels write to these in turn. */
    uint64_t pieces[2][MOST_LOOKUPS_PER_PIECE], piece_origins[2][MOST_LOOKUPS_PER_PIECE];
    /* The piece's demands that got past them, as in struct private_output. */
    uint64_t far_indexes[PIECE_LOOKUPS];
    uint32_t far_lookups[PIECE_LOOKUPS], far_labels[PIECE_LOOKUPS];
    uint8_t first_fits[PIECE_LOOKUPS]; /* of those that no other core served */
};

static struct private_output begin_output(struct pipeline *pipeline) {
    struct lookup_block *block = pipeline->last->filling;
    return (struct private_output){.lookups = block->lookups,
                                   .slots = block->slots,
                                   .count = block->count,
                                   .far_indexes = pipeline->far_indexes,
                                   .far_lookups = pipeline->far_lookups,
                                   .first_level_misses = pipeline->piece_origins[0]};
}

static void find_first_fits(struct pipeline *pipeline, const struct private_output *out) {
    uint64_t lines[PIECE_LOOKUPS];
    size_t count = 0;
    struct error ignored;
    for (size_t i = 0; i < out->far_count; i++) {
        if (!(out->far_lookups[i] & SERVED_BY_PEER))
            lines[count++] = lookup_line(out->lookups[out->far_lookups[i]]);
    }
    pipeline->lacks_memory |=
        !classifier_take(pipeline->classifier, lines, count, pipeline->first_fits, &ignored);
}

/* Logs the far accesses, with their labels, classes and times. */
static void end_output(struct pipeline *pipeline, const struct private_output *out) {
    const struct multisize_setup *setup = pipeline->setup;
    struct last_levels *last = pipeline->last;
    last->filling->count = out->count;
    if (out->far_count) {
        last->filling->label_count = label_accesses(
            setup, &last->log.given->batch, out->far_indexes, out->far_count, pipeline->far_labels);
        if (pipeline->classifier)
            find_first_fits(pipeline, out);
        if (setup->base_time)
            base_time_pass_to(setup->base_time, out->far_indexes[out->far_count - 1] + 1);
    }
    for (size_t i = 0, classed = 0; i < out->far_count; i++) {
        bool has_outcome = !(out->far_lookups[i] & SERVED_BY_PEER);
        far_log_add(&last->log, out->far_indexes[i], pipeline->far_labels[i],
                    out->far_lookups[i] & ~SERVED_BY_PEER, has_outcome)
            ->first_fit = pipeline->first_fits[classed];
        classed += has_outcome;
    }
    last_levels_end_piece(last);
}

/* Appends to the block the lookups that got past the private levels and that no other core serves.
 * Each demand comes after the prefetches that it triggers. */
static void gather(struct pipeline *pipeline, const struct lookups *piece) {
    struct private_cores *cores = &pipeline->cores;
    struct private_output out = begin_output(pipeline);
    bool prefetches = cores->config->prefetch, reached = pipeline->access_reached_last_level;
    struct prefetcher *prefetcher = &cores->items[cores->running]->prefetcher;
    for (size_t i = 0; i < piece->count; i++) {
        uint64_t lookup = piece->items[i], lines[PREFETCH_DEPTH];
        if (lookup & LOOKUP_PREFETCH) {
            out.lookups[out.count++] = lookup;
            continue;
        }
        reached &= (lookup & LOOKUP_CONTINUES) != 0;
        bool is_from_peer = cores->coherence &&
                            coherence_request(cores->coherence, cores->running, lookup_line(lookup),
                                              &cores->counts.coherence_misses);
        size_t wanted = prefetches && !is_from_peer
                            ? prefetcher_observe(prefetcher, lookup_line(lookup), lines)
                            : 0;
        for (size_t k = 0; k < wanted; k++)
            out.lookups[out.count++] = lines[k] << LOOKUP_LINE_SHIFT | LOOKUP_PREFETCH;
        out.far_indexes[out.far_count] = piece->origins[i];
        out.far_lookups[out.far_count++] =
            (uint32_t)out.count | (is_from_peer ? SERVED_BY_PEER : 0);
        if (is_from_peer)
            continue;
        out.lookups[out.count++] = reached ? lookup : lookup & ~(uint64_t)LOOKUP_CONTINUES;
        reached = true;
    }
    pipeline->access_reached_last_level = reached;
    end_output(pipeline, &out);
}

/* How many of a level's misses, which are the demands that it passes on, came from prefetch hints.
 */
static uint64_t count_hints(const struct batch *batch, const struct lookups *passed) {
    uint64_t count = 0;
    for (size_t i = 0; i < passed->count; i++)
        count += !(passed->items[i] & LOOKUP_PREFETCH) &&
                 (batch->infos[passed->origins[i]] & ACCESS_KIND_MASK) == ACCESS_HINT;
    return count;
}

/* Serves the demands [from, to), one level after another. */
static void serve_privately(struct pipeline *pipeline, size_t from, size_t to) {
    const struct multisize_setup *setup = pipeline->setup;
    const struct batch *batch = &pipeline->last->log.given->batch;
    struct cache *levels = pipeline->cores.items[pipeline->cores.running]->levels;
    struct lookups piece = {.items = pipeline->demands + from,
                            .origins = pipeline->demand_origins + from,
                            .count = to - from};
    for (size_t level = 0; level + 1 < setup->config.level_count; level++) {
        struct level_output out = {.items = pipeline->pieces[level % 2],
                                   .origins = pipeline->piece_origins[level % 2]};
        struct level_counts *counts = &pipeline->level_counts[level];
        counts->missed = 0;
        piece.count = setup->run_level(&levels[level], &piece, out, counts);
        piece.items = out.items;
        piece.origins = out.origins;
        if (!level && setup->base_time)
            base_time_note_misses(setup->base_time, piece.origins, piece.count);
        pipeline->cores.counts.missed[level] +=
            counts->missed - (batch->has_hints ? count_hints(batch, &piece) : 0);
    }
    gather(pipeline, &piece);
}

/* The requests up to a write must find the line in the other cores, and those after it must not. So
 * the piece is served in parts, each ending with a write to a line that another core has. */
static void serve_among_peers(struct pipeline *pipeline, struct lookups piece) {
    struct coherence *coherence = pipeline->cores.coherence;
    uint16_t writes[PIECE_LOOKUPS];
    size_t write_count = 0, served = 0;
    for (size_t i = 0; i < piece.count; i++) {
        writes[write_count] = (uint16_t)i;
        write_count += piece.items[i] & LOOKUP_DIRTY;
    }
    for (size_t i = 0; i < write_count; i++) {
        uint64_t line = lookup_line(piece.items[writes[i]]);
        uint64_t peers = coherence_note_write(coherence, pipeline->cores.running, line);
        if (!peers || !any_core_has(coherence, peers, line, TAG_VALID))
            continue;
        size_t end = writes[i] + 1U;
        serve_privately(pipeline, served, end);
        coherence_invalidate(coherence, peers, line);
        served = end;
    }
    serve_privately(pipeline, served, piece.count);
}

static void serve_above_exclusive(struct pipeline *pipeline, const struct batch *batch,
                                  struct lookups piece) {
    struct private_output out = begin_output(pipeline);
    pipeline->setup->run_private_levels(&pipeline->cores, batch, &piece, &out);
    if (pipeline->setup->base_time)
        base_time_note_misses(pipeline->setup->base_time, out.first_level_misses,
                              out.first_level_miss_count);
    end_output(pipeline, &out);
}

static void begin_batch(struct multisize_engine *engine, const struct engine_batch *given) {
    struct pipeline *pipeline = (struct pipeline *)engine;
    struct private_cores *cores = &pipeline->cores;
    if (given->batch.core != cores->running) {
        cores->running = given->batch.core;
        pipeline->filter = pipeline->setup->filter;
        if (cores->coherence)
            coherence_tidy(cores->coherence);
    }
    if (cores->coherence)
        cores->coherence->thread = given->batch.thread;
    if (given->batch.warming != pipeline->gate.warming)
        count_gate_pass(&pipeline->gate, &cores->counts, given->batch.warming);
    last_levels_begin_batch(pipeline->last, given);
}

static void take_accesses(struct multisize_engine *engine, size_t from, size_t to) {
    struct pipeline *pipeline = (struct pipeline *)engine;
    const struct multisize_setup *setup = pipeline->setup;
    const struct batch *batch = &pipeline->last->log.given->batch;
    for (size_t done = from; done < to;) {
        struct batch rest = batch_slice(batch, done, to - done);
        struct lookups piece = {.items = pipeline->demands,
                                .origins = pipeline->demand_origins,
                                .capacity = PIECE_LOOKUPS};
        done += setup->kernels.expand(&rest, setup->line_shift, &pipeline->filter, done, &piece);
        if (pipeline->is_exclusive)
            serve_above_exclusive(pipeline, batch, piece);
        else if (pipeline->cores.coherence)
            serve_among_peers(pipeline, piece);
        else
            serve_privately(pipeline, 0, piece.count);
    }
}

static void end_batch(struct multisize_engine *engine) {
    last_levels_end_batch(((struct pipeline *)engine)->last);
}

static const struct cache *outermost_of(const struct pipeline *pipeline, size_t core) {
    return &pipeline->cores.items[core]->levels[pipeline->setup->config.level_count - 2];
}

static void take_removal(struct multisize_engine *engine, size_t index) {
    struct pipeline *pipeline = (struct pipeline *)engine;
    const struct batch *batch = &pipeline->last->log.given->batch;
    uint64_t line = first_line_of(pipeline->setup, batch, index);
    uint32_t slots[MAX_CORES];
    size_t slot_count = 0;
    for (size_t core = 0; pipeline->is_exclusive && core < pipeline->cores.count; core++) {
        const struct cache *outermost = outermost_of(pipeline, core);
        const uint64_t *slot_lines = pipeline->cores.items[core]->slot_lines;
        if (!cache_find(outermost, line).found)
            continue;
        size_t item = slot_index(outermost, slot_lines, line);
        slots[slot_count++] = slot_number(outermost, core, item, slot_lines[item]);
    }
    bool was_dirty = private_cores_flush(&pipeline->cores, line);
    repeat_filter_forget(&pipeline->filter, line);
    if (pipeline->classifier)
        classifier_forget(pipeline->classifier, line);
    if (pipeline->setup->base_time)
        base_time_pass_to(pipeline->setup->base_time, index + 1);
    last_levels_remove(pipeline->last, index, line, was_dirty || access_writes(batch->infos[index]),
                       slots, slot_count);
}

static void count(struct multisize_engine *engine, size_t size_index, struct sim_counts *counts) {
    struct pipeline *pipeline = (struct pipeline *)engine;
    count_gate_pass(&pipeline->gate, &pipeline->cores.counts, pipeline->gate.warming);
    *counts = pipeline->gate.counted;
    last_levels_count(pipeline->last, size_index, counts);
    pipeline->setup->group_ledgers[0].lacks_memory |= pipeline->lacks_memory;
}

static void destroy(struct multisize_engine *engine) {
    struct pipeline *pipeline = (struct pipeline *)engine;
    private_cores_free(&pipeline->cores);
    last_levels_delete(pipeline->last);
    classifier_delete(pipeline->classifier);
    free(pipeline);
}

static struct multisize_engine *add_cores(struct multisize_engine *engine, size_t count,
                                          struct error *error) {
    struct pipeline *pipeline = (struct pipeline *)engine;
    if (!private_cores_add(&pipeline->cores, count, error))
        return NULL;
    size_t items = pipeline->is_exclusive ? slot_items_of(outermost_of(pipeline, 0)) : 0;
    for (size_t i = 0; items && i < count; i++) {
        uint64_t **slot_lines = &pipeline->cores.items[i]->slot_lines;
        if (!*slot_lines &&
            !(*slot_lines = allocate(items + MOST_LANES, sizeof **slot_lines, error)))
            return NULL;
    }
    return last_levels_add_cores(pipeline->last, count, 1 + 2 * count * items, error) ? engine
                                                                                      : NULL;
}

struct multisize_engine *pipeline_new(const struct multisize_setup *setup, struct error *error) {
    struct pipeline *pipeline = allocate(1, sizeof *pipeline, error);
    if (!pipeline)
        return NULL;
    pipeline->engine = (struct multisize_engine){
        begin_batch, take_accesses, take_removal, end_batch, count, destroy, add_cores};
    pipeline->setup = setup;
    pipeline->is_exclusive = last_level(&setup->config)->inclusion == EXCLUSIVE;
    pipeline->filter = setup->filter;
    pipeline->cores.config = &setup->config;
    pipeline->last = last_levels_new(setup, error);
    if (pipeline->last && add_cores(&pipeline->engine, 1, error) &&
        (!setup->classes_misses ||
         (pipeline->classifier =
              classifier_new(&setup->config, setup->sizes.bytes, setup->sizes.count, error))))
        return &pipeline->engine;
    destroy(&pipeline->engine);
    return NULL;
}
