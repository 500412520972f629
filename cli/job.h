/* What every verb of pirate-analyze has: its inputs, the machine it assumes, and its table. */
#pragma once

#include "analysis/model/profile.h"
#include "analysis/trace/reader.h"
#include "cli/settings.h"
#include "target_runner/target.h"

#define ANALYZE "pirate-analyze"

extern const struct option_group input_options;

/* A trace, a profile, a result folder or a program. */
struct job_input {
    const char *path; /* NULL for a program */
    char **argv;
    char *name;
    bool is_repeat; /* a program's output is then left out */
    int first_status;
    struct launch launch;
    struct stream *stream; /* while it is being read */
};

struct job {
    const struct arguments *arguments;
    struct sim_config config;
    struct sampler_settings sampling;
    bool wants_exact; /* of the profiles that it records */
    struct read_options reading;
    struct stretch stretch;
    ARRAY(struct job_input) inputs;
    struct output output;
    FILE *out;
    char flaw[1024]; /* why an input was not the whole run */
};

enum job_form { ONE_INPUT, MANY_INPUTS, ONE_FOLDER, MANY_FOLDERS };

/* Reads the shared options, runs `body`, and completes the table unless that failed. With
 * MANY_INPUTS, each further "--" starts another program. A flaw fails the job after its table. */
bool job_run(const struct arguments *arguments, enum job_form form, struct sim_config machine,
             bool (*body)(struct job *job, struct error *error), struct error *error);

/* Opens the input's stream. If `profile` is not NULL and the input is one, loads it instead and
 * leaves the stream NULL. */
bool job_open(struct job *job, struct job_input *input, struct profile *profile,
              struct error *error);

/* Closes the stream and notes its flaw. A program that has not ended is killed. */
void job_close(struct job *job, struct job_input *input);

/* Loads or samples the input's profile. Free it even after a failure. */
bool job_profile(struct job *job, struct job_input *input, struct profile *profile,
                 struct error *error);
