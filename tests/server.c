/* A program that serves requests, for the tests of --work and --control.
 *
 *   server REQUESTS [threads|forks|unreaped] [file PATH] [control FIFO]
 *
 * A request reads 2,000 lines of a table of 2M, and writes 100 bytes to /dev/null. With `control`,
 * as many requests of another kind come before, between and after two measured parts. */
#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

enum { TABLE_BYTES = 2 << 20, LINES = 2000, REPLY_BYTES = 100, BATCH = 20 };

static volatile char table[TABLE_BYTES];
static int sink;

__attribute__((noinline)) void handle_request(uint64_t seed, int lines) {
    static const char reply[REPLY_BYTES];
    for (int i = 0; i < lines; i++) {
        seed = seed * 6364136223846793005U + 1442695040888963407U;
        (void)table[seed >> 43];
    }
    if (write(sink, reply, sizeof reply) != sizeof reply)
        _exit(1);
}

static void *serve_batch(void *first) {
    for (uint64_t i = 0; i < BATCH; i++)
        handle_request(*(uint64_t *)first + i, LINES);
    return NULL;
}

static void write_text(const char *path, const char *text) {
    int fd = path ? open(path, O_WRONLY | O_CREAT, 0600) : -1;
    if (path && (write(fd, text, strlen(text)) < 0 || close(fd) != 0))
        _exit(1);
}

static void serve(uint64_t *done, uint64_t requests, const char *way, const char *file) {
    for (uint64_t end = *done + requests; *done < end;) {
        pthread_t thread;
        char text[32];
        if (strcmp(way, "threads") == 0) {
            pthread_create(&thread, NULL, serve_batch, done);
            pthread_join(thread, NULL);
        } else if (!*way) {
            serve_batch(done);
        } else if (fork() == 0) {
            serve_batch(done);
            _exit(0);
        } else {
            wait(NULL);
        }
        snprintf(text, sizeof text, "%llu\n", (unsigned long long)(*done += BATCH));
        write_text(file, text);
    }
}

static void serve_others(uint64_t requests, const char *fifo) {
    for (uint64_t i = 0; fifo && i < requests; i++)
        handle_request(i, 3 * LINES);
}

int main(int argc, char **argv) {
    const char *way = "", *file = NULL, *fifo = NULL;
    uint64_t requests = argc > 1 ? strtoull(argv[1], NULL, 10) : 0, done = 0;
    for (int i = 2; i < argc; i++) {
        if (strcmp(argv[i], "file") == 0)
            file = argv[++i];
        else if (strcmp(argv[i], "control") == 0)
            fifo = argv[++i];
        else
            way = argv[i];
    }
    signal(SIGCHLD, strcmp(way, "unreaped") == 0 ? SIG_IGN : SIG_DFL);
    sink = open("/dev/null", O_WRONLY);
    for (size_t i = 0; i < TABLE_BYTES; i += 4096)
        table[i] = 1;
    for (int part = 0; part < 2; part++) {
        serve_others(requests, fifo);
        write_text(fifo, "enable\n");
        serve(&done, requests / 2, way, file);
        write_text(fifo, "disable\n");
    }
    serve_others(requests, fifo);
    return 0;
}
