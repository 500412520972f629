#include "pirate/pmu/call_counter.h"

#include "common/clock.h"
#include "common/numbers.h"
#include "pirate/pmu/perf_calls.h"

#include <errno.h>
#include <link.h>
#include <linux/hw_breakpoint.h>
#include <string.h>

enum { BREAKPOINT_REGISTERS = 4, TRIAL_CALLS = 200, TRIALS = 5 };
enum { MOST_LATE_TASKS = 256 }; /* with so many the rows are partial anyway */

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

static uint64_t address_in(const struct call_counter *counter, pid_t pid) {
    return procfs_address_of(procfs_live_thread(pid), counter->function->file.text,
                             counter->function->entries.offsets[0]);
}

/* A process inherits its parent's breakpoints. They serve it unless it has executed a program that
 * lies elsewhere. The first `known` of the armed tasks were armed before this process was found. */
static bool set_breakpoints(struct call_counter *counter, const struct watched_process *process,
                            size_t known, struct pids *threads, struct error *error) {
    struct armed_task *own = find_armed(counter, process->pid);
    const struct armed_task *source = own ? own : find_armed(counter, process->parent);
    uint64_t address = own && own->is_confirmed ? 0 : address_in(counter, process->pid);
    if (own)
        own->is_confirmed = true;
    if (!address)
        return true;
    if (!source || source >= counter->armed.items + known || source->address != address) {
        counter->late_tasks += known > 0;
        if (!procfs_add_threads(process->pid, threads, error))
            return false;
    }
    for (size_t i = 0; i < threads->list.count; i++) {
        if (!arm_thread(counter, threads->list.items[i], address, error))
            return false;
    }
    if (own)
        own->address = address;
    return own ||
           array_push(&counter->armed, ((struct armed_task){process->pid, address, false}), error);
}

static bool set_uprobes(struct call_counter *counter, const struct watched_process *process,
                        size_t known, struct pids *threads, struct error *error) {
    if (!find_armed(counter, process->pid) && !address_in(counter, process->pid))
        return true;
    bool ok = procfs_add_threads(process->pid, threads, error);
    for (size_t i = 0; ok && i < threads->list.count; i++) {
        struct armed_task thread = {.id = threads->list.items[i]};
        if (find_armed(counter, thread.id))
            continue;
        counter->late_tasks += known > 0;
        ok = arm_thread(counter, thread.id, 0, error) && array_push(&counter->armed, thread, error);
    }
    return ok;
}

/* Another process may get the id of one that has gone. */
static void forget_gone_processes(struct call_counter *counter, const struct usage_meter *meter) {
    for (size_t i = counter->armed.count; i-- > 0;) {
        if (!usage_find_process(meter, counter->armed.items[i].id) && counter->armed.count > 1)
            counter->armed.items[i] = counter->armed.items[--counter->armed.count];
    }
}

bool call_counter_update(struct call_counter *counter, const struct usage_meter *meter,
                         struct error *error) {
    struct pids threads = {0};
    bool ok = true, by_breakpoints = counter->method == CALLS_BY_BREAKPOINT;
    if (by_breakpoints)
        forget_gone_processes(counter, meter);
    for (size_t i = 0, known = counter->armed.count;
         ok && i < meter->processes.count && counter->late_tasks < MOST_LATE_TASKS; i++) {
        threads.list.count = 0;
        ok = (by_breakpoints ? set_breakpoints : set_uprobes)(counter, &meter->processes.items[i],
                                                              known, &threads, error);
    }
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
