/* The filter's inner loops. They take a group of 64 accesses at a time, in four steps:
 *
 *     add_sums       counts the sites, and adds up their delays
 *     split          makes a lookup for each access, in vectors
 *     recall         asks each access's class what it remembers, and so finds the repeats
 *     add_lookups    writes out the others
 *
 * The host cannot predict whether an access passes, so no step branches on that. */
#include "analysis/trace/filter.h"
#include "analysis/trace/shared_pages.h"
#include "common/lanes.h"
#include "common/memory.h"
#include "common/numbers.h"

enum { GROUP_ACCESSES = 64, STEP = 8 /* accesses; a whole number of vectors */ };

/* An access is "unusual" if it is a hint or covers several lines. */
struct access_group {
    /* By access: its lookup, the same as a write, and what its class remembered. */
    uint64_t lookups[GROUP_ACCESSES], writes[GROUP_ACCESSES], remembered[GROUP_ACCESSES];
    uint64_t memories[GROUP_ACCESSES]; /* indexes in the filter's `last` */
    size_t count;
    const uint64_t *addresses; /* both arrays can be read up to a multiple of STEP */
    const uint32_t *infos;
    uint64_t unusual; /* a bit for each access */
};

/* Returns how many of the accesses to take, which is fewer than `count` if a timer runs out. */
ALWAYS_INLINE size_t add_sums(const uint32_t *infos, size_t from, size_t count,
                              struct site_sums *sums) {
    const struct site_counter counter = sums->counter;
    struct site_timer *timers = sums->timers;
    if (!counter.items)
        return count;
    if (!timers) {
#pragma GCC unroll 8
        for (size_t i = 0; i < count; i++)
            counter.items[infos[i] >> ACCESS_SITE_SHIFT & counter.mask]++;
        return count;
    }
    uint32_t *delays = sums->delays + from, delay = from ? delays[-1] : 0;
#pragma GCC unroll 8
    for (size_t i = 0; i < count; i++) {
        const size_t site = infos[i] >> ACCESS_SITE_SHIFT;
        counter.items[site & counter.mask]++;
        delays[i] = delay += timers[site % TIMED_SITES].delay;
        if (__builtin_expect(--timers[site % TIMED_SITES].left < 0, 0)) {
            sums->has_run_out = true;
            return i + 1;
        }
    }
    return count;
}

ALWAYS_INLINE void split(const struct filter *filter, uint64_t space,
                         struct access_group *restrict group, bool has_icache) {
    /* Shifts by a vector are the quicker ones. */
    lanes line_shift = (lanes){0} + filter->rules.line_shift;
    __asm__("" : "+m"(line_shift));
    const uint64_t class_mask = filter->class_mask, *addresses = group->addresses;
    const uint32_t *infos = group->infos;
    uint64_t usual = 0;
    for (size_t first = 0, count = group->count; first < count; first += STEP) {
        uint64_t bits = 0;
#pragma GCC unroll 8
        for (size_t k = 0, i = first; k < STEP; k += LANES, i += LANES) {
            const lanes address = lanes_load(addresses + i) ^ space, info = lanes_widen(infos + i),
                        line = address >> line_shift, kind = info & ACCESS_KIND_MASK;
            const lanes last =
                (address + (info >> ACCESS_SIZE_SHIFT & (ACCESS_MAX_BYTES - 1))) >> line_shift;
            lanes read = line << LOOKUP_LINE_SHIFT, memory = line & class_mask;
            if (has_icache) {
                read |= kind >> 1 << 63;
                memory += (kind >> 1) * MAX_FILTER_CLASSES;
            }
            lanes_store(group->lookups + i, read | (kind & ACCESS_WRITE));
            lanes_store(group->writes + i, read | LOOKUP_DIRTY);
            lanes_store(group->memories + i, memory);
            bits |= (uint64_t)lanes_mask((lanes)(line == last) & ~(lanes)(kind == ACCESS_HINT))
                    << k;
        }
        usual |= bits << first;
    }
    group->unusual = ~usual;
}

/* A read after a write leaves the write remembered. */
ALWAYS_INLINE void recall_one(uint64_t *restrict last, struct access_group *restrict group,
                              size_t i) {
    uint64_t *memory = &last[group->memories[i]];
    const uint64_t old = *memory, own = group->lookups[i];
    group->remembered[i] = old;
    *memory = __builtin_expect_with_probability(old == group->writes[i], 1, 0.5) ? old : own;
}

