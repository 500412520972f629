#include "analysis/sim/machine_file.h"

#include "common/memory.h"
#include "common/numbers.h"
#include "common/text.h"
#include "common/units.h"

#include <string.h>

#define DECLARE_TEXT(identifier, name) extern const char machine_##identifier[];
#define MACHINE_TEXT(identifier, name) machine_##identifier,
EACH_MACHINE(DECLARE_TEXT)

static const char *const machine_names[] = {EACH_MACHINE(CHOICE_NAME)};
static const char *const prefetch_names[] = {"none", "stream"};
static const char *const shrink_names[] = {"sets", "ways", "ways-or-sets"};
static const char *const placement_names[] = {"virtual", "random"};
static const char *const timing_names[] = {"in-order", "out-of-order"};

#define MOST_CYCLES 1e6

const char *machine_text(const char *name) {
    static const char *const texts[] = {EACH_MACHINE(MACHINE_TEXT)};
    int index;
    struct error ignored;
    return text_choose(name, machine_names, COUNT_OF(machine_names), &index, &ignored)
               ? texts[index]
               : NULL;
}

bool machine_named(const char *name, struct sim_config *config, struct error *error) {
    int index;
    if (!text_choose(name, machine_names, COUNT_OF(machine_names), &index, error))
        return false;
    json_t *machine = json_loads(machine_text(name), 0, NULL);
    bool ok = machine ? machine_from_json(machine, config, error) : fail(error, "out of memory");
    json_decref(machine);
    return ok;
}

/* `known` has the keys, each between two spaces. */
static bool check_keys(json_t *object, const char *known, struct error *error) {
    const char *key;
    json_t *value;
    if (!json_is_object(object))
        return fail(error, "expected an object, in braces");
    json_object_foreach(object, key, value) {
        char spaced[80];
        text_set(spaced, " %.64s ", key);
        if (strchr(key, ' ') || !strstr(known, spaced))
            return fail(error, "\"%.64s\" is not a key; the keys here are:%s", key, known);
    }
    return true;
}

static bool check_number(json_t *value, double least, double most, double *number,
                         struct error *error) {
    *number = json_number_value(value);
    return (json_is_number(value) && *number >= least && *number <= most) ||
           fail(error, "%s a number from %g to %g", value ? "expected" : "it is missing; give",
                least, most);
}

static bool get_number(json_t *object, const char *key, double least, double most, double *number,
                       struct error *error) {
    return check_number(json_object_get(object, key), least, most, number, error) ||
           fail_within(error, "%s", key);
}

static bool get_count(json_t *object, const char *key, uint64_t most, uint64_t *count,
                      struct error *error) {
    double number;
    if (!get_number(object, key, 1, (double)most, &number, error))
        return false;
    *count = (uint64_t)number;
    return number == floor(number) || fail(error, "%s: expected a whole number", key);
}

/* A number of bytes, or a text such as "32K". */
static bool get_bytes(json_t *object, const char *key, uint64_t *bytes, struct error *error) {
    const char *text = json_string_value(json_object_get(object, key));
    return text ? parse_bytes(text, bytes, error) || fail_within(error, "%s", key)
                : get_count(object, key, UINT64_C(1) << 40, bytes, error);
}

/* `*text` stays as it is if the key is absent, which is an error if it is NULL. */
static bool get_text(json_t *object, const char *key, const char **text, struct error *error) {
    json_t *value = json_object_get(object, key);
    *text = value ? json_string_value(value) : *text;
    return *text ||
           fail(error, "%s: %s a text, in quotes", key, value ? "expected" : "it is missing; give");
}

/* An absent key means the first of the names. */
static bool get_choice(json_t *object, const char *key, const char *const *names, size_t count,
                       int *choice, struct error *error) {
    const char *text = names[0];
    return get_text(object, key, &text, error) &&
           (text_choose(text, names, count, choice, error) || fail_within(error, "%s", key));
}

static bool read_level(json_t *object, uint64_t line_bytes, struct level *level,
                       struct error *error) {
    const char *policy = NULL, *inclusion = inclusion_name(NON_INCLUSIVE);
    const char *ways = json_string_value(json_object_get(object, "ways"));
    json_t *sets = json_object_get(object, "sets");
    *level = (struct level){.ways = WAYS_FULL};
    if (!check_keys(object, " bytes ways policy inclusion latency_cycles sets ", error) ||
        !get_bytes(object, "bytes", &level->bytes, error) ||
        (!(ways && strcasecmp(ways, "full") == 0) &&
         !get_count(object, "ways", 1 << 30, &level->ways, error)) ||
        !get_text(object, "policy", &policy, error) ||
        !get_text(object, "inclusion", &inclusion, error) ||
        !(level_parse_policy(policy, level, error) || fail_within(error, "policy")) ||
        !(level_parse_inclusion(inclusion, level, error) || fail_within(error, "inclusion")))
        return false;
    if (!level_geometry(level, line_bytes).sets || level->bytes < line_bytes)
        return fail(error, "bytes: that is less than one set");
    return !sets || json_number_value(sets) == (double)level_geometry(level, line_bytes).sets ||
           fail(error, "sets: it does not agree with bytes and ways; leave it out");
}

