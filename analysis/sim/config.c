#include "analysis/sim/config.h"

#include "common/memory.h"
#include "common/numbers.h"
#include "common/text.h"
#include "common/units.h"

#include <ctype.h>
#include <fnmatch.h>
#include <inttypes.h>
#include <string.h>

/* A simulated line costs the host 8 bytes or more, so this limit allows 8 GB of tags. With 64-byte
 * lines that is a cache of 64G. */
#define MAX_SIMULATED_LINES (UINT64_C(1) << 30)

static const char *const policy_names[] = {EACH_POLICY(POLICY_NAME)};
static const char *const inclusion_names[] = {"non-inclusive", "inclusive", "exclusive"};

const char *policy_name(enum policy policy) {
    return policy_names[policy];
}

const char *inclusion_name(enum inclusion inclusion) {
    return inclusion_names[inclusion];
}

void sim_config_set_levels(struct sim_config *config, const struct level *levels, size_t count) {
    config->level_count = count;
    config->usable_llc_bytes = 0;
    for (size_t i = 0; i < count; i++) {
        config->levels[i] = levels[i];
        config->latency_cycles[i] = i ? 20 * (double)i - 10 : 1;
    }
    config->latency_cycles[count] = 130;
    /* What a desktop core of recent years takes, from its first level to memory. */
    static const double usual_load_cycles[MAX_LEVELS] = {4, 12, 40, 70, 100, 130};
    memcpy(config->out_of_order.latency_cycles, usual_load_cycles, sizeof usual_load_cycles);
    config->out_of_order.latency_cycles[count] = 240;
}

/* The parts of qlru-hXY-mX-rN-uN[-umo], in which mX may be mrXY. */
static bool parse_qlru(const char *text, struct qlru_rules *rules, struct error *error) {
    char name[40];
    text_set(name, "%s", text);
    for (char *at = name; *at; at++)
        *at = (char)(*at == '_' ? '-' : tolower((unsigned char)*at));
    *rules = (struct qlru_rules){.has_rare_fill_age = fnmatch("*-mr[0-3][0-3]-*", name, 0) == 0,
                                 .updates_on_miss_only = fnmatch("*-umo", name, 0) == 0};
    char pattern[64];
    text_set(pattern, "qlru-h[0-2][01]-m%s-r[0-2]-u[0-3]%s",
             rules->has_rare_fill_age ? "r??" : "[0-3]", rules->updates_on_miss_only ? "-umo" : "");
    if (fnmatch(pattern, name, 0) != 0 || strncmp(name, "qlru-h01", 8) == 0)
        return fail_usage(
            error,
            "expected a name such as qlru-h00-m1-r0-u1, with h21, h20, h11, h10 or h00; "
            "m0 to m3, or mr31 and the like; r0 to r2; u0 to u3; and perhaps -umo. Found \"%.40s\"",
            text);
    const char *fill = name + strlen("qlru-h00-m") + rules->has_rare_fill_age,
               *rest = strchr(fill, '-');
    rules->hit_at_3 = (uint8_t)(name[6] - '0');
    rules->hit_at_2 = (uint8_t)(name[7] - '0');
    rules->fill_age = (uint8_t)(fill[0] - '0');
    rules->rare_fill_age = (uint8_t)(rules->has_rare_fill_age ? fill[1] - '0' : 0);
    rules->replacement = (uint8_t)(rest[2] - '0');
    rules->update = (uint8_t)(rest[5] - '0');
    return rules->update < 2 || rules->replacement == 1 ||
           fail_usage(error, "%s: u2 and u3 may leave no way of age 3, so they need r1", name);
}

bool level_parse_policy(const char *text, struct level *level, struct error *error) {
    int policy = POLICY_QLRU;
    bool is_qlru = strncasecmp(text, "qlru", 4) == 0;
    /* On its own, the name stands for the policy of Skylake's L3. */
    if (is_qlru ? !parse_qlru(text[4] ? text : "qlru-h11-m1-r0-u0", &level->qlru, error)
                : !text_choose(text, policy_names, COUNT_OF(policy_names), &policy, error))
        return false;
    level->policy = (enum policy)policy;
    return true;
}

struct policy_text level_policy_text(const struct level *level) {
    const struct qlru_rules *rules = &level->qlru;
    struct policy_text name;
    char fill[16];
    text_set(fill, rules->has_rare_fill_age ? "r%d%d" : "%d", rules->fill_age,
             rules->rare_fill_age);
    if (level->policy == POLICY_QLRU)
        text_set(name.text, "qlru-h%d%d-m%s-r%d-u%d%s", rules->hit_at_3, rules->hit_at_2, fill,
                 rules->replacement, rules->update, rules->updates_on_miss_only ? "-umo" : "");
    else
        text_set(name.text, "%s", policy_name(level->policy));
    return name;
}

