#include "analysis/attribution/owners.h"

#include "analysis/symbols/library_code.h"
#include "common/map.h"
#include "common/numbers.h"
#include "common/text.h"

#include <string.h>

struct owners {
    struct culprits all;
    struct map by_hash; /* of an owner's names: 1 + its number */
    struct namer namer;
    char warning[512];
};

/* Takes over `place`. `columns` tells apart two calls that have the same names. */
static bool intern(struct owners *owners, enum culprit_kind kind, struct place_name place,
                   uint64_t columns, const char *name, uint16_t *owner, struct error *error) {
    const char *texts[] = {name, place.function, place.caller, place.module, place.file};
    uint64_t hash =
        ((place.address + columns) << 24) + ((uint64_t)place.line << 3) + kind + TEXT_HASH_START;
    bool is_whole = true;
    for (size_t i = 0; i < COUNT_OF(texts); i++) {
        is_whole &= texts[i] != NULL;
        hash = texts[i] ? text_hash(hash, texts[i]) : hash;
    }
    const uint64_t *known = map_find(&owners->by_hash, hash / 2);
    *owner = known ? (uint16_t)(*known - 1) : OWNER_UNKNOWN;
    if (!is_whole || known || owners->all.list.count == MOST_OWNERS) {
        place_name_free(&place);
        return is_whole;
    }
    uint64_t *number = culprits_add(&owners->all, kind, place, name, error)
                           ? map_add(&owners->by_hash, hash / 2, error)
                           : NULL;
    if (!number)
        return false;
    *number = owners->all.list.count;
    *owner = (uint16_t)(*number - 1);
    return true;
}

bool owners_named(struct owners *owners, enum culprit_kind kind, const char *name,
                  const char *module, uint16_t *owner, struct error *error) {
    struct place_name place = {duplicate("", error),
                               duplicate("", error),
                               text_printable(module, error),
                               duplicate("", error),
                               0,
                               0};
    return intern(owners, kind, place, 0, name, owner, error);
}

struct owners *owners_new(struct error *error) {
    struct owners *owners = allocate(1, sizeof *owners, error);
    uint16_t owner;
    if (owners && owners_named(owners, CULPRIT_OTHER, "other memory", "", &owner, error) &&
        owners_named(owners, CULPRIT_OTHER, "the allocator's records and free memory", "", &owner,
                     error) &&
        owners_named(owners, CULPRIT_STACK, "stacks", "", &owner, error))
        return owners;
    owners_delete(owners);
    return NULL;
}

void owners_delete(struct owners *owners) {
    if (!owners)
        return;
    culprits_free(&owners->all);
    map_free(&owners->by_hash);
    namer_close(&owners->namer);
    free(owners);
}

static struct open_module *open_module_of(struct owners *owners, const struct modules *modules,
                                          uint64_t number) {
    return namer_open(&owners->namer, modules->list.items, number);
}

struct symbols *owners_symbols(struct owners *owners, const struct modules *modules,
                               uint64_t module) {
    return open_module_of(owners, modules, module)->symbols;
}

/* The frames that name an owner: the one that allocated, and its caller. */
struct chosen_frames {
    size_t count;
    struct place_name names[2];
    /* Both calls' columns in one number. Without source lines, the low bits of their addresses. */
    uint64_t columns;
};

/* Chooses up to two of the calls' frames. With `is_strict`, library code is
 * passed over. */
static bool name_frames(struct owners *owners, const uint64_t *calls, size_t count,
                        const struct modules *modules, bool is_strict, struct chosen_frames *chosen,
                        struct error *error) {
    for (size_t call = 0; call < count && chosen->count < 2; call++) {
        struct open_module *module = open_module_of(owners, modules, location_module(calls[call]));
        struct source_place place;
        bool is_runtime = module->path && is_runtime_library(module->path);
        if (is_strict && is_runtime)
            continue;
        module_describe(module, calls[call], is_runtime ? FUNCTION_ONLY : WITH_INLINING, &place);
        for (size_t i = 0; i < place.frame_count && chosen->count < 2; i++) {
            const struct source_frame *frame = &place.frames[i];
            if (is_allocation_wrapper(frame->symbol) || (is_strict && is_library_frame(frame)))
                continue;
            struct place_name *name = &chosen->names[chosen->count++];
            chosen->columns = chosen->columns << 16 |
                              (frame->line ? (uint16_t)frame->column : (uint16_t)place.address);
            if (!module_name_frame(module, &place, i, name, error))
                return false;
            if (strcmp(name->function, "main") == 0 || strcmp(name->function, "_start") == 0)
                return true;
        }
    }
    return true;
}

bool owners_by_calls(struct owners *owners, enum culprit_kind kind, const uint64_t *calls,
                     size_t count, const struct modules *modules, uint16_t *owner,
                     struct error *error) {
    struct chosen_frames chosen = {0};
    struct place_name *names = chosen.names;
    char caller[MAX_NAME_BYTES] = "";
    bool ok = name_frames(owners, calls, count, modules, true, &chosen, error) &&
              (chosen.count || name_frames(owners, calls, count, modules, false, &chosen, error));
    *owner = OWNER_UNKNOWN;
    if (ok && chosen.count == 2)
        place_name_label(&names[1], true, caller, sizeof caller);
    place_name_free(&names[1]);
    if (!ok || !chosen.count) {
        place_name_free(&names[0]);
        return ok;
    }
    free(names[0].caller);
    names[0].caller = duplicate(caller, error);
    return intern(owners, kind, names[0], chosen.columns, "", owner, error);
}

void owners_note_no_allocator(struct owners *owners, const char *program) {
    text_set(owners->warning,
             "no malloc was found in %s, which is stripped or has an allocator of its own, so its "
             "heap is named by the mappings that hold it",
             program);
}

const char *owners_warning(const struct owners *owners) {
    return owners->warning;
}

void owners_note_size(struct owners *owners, uint16_t owner, uint64_t bytes) {
    double *peak = &owners->all.list.items[owner].peak_bytes;
    if (owner >= OWNER_STACKS && !(*peak >= (double)bytes))
        *peak = (double)bytes;
}

struct culprit *owners_add_row(const struct owners *owners, uint16_t owner, struct culprits *rows,
                               struct error *error) {
    const struct culprit *known = &owners->all.list.items[owner];
    struct place_name place;
    (void)place_name_copy(&place, &known->place, error); /* culprits_add checks it */
    struct culprit *row = culprits_add(rows, known->kind, place, known->name, error);
    if (row)
        row->peak_bytes = known->peak_bytes;
    return row;
}
