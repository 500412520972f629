/* The filter drops repeats on the assumption that they hit in the first level. But an inclusive
 * level can remove a line from there (a "loss"), and the next repeat of that line is then a miss.
 * So after a loss, the few dropped accesses that now matter are replayed among the lookups. */
#include "analysis/sim/multisize/piece.h"

#include "common/numbers.h"

enum {
    NO_ACCESS = BATCH_MAX_ACCESSES,
    /* The private levels of more cores than this do not stay in the host's own. */
    CORES_IN_HOST_CACHE = 8,
};

#define NO_INDEX SIZE_MAX

struct piece_walk {
    const struct piece *piece;
    const struct filter *filter;
    struct hierarchy *hierarchy;
    struct piece_misses *misses;
    struct hierarchy_notes notes;
    size_t next_lookup;
    size_t next_replay; /* the first access that has a bit in `replayed`, or NO_ACCESS */
};

/* The last lookup so far that is in the class of this one, and for the same first-level cache. */
static size_t last_of_class(const struct piece_walk *walk, uint64_t lookup) {
    const uint64_t mask =
        walk->filter->class_mask << LOOKUP_LINE_SHIFT | walk->filter->instruction_mark;
    size_t i = walk->next_lookup - 1;
    while (i != NO_INDEX && ((walk->piece->placed[i] ^ lookup) & mask))
        i--;
    return i;
}

/* A read in the class of the access's first line, for the access's first-level cache. */
static uint64_t class_of_access(const struct piece_walk *walk, size_t index) {
    const struct batch *batch = &walk->piece->batch;
    const struct filter *filter = walk->filter;
    const bool is_fetch = (batch->infos[index] & ACCESS_KIND_MASK) == ACCESS_INSTRUCTION;
    return (batch->addresses[index] >> filter->rules.line_shift & filter->class_mask)
               << LOOKUP_LINE_SHIFT |
           (is_fetch ? filter->instruction_mark : 0);
}

/* The line of lookup `last` may have been lost before access `from`, and the filter drops its
 * repeats until another line of its class comes. Marks those that matter: the first, which misses;
 * the second, if that can change the policy's state; and the first write. */
static void mark_replays(struct piece_walk *walk, size_t last, size_t from) {
    const struct batch *batch = &walk->piece->batch;
    const size_t origin = walk->piece->lookups.accesses[last];
    const unsigned line_shift = walk->filter->rules.line_shift;
    const uint64_t line = batch->addresses[origin] >> line_shift,
                   class_mask = walk->filter->class_mask;
    size_t wanted = walk->filter->rules.repeats == FIRST_REPEAT ? 2 : 1;
    for (size_t i = from; i < batch->count; i++) {
        if (((batch->addresses[i] >> line_shift ^ line) & class_mask) ||
            class_of_access(walk, i) != class_of_access(walk, origin))
            continue;
        const bool writes = access_writes(batch->infos[i]);
        if (batch->addresses[i] >> line_shift != line)
            return;
        if (wanted || writes) {
            walk->misses->replayed[i / 64] |= UINT64_C(1) << i % 64;
            walk->next_replay = min_u64(walk->next_replay, i);
        }
        wanted -= wanted > 0;
        if (writes && !wanted)
            return;
    }
}

/* The losses came before access `from`. If there were too many to list, any line may be lost. */
static void settle_losses(struct piece_walk *walk, size_t from) {
    struct core *core = walk->hierarchy->running;
    const bool is_listed = core->loss_count <= MAX_NOTED_LOSSES;
    for (size_t i = 0; i < (is_listed ? core->loss_count : 2 * (walk->filter->class_mask + 1));
         i++) {
        const uint64_t lost =
            is_listed ? core->losses[i] : i / 2 << LOOKUP_LINE_SHIFT | i % 2 * LOOKUP_INSTRUCTION;
        const size_t last = last_of_class(walk, lost);
        if (last != NO_INDEX &&
            (!is_listed || (walk->piece->placed[last] & ~(uint64_t)LOOKUP_KIND_MASK) == lost))
            mark_replays(walk, last, from);
    }
    core->loss_count = 0;
}

/* `lookups` stand for the piece's from `first` on, and `accesses` are theirs. Returns how many were
 * served. */