static bool read_levels(json_t *machine, struct sim_config *config, struct error *error) {
    json_t *levels = json_object_get(machine, "levels"),
           *icache = json_object_get(machine, "icache");
    config->level_count = json_array_size(levels);
    if (config->level_count < 1 || config->level_count > MAX_LEVELS)
        return fail(error, "levels: expected a list of 1 to %d caches, innermost first",
                    MAX_LEVELS);
    for (size_t i = 0; i < config->level_count; i++) {
        json_t *level = json_array_get(levels, i);
        if (!read_level(level, config->line_bytes, &config->levels[i], error) ||
            !get_number(level, "latency_cycles", 0, MOST_CYCLES, &config->latency_cycles[i], error))
            return fail_within(error, "levels[%zu]", i);
    }
    if (config->levels[0].inclusion == EXCLUSIVE)
        return fail(error, "levels[0]: inclusion: the first level cannot be exclusive");
    if (icache && !json_is_null(icache) &&
        !read_level(icache, config->line_bytes, &config->icache, error))
        return fail_within(error, "icache");
    config->instruction_refs = config->icache.bytes != 0;
    if (json_object_get(machine, "usable_llc_bytes") &&
        !get_bytes(machine, "usable_llc_bytes", &config->usable_llc_bytes, error))
        return false;
    return get_number(machine, "memory_latency_cycles", 0, MOST_CYCLES,
                      &config->latency_cycles[config->level_count], error);
}

static bool read_out_of_order(json_t *object, struct sim_config *config, struct error *error) {
    struct out_of_order *core = &config->out_of_order;
    json_t *latencies = json_object_get(object, "latency_cycles");
    memcpy(core->latency_cycles, config->latency_cycles, sizeof core->latency_cycles);
    if (!check_keys(object,
                    " width window rename_registers miss_buffers mispredict_cycles tlb_entries "
                    "page_walk_cycles core_gb_s memory_gb_s latency_cycles ",
                    error))
        return false;
    if (latencies && json_array_size(latencies) != config->level_count + 1)
        return fail(error,
                    "latency_cycles: expected a list of %zu numbers: one for each level, then one "
                    "for memory",
                    config->level_count + 1);
    for (size_t i = 0; i < json_array_size(latencies); i++) {
        if (!check_number(json_array_get(latencies, i), 0, MOST_CYCLES, &core->latency_cycles[i],
                          error))
            return fail_within(error, "latency_cycles[%zu]", i);
    }
    return get_number(object, "width", 0.001, 1000, &core->width, error) &&
           get_count(object, "window", MAX_WINDOW, &core->window, error) &&
           get_count(object, "rename_registers", MAX_WINDOW, &core->rename_registers, error) &&
           get_count(object, "miss_buffers", MAX_MISS_BUFFERS, &core->miss_buffers, error) &&
           get_number(object, "mispredict_cycles", 0, MOST_CYCLES, &core->mispredict_cycles,
                      error) &&
           get_count(object, "tlb_entries", MAX_TLB_ENTRIES, &core->tlb_entries, error) &&
           get_number(object, "page_walk_cycles", 0, MOST_CYCLES, &core->page_walk_cycles, error) &&
           get_number(object, "core_gb_s", 0.001, 1e6, &core->core_gb_s, error) &&
           get_number(object, "memory_gb_s", 0.001, 1e6, &core->memory_gb_s, error);
}

static bool read_choices(json_t *machine, struct sim_config *config, struct error *error) {
    int prefetch, shrink, placement, timing;
    if (!get_choice(machine, "prefetch", prefetch_names, COUNT_OF(prefetch_names), &prefetch,
                    error) ||
        !get_choice(machine, "shrink", shrink_names, COUNT_OF(shrink_names), &shrink, error) ||
        !get_choice(machine, "page_placement", placement_names, COUNT_OF(placement_names),
                    &placement, error) ||
        !get_choice(machine, "timing", timing_names, COUNT_OF(timing_names), &timing, error))
        return false;
    config->prefetch = prefetch;
    config->shrink = (enum shrink)shrink;
    config->places_pages = placement;
    config->timing = (enum timing)timing;
    return true;
}

