/* A simulated machine as JSON, in the format of docs/formats.md. The built-in machines are such
 * files, in machines/, and are compiled in. */
#pragma once

#include "analysis/sim/config.h"

#include <jansson.h>

/* Version 2 has `usable_llc_bytes`. A machine without it is still written as version 1. */
enum { MACHINE_FORMAT_VERSION = 2 };

/* The one list of built-in machines: X(identifier, name). Each has the file machines/NAME.json. */
/* clang-format off */
#define EACH_MACHINE(X) \
    X(generic, "generic") \
    X(nehalem, "nehalem") \
    X(zen2, "zen2") \
    X(zen3, "zen3") \
    X(zen4, "zen4") \
    X(zen5, "zen5") \
    X(skylake, "skylake") \
    X(icelake_server, "icelake-server") \
    X(sapphire_rapids, "sapphire-rapids") \
    X(raptor_lake, "raptor-lake") \
    X(graviton3, "graviton3") \
    X(graviton4, "graviton4")
/* clang-format on */

/* The text of a built-in machine's file, or NULL if there is none of that name. Case is ignored. */
const char *machine_text(const char *name);

bool machine_named(const char *name, struct sim_config *config, struct error *error);

/* An error names the key that is wrong. The caller must still call sim_config_check. */
bool machine_from_json(json_t *machine, struct sim_config *config, struct error *error);

/* Besides the machine, this has the settings `refs` and `seed`, which machine_from_json passes
 * over. */
json_t *sim_config_json(const struct sim_config *config);
