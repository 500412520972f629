#include "analysis/model/profile/sampler.h"

#include "analysis/model/stack/site_numbers.h"
#include "common/numbers.h"
#include "common/random.h"

#include <string.h>

enum { PAGE_LINES = 64, MOST_SEEN_PAGES = 3 << 16, PLENTY = 150000, QUIET_BITS = 14 };

#define CHEAP_RATE (1.0 / 256)

/* A line is watched from its sample until its next use. If that use straddles lines, only the line
 * that was unused for longest may miss (see sample.is_superseded). To tell which line that is, a
 * watch notes whether the lines next to its own have been touched since the sample:
 *
 *    63     34       33              32        31                 0
 *   +---------+---------------+---------------+--------------------+
 *   |    0    | ABOVE_TOUCHED | BELOW_TOUCHED | the sample's index |
 *   +---------+---------------+---------------+--------------------+
 */
#define BELOW_TOUCHED (UINT64_C(1) << 32)
#define ABOVE_TOUCHED (UINT64_C(1) << 33)

struct sampler {
    struct sampler_settings settings;
    unsigned line_shift;
    struct filter *filter; /* for sampler_consumer */
    /* An access must be examined only if its line is new, or is watched, or has not been touched
     * since a line next to it began to be watched. Other lines are "quiet". This direct-mapped
     * table of pages has a bit for each line that is known to be. */
    struct quiet_page {
        uint64_t page; /* the complement of its number, so that a zeroed table is empty */
        uint64_t lines;
    } * quiet;
    struct profile profile;
    struct random random;

    double rate;
    uint8_t thinning;
    uint64_t next_time; /* of the next sampled access */
    uint64_t window_end;
    uint32_t window;
    struct map watched;       /* line to its watch, as drawn above */
    struct map watched_pages; /* a page to a word with a bit for each of its watched lines */
    struct map site_of_location;
    uint64_t last_location; /* that find_site was asked for, with its answer */
    uint32_t last_site;

    /* The lines used so far: maps a page of PAGE_LINES lines to a word with a bit for each line. To
     * keep the map under MOST_SEEN_PAGES, only one page in 2^seen_shift is followed, and each of
     * its lines stands for 2^seen_shift lines. */
    struct map seen;
    unsigned seen_shift;
};

struct sampler_settings sampler_defaults(void) {
    return (struct sampler_settings){
        .line_bytes = 64, .most_samples = 600000, .window = 1000000, .seed = 1, .first_rate = 1};
}

/* Every access in a window is sampled with the same probability, so the gaps are geometric. */
static void choose_next(struct sampler *sampler, uint64_t from) {
    const struct sampler_settings *settings = &sampler->settings;
    double rate = ldexp(sampler->rate, -sampler->thinning);
    uint64_t gap = rate < 1 ? (uint64_t)(log(1 - random_unit(&sampler->random)) / log1p(-rate)) : 0;
    for (sampler->next_time = from + gap; sampler->next_time >= sampler->window_end;) {
        uint64_t sleep = settings->hibernation
                             ? random_below(&sampler->random, 2 * settings->hibernation + 1)
                             : 0;
        sampler->next_time += sleep;
        sampler->window_end += sleep + settings->window;
        sampler->window += sampler->window < UINT32_MAX;
    }
}

struct sampler *sampler_new(const struct sampler_settings *settings, struct error *error) {
    struct sampler *sampler = allocate(1, sizeof *sampler, error);
    if (!sampler)
        return NULL;
    *sampler = (struct sampler){
        .settings = *settings,
        .line_shift = log2_u64(settings->line_bytes),
        .quiet = allocate(1 << QUIET_BITS, sizeof *sampler->quiet, error),
        .profile = {.line_bytes = settings->line_bytes, .hibernation = settings->hibernation},
        .random = {settings->seed},
        .rate = settings->first_rate,
        .window_end = settings->window};
    sampler->filter = filter_new((struct filter_rules){.line_shift = sampler->line_shift,
                                                       .sets = MAX_FILTER_CLASSES,
                                                       .isa = isa_best(),
                                                       .watcher = sampler_watcher(sampler)},
                                 error);
    if (sampler->filter && sampler->quiet &&
        array_push(&sampler->profile.sites, (struct profile_site){0}, error) &&
        array_reserve(&sampler->profile.samples,
                      min_u64(settings->most_samples, 1 << 20) + ACCESS_MAX_BYTES, error))
        return sampler;
    sampler_delete(sampler);
    return NULL;
}

