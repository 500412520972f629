/* The checksum would turn every mutation away, so it is mended first, and the models then run. */
#include "analysis/model/mrc/statcache.h"
#include "analysis/model/mrc/statstack.h"
#include "analysis/model/profile/profile_encoding.h"
#include "analysis/model/sharing/sharing.h"
#include "analysis/scaling/extrapolation.h"
#include "analysis/sim/machine_file.h"
#include "tests/fuzz/fuzz.h"

static void scale_itself(const struct profile *profile, const struct cache_shape *shape) {
    struct basis basis;
    struct extrapolation extrapolation;
    struct error error;
    require(basis_parse(DEFAULT_BASIS, &basis, &error));
    require(extrapolate(&extrapolation, (struct profile[]){*profile, *profile, *profile},
                        &(struct fit_setup){&basis, 3, {1, 2, 3}, 9}, shape, false, &error));
    extrapolation_free(&extrapolation);
}

static void share_with_itself(const struct profile *profile, enum sharing_model model) {
    struct sim_config config;
    require(machine_named("generic", &config, &(struct error){0}));
    struct sharer sharer;
    struct share shares[2];
    struct error error;
    if (sharer_init(&sharer, profile, (struct own_curve){0}, model, &config, 3, &error))
        sharing_predict((const struct sharer *[]){&sharer, &sharer}, 2, &config, INFINITY, shares);
    sharer_free(&sharer);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    struct error error;
    struct encoder encoder = {.error = &error};
    char *mended;
    FILE *file = open_memstream(&mended, &(size_t){0});
    encode_bytes(&encoder, data, size < 8 ? 0 : size - 8);
    encoder_finish(&encoder, file);
    fclose(file);
    struct path path;
    struct profile profile = {0};
    struct input *input = open_bytes((const uint8_t *)mended, size < 8 ? 8 : size, &path);
    if (input && profile_read(&profile, input, &error)) {
        struct sizes sizes = {2, {4 * profile.line_bytes, 4096 * profile.line_bytes}};
        struct cache_shape shape = {&sizes, profile.line_bytes, size % 2 * 2};
        struct estimate estimates[2];
        require(statstack_curve(&profile, size % 3 ? CONVERT_VICINITY : CONVERT_WINDOWS, &shape,
                                estimates, &error));
        require(estimates[0].miss_ratio <= 1 && estimates[1].miss_ratio >= 0);
        require(statcache_curve(&profile, &shape, estimates, &error));
        share_with_itself(&profile, size % 2 ? SHARING_PAW : SHARING_STATCC);
        if (profile.by_site.sites.count)
            scale_itself(&profile, &shape);
    }
    profile_free(&profile);
    input_close(input);
    free(mended);
    return 0;
}
