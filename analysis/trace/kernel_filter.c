/* The filter's inner loop. It takes 64 accesses at a time, in two steps: find_repeats marks those
 * to drop, and add_lookups deals with the few others. The host could not predict whether an access
 * passes, so find_repeats does not branch on that. */
#include "analysis/trace/filter.h"
#include "analysis/trace/shared_pages.h"
#include "common/memory.h"
#include "common/numbers.h"

enum { GROUP_ACCESSES = 64, ADDRESSES_PER_HOST_LINE = 8 };

/* Which of the sums a loop adds to. */
enum summing { SUMS_NOTHING, SUMS_COUNTS, SUMS_COUNTS_AND_DELAYS };

/* For a hint or an access to several lines. */
ALWAYS_INLINE void forget_lines(struct filter *filter, uint64_t first, uint64_t last,
                                uint32_t info) {
    filter_forget(filter, first);
    if ((info & ACCESS_KIND_MASK) == ACCESS_HINT)
        return;
    for (uint64_t more = min_u64(last - first, filter->class_mask); more; more--)
        filter_forget(filter, first + more);
}

/* Looks at the `*count` accesses from `from` on, or lowers `*count` if a timer runs out. Returns a
 * bit for each access that is a repeat, with the last access in bit 0. */
ALWAYS_INLINE uint64_t find_repeats(struct filter *filter, const struct batch *batch, size_t from,
                                    size_t *count, struct site_sums *sums, enum summing summing,
                                    bool keeps_first_repeat) {
    const uint64_t *addresses = batch->addresses + from;
    const uint32_t *infos = batch->infos + from;
    const unsigned line_shift = filter->rules.line_shift;
    const uint32_t kind_mask = filter->rules.has_icache ? ACCESS_KIND_MASK : ACCESS_WRITE;
    const uint64_t memory_mask = filter->class_mask << LOOKUP_LINE_SHIFT | ACCESS_INSTRUCTION;
    const struct site_counter counter = sums->counter;
    struct site_timer *timers = sums->timers;
    uint32_t *delays = summing == SUMS_COUNTS_AND_DELAYS ? sums->delays + from : NULL;
    uint32_t delay = delays && from ? delays[-1] : 0;
    uint64_t repeats = 0;
#pragma GCC unroll 4
    for (size_t i = 0, end = *count; i < end; i++) {
        uint64_t address = addresses[i], line = address >> line_shift;
        uint32_t info = infos[i], site = info >> ACCESS_SITE_SHIFT;
        uint64_t last_line = (address + filter->extents[info & ACCESS_SHAPE_MASK]) >> line_shift;
        if (summing != SUMS_NOTHING)
            counter.items[site & counter.mask]++;
        if (__builtin_expect(line != last_line, 0)) {
            forget_lines(filter, line, last_line, info);
            repeats += repeats;
        } else {
            uint64_t own = (line << LOOKUP_LINE_SHIFT) + (info & kind_mask);
            /* A class takes 32 bytes, with 8 for each kind of lookup, so the masked lookup counts
             * its memory's offset in fours. */
            uint64_t *memory = (uint64_t *)((char *)filter->classes + (own & memory_mask) * 4);
            /* This holds for the same lookup again, and for a read after a write. */
            uint64_t last = memory[0], is_repeat = last - own <= LOOKUP_DIRTY;
            memory[0] = is_repeat ? last : own;
            if (keeps_first_repeat) {
                is_repeat &= (memory[2] ^ last) <= LOOKUP_DIRTY;
                memory[2] = last;
            }
            repeats += repeats + is_repeat;
        }
        if (summing != SUMS_COUNTS_AND_DELAYS)
            continue;
        struct site_timer *timer = &timers[site % TIMED_SITES];
        delays[i] = delay += timer->delay;
        if (__builtin_expect(__builtin_sub_overflow(timer->left, 1U, &timer->left), 0)) {
            sums->has_run_out = true;
            *count = i + 1;
            break;
        }
    }
    return repeats;
}