void sampler_delete(struct sampler *sampler) {
    if (!sampler)
        return;
    free(sampler->filter);
    free(sampler->quiet);
    profile_free(&sampler->profile);
    map_free(&sampler->watched);
    map_free(&sampler->watched_pages);
    map_free(&sampler->site_of_location);
    map_free(&sampler->seen);
    free(sampler);
}

/* Sets `site` to the location's index in the profile's sites, adding it if it is new. Site 0 is for
 * the unknown location. */
static bool find_site(struct sampler *sampler, uint64_t location, uint32_t *site,
                      struct error *error) {
    struct profile *profile = &sampler->profile;
    if (location != sampler->last_location &&
        !(site_number(&sampler->site_of_location, location, &sampler->last_site, error) &&
          (sampler->last_site < profile->sites.count ||
           array_push(&profile->sites, ((struct profile_site){.location = location}), error))))
        return false;
    sampler->last_location = location;
    *site = sampler->last_site;
    return true;
}

static bool is_followed(const struct sampler *sampler, uint64_t page) {
    struct random hash = {page};
    return !sampler->seen_shift || random_next(&hash) >> (64 - sampler->seen_shift) == 0;
}

static void follow_fewer_pages(struct sampler *sampler) {
    struct map *seen = &sampler->seen;
    sampler->seen_shift++;
    for (size_t i = 0; i < seen->capacity; i++) {
        /* Removing an entry may move another into its place. */
        while (seen->entries[i].key_plus_one &&
               !is_followed(sampler, seen->entries[i].key_plus_one - 1))
            map_remove(seen, seen->entries[i].key_plus_one - 1);
    }
}

/* Notes that a line was used. If the line is new and its page is followed, sets `weight` to the
 * number of new lines that it stands for; otherwise leaves `weight` alone. */
static bool note_touch(struct sampler *sampler, uint64_t line, uint64_t *weight,
                       struct error *error) {
    if (sampler->seen.count >= MOST_SEEN_PAGES - 1)
        follow_fewer_pages(sampler);
    if (!is_followed(sampler, line / PAGE_LINES))
        return true;
    uint64_t *touched = map_add(&sampler->seen, line / PAGE_LINES, error),
             bit = UINT64_C(1) << line % PAGE_LINES;
    if (touched && !(*touched & bit)) {
        *touched |= bit;
        *weight = UINT64_C(1) << sampler->seen_shift;
        sampler->profile.lines += *weight;
    }
    return touched != NULL;
}

uint64_t sampler_novelty(const struct sampler *sampler, uint64_t line) {
    const uint64_t *touched = map_find(&sampler->seen, line / PAGE_LINES);
    bool is_new =
        is_followed(sampler, line / PAGE_LINES) && !(touched && *touched >> line % PAGE_LINES & 1);
    return (uint64_t)is_new << sampler->seen_shift;
}

uint64_t sampler_lines(const struct sampler *sampler) {
    return sampler->profile.lines;
}

void sampler_thin(struct sampler *sampler, unsigned thinning) {
    if (thinning == sampler->thinning)
        return;
    sampler->thinning = (uint8_t)thinning;
    choose_next(sampler, sampler->profile.accesses);
}

/* Doubles the length of the slots of cold misses, merging them in pairs, until `time` has a
 * slot. */
