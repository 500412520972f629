#include "analysis/model/sampler.h"

#include "analysis/model/quiet_lines.h"
#include "common/map.h"
#include "common/numbers.h"
#include "common/random.h"

#include <string.h>

enum { PAGE_LINES = 64, MOST_SEEN_PAGES = 3 << 16, MOST_SITES = 1 << 20 };

struct sampler {
    struct sampler_settings settings;
    unsigned line_shift;
    quiet_kernel *skip_quiet;
    uint64_t *quiet;
    struct profile profile;
    struct random random;

    double rate;
    uint64_t next_time; /* of the next sampled access */
    uint64_t window_end;
    uint32_t window;
    struct map watched; /* line to its sample's index */
    struct map site_of_location;

    /* Page to a bit for each of its lines that was touched. Past MOST_SEEN_PAGES, only one page in
     * 2^seen_shift is followed, and stands for as many. */
    struct map seen;
    unsigned seen_shift;
};

struct sampler_settings sampler_defaults(void) {
    return (struct sampler_settings){.line_bytes = 64, .most_samples = 1000000, .window = 1000000, .seed = 1};
}

/* Every access in a window is sampled with the same probability, so the gaps are geometric. */
static void choose_next(struct sampler *sampler, uint64_t from) {
    const struct sampler_settings *settings = &sampler->settings;
    uint64_t gap = sampler->rate < 1 ? (uint64_t)(log(1 - random_unit(&sampler->random)) / log1p(-sampler->rate)) : 0;
    for (sampler->next_time = from + gap; sampler->next_time >= sampler->window_end;) {
        uint64_t sleep = settings->hibernation ? random_below(&sampler->random, 2 * settings->hibernation + 1) : 0;
        sampler->next_time += sleep;
        sampler->window_end += sleep + settings->window;
        sampler->window += sampler->window < UINT32_MAX;
    }
}

struct sampler *sampler_new(const struct sampler_settings *settings, struct error *error) {
    struct sampler *sampler = allocate(1, sizeof *sampler, error);
    if (!sampler)
        return NULL;
    *sampler = (struct sampler){.settings = *settings,
                                .line_shift = log2_u64(settings->line_bytes),
                                .skip_quiet = BEST_FOR_ISA(skip_quiet, isa_best()),
                                .quiet = allocate(QUIET_ENTRIES, sizeof *sampler->quiet, error),
                                .profile = {.line_bytes = settings->line_bytes, .hibernation = settings->hibernation},
                                .random = {settings->seed},
                                .rate = 1,
                                .window_end = settings->window};
    if (sampler->quiet && array_push(&sampler->profile.sites, (struct profile_site){0}, error) &&
        array_reserve(&sampler->profile.samples, min_u64(settings->most_samples, 1 << 20) + ACCESS_MAX_BYTES, error))
        return sampler;
    sampler_delete(sampler);
    return NULL;
}

void sampler_delete(struct sampler *sampler) {
    if (!sampler)
        return;
    free(sampler->quiet);
    profile_free(&sampler->profile);
    map_free(&sampler->watched);
    map_free(&sampler->site_of_location);
    map_free(&sampler->seen);
    free(sampler);
}

/* Site 0 is the unknown one. */
static bool find_site(struct sampler *sampler, uint64_t location, uint32_t *site, struct error *error) {
    struct profile *profile = &sampler->profile;
    const uint64_t *known = map_find(&sampler->site_of_location, location);
    *site = known ? (uint32_t)*known : 0;
    if (known || !location || profile->sites.count == MOST_SITES)
        return true;
    uint64_t *added = map_add(&sampler->site_of_location, location, error);
    if (!added)
        return false;
    *added = *site = (uint32_t)profile->sites.count;
    return array_push(&profile->sites, ((struct profile_site){.location = location}), error);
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
        while (seen->entries[i].key_plus_one && !is_followed(sampler, seen->entries[i].key_plus_one - 1))
            map_remove(seen, seen->entries[i].key_plus_one - 1);
    }
}

/* Sets `weight` to the number of new lines that this one stands for, if it is new. */
static bool note_touch(struct sampler *sampler, uint64_t line, uint64_t *weight, struct error *error) {
    if (sampler->seen.count >= MOST_SEEN_PAGES - 1)
        follow_fewer_pages(sampler);
    if (!is_followed(sampler, line / PAGE_LINES))
        return true;
    uint64_t *touched = map_add(&sampler->seen, line / PAGE_LINES, error), bit = UINT64_C(1) << line % PAGE_LINES;
    if (touched && !(*touched & bit)) {
        *touched |= bit;
        *weight = UINT64_C(1) << sampler->seen_shift;
        sampler->profile.lines += *weight;
    }
    return touched != NULL;
}

static void cover_time(struct profile *profile, uint64_t time) {
    for (; time >> profile->cold_shift >= COLD_SLOTS; profile->cold_shift++) {
        for (size_t i = 0; i < COLD_SLOTS; i++)
            profile->cold_misses[i] = i < COLD_SLOTS / 2 ? profile->cold_misses[2 * i] + profile->cold_misses[2 * i + 1] : 0;
    }
}

