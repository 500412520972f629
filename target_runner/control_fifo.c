#include "target_runner/control_fifo.h"

#include "common/memory.h"
#include "common/text.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

bool control_fifo_prepare(const char *path, struct error *error) {
    struct stat status;
    if (mkfifo(path, 0600) != 0 && errno != EEXIST)
        return fail_usage(error, "--control: cannot make the FIFO %s: %m", path);
    return (stat(path, &status) == 0 && S_ISFIFO(status.st_mode)) ||
           fail_usage(
               error,
               "--control: %s is not a FIFO; make one with mkfifo before anything writes to it",
               path);
}

bool control_fifo_open(struct control_fifo *fifo, const char *path, struct error *error) {
    if (!path)
        return true;
    /* As a writer too, so that the FIFO does not end when a script's echo closes it. */
    int fd = open(path, O_RDWR | O_NONBLOCK | O_CLOEXEC);
    *fifo = (struct control_fifo){.is_open = fd >= 0, .fd = fd};
    return fifo->is_open || fail(error, "--control: cannot open %s: %m", path);
}

static void drop(struct control_fifo *fifo, size_t count) {
    fifo->length -= count;
    memmove(fifo->text, fifo->text + count, fifo->length);
    fifo->text[fifo->length] = '\0';
}

enum fifo_command control_fifo_next(struct control_fifo *fifo) {
    static const char *const words[] = {[FIFO_ENABLE] = "enable", "disable", "stop"},
                             *const blanks = " \t\r\n";
    if (!fifo->is_open)
        return FIFO_NOTHING;
    ssize_t got = read(fifo->fd, fifo->text + fifo->length, sizeof fifo->text - 1 - fifo->length);
    fifo->length += got > 0 ? (size_t)got : 0;
    fifo->text[fifo->length] = '\0';
    while (fifo->length) {
        size_t length = strcspn(fifo->text, blanks);
        bool is_unfinished = false;
        /* The end of a line is not waited for, since printf may write none. */
        for (enum fifo_command command = FIFO_ENABLE; length && command < COUNT_OF(words);
             command++) {
            if (strncasecmp(fifo->text, words[command], strlen(words[command])) == 0) {
                drop(fifo, strlen(words[command]));
                return command;
            }
            is_unfinished |= strncasecmp(fifo->text, words[command], fifo->length) == 0;
        }
        if (is_unfinished)
            break;
        if (length && !fifo->unknown[0])
            text_set(fifo->unknown, "%.*s", (int)length, fifo->text);
        drop(fifo, length ? length : 1);
    }
    return FIFO_NOTHING;
}

void control_fifo_close(struct control_fifo *fifo, char *flaw, size_t capacity) {
    if (fifo->unknown[0])
        note_append(flaw, capacity, "--control got \"%s\", and knows only enable, disable and stop",
                    fifo->unknown);
    if (fifo->is_open)
        close(fifo->fd);
    *fifo = (struct control_fifo){0};
}
