/* The binary formats of ChampSim. */
#include "analysis/trace/formats/format.h"

/* A ChampSim record is one instruction. Each store or load is an 8-byte address, or 0 if unused.
 * The traces of the CloudSuite programs have longer records.
 *
 *     byte 0      8           9       10          16                32                 64
 *          +------+-----------+-------+-----------+-----------------+------------------+
 *          | pc   | is branch | taken | (skipped) | 2 stores        | 4 loads          |
 *          +------+-----------+-------+-----------+-----------------+------------------+
 *     byte 0      8           9       10          24                56          88          96
 *          +------+-----------+-------+-----------+-----------------+-----------+-----------+
 *          | pc   | is branch | taken | (skipped) | 4 stores        | 4 loads   | (skipped) |
 *          +------+-----------+-------+-----------+-----------------+-----------+-----------+
 */
enum { CHAMPSIM_BYTES = 64, CLOUDSUITE_BYTES = 96, IS_BRANCH_AT = 8, TAKEN_AT = 9, LOADS = 4 };

static bool is_champsim_record(const unsigned char *record) {
    return record[IS_BRANCH_AT] <= 1 && record[TAKEN_AT] <= 1;
}

/* With the wrong size of record, most of what is taken for a pc is an unused address, and so 0. */
static bool has_champsim_records(const unsigned char *bytes, size_t count, size_t record_bytes) {
    size_t records = 0, without_pc = 0;
    for (size_t at = 0; at + TAKEN_AT < count; at += record_bytes, records++) {
        if (records < 16 && !is_champsim_record(bytes + at))
            return false;
        without_pc += !load_u64(bytes + at);
    }
    return records && load_u64(bytes) && without_pc * 8 < records;
}

static bool recognise_champsim(const unsigned char *bytes, size_t count) {
    return has_champsim_records(bytes, count, CHAMPSIM_BYTES);
}

static bool recognise_cloudsuite(const unsigned char *bytes, size_t count) {
    return has_champsim_records(bytes, count, CLOUDSUITE_BYTES);
}

static inline bool add_champsim_record(struct reader *reader, const unsigned char *record,
                                       size_t stores_at, size_t store_count, struct error *error) {
    const unsigned char *stores = record + stores_at, *loads = stores + 8 * store_count;
    if (!is_champsim_record(record))
        return fail(error, "this is not a %zu-byte ChampSim record", reader->format->record_bytes);
    reader_add(reader, ACCESS_INSTRUCTION, load_u64(record), 1);
    for (size_t i = 0; i < LOADS; i++) {
        uint64_t address = load_u64(loads + 8 * i);
        bool is_stored = false; /* a read-modify-write is one access */
        for (size_t k = 0; k < store_count; k++)
            is_stored |= address == load_u64(stores + 8 * k);
        if (address && !is_stored)
            reader_add(reader, ACCESS_READ, address, 1);
    }
    for (size_t i = 0; i < store_count; i++) {
        if (load_u64(stores + 8 * i))
            reader_add(reader, ACCESS_WRITE, load_u64(stores + 8 * i), 1);
    }
    return true;
}

static bool parse_champsim(struct reader *reader, const unsigned char *record,
                           struct error *error) {
    return add_champsim_record(reader, record, 16, 2, error);
}

static bool parse_cloudsuite(struct reader *reader, const unsigned char *record,
                             struct error *error) {
    return add_champsim_record(reader, record, 24, 4, error);
}

const struct format champsim_format = {.record_bytes = CHAMPSIM_BYTES,
                                       .recognise_bytes = recognise_champsim,
                                       .parse_record = parse_champsim};
const struct format cloudsuite_format = {.record_bytes = CLOUDSUITE_BYTES,
                                         .recognise_bytes = recognise_cloudsuite,
                                         .parse_record = parse_cloudsuite};