static void cover_time(struct profile *profile, uint64_t time) {
    for (; time >> profile->cold_shift >= COLD_SLOTS; profile->cold_shift++) {
        for (size_t i = 0; i < COLD_SLOTS; i++)
            profile->cold_misses[i] =
                i < COLD_SLOTS / 2 ? profile->cold_misses[2 * i] + profile->cold_misses[2 * i + 1]
                                   : 0;
    }
}

static uint64_t line_bit(uint64_t line) {
    return UINT64_C(1) << line % PAGE_LINES;
}

static uint64_t word_of(const struct map *pages, uint64_t page) {
    const uint64_t *word = map_find(pages, page);
    return word ? *word : 0;
}

/* The large map of watches seldom is in the host's cache, so this asks the map of pages first. */
static uint64_t *find_watch(const struct sampler *sampler, uint64_t line) {
    return word_of(&sampler->watched_pages, line / PAGE_LINES) & line_bit(line)
               ? map_find(&sampler->watched, line)
               : NULL;
}

static bool add_watch(struct sampler *sampler, uint64_t line, uint64_t watch, struct error *error) {
    uint64_t *lines = map_add(&sampler->watched_pages, line / PAGE_LINES, error),
             *entry = lines ? map_add(&sampler->watched, line, error) : NULL;
    if (!entry)
        return false;
    *lines |= line_bit(line);
    *entry = watch;
    return true;
}

static void remove_watch(struct sampler *sampler, uint64_t line) {
    if (!(*map_slot(&sampler->watched_pages, line / PAGE_LINES) &= ~line_bit(line)))
        map_remove(&sampler->watched_pages, line / PAGE_LINES);
    map_remove(&sampler->watched, line);
}

/* Keeps each sampled access with probability 1/2. */
static bool halve_rate(struct sampler *sampler, struct error *error) {
    struct profile *profile = &sampler->profile;
    uint64_t *new_index = allocate(profile->samples.count, sizeof *new_index, error);
    if (!new_index)
        return false;
    size_t kept = 0;
    bool keep = true;
    for (size_t i = 0, time = SIZE_MAX; i < profile->samples.count; i++) {
        if (profile->samples.items[i].time != time)
            keep = random_next(&sampler->random) >> 63;
        time = profile->samples.items[i].time;
        new_index[i] = keep ? kept : DANGLING;
        profile->samples.items[kept] = profile->samples.items[i];
        kept += keep;
    }
    profile->samples.count = kept;
    struct map old = sampler->watched;
    sampler->watched = (struct map){0};
    map_clear(&sampler->watched_pages);
    bool ok = map_reserve(&sampler->watched, old.count, error);
    for (size_t i = 0; ok && i < old.capacity; i++) {
        uint64_t watch = old.entries[i].value, index = new_index[(uint32_t)watch];
        if (old.entries[i].key_plus_one && index != DANGLING)
            ok = add_watch(sampler, old.entries[i].key_plus_one - 1,
                           index | (watch & (BELOW_TOUCHED | ABOVE_TOUCHED)), error);
    }
    map_free(&old);
    free(new_index);
    sampler->rate /= 2;
    return ok;
}

/* If `line`, one of the lines of an access's `span`, is watched, completes its sample and ends the
 * watch. Returns whether the line was watched. */
static bool end_watch(struct sampler *sampler, struct line_span span, uint64_t line, uint64_t time,
                      uint32_t site) {
    const uint64_t *watch = find_watch(sampler, line);
    if (!watch)
        return false;
    struct sample *sample = &sampler->profile.samples.items[(uint32_t)*watch];
    sample->distance = time - sample->time - 1;
    sample->reuse_site = site;
    sample->is_superseded = (line > span.first && !(*watch & BELOW_TOUCHED)) ||
                            (line < span.first + span.more && !(*watch & ABOVE_TOUCHED));
    remove_watch(sampler, line);
    return true;
}

static void tell_neighbour(struct sampler *sampler, uint64_t line, uint64_t flag) {
    uint64_t *watch = find_watch(sampler, line);
    if (watch)
        *watch |= flag;
}

