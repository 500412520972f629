#include "pirate/host/features.h"

#include "common/text.h"

#include <stdlib.h>
#include <string.h>
#include <sys/auxv.h>
#include <unistd.h>

/* Valgrind hides the features that it cannot run, such as AVX-512 and SVE, so those make no
 * difference. */
static void list_features(struct host_text *list) {
#if defined(__x86_64__)
#define FEATURE(name)                                                                              \
    { name, __builtin_cpu_supports(name) != 0 }
#elif defined(__aarch64__)
#define FEATURE(name)                                                                              \
    { #name, (getauxval(AT_HWCAP) & HWCAP_##name) != 0 }
#endif
    const struct {
        const char *name;
        bool is_present;
    } features[] = {
#if defined(__x86_64__)
        FEATURE("ssse3"),
        FEATURE("sse4.2"),
        FEATURE("avx"),
        FEATURE("avx2"),
        FEATURE("bmi"),
        FEATURE("fma"),
#elif defined(__aarch64__)
        FEATURE(ASIMD),
        FEATURE(AES),
        FEATURE(SHA2),
        FEATURE(CRC32),
        FEATURE(ATOMICS),
        FEATURE(ASIMDDP),
#endif
        {"", false}
    };
    for (size_t i = 0; features[i].name[0]; i++) {
        if (features[i].is_present)
            text_append(list->text, sizeof list->text, " ", "%s", features[i].name);
    }
}

struct host_text host_cpu_features(void) {
    struct host_text list = {""};
    list_features(&list);
    const char *tunables = getenv("GLIBC_TUNABLES");
    for (const char *at = tunables; at && (at = strstr(at, "glibc.cpu.")); at++)
        text_append(list.text, sizeof list.text, " ", "%.*s", (int)strcspn(at, ":"), at);
    return list;
}

struct host_text host_c_library(void) {
    struct host_text name = {"unknown"};
#if defined(_CS_GNU_LIBC_VERSION)
    confstr(_CS_GNU_LIBC_VERSION, name.text, sizeof name.text);
#endif
    return name;
}
