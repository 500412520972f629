#include "pirate/pmu/call_counter.h"

#include "common/clock.h"
#include "common/numbers.h"
#include "pirate/pmu/perf_calls.h"

#include <errno.h>
#include <link.h>
#include <linux/hw_breakpoint.h>
#include <string.h>

enum { BREAKPOINT_REGISTERS = 4, TRIAL_CALLS = 200, TRIALS = 5 };

const char *call_method_name(enum call_method method) {
    return method == CALLS_BY_BREAKPOINT ? "hardware breakpoint" : "uprobe";
}

static struct perf_event_attr breakpoint_at(uint64_t address) {
    return (struct perf_event_attr) {
        .type = PERF_TYPE_BREAKPOINT, .size = sizeof(struct perf_event_attr),
        .bp_type = HW_BREAKPOINT_X, .bp_addr = address,
#if defined(__aarch64__)
        .bp_len = HW_BREAKPOINT_LEN_4,
#else
        .bp_len = sizeof(long),
#endif
        .inherit = 1, .exclude_kernel = 1, .exclude_hv = 1
    };
}

/* A uprobe must not be inherited: the kernel would read `path` again, from the Target's memory, and
 * the Target's fork would fail. */
static struct perf_event_attr uprobe_at(const char *path, uint64_t offset) {
    char type[16];
    bool is_there = read_small_file("/sys/bus/event_source/devices/uprobe/type", type, sizeof type);
    return (struct perf_event_attr){.type =
                                        is_there ? (uint32_t)strtoul(type, NULL, 10) : INT32_MAX,
                                    .size = sizeof(struct perf_event_attr),
                                    .config1 = (uintptr_t)path,
                                    .config2 = offset};
}

static uint64_t read_count(int fd) {
    uint64_t count;
    return perf_read(fd, &count, sizeof count) == sizeof count ? count : 0;
}

static __attribute__((noinline)) void trial_function(volatile int *calls) {
    __asm__ volatile("" ::: "memory");
    ++*calls;
}

/* Turns the address at `context` into an offset in our own program's file. */
static int find_own_offset(struct dl_phdr_info *program, size_t size, void *context) {
    uint64_t *place = context, address = *place - program->dlpi_addr;
    (void)size;
    for (size_t i = 0; i < program->dlpi_phnum; i++) {
        const ElfW(Phdr) *segment = &program->dlpi_phdr[i];
        if (segment->p_type == PT_LOAD && address - segment->p_vaddr < segment->p_filesz)
            *place = address - segment->p_vaddr + segment->p_offset;
    }
    return 1;
}

static bool try_method(struct call_counting *counting, struct error *error) {
    void (*volatile function)(volatile int *) = trial_function;
    uint64_t offset = (uintptr_t)function;
    volatile int calls = 0;
    dl_iterate_phdr(find_own_offset, &offset);
    struct perf_event_attr attr = counting->method == CALLS_BY_BREAKPOINT
                                      ? breakpoint_at((uintptr_t)function)
                                      : uprobe_at("/proc/self/exe", offset);
    int fd = perf_open(&attr, 0, -1, -1);
    if (fd < 0)
        return fail(error, "a %s cannot be opened (%m)", call_method_name(counting->method));
    double costs[TRIALS];
    for (size_t trial = 0; trial < TRIALS; trial++) {
        uint64_t before = now_ns();
        for (int i = 0; i < TRIAL_CALLS; i++)
            function(&calls);
        costs[trial] = (double)(now_ns() - before) / TRIAL_CALLS;
    }
    uint64_t counted = read_count(fd);
    perf_close(fd);
    counting->cost_ns = median(costs, TRIALS);
    return counted == (uint64_t)calls ||
           fail(error, "a %s counted %d of %d calls", call_method_name(counting->method),
                (int)counted, calls);
}

