#include "analysis/sim/core_runner.h"

#include "common/numbers.h"

void runner_init(struct runner *runner, const struct sim_config *config,
                 struct hierarchy *hierarchy, size_t core, struct space_table *spaces) {
    *runner = (struct runner){.config = config,
                              .isa = isa_best(),
                              .hierarchy = hierarchy,
                              .spaces = spaces,
                              .home = core,
                              .core = &hierarchy->cores[core],
                              .lookups = {.items = runner->items, .accesses = runner->accesses}};
}

void runner_free(struct runner *runner) {
    map_free(&runner->space_numbers);
}

void runner_begin(struct runner *runner, struct stream *stream, uint16_t space_hint) {
    space_table_end_run(runner->spaces, &runner->space_numbers);
    runner->space_hint = space_hint;
    runner->stream = stream;
    runner->batch.count = runner->expanded = runner->lookups.count = runner->next_lookup = 0;
}

static bool number_of_space(struct runner *runner, uint64_t space, uint16_t *number,
                            struct error *error) {
    const uint64_t *known = map_find(&runner->space_numbers, space);
    if (known) {
        *number = (uint16_t)*known;
        return true;
    }

    uint64_t *added = map_add(&runner->space_numbers, space, error);
    if (!added || !space_table_take(runner->spaces, runner->home,
                                    (uint16_t)(space ^ runner->space_hint), number, error))
        return false;
    *added = *number;
    return true;
}

/* Each lookup's line number includes the stream's number for its address space. Replaces that
 * number with the one that the table has given to the space. */
static bool rename_spaces(struct runner *runner, struct error *error) {
    unsigned shift = 48 - log2_u64(runner->config->line_bytes) + LOOKUP_LINE_SHIFT;
    const uint64_t mark = instruction_mark_of(runner->config);
    uint64_t space = UINT64_MAX, change = 0;
    for (size_t i = 0; i < runner->lookups.count; i++) {
        const uint64_t flags = runner->items[i] & (mark | LOOKUP_KIND_MASK);
        runner->items[i] ^= flags;
        if (runner->items[i] >> shift != space) {
            uint16_t number;
            space = runner->items[i] >> shift;
            if (!number_of_space(runner, space, &number, error))
                return false;
            change = (space ^ number) << shift;
        }
        runner->items[i] ^= change;
        if (runner->place_line)
            runner->items[i] =
                runner->place_line(runner->place_context, lookup_line(runner->items[i]))
                << LOOKUP_LINE_SHIFT;
        runner->items[i] |= flags;
    }
    return true;
}

/* Makes the next lookups, reading another batch if the current batch is used up. There are no
 * lookups afterwards if the new batch has only instructions, or if the stream has ended. */
static bool refill(struct runner *runner, struct error *error) {
    struct batch *batch = &runner->batch;
    runner->lookups.count = runner->next_lookup = 0;
    if (runner->expanded == batch->count) {
        runner->expanded = batch->count = 0;
        if (!runner->stream->read(runner->stream, batch, error))
            return false;
        if (runner->stream->ended) {
            batch->count = 0;
            return true;
        }

        if (!runner->home) {
            if (!hierarchy_add_thread_cores(runner->hierarchy, runner->config, batch->core + 1,
                                            error))
                return false;
            runner->core = hierarchy_switch_core(runner->hierarchy, batch);
        }
        if (!batch->count)
            runner->core->counts.instructions += batch->instructions;
    }

    runner->expanded = lookups_add_batch(&runner->lookups, RUNNER_LOOKUPS, batch, runner->expanded,
                                         log2_u64(runner->config->line_bytes),
                                         instruction_mark_of(runner->config));
    if (runner->config->places_pages)
        place_lookups(runner->config, runner->items, runner->lookups.count, runner->items);
    return rename_spaces(runner, error);
}

bool runner_step(struct runner *runner, size_t lookups, struct error *error) {
    if (runner->next_lookup == runner->lookups.count && !refill(runner, error))
        return false;
    const uint64_t *first = runner->items + runner->next_lookup;
    size_t available = runner->lookups.count - runner->next_lookup, count = 0, accesses = 0;
    for (; count < available && (count < lookups || (first[count] & LOOKUP_CONTINUES)); count++)
        accesses += !(first[count] & LOOKUP_CONTINUES);
    if (!count)
        return true;
    hierarchy_run(runner->hierarchy, runner->core, runner->isa, first, count, NULL);
    runner->next_lookup += count;
    /* A batch's instructions are spread evenly over its accesses. */
    runner->has_instructions |= runner->batch.instructions > 0;
    double each = runner->has_instructions
                      ? (double)runner->batch.instructions / (double)runner->batch.count
                      : runner->instructions_per_access;
    runner->fractional_instructions += each * (double)accesses;
    uint64_t whole = (uint64_t)runner->fractional_instructions;
    runner->fractional_instructions -= (double)whole;
    runner->core->counts.instructions += whole;
    runner->core->counts.accesses += accesses;
    return true;
}
