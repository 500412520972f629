#include "target_runner/tracer/allocators.h"

#include "common/memory.h"

#include <string.h>

bool is_allocator(const char *symbol, enum allocator_kind *kind) {
    /* Those of mimalloc, jemalloc and tcmalloc. */
    static const char *const prefixes[] = {"mi_", "je_", "_rjem_", "tc_"};
    static const struct {
        const char *name;
        enum allocator_kind kind;
    } functions[] = {{"malloc", ALLOCATOR_MALLOC},
                     {"valloc", ALLOCATOR_MALLOC},
                     {"pvalloc", ALLOCATOR_MALLOC},
                     {"mallocx", ALLOCATOR_MALLOC},
                     {"zalloc", ALLOCATOR_MALLOC},
                     {"malloc_aligned", ALLOCATOR_MALLOC},
                     {"zalloc_aligned", ALLOCATOR_MALLOC},
                     {"calloc", ALLOCATOR_CALLOC},
                     {"realloc", ALLOCATOR_REALLOC},
                     {"rallocx", ALLOCATOR_REALLOC},
                     {"realloc_aligned", ALLOCATOR_REALLOC},
                     {"memalign", ALLOCATOR_MEMALIGN},
                     {"aligned_alloc", ALLOCATOR_MEMALIGN},
                     {"posix_memalign", ALLOCATOR_POSIX_MEMALIGN},
                     {"free", ALLOCATOR_FREE},
                     {"dallocx", ALLOCATOR_FREE},
                     {"sdallocx", ALLOCATOR_FREE}};
    /* C++'s operators new and delete, for scalars and arrays. */
    *kind = strncmp(symbol, "_Zn", 3) == 0 ? ALLOCATOR_MALLOC : ALLOCATOR_FREE;
    if (strncmp(symbol, "_Znwm", 5) == 0 || strncmp(symbol, "_Znam", 5) == 0 ||
        strncmp(symbol, "_ZdlPv", 6) == 0 || strncmp(symbol, "_ZdaPv", 6) == 0)
        return !strstr(symbol + 5, "Pv") && !strstr(symbol, "PvS_") &&
               !strchr(symbol, '.'); /* the forms that only place an object have a pointer more */
    bool has_prefix = false;
    for (size_t i = 0; i < COUNT_OF(prefixes) && !has_prefix; i++) {
        has_prefix = strncmp(symbol, prefixes[i], strlen(prefixes[i])) == 0;
        symbol += has_prefix ? strlen(prefixes[i]) : 0;
    }
    size_t length = strcspn(symbol, "@");
    for (size_t i = 0; i < COUNT_OF(functions); i++) {
        *kind = functions[i].kind;
        if (strncmp(symbol, functions[i].name, length) == 0 && !functions[i].name[length])
            return has_prefix ||
                   functions[i].name[0] != 'z'; /* programs have a zalloc of their own */
    }
    return false;
}