/* For any access and any rules. */
ALWAYS_INLINE void recall_slowly(struct filter *filter, struct access_group *group, size_t i) {
    if (group->unusual >> i & 1) {
        const uint32_t info = group->infos[i];
        const struct line_span span =
            lines_of_access(group->addresses[i], info, filter->rules.line_shift);
        const uint64_t more = (info & ACCESS_KIND_MASK) == ACCESS_HINT ? 0 : span.more;
        for (uint64_t k = 0; k <= min_u64(more, filter->class_mask); k++)
            filter_forget(filter, span.first + k);
        group->remembered[i] = NO_LOOKUP;
        return;
    }
    recall_one(filter->last, group, i);
    if (filter->rules.repeats == FIRST_REPEAT) {
        uint64_t *before = &filter->before[group->memories[i]], last = group->remembered[i];
        group->remembered[i] = (*before | LOOKUP_DIRTY) == group->writes[i] ? last : NO_LOOKUP;
        *before = last;
    }
}

/* Returns a bit for each access that is a repeat. */
ALWAYS_INLINE uint64_t recall(struct filter *filter, struct access_group *group) {
    const size_t count = group->count;
    const uint64_t slow = (filter->rules.repeats == FIRST_REPEAT ? UINT64_MAX : group->unusual) |
                          (count < GROUP_ACCESSES ? UINT64_MAX << count : 0);
    uint64_t repeats = 0;
    for (size_t first = 0; first < count; first += STEP) {
        if (__builtin_expect((uint8_t)(slow >> first) != 0, 0)) {
            for (size_t i = first; i < first + STEP; i++) {
                if (!(slow >> i & 1))
                    recall_one(filter->last, group, i);
                else if (i < count)
                    recall_slowly(filter, group, i);
                else
                    group->remembered[i] = NO_LOOKUP;
            }
            continue;
        }
#pragma GCC unroll 8
        for (size_t k = 0; k < STEP; k++)
            recall_one(filter->last, group, first + k);
    }
    for (size_t first = 0; first < count; first += STEP) {
        uint64_t bits = 0;
#pragma GCC unroll 8
        for (size_t k = 0, i = first; k < STEP; k += LANES, i += LANES) {
            const lanes old = lanes_load(group->remembered + i);
            bits |= (uint64_t)lanes_mask((lanes)(old == lanes_load(group->lookups + i)) |
                                         (lanes)(old == lanes_load(group->writes + i)))
                    << k;
        }
        repeats |= bits << first;
    }
    return repeats;
}

static bool is_being_combined(struct filter *filter, uint64_t line) {
    for (size_t i = 0; i < COMBINING_BUFFERS; i++) {
        if (filter->combining[(filter->lines_combined - 1 - i) % COMBINING_BUFFERS] == line + 1)
            return true;
    }
    filter->combining[filter->lines_combined++ % COMBINING_BUFFERS] = line + 1;
    return false;
}

static uint64_t lookup_of_hint(struct filter *filter, uint64_t line, uint32_t info,
                               struct site_counter counter) {
    uint32_t shape = info & ACCESS_SHAPE_MASK;
    if (shape == HINT_STREAMING_STORE)
        return line << LOOKUP_LINE_SHIFT |
               (is_being_combined(filter, line) ? LOOKUP_COMBINED_STORE : LOOKUP_STREAMING_STORE);
    filter->other_hints++;
    if (counter.items)
        counter.items[info >> ACCESS_SITE_SHIFT & counter.mask]--;
    return line << LOOKUP_LINE_SHIFT | (shape == HINT_FLUSH ? LOOKUP_FLUSH : LOOKUP_PREFETCH);
}

/* Adds the lookups of any access of the batch. Sets `*was_copied` as page_names_find does. */
ALWAYS_INLINE bool add_slowly(struct filter *filter, const struct batch *batch, size_t index,
                              struct site_counter counter, bool *was_copied, struct error *error) {
    const unsigned line_shift = filter->rules.line_shift;
    const uint64_t address = batch->addresses[index];
    const uint32_t info = batch->infos[index];
    struct lookups *out = &filter->passed;
    uint64_t name = address ^ batch->space;
    if (batch->names && !page_names_recall(batch->names, address, access_writes(info), &name) &&
        !page_names_find(batch->names, address, info, &name, was_copied, error))
        return false;
    if ((info & ACCESS_KIND_MASK) == ACCESS_HINT) {
        out->accesses[out->count] = (uint32_t)index;
        out->items[out->count++] = lookup_of_hint(filter, name >> line_shift, info, counter);
    } else {
        lookups_add_access(out, lines_of_access(name, info, line_shift), info, index,
                           filter->instruction_mark);
    }
    return true;
}

/* Adds the lookups of the accesses in `passing` for as long as they are usual ones whose names are
 * at hand. Returns those that are left. */