ALWAYS_INLINE uint64_t reverse_bits(uint64_t bits) {
    const uint64_t fours = UINT64_MAX / 17, twos = UINT64_MAX / 5, ones = UINT64_MAX / 3;
    bits = __builtin_bswap64(bits);
    bits = (bits & fours) << 4 | (bits >> 4 & fours);
    bits = (bits & twos) << 2 | (bits >> 2 & twos);
    return (bits & ones) << 1 | (bits >> 1 & ones);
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

/* Bit i of `passing` stands for access `from` + i, and `all` has a bit for each of the group. */
ALWAYS_INLINE bool add_lookups(struct filter *filter, const struct batch *given, size_t from,
                               uint64_t passing, uint64_t all, struct site_counter counter,
                               struct error *error) {
    const struct batch batch = *given;
    const unsigned line_shift = filter->rules.line_shift;
    const uint64_t instruction_mark = filter->instruction_mark;
    struct lookups out = filter->passed;
    for (; passing; passing &= passing - 1) {
        size_t index = from + (size_t)__builtin_ctzll(passing);
        uint64_t address = batch.addresses[index], name = address ^ batch.space;
        uint32_t info = batch.infos[index];
        if (batch.names &&
            __builtin_expect(!page_names_recall(batch.names, address, info, &name), 0)) {
            bool was_copied;
            if (!page_names_find(batch.names, address, info, &name, &was_copied, error))
                return false;
            /* The page's other lines have new names too, so what looks like a repeat may be none.
             */
            if (was_copied) {
                passing |= all & -passing;
                filter_forget_all(filter);
            }
        }
        if (__builtin_expect((info & ACCESS_KIND_MASK) == ACCESS_HINT, 0)) {
            out.accesses[out.count] = (uint32_t)index;
            out.items[out.count++] = lookup_of_hint(filter, name >> line_shift, info, counter);
        } else {
            lookups_add_access(&out, lines_of_access(name, info, line_shift), info, index,
                               instruction_mark);
        }
    }
    filter->passed.count = out.count;
    return true;
}

/* Another core often wrote the batch, and the filter is the first to read it. */
ALWAYS_INLINE void prefetch_group(const struct batch *batch, size_t from) {
    for (size_t i = 0; i < GROUP_ACCESSES; i += ADDRESSES_PER_HOST_LINE)
        __builtin_prefetch(batch->addresses + from + i);
    for (size_t i = 0; i < GROUP_ACCESSES; i += 2 * (size_t)ADDRESSES_PER_HOST_LINE)
        __builtin_prefetch(batch->infos + from + i);
}

ALWAYS_INLINE uint64_t find_repeats_by_rules(struct filter *filter, const struct batch *batch,
                                             size_t from, size_t *count, struct site_sums *sums,
                                             enum summing summing) {
    return filter->rules.repeats == FIRST_REPEAT
               ? find_repeats(filter, batch, from, count, sums, summing, true)
               : find_repeats(filter, batch, from, count, sums, summing, false);
}

/* Apart from its caller, so that the loop has all the registers. */
static __attribute__((noinline)) uint64_t find_group(struct filter *filter,
                                                     const struct batch *batch, size_t from,
                                                     size_t *count, struct site_sums *sums) {
    if (sums->timers)
        return find_repeats_by_rules(filter, batch, from, count, sums, SUMS_COUNTS_AND_DELAYS);
    return sums->counter.items
               ? find_repeats_by_rules(filter, batch, from, count, sums, SUMS_COUNTS)
               : find_repeats_by_rules(filter, batch, from, count, sums, SUMS_NOTHING);
}

bool FOR_ISA(filter_accesses)(struct filter *filter, const struct batch *batch, size_t *index,
                              size_t end, struct site_sums *sums, struct error *error) {
    if (sums->timers && !sums->counter.items)
        sums->counter =
            (struct site_counter){filter->unwanted_counts, COUNT_OF(filter->unwanted_counts) - 1};
    while (*index < end && !sums->has_run_out && filter->passed.count < FILTER_ENOUGH_LOOKUPS) {
        size_t from = *index, count = min_u64(end - from, GROUP_ACCESSES);
        prefetch_group(batch, from + PREFETCH_ACCESSES);
        uint64_t repeats = find_group(filter, batch, from, &count, sums);
        *index += count;
        /* The last access before a stop passes. */
        repeats &= *index == end ? ~UINT64_C(1) : UINT64_MAX;
        repeats = filter->rules.repeats == EVERY_REPEAT ? 0 : repeats;
        uint64_t all = UINT64_MAX >> (GROUP_ACCESSES - count);
        if (!add_lookups(filter, batch, from, reverse_bits(~repeats) >> (GROUP_ACCESSES - count),
                         all, sums->counter, error))
            return false;
    }
    return true;
}