static struct quiet_page *quiet_entry(struct quiet_page *table, uint64_t line) {
    return &table[line / PAGE_LINES * UINT64_C(0x9e3779b97f4a7c15) >> (64 - QUIET_BITS)];
}

/* The entry of the line's page, which is filled in if it was another page's. */
static struct quiet_page *quiet_page_of(struct sampler *sampler, uint64_t line) {
    struct quiet_page *entry = quiet_entry(sampler->quiet, line);
    const uint64_t page = line / PAGE_LINES;
    if (entry->page != ~page) {
        /* The first and the last line may be next to a watched line of another page. */
        const uint64_t watched = word_of(&sampler->watched_pages, page),
                       loud = watched | watched << 1 | watched >> 1 | line_bit(0) |
                              line_bit(PAGE_LINES - 1);
        *entry = (struct quiet_page){
            ~page,
            (is_followed(sampler, page) ? word_of(&sampler->seen, page) : UINT64_MAX) & ~loud};
    }
    return entry;
}

/* Samples an access: adds a sample and a watch for each of its lines. */
static bool begin_watches(struct sampler *sampler, struct filter *filter, struct line_span span,
                          uint64_t time, uint32_t site, struct error *error) {
    struct profile *profile = &sampler->profile;
    for (uint64_t line = span.first; line <= span.first + span.more; line++) {
        /* Of two lines that were last used together, the lower counts as the older. */
        uint64_t watch =
            profile->samples.count | (line < span.first + span.more ? ABOVE_TOUCHED : 0);
        if (!add_watch(sampler, line, watch, error) ||
            !array_push(&profile->samples,
                        ((struct sample){time, DANGLING, sampler->window, site, 0, false,
                                         sampler->thinning}),
                        error))
            return false;
    }
    /* The watched lines are no longer quiet. Nor are their two neighbours, so that the
     * next use of either takes the slow path and sets the flag in the watch. */
    for (uint64_t line = span.first - 1; line != span.first + span.more + 2; line++) {
        quiet_page_of(sampler, line)->lines &= ~line_bit(line);
        filter_forget(filter, line);
    }
    /* Sampling at a high rate slows the program, so a high rate is halved at fewer samples. */
    uint64_t most = sampler->settings.most_samples;
    if (profile->samples.count >
            (sampler->rate > CHEAP_RATE ? max_u64(most / 4, min_u64(most, PLENTY)) : most) &&
        !halve_rate(sampler, error))
        return false;
    choose_next(sampler, time + 1);
    return true;
}

/* The slow path for one access: ends the watches on its lines, notes the lines that are new, and
 * samples the access if a sample is due. */
static bool examine(struct sampler *sampler, struct filter *filter, struct line_span span,
                    uint64_t location, uint64_t time, struct error *error) {
    struct profile *profile = &sampler->profile;
    uint64_t cold_weight = 0;
    uint32_t site;
    bool was_quiet = true;
    if (!find_site(sampler, location, &site, error))
        return false;
    for (uint64_t line = span.first; line <= span.first + span.more; line++) {
        struct quiet_page *quiet = quiet_page_of(sampler, line);
        if (quiet->lines & line_bit(line))
            continue;
        if (!end_watch(sampler, span, line, time, site) &&
            !note_touch(sampler, line, &cold_weight, error))
            return false;
        was_quiet = false;
        quiet->lines |= line_bit(line);
    }
    if (!was_quiet) {
        tell_neighbour(sampler, span.first - 1, ABOVE_TOUCHED);
        tell_neighbour(sampler, span.first + span.more + 1, BELOW_TOUCHED);
    }
    profile->sites.items[site].cold_misses += cold_weight;
    profile->cold_misses[time >> profile->cold_shift] += cold_weight;
    return time != sampler->next_time || begin_watches(sampler, filter, span, time, site, error);
}