bool call_counting_choose(const struct code_point *function, struct call_counting *counting,
                          struct error *error) {
    struct error first;
    counting->method = CALLS_BY_BREAKPOINT;
    if (function->entries.count <= BREAKPOINT_REGISTERS
            ? try_method(counting, &first)
            : fail(&first, "it has %zu entries, too many for hardware breakpoints",
                   function->entries.count))
        return true;
    counting->method = CALLS_BY_UPROBE;
    return try_method(counting, error) ||
           fail(error,
                "--work: the calls of %s cannot be counted: %s, and %s. Breakpoints need "
                "kernel.perf_event_paranoid=2, and uprobes root; reads, writes, bytes-read, "
                "bytes-written and file:PATH need nothing",
                function->name, first.message, error->message);
}

static struct armed_task *find_armed(const struct call_counter *counter, pid_t id) {
    for (size_t i = 0; i < counter->armed.count; i++) {
        if (counter->armed.items[i].id == id)
            return &counter->armed.items[i];
    }
    return NULL;
}

/* `address` is that of the first entry. */
static bool arm_thread(struct call_counter *counter, pid_t thread, uint64_t address,
                       struct error *error) {
    const struct entries *entries = &counter->function->entries;
    for (size_t i = 0; i < entries->count; i++) {
        struct perf_event_attr attr =
            counter->method == CALLS_BY_BREAKPOINT
                ? breakpoint_at(address + entries->offsets[i] - entries->offsets[0])
                : uprobe_at(counter->function->file.text, entries->offsets[i]);
        if (!array_reserve(&counter->fds, counter->fds.count + 1, error))
            return false;
        int fd = perf_open(&attr, thread, -1, -1);
        if (fd < 0)
            return errno == ESRCH || fail(error, "--work: cannot set a %s in thread %d: %m",
                                          call_method_name(counter->method), (int)thread);
        counter->fds.items[counter->fds.count++] = fd;
    }
    return true;
}

/* A process inherits its parent's breakpoints. They serve it unless it has executed a program that
 * lies elsewhere. `known` of the armed tasks were armed before this process began. */
static bool arm_process(struct call_counter *counter, const struct watched_process *process,
                        size_t known, struct pids *threads, struct error *error) {
    const struct armed_task *parent = find_armed(counter, process->parent);
    bool is_by_thread = counter->method == CALLS_BY_UPROBE;
    struct armed_task own = {process->pid, 0};
    if (find_armed(counter, process->pid) && !is_by_thread)
        return true;
    own.address =
        find_armed(counter, process->pid)
            ? 1
            : procfs_address_of(procfs_live_thread(process->pid), counter->function->file.text,
                                counter->function->entries.offsets[0]);
    bool inherits = !is_by_thread && parent && parent < counter->armed.items + known &&
                    parent->address == own.address;
    threads->list.count = 0;
    if (!own.address)
        return true;
    if (!inherits && !procfs_add_threads(process->pid, threads, error))
        return false;
    for (size_t i = 0; i < threads->list.count; i++) {
        struct armed_task thread = {threads->list.items[i], own.address};
        if (is_by_thread && find_armed(counter, thread.id))
            continue;
        counter->late_threads += is_by_thread && known;
        if (!arm_thread(counter, thread.id, own.address, error) ||
            (is_by_thread && !array_push(&counter->armed, thread, error)))
            return false;
    }
    return is_by_thread || array_push(&counter->armed, own, error);
}

bool call_counter_update(struct call_counter *counter, const struct usage_meter *meter,
                         struct error *error) {
    struct pids threads = {0};
    size_t known = counter->armed.count;
    bool ok = true;
    for (size_t i = 0; ok && i < meter->processes.count; i++)
        ok = arm_process(counter, &meter->processes.items[i], known, &threads, error);
    free(threads.list.items);
    return ok;
}

uint64_t call_counter_read(const struct call_counter *counter) {
    uint64_t total = 0;
    for (size_t i = 0; i < counter->fds.count; i++)
        total += read_count(counter->fds.items[i]);
    return total;
}

void call_counter_close(struct call_counter *counter) {
    for (size_t i = 0; i < counter->fds.count; i++)
        perf_close(counter->fds.items[i]);
    free(counter->fds.items);
    free(counter->armed.items);
    *counter = (struct call_counter){0};
}
