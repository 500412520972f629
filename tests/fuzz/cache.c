/* Lines of cache levels, then of latencies. A small machine that is accepted must also run. */
#include "analysis/sim/machine_file.h"
#include "analysis/sim/multisize/multisize.h"
#include "common/units.h"
#include "tests/fuzz/fuzz.h"

static void simulate(const struct sim_config *config) {
    struct sizes sizes = {0};
    struct error error;
    uint64_t addresses[256];
    uint32_t infos[256];
    struct multisize *multisize = sim_config_fit_sizes(config, &sizes, &error)
                                      ? multisize_new(config, &sizes, multisize_defaults(), &error)
                                      : NULL;
    if (!multisize)
        return;
    for (uint32_t i = 0; i < 256; i++) {
        addresses[i] = i * i * 24;
        infos[i] = access_info(i % 2, 1 + i % 16, 0);
    }
    struct consumer consumer = multisize_consumer(multisize);
    consumer.take(consumer.context,
                  &(struct batch){.count = 256, .addresses = addresses, .infos = infos}, &error);
    require(multisize_counts(multisize, 0).missed[0] <= 256);
    multisize_delete(multisize);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    char *text = strndup((const char *)data, size), *rest = text, *line = NULL;
    struct sim_config config;
    require(machine_named("generic", &config, &(struct error){0}));
    struct level levels[MAX_LEVELS];
    struct error error;
    size_t count = 0;
    bool is_small = true;
    while (count < MAX_LEVELS && (line = strsep(&rest, "\n")) &&
           level_parse(line, &levels[count], &error))
        is_small &= levels[count++].bytes <= 4 * MIB;
    sim_config_set_levels(&config, levels, count);
    config.shrink = size % 2 ? SHRINK_WAYS : SHRINK_SETS;
    if (line)
        sim_config_parse_latencies(&config, line, &error);
    if (count && sim_config_check(&config, &error) && is_small)
        simulate(&config);
    free(text);
    return 0;
}