ALWAYS_INLINE uint64_t add_quickly(struct filter *filter, const struct access_group *group,
                                   size_t from, uint64_t passing, const struct page_names *names) {
    const unsigned line_shift = filter->rules.line_shift;
    const uint64_t unusual = group->unusual & passing, *addresses = group->addresses;
    uint64_t usual = passing & (unusual - 1) & ~unusual; /* those before the first unusual one */
    size_t count = filter->passed.count;
    for (passing ^= usual; usual; usual &= usual - 1) {
        const size_t i = (size_t)__builtin_ctzll(usual);
        uint64_t lookup = group->lookups[i], name;
        if (names && __builtin_expect(
                         !page_names_recall(names, addresses[i], lookup & LOOKUP_DIRTY, &name), 0))
            break;
        if (names)
            lookup ^= (name ^ addresses[i]) >> line_shift << LOOKUP_LINE_SHIFT;
        filter->items[count] = lookup;
        filter->accesses[count++] = (uint32_t)(from + i);
    }
    filter->passed.count = count;
    return passing | usual;
}

ALWAYS_INLINE bool add_lookups(struct filter *filter, const struct batch *batch, size_t from,
                               const struct access_group *group, uint64_t repeats,
                               struct site_counter counter, struct error *error) {
    const uint64_t all = UINT64_MAX >> (GROUP_ACCESSES - group->count) % GROUP_ACCESSES;
    for (uint64_t passing = all & ~repeats;; passing &= passing - 1) {
        bool was_copied = false;
        passing = batch->names ? add_quickly(filter, group, from, passing, batch->names)
                               : add_quickly(filter, group, from, passing, NULL);
        if (!passing)
            return true;
        if (!add_slowly(filter, batch, from + (size_t)__builtin_ctzll(passing), counter,
                        &was_copied, error))
            return false;
        /* The page's other lines have new names too, so what looks like a repeat may be none. */
        if (was_copied) {
            passing |= all & -passing;
            filter_forget_all(filter);
        }
    }
}

/* Another core often wrote the batch, and the filter is the first to read it. */
ALWAYS_INLINE void prefetch_group(const struct batch *batch, size_t from) {
    enum { HOST_LINE_BYTES = 64 };
    for (size_t i = 0; i < GROUP_ACCESSES; i += HOST_LINE_BYTES / sizeof *batch->addresses)
        __builtin_prefetch(batch->addresses + from + i);
    for (size_t i = 0; i < GROUP_ACCESSES; i += HOST_LINE_BYTES / sizeof *batch->infos)
        __builtin_prefetch(batch->infos + from + i);
}

bool FOR_ISA(filter_accesses)(struct filter *filter, const struct batch *batch, size_t *index,
                              size_t end, struct site_sums *sums, struct error *error) {
    _Alignas(64) struct access_group group;
    uint64_t last_addresses[GROUP_ACCESSES];
    uint32_t last_infos[GROUP_ACCESSES];
    if (sums->timers && !sums->counter.items)
        sums->counter =
            (struct site_counter){filter->unwanted_counts, COUNT_OF(filter->unwanted_counts) - 1};
    while (*index < end && !sums->has_run_out && filter->passed.count < FILTER_ENOUGH_LOOKUPS) {
        const size_t from = *index;
        prefetch_group(batch, from + PREFETCH_ACCESSES);
        group.addresses = batch->addresses + from;
        group.infos = batch->infos + from;
        group.count = add_sums(group.infos, from, min_u64(end - from, GROUP_ACCESSES), sums);
        *index += group.count;
        /* Vectors must not read past the end of the batch. */
        if (from + (group.count + STEP - 1) / STEP * STEP > batch->count) {
            memset(last_addresses + group.count / STEP * STEP, 0, STEP * sizeof *last_addresses);
            memset(last_infos + group.count / STEP * STEP, 0, STEP * sizeof *last_infos);
            group.addresses =
                memcpy(last_addresses, group.addresses, group.count * sizeof(uint64_t));
            group.infos = memcpy(last_infos, group.infos, group.count * sizeof(uint32_t));
        }
        if (filter->rules.has_icache)
            split(filter, batch->space, &group, true);
        else
            split(filter, batch->space, &group, false);
        uint64_t repeats = filter->rules.repeats == EVERY_REPEAT ? 0 : recall(filter, &group);
        /* The last access before a stop passes. */
        if (*index == end)
            repeats &= ~(UINT64_C(1) << (end - 1 - from));
        if (!add_lookups(filter, batch, from, &group, repeats, sums->counter, error))
            return false;
    }
    return true;
}
