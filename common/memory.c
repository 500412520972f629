#include "common/memory.h"



#include <string.h>

static void report_shortage(size_t count, size_t item_bytes, struct error *error) {
    error_set(error, ERROR_FAILURE,
              "out of memory: %.0f MB more were needed. Ask for fewer or smaller sizes, or raise "
              "the memory limit (ulimit -v)",
              (double)count * (double)item_bytes / 1e6);
}

void *allocate(size_t count, size_t item_bytes, struct error *error) {
    void *memory = calloc(count ? count : 1, item_bytes);
    if (!memory)
        report_shortage(count, item_bytes, error);
    return memory;
}

char *duplicate(const char *text, struct error *error) {
    char *copy = strdup(text);
    if (!copy)
        report_shortage(strlen(text), 1, error);
    return copy;
}

bool reserve(void *items_address, size_t *capacity, size_t count, size_t item_bytes,
             struct error *error) {
    if (count <= *capacity)
        return true;
    size_t grown = count > *capacity * 2 ? count : *capacity * 2;
    char *items;
    memcpy(&items, items_address, sizeof items);
    items = reallocarray(items, grown, item_bytes);
    if (!items) {
        report_shortage(grown, item_bytes, error);
        return false;
    }
    memset(items + *capacity * item_bytes, 0, (grown - *capacity) * item_bytes);
    memcpy(items_address, &items, sizeof items);
    *capacity = grown;
    return true;
}
