/* Samples reuse distances from a stream, as in Eklov and Hagersten, "StatStack: Efficient Modeling
 * of LRU Caches". The length of the run is not known in advance, so the sampler starts at a high
 * rate, by default every access. Whenever it has too many samples, it drops half of them and halves
 * the rate. */
#pragma once

#include "analysis/model/profile/profile.h"
#include "analysis/trace/filter.h"

struct sampler_settings {
    uint64_t line_bytes;
    /* The limit on samples; a long run ends with at least about half as many. While the rate is
     * above 1 in 256, the limit is only max(most_samples / 4, min(most_samples, 150,000)). */
    uint64_t most_samples;
    uint64_t window;      /* the length in accesses of a window, in which samples may start */
    uint64_t hibernation; /* the mean number of accesses between two windows; 0 for no gaps */
    uint64_t seed;
    double first_rate; /* the share of the accesses that is sampled at the start */
};

struct sampler;

struct sampler_settings sampler_defaults(void);

struct sampler *sampler_new(const struct sampler_settings *settings, struct error *error);
void sampler_delete(struct sampler *sampler);

/* A sampler gets its accesses in one of two ways: as a consumer, or by watching the filter of a
 * simulation with the same line size. It ignores batches that are `warming`. */
struct consumer sampler_consumer(struct sampler *sampler);
struct filter_watcher sampler_watcher(struct sampler *sampler); /* nobody, for NULL */

/* Makes the sampler take only 2^-thinning of its usual samples from now on. Such a sample has a
 * sample_weight above 1. statstack_distances allows for that, but the curves, the hotspots and the
 * profile's file do not. */
void sampler_thin(struct sampler *sampler, unsigned thinning);

/* How many new lines this line stands for: 1 if the program has never used it, and otherwise 0.
 * Once the program has touched very many pages, only one page in n is followed. A new line then
 * gives n if its page is followed, and 0 if not. */
uint64_t sampler_novelty(const struct sampler *sampler, uint64_t line);

/* The number of distinct lines so far; an estimate once only some pages are followed. */
uint64_t sampler_lines(const struct sampler *sampler);

/* Moves what was sampled into `profile`, which must be freed even after a failure. The stream gives
 * the modules and the flaw. The sampler can then only be deleted. */
bool sampler_finish(struct sampler *sampler, const struct stream *stream, const char *command,
                    struct profile *profile, struct error *error);