bool machine_from_json(json_t *machine, struct sim_config *config, struct error *error) {
    const char *name = NULL;
    uint64_t version;
    *config = (struct sim_config){.seed = 1};
    if (json_is_object(machine) &&
        !get_count(machine, "machine_format", UINT32_MAX, &version, error))
        return false;
    if (json_is_object(machine) && version > MACHINE_FORMAT_VERSION)
        return fail(error, "machine_format: this cache-pirate reads up to %d; upgrade it",
                    MACHINE_FORMAT_VERSION);
    if (!check_keys(machine,
                    " machine_format name description line_bytes levels icache "
                    "usable_llc_bytes memory_latency_cycles prefetch "
                    "shrink page_placement clock_ghz timing base_cpi out_of_order refs seed ",
                    error) ||
        !get_text(machine, "name", &name, error) ||
        !get_bytes(machine, "line_bytes", &config->line_bytes, error))
        return false;
    if (!*name || strlen(name) >= sizeof config->name)
        return fail(error, "name: expected 1 to %zu bytes", sizeof config->name - 1);
    if (!is_power_of_two(config->line_bytes) || config->line_bytes < MIN_SIZE_BYTES ||
        config->line_bytes > GIB)
        return fail(error, "line_bytes: expected a power of two from 8 to 1G");
    for (const char *at = name; *at; at++) {
        if ((unsigned char)*at < ' ' || *at == 0x7f ||
            ((unsigned char)*at == 0xc2 && (unsigned char)at[1] < 0xa0))
            return fail(error, "name: it has a control character, which a terminal would obey");
    }
    text_set(config->name, "%s", name);
    return read_levels(machine, config, error) && read_choices(machine, config, error) &&
           get_number(machine, "clock_ghz", 0.001, 1000, &config->clock_ghz, error) &&
           get_number(machine, "base_cpi", 0, 1000, &config->base_cpi, error) &&
           (read_out_of_order(json_object_get(machine, "out_of_order"), config, error) ||
            fail_within(error, "out_of_order"));
}

static json_t *level_json(const struct level *level, uint64_t line_bytes) {
    struct geometry geometry = level_geometry(level, line_bytes);
    uint64_t bytes = geometry.sets * geometry.ways * line_bytes;
    return json_pack("{sIsIsIssss}", "bytes", (json_int_t)bytes, "sets", (json_int_t)geometry.sets,
                     "ways", (json_int_t)geometry.ways, "policy", level_policy_text(level).text,
                     "inclusion", inclusion_name(level->inclusion));
}

static json_t *out_of_order_json(const struct sim_config *config) {
    const struct out_of_order *core = &config->out_of_order;
    json_t *latencies = json_array();
    for (size_t i = 0; i <= config->level_count; i++)
        json_array_append_new(latencies, json_real(core->latency_cycles[i]));
    return json_pack(
        "{sosfsIsIsIsfsIsfsfsf}", "latency_cycles", latencies, "width", core->width, "window",
        (json_int_t)core->window, "rename_registers", (json_int_t)core->rename_registers,
        "miss_buffers", (json_int_t)core->miss_buffers, "mispredict_cycles",
        core->mispredict_cycles, "tlb_entries", (json_int_t)core->tlb_entries, "page_walk_cycles",
        core->page_walk_cycles, "core_gb_s", core->core_gb_s, "memory_gb_s", core->memory_gb_s);
}

json_t *sim_config_json(const struct sim_config *config) {
    json_t *levels = json_array();
    for (size_t i = 0; i < config->level_count; i++) {
        json_t *level = level_json(&config->levels[i], config->line_bytes);
        json_object_set_new(level, "latency_cycles", json_real(config->latency_cycles[i]));
        json_array_append_new(levels, level);
    }
    json_t *machine = json_pack(
        "{sisssososIsssssssssfsfsfsssosI}", "machine_format",
        config->usable_llc_bytes ? MACHINE_FORMAT_VERSION : 1, "name", config->name, "levels",
        levels, "icache",
        config->icache.bytes ? level_json(&config->icache, config->line_bytes) : json_null(),
        "line_bytes", (json_int_t)config->line_bytes, "prefetch", prefetch_names[config->prefetch],
        "refs", config->instruction_refs ? "all" : "data", "shrink", shrink_names[config->shrink],
        "page_placement", placement_names[config->places_pages], "memory_latency_cycles",
        config->latency_cycles[config->level_count], "base_cpi", config->base_cpi, "clock_ghz",
        config->clock_ghz, "timing", timing_names[config->timing], "out_of_order",
        out_of_order_json(config), "seed", (json_int_t)config->seed);
    if (config->usable_llc_bytes)
        json_object_set_new(machine, "usable_llc_bytes",
                            json_integer((json_int_t)config->usable_llc_bytes));
    return machine;
}
