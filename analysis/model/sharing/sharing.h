/* Programs that share an LLC, predicted from one profile each.
 *
 * In both models a reuse misses if its own stack distance, plus the lines that the other programs
 * touch in the meantime, fills the cache. How many lines they touch depends on every program's CPI,
 * which in turn depends on its misses, so the models iterate to a fixed point.
 *
 * StatCC (Eklov, Black-Schaffer and Hagersten) scales the programs' sampled reuse distances by
 * their speeds, and merges them. A reuse's expected stack distance in the merged stream equals the
 * sum of what each program is expected to touch during the reuse, and is computed here as that sum.
 * PAW (Xiang and others) uses exact stack distances, and the whole distribution of the other
 * programs' footprints.
 *
 * The CPI comes from the in-order model, unless a program has a curve of its own. Then its misses
 * only say which size of cache, used alone, its share is like, and its speed is read off the curve
 * at that size. */
#pragma once

#include "analysis/model/profile/profile.h"
#include "analysis/model/sharing/corun.h"
#include "analysis/model/sharing/own_curve.h"

#define EACH_SHARING_MODEL(X) X(STATCC, "statcc") X(PAW, "paw")
#define SHARING_IDENTIFIER(identifier, name) SHARING_##identifier,
enum sharing_model { EACH_SHARING_MODEL(SHARING_IDENTIFIER) SHARING_MODEL_COUNT };

enum { SOLO_SIZES = 96 };

/* What the model keeps of a profile. */
struct sharer {
    enum sharing_model model;
    double instructions, accesses, cold_misses;
    double private_misses[MAX_LEVELS]; /* by level; they do not depend on the other programs */
    /* Above an exclusive LLC: the private cache's size, and the accesses for which it keeps an
     * unused line. Otherwise 0. */
    double private_lines, private_stay;
    struct reuse_groups reuses;
    struct footprints footprints;
    struct own_curve curve;
    double solo_misses[SOLO_SIZES]; /* in the whole LLC, and then in ever smaller parts of it */
};

/* The config's last level is the shared cache. A profile that has no instruction count is taken to
 * have `instructions_per_access`. PAW needs a profile that was recorded with --exact. The sharer
 * takes over `curve`, which may be empty, and keeps no pointer to the profile. Free the sharer even
 * after a failure. */
bool sharer_init(struct sharer *sharer, const struct profile *profile, struct own_curve curve,
                 enum sharing_model model, const struct sim_config *config,
                 double instructions_per_access, struct error *error);
void sharer_free(struct sharer *sharer);

/* Fills in `shares` for `count` programs that run together, at most MAX_SHARERS. Returns false if
 * the iteration did not converge; the shares are then its last estimate. Either all have a curve or
 * none has. Only those that have are held to `memory_gb_s`. */
bool sharing_predict(const struct sharer *const *sharers, size_t count,
                     const struct sim_config *config, double memory_gb_s, struct share *shares);