static uint64_t next_stop(void *context) {
    const struct sampler *sampler = context;
    return sampler->next_time - sampler->profile.accesses + 1;
}

/* The index of the first lookup from `i` on whose line is not known to be quiet, or `end`. Takes 1
 * off `*start` for each prefetch or flush on the way; `start` may be NULL if there is none. */
static inline size_t skip_quiet(struct quiet_page *table, const uint64_t *lookups, size_t i,
                                size_t end, uint64_t mark, uint64_t *start) {
    for (; i < end; i++) {
        const uint64_t line = lookup_line(lookups[i] & ~mark);
        const struct quiet_page *entry = quiet_entry(table, line);
        if (start && !lookup_is_access(lookups[i]))
            --*start;
        else if (entry->page != ~(line / PAGE_LINES) || !(entry->lines >> line % PAGE_LINES & 1))
            break;
    }
    return i;
}

/* An access that the filter drops repeats a line that is neither new nor watched, since
 * begin_watches makes the filter forget those. So the sampler misses nothing. */
static bool take_passed(void *context, struct filter *filter, const struct batch *part,
                        size_t first, const struct lookups *passed, struct error *error) {
    struct sampler *sampler = context;
    struct profile *profile = &sampler->profile;
    const uint64_t *lookups = passed->items, mark = filter->instruction_mark;
    uint64_t start = profile->accesses; /* less the prefetches and flushes, which take no time */
    cover_time(profile, start + part->count);
    for (size_t i = 0; i < passed->count; i++) {
        /* The last access is always examined, since a sample may be due. */
        i = filter->other_hints
                ? skip_quiet(sampler->quiet, lookups, i, passed->count - 1, mark, &start)
                : skip_quiet(sampler->quiet, lookups, i, passed->count - 1, mark, NULL);
        if (!lookup_is_access(lookups[i])) {
            start--;
            continue;
        }
        while (lookup_continues(lookups[i]))
            i--;
        size_t index = passed->accesses[i] - first;
        struct line_span span = {lookup_line(lookups[i] & ~mark), 0};
        for (; i + 1 < passed->count && lookup_continues(lookups[i + 1]); i++)
            span.more++;
        if (!examine(sampler, filter, span, batch_location(part, index), start + index, error))
            return false;
    }
    profile->accesses = start + part->count;
    profile->instructions += part->instructions;
    return true;
}

struct filter_watcher sampler_watcher(struct sampler *sampler) {
    return (struct filter_watcher){next_stop, sampler ? take_passed : NULL, sampler};
}

static bool take(void *context, const struct batch *batch, struct error *error) {
    const struct sampler *sampler = context;
    if (batch->warming)
        return true;
    struct batch rest = *batch, piece;
    do {
        if (!filter_take(sampler->filter, &rest, SIZE_MAX, &(struct site_sums){0}, &piece, error))
            return false;
        rest = batch_slice(&rest, piece.count, rest.count - piece.count);
    } while (rest.count);
    return true;
}

struct consumer sampler_consumer(struct sampler *sampler) {
    return (struct consumer){take, sampler};
}

bool sampler_finish(struct sampler *sampler, const struct stream *stream, const char *command,
                    struct profile *profile, struct error *error) {
    *profile = sampler->profile;
    sampler->profile = (struct profile){0};
    profile->command = duplicate(command, error);
    profile->flaw = duplicate(stream->flaw, error);
    bool ok = profile->command && profile->flaw &&
              array_reserve(&profile->modules, stream->modules.list.count, error);
    for (size_t i = 0; ok && i < stream->modules.list.count; i++) {
        const struct code_module *own = &stream->modules.list.items[i];
        struct code_module *module = &profile->modules.items[profile->modules.count++];
        *module = (struct code_module){.path = duplicate(own->path, error),
                                       .identity = own->is_growing ? file_identity_of(own->path)
                                                                   : own->identity};
        ok = module->path != NULL;
    }
    return ok;
}