static size_t serve(struct piece_walk *walk, const uint64_t *lookups, const uint32_t *accesses,
                    size_t first, size_t count) {
    const struct hierarchy_notes before = walk->notes;
    count = hierarchy_run(walk->hierarchy, walk->hierarchy->running, walk->filter->rules.isa,
                          lookups, count, &walk->notes);
    for (uint32_t *miss = before.first_level_misses; miss < walk->notes.first_level_misses; miss++)
        *miss = accesses[*miss];
    for (struct llc_note *note = before.llc; note < walk->notes.llc; note++) {
        note->access = accesses[note->lookup];
        note->lookup += (uint32_t)first;
    }
    return count;
}

/* The index of the first lookup whose access is not before the next replay. */
static size_t end_of_run(const struct piece_walk *walk) {
    const struct lookups *lookups = &walk->piece->lookups;
    size_t end = walk->next_replay == NO_ACCESS ? lookups->count : walk->next_lookup;
    while (end < lookups->count && lookups->accesses[end] < walk->next_replay)
        end++;
    return end;
}

/* Serves the next marked access, unless it has passed the filter anyway. */
static void replay(struct piece_walk *walk) {
    const struct piece *piece = walk->piece;
    const uint32_t index = (uint32_t)walk->next_replay;
    uint64_t *words = walk->misses->replayed;
    size_t word = index / 64;
    for (words[word] &= words[word] - 1; word * 64 < piece->batch.count && !words[word];)
        word++;
    walk->next_replay = word * 64 < piece->batch.count
                            ? word * 64 + (size_t)__builtin_ctzll(words[word])
                            : NO_ACCESS;
    if (walk->next_lookup < piece->lookups.count &&
        piece->lookups.accesses[walk->next_lookup] == index)
        return;
    const size_t last = last_of_class(walk, class_of_access(walk, index));
    assert(last != NO_INDEX); /* a dropped access repeats the last lookup of its class */
    const uint64_t lookup = (piece->placed[last] & ~(uint64_t)LOOKUP_KIND_MASK) |
                            (piece->batch.infos[index] & ACCESS_WRITE);
    serve(walk, &lookup, &index, last, 1);
    settle_losses(walk, index + 1);
}

void piece_walk(const struct piece *piece, const struct filter *filter, struct hierarchy *hierarchy,
                struct piece_misses *misses) {
    struct piece_walk walk = {
        piece, filter, hierarchy, misses, {misses->first_level, misses->llc}, 0, NO_ACCESS};
    const uint32_t *accesses = piece->lookups.accesses;
    struct core *core = hierarchy_switch_core(hierarchy, &piece->batch);
    core->notes_losses = filter->rules.repeats != EVERY_REPEAT;
    core->loss_count = 0; /* the filter starts afresh for each piece */
    for (size_t level = 0;
         piece->batch.other_busy_cores >= CORES_IN_HOST_CACHE && level < core->level_count; level++)
        cache_prefetch(&core->levels[level], piece->placed, piece->lookups.count);
    while (walk.next_lookup < piece->lookups.count || walk.next_replay != NO_ACCESS) {
        const size_t at = walk.next_lookup, end = end_of_run(&walk);
        if (at == end) {
            replay(&walk);
            continue;
        }
        walk.next_lookup += serve(&walk, piece->placed + at, accesses + at, at, end - at);
        settle_losses(&walk, accesses[walk.next_lookup - 1] + 1);
    }
    misses->first_level_count = (size_t)(walk.notes.first_level_misses - misses->first_level);
    misses->llc_count = (size_t)(walk.notes.llc - misses->llc);
}

bool piece_classify(const struct piece *piece, uint64_t instruction_mark,
                    struct classifier *classifier, struct piece_misses *misses) {
    uint64_t lines[MOST_CLASSED_AT_ONCE];
    struct error ignored;
    for (size_t i = 0, count; i < misses->llc_count; i += max_u64(count, 1)) {
        const struct llc_note *notes = misses->llc + i;
        for (count = 0;
             count < min_u64(misses->llc_count - i, COUNT_OF(lines)) && notes[count].was_served;
             count++)
            lines[count] = lookup_line(piece->placed[notes[count].lookup] & ~instruction_mark);
        if (count && !classifier_take(classifier, lines, count, misses->first_fits + i, &ignored))
            return false;
        if (!count && lookup_removes(piece->placed[notes->lookup]))
            classifier_forget(classifier, lookup_line(piece->placed[notes->lookup]));
    }
    return true;
}

void request_log_free(struct request_log *log) {
    for (size_t i = 0; i < MAX_CORES; i++)
        free(log->plans[i]);
}
