#include "analysis/trace/formats/drmemtrace.h"

#include "common/map.h"

/* A drmemtrace record has a 2-byte type, a 2-byte size and an 8-byte address. The constants from
 * DR_READ to DR_LAST_TYPE are types. */
enum {
    DR_BYTES = 12,
    DR_READ = 0,
    DR_WRITE = 1,
    DR_FIRST_INSTRUCTION = 10,
    DR_LAST_INSTRUCTION = 16,
    DR_BUNDLE = 17,
    DR_THREAD = 22,
    DR_PROCESS = 24,
    DR_HEADER = 25,
    DR_FOOTER = 26,
    DR_MARKER = 28,
    DR_NOT_FETCHED = 29,
    DR_SYSENTER = 31,
    DR_TAKEN_JUMP = 48,
    DR_UNTAKEN_JUMP = 49,
    DR_LAST_TYPE = 127,
    DR_TIMESTAMP_MARKER = 2, /* a marker's size says which it is */
    DR_MOST_THREADS = 1 << 20,
    /* A fetch touches only the instruction's first line, as in DynamoRIO's own reuse analysis. */
    DR_FETCH_BYTES = 1,
};

struct drmemtrace_state {
    uint64_t next_pc;
    /* `processes` numbers the process ids from 1, and `space_of_thread` maps a thread id to its
     * address space. */
    struct map processes, space_of_thread;
    bool ends_at_timestamps;             /* a batch ends before each timestamp */
    uint64_t timestamp, batch_timestamp; /* the last of those, and the last before the batch */
};

static struct drmemtrace_state *state_of(const struct reader *reader) {
    _Static_assert(sizeof(struct drmemtrace_state) <= FORMAT_STATE_BYTES, "a reader has room");
    return reader->format_state;
}

bool drmemtrace_read_to_timestamp(struct reader *reader, struct batch *batch, uint64_t *timestamp,
                                  struct error *error) {
    struct drmemtrace_state *state = state_of(reader);
    state->ends_at_timestamps = reader->may_be_empty = true;
    state->batch_timestamp = state->timestamp;
    bool ok = reader->stream.read(&reader->stream, batch, error);
    *timestamp = state->batch_timestamp;
    return ok;
}

uint64_t drmemtrace_process(const struct reader *reader) {
    const struct map *processes = &state_of(reader)->processes;
    for (size_t i = 0; i < processes->capacity; i++) {
        if (processes->entries[i].key_plus_one)
            return processes->entries[i].key_plus_one - 1;
    }
    return 0;
}

static void close_drmemtrace(struct reader *reader) {
    map_free(&state_of(reader)->processes);
    map_free(&state_of(reader)->space_of_thread);
}

static bool recognise_drmemtrace(const unsigned char *bytes, size_t count) {
    return count >= 4 && load_u16(bytes) == DR_HEADER && load_u16(bytes + 2) == 0;
}

/* A bundle record stands for up to 8 instructions that directly follow the previous instruction in
 * memory. It gives only their lengths. */
static bool add_bundle(struct reader *reader, const unsigned char *lengths, unsigned count,
                       struct error *error) {
    if (count > 8)
        return fail(error, "a bundle holds at most 8 instructions, not %u", count);
    for (unsigned i = 0; i < count; i++) {
        reader_add(reader, ACCESS_INSTRUCTION, state_of(reader)->next_pc, DR_FETCH_BYTES);
        state_of(reader)->next_pc += lengths[i];
    }
    return true;
}

static bool note_process(struct reader *reader, uint32_t process, struct error *error) {
    if (state_of(reader)->processes.count + state_of(reader)->space_of_thread.count >
        DR_MOST_THREADS)
        return fail(error, "that is more than the limit of %d threads", DR_MOST_THREADS);
    uint64_t *number = map_add(&state_of(reader)->processes, process, error);
    uint64_t *space =
        number ? map_add(&state_of(reader)->space_of_thread, reader->thread, error) : NULL;
    if (!space)
        return false;
    *number = *number ? *number : state_of(reader)->processes.count;
    reader->space = *space = address_space(*number - 1);
    return true;
}

static bool parse_drmemtrace(struct reader *reader, const unsigned char *record,
                             struct error *error) {
    unsigned type = load_u16(record), size = load_u16(record + 2);
    uint64_t address = load_u64(record + 4);
    reader->end_is_due = type != DR_FOOTER;
    if (type == DR_READ || type == DR_WRITE)
        return reader_add_sized(reader, type == DR_WRITE ? ACCESS_WRITE : ACCESS_READ, address,
                                size, error);
    if ((type >= DR_FIRST_INSTRUCTION && type <= DR_LAST_INSTRUCTION) || type == DR_SYSENTER ||
        type == DR_TAKEN_JUMP || type == DR_UNTAKEN_JUMP) {
        state_of(reader)->next_pc = address + size;
        /* In a filtered trace, an instruction of size 0 is not counted. It only gives the pc of the
         * accesses that follow. */
        reader->pc = address;
        if (size)
            reader_add(reader, ACCESS_INSTRUCTION, address, DR_FETCH_BYTES);
        return true;
    }
    if (type == DR_BUNDLE)
        return add_bundle(reader, record + 4, size, error);
    if (type == DR_MARKER && size == DR_TIMESTAMP_MARKER) {
        state_of(reader)->timestamp = address;
        if (reader->batch.count || reader->batch.instructions)
            reader->batch.is_over = state_of(reader)->ends_at_timestamps;
        else
            state_of(reader)->batch_timestamp = address;
    }
    if (type == DR_NOT_FETCHED)
        reader->pc = address;
    if (type == DR_THREAD) {
        const uint64_t *space =
            map_find(&state_of(reader)->space_of_thread, reader->thread = (uint32_t)address);
        reader->space = space ? *space : reader->space;
        if (!reader->batch.count && !reader->batch.instructions)
            reader->batch.thread = reader->thread;
        reader->batch.is_over = reader->thread != reader->batch.thread;
    }
    if (type == DR_PROCESS)
        return note_process(reader, (uint32_t)address, error);
    return type <= DR_LAST_TYPE || fail(error, "%u is not a type of drmemtrace record", type);
}

const struct format drmemtrace_format = {.record_bytes = DR_BYTES,
                                         .recognise_bytes = recognise_drmemtrace,
                                         .parse_record = parse_drmemtrace,
                                         .close = close_drmemtrace,
                                         .has_threads = true,
                                         .closing_record = "the footer"};