bool level_parse_inclusion(const char *text, struct level *level, struct error *error) {
    int inclusion;
    if (!text_choose(text, inclusion_names, COUNT_OF(inclusion_names), &inclusion, error))
        return false;
    level->inclusion = (enum inclusion)inclusion;
    return true;
}

bool level_parse(const char *spec, struct level *level, struct error *error) {
    char copy[128];
    char *fields[4] = {0};
    size_t count = 0;
    text_set(copy, "%s", spec);
    char *rest = copy;
    while (rest && count < COUNT_OF(fields))
        fields[count++] = text_trim(strsep(&rest, ":"));
    if (count < 3 || rest || strlen(spec) >= sizeof copy)
        return fail_usage(error,
                          "expected SIZE:WAYS:POLICY[:inclusive|:exclusive], such as 8M:16:lru, "
                          "found \"%.60s\"",
                          spec);
    *level = (struct level){.ways = WAYS_FULL, .inclusion = NON_INCLUSIVE};
    if (!parse_bytes(fields[0], &level->bytes, error))
        return false;
    if (strcasecmp(fields[1], "full") != 0 &&
        !parse_count(fields[1], 1, MAX_SIMULATED_LINES, &level->ways, error))
        return fail_within(error, "the ways (a number, or \"full\")");
    return level_parse_policy(fields[2], level, error) &&
           (!fields[3] || level_parse_inclusion(fields[3], level, error));
}

bool sim_config_parse_latencies(struct sim_config *config, const char *list, struct error *error) {
    char copy[256];
    text_set(copy, "%s", list);
    char *rest = copy;
    size_t count = 0;
    for (; rest && count <= config->level_count; count++) {
        const char *item = text_trim(strsep(&rest, ","));
        config->latency_cycles[count] = 0;
        if (strcmp(item, "0") != 0 &&
            !parse_positive(item, "", &config->latency_cycles[count], error))
            return false;
    }
    if (rest || count <= config->level_count)
        return fail_usage(error,
                          "this machine needs %zu latencies: one for each cache level, then one "
                          "for memory",
                          config->level_count + 1);
    memcpy(config->out_of_order.latency_cycles, config->latency_cycles,
           sizeof config->latency_cycles);
    return true;
}

static uint64_t set_bytes(const struct level *level, uint64_t line_bytes) {
    return (level->ways == WAYS_FULL ? 1 : level->ways) * line_bytes;
}

static bool check_line_count(const char *option, uint64_t bytes, uint64_t line_bytes,
                             struct error *error) {
    if (bytes / line_bytes > MAX_SIMULATED_LINES)
        return fail_usage(error, "%s: %s is over the limit of %s for a simulated cache", option,
                          format_bytes(bytes).text,
                          format_bytes(MAX_SIMULATED_LINES * line_bytes).text);
    return true;
}

bool sim_config_check(const struct sim_config *config, struct error *error) {
    if (config->levels[0].inclusion == EXCLUSIVE)
        return fail_usage(error, "--cache: the first level cannot be exclusive, since it would "
                                 "hold only what a level above evicts; put one before it");
    for (size_t i = 0; i < config->level_count; i++) {
        const struct level *level = &config->levels[i];
        if (level->bytes < set_bytes(level, config->line_bytes))
            return fail_usage(error,
                              "--cache: level %zu (%s) is smaller than one set (%s); give it "
                              "fewer ways, or use a smaller --line",
                              i + 1, format_bytes(level->bytes).text,
                              format_bytes(set_bytes(level, config->line_bytes)).text);
        if (!check_line_count("--cache", level->bytes, config->line_bytes, error))
            return false;
    }
    const struct level *icache = &config->icache;
    if (icache->bytes &&
        (config->level_count < 2 || config->line_bytes < 16 || icache->inclusion != NON_INCLUSIVE ||
         icache->bytes < set_bytes(icache, config->line_bytes)))
        return fail_usage(error,
                          "--icache: it needs at least one set, lines of 16 bytes or more, and a "
                          "level below the first; and it is neither inclusive nor exclusive");
    return check_line_count("--icache", icache->bytes, config->line_bytes, error);
}

struct geometry level_geometry(const struct level *level, uint64_t line_bytes) {
    uint64_t lines = level->bytes / line_bytes;
    return level->ways == WAYS_FULL ? (struct geometry){1, lines, 0}
                                    : (struct geometry){lines / level->ways, level->ways, 0};
}