/* Keeps each sampled access with probability 1/2. */
static bool halve_rate(struct sampler *sampler, struct error *error) {
    struct profile *profile = &sampler->profile;
    uint64_t *new_index = allocate(profile->samples.count, sizeof *new_index, error);
    if (!new_index)
        return false;
    size_t kept = 0;
    for (size_t i = 0; i < profile->samples.count;) {
        bool keep = random_next(&sampler->random) >> 63 || (!kept && access_end(profile, i) == profile->samples.count);
        for (size_t end = access_end(profile, i); i < end; i++) {
            new_index[i] = keep ? kept : DANGLING;
            profile->samples.items[kept] = profile->samples.items[i];
            kept += keep;
        }
    }
    profile->samples.count = kept;
    struct map old = sampler->watched;
    sampler->watched = (struct map){0};
    bool ok = map_reserve(&sampler->watched, old.count, error);
    for (size_t i = 0; ok && i < old.capacity; i++) {
        if (old.entries[i].key_plus_one && new_index[old.entries[i].value] != DANGLING)
            *map_slot(&sampler->watched, old.entries[i].key_plus_one - 1) = new_index[old.entries[i].value];
    }
    map_free(&old);
    free(new_index);
    sampler->rate /= 2;
    return ok;
}

/* The slow path: ends the watches on an access's lines, notes new lines, and samples if it is due. */
static bool examine(struct sampler *sampler, const struct batch *batch, size_t index, struct error *error) {
    struct profile *profile = &sampler->profile;
    struct line_span span = batch_lines(batch, index, sampler->line_shift);
    uint64_t time = profile->accesses + index, cold_weight = 0;
    bool is_sampled = time == sampler->next_time;
    uint32_t site;
    if (!find_site(sampler, batch_location(batch, index), &site, error))
        return false;
    for (uint64_t line = span.first; line <= span.first + span.more; line++) {
        uint64_t *quiet = &sampler->quiet[QUIET_INDEX(line)];
        uint64_t *watch = *quiet == ~line ? NULL : map_find(&sampler->watched, line);
        if (watch) {
            struct sample *sample = &profile->samples.items[*watch];
            sample->distance = time - sample->time - 1;
            sample->reuse_site = site;
            if (!is_sampled)
                map_remove(&sampler->watched, line);
        } else if (*quiet != ~line && !note_touch(sampler, line, &cold_weight, error)) {
            return false;
        }
        *quiet = is_sampled ? 0 : ~line;
        if (!is_sampled)
            continue;
        struct sample sample = {time, DANGLING, sampler->window, site, 0};
        watch = watch ? watch : map_add(&sampler->watched, line, error);
        if (!watch || !array_push(&profile->samples, sample, error))
            return false;
        *watch = profile->samples.count - 1;
    }
    profile->sites.items[site].cold_misses += cold_weight;
    profile->cold_misses[time >> profile->cold_shift] += cold_weight;
    if (is_sampled && profile->samples.count > sampler->settings.most_samples && !halve_rate(sampler, error))
        return false;
    if (is_sampled)
        choose_next(sampler, time + 1);
    return true;
}

static bool take(void *context, const struct batch *batch, struct error *error) {
    struct sampler *sampler = context;
    struct profile *profile = &sampler->profile;
    if (batch->warming)
        return true;
    cover_time(profile, profile->accesses + batch->count);
    for (size_t i = 0; i < batch->count; i++) {
        size_t due = min_u64(sampler->next_time - profile->accesses, batch->count);
        /* The kernel works in whole vectors, so let it run past the sample that is due. */
        i = min_u64(due, sampler->skip_quiet(batch, i, min_u64(due + 7, batch->count), sampler->line_shift, sampler->quiet));
        if (i < batch->count && !examine(sampler, batch, i, error))
            return false;
    }
    profile->accesses += batch->count;
    profile->instructions += batch->instructions;
    return true;
}

struct consumer sampler_consumer(struct sampler *sampler) {
    return (struct consumer){take, sampler};
}

bool sampler_finish(struct sampler *sampler, const struct stream *stream, const char *command, struct profile *profile,
                    struct error *error) {
    *profile = sampler->profile;
    sampler->profile = (struct profile){0};
    profile->command = duplicate(command, error);
    profile->flaw = duplicate(stream->flaw, error);
    bool ok = profile->command && profile->flaw && array_reserve(&profile->modules, stream->modules.paths.count, error);
    for (size_t i = 0; ok && i < stream->modules.paths.count; i++) {
        const char *path = stream->modules.paths.items[i];
        struct profile_module *module = &profile->modules.items[profile->modules.count++];
        *module = (struct profile_module){duplicate(path, error), file_identity_of(path)};
        ok = module->path != NULL;
    }
    return ok;
}
