/* What makes one build run different code on different hosts. */
#pragma once

struct host_text {
    char text[256];
};

/* The CPU's features by which libraries choose their code, as far as a traced Target sees them, and
 * any that GLIBC_TUNABLES hides. */
struct host_text host_cpu_features(void);

/* Such as "glibc 2.36". */
struct host_text host_c_library(void);