static bool shrinks_by_sets(const struct sim_config *config, uint64_t bytes) {
    const struct level *level = last_level(config);
    uint64_t way_bytes = level_geometry(level, config->line_bytes).sets * config->line_bytes;
    return config->shrink == SHRINK_SETS ||
           (config->shrink == SHRINK_EITHER && (bytes < way_bytes || bytes > level->bytes));
}

struct geometry resized_geometry(const struct sim_config *config, uint64_t bytes) {
    struct level level = *last_level(config);
    if (shrinks_by_sets(config, bytes)) {
        level.bytes = bytes;
        return level_geometry(&level, config->line_bytes);
    }
    uint64_t sets = level_geometry(&level, config->line_bytes).sets;
    uint64_t lines = bytes / config->line_bytes;
    return (struct geometry){sets, lines / sets, lines % sets};
}

bool sim_config_fit_sizes(const struct sim_config *config, struct sizes *sizes,
                          struct error *error) {
    const struct level *level = last_level(config);
    if (!sizes->count) {
        struct geometry whole = level_geometry(level, config->line_bytes);
        sizes_by_ways(sizes, whole.sets * whole.ways * config->line_bytes, whole.ways);
        /* In a small cache, the first of those steps may be below the least size that the level can
         * have: one set, or one way. */
        uint64_t least = config->shrink == SHRINK_SETS ? set_bytes(level, config->line_bytes)
                                                       : whole.sets * config->line_bytes;
        for (size_t i = 0; i < sizes->count; i++)
            sizes->bytes[i] = max_u64(sizes->bytes[i], least);
        if (config->usable_llc_bytes && sizes->count < MAX_SIZES) {
            sizes->bytes[sizes->count++] = max_u64(
                min_u64(config->usable_llc_bytes, level->bytes),
                config->shrink == SHRINK_WAYS ? least : set_bytes(level, config->line_bytes));
            qsort(sizes->bytes, sizes->count, sizeof *sizes->bytes, compare_u64);
        }
    }
    uint64_t largest = sizes->bytes[sizes->count - 1];
    if (config->shrink == SHRINK_EITHER) {
        uint64_t unit = set_bytes(level, config->line_bytes);
        if (shrinks_by_sets(config, sizes->bytes[0]) && sizes->bytes[0] < unit)
            return sizes_round(sizes, unit, "one set", error);
        for (size_t i = 0; i < sizes->count; i++)
            sizes->bytes[i] -=
                shrinks_by_sets(config, sizes->bytes[i]) ? sizes->bytes[i] % unit : 0;
        return check_line_count("--sizes", largest, config->line_bytes, error) &&
               sizes_round(sizes, config->line_bytes, "one line", error);
    }
    if (config->shrink == SHRINK_SETS)
        return check_line_count("--sizes", largest, config->line_bytes, error) &&
               sizes_round(sizes, set_bytes(level, config->line_bytes),
                           level->ways == WAYS_FULL ? "one line" : "one set", error);
    uint64_t way_bytes = level_geometry(level, config->line_bytes).sets * config->line_bytes;
    if (sizes->bytes[0] < way_bytes || largest > level->bytes)
        return fail_usage(error,
                          "--sizes: taking ways from this LLC gives %s to %s, and %s is outside "
                          "that; add --shrink sets to simulate any size",
                          format_bytes(way_bytes).text, format_bytes(level->bytes).text,
                          format_bytes(largest > level->bytes ? largest : sizes->bytes[0]).text);
    return sizes_round(sizes, config->line_bytes, "one line", error);
}

double model_cycles(const struct sim_config *config, double instructions, double accesses,
                    const double *missed) {
    double cycles = config->base_cpi * instructions + config->latency_cycles[0] * accesses;
    for (size_t i = 0; i < config->level_count; i++)
        cycles += (config->latency_cycles[i + 1] - config->latency_cycles[i]) * missed[i];
    return cycles;
}

double sim_cycles(const struct sim_config *config, const struct sim_counts *counts) {
    double missed[MAX_LEVELS];
    for (size_t i = 0; i < config->level_count; i++)
        missed[i] = (double)counts->missed[i];
    return model_cycles(config, (double)counts->instructions, (double)counts->accesses, missed);
}

void sim_counts_add_change(struct sim_counts *sum, const struct sim_counts *before,
                           const struct sim_counts *now) {
    sum->instructions += now->instructions - before->instructions;
    sum->accesses += now->accesses - before->accesses;
    for (size_t level = 0; level < MAX_LEVELS; level++)
        sum->missed[level] += now->missed[level] - before->missed[level];
    sum->fetches += now->fetches - before->fetches;
    sum->writebacks += now->writebacks - before->writebacks;
    sum->coherence_misses += now->coherence_misses - before->coherence_misses;
    sum->write_misses += now->write_misses - before->write_misses;
    sum->icache_misses += now->icache_misses - before->icache_misses;
}
