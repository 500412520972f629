#include "target_runner/work.h"

#include "common/text.h"

#include <ctype.h>
#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

#define FILE_PREFIX "file:"

const char *io_unit_name(size_t index) {
#define IO_UNIT_NAME(identifier, name, key) name,
    static const char *const names[] = {EACH_IO_UNIT(IO_UNIT_NAME)};
    return names[index];
}

bool work_unit_parse(struct work_unit *unit, const char *text, const char *program,
                     struct error *error) {
    *unit = (struct work_unit){.name = text};
    while (unit->kind < IO_UNITS && strcmp(text, io_unit_name(unit->kind)) != 0)
        unit->kind++;
    if (unit->kind < IO_UNITS)
        return true;
    if (strncmp(text, FILE_PREFIX, strlen(FILE_PREFIX)) == 0) {
        unit->path = text + strlen(FILE_PREFIX);
        return (*unit->path || fail_usage(error, "file: needs a path after it")) &&
               work_file_read(&(struct work_file){0}, unit->path, error);
    }
    unit->kind = WORK_FUNCTION;
    return !program || code_point_resolve(&unit->function, text, program, error) ||
           fail_usage(error,
                      "%s.\n  Besides functions, the units are reads, writes, bytes-read, "
                      "bytes-written and file:PATH",
                      error->message);
}

/* Drops a byte-order mark and zero bytes, which leaves the digits of UTF-16 too. */
static char *plain_text(char *bytes, size_t length) {
    size_t kept = 0;
    for (size_t i = 0; i < length; i++) {
        if (bytes[i] && (kept || (unsigned char)bytes[i] < 0x80))
            bytes[kept++] = bytes[i];
    }
    bytes[kept] = '\0';
    return text_trim(bytes);
}

bool work_file_read(struct work_file *file, const char *path, struct error *error) {
    char bytes[256], *end;
    int fd = open(path, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    ssize_t length = fd >= 0 ? pread(fd, bytes, sizeof bytes - 1, 0) : errno == ENOENT ? 0 : -1;
    bool ok = length >= 0 || fail(error, "cannot read the count in %s: %m", path);
    if (fd >= 0)
        close(fd);
    if (!ok)
        return false;
    const char *text = plain_text(bytes, (size_t)length);
    uint64_t count = *text ? strtoull(text, &end, 10) : file->last;
    if (*text && (!isdigit((unsigned char)*text) || *end || count > INT64_MAX))
        return fail(error, "%s should hold one decimal count and nothing else, but has \"%.40s\"",
                    path, text);
    file->total += !file->was_read ? 0 : count < file->last ? count : count - file->last;
    file->first_count = file->was_read ? file->first_count : count;
    file->first_rise = file->first_rise ? file->first_rise : file->total;
    file->has_restarted |= count < file->last;
    file->last = count;
    file->was_read = true;
    return true;
}
