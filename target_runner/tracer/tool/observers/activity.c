/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Counts what the client does that a simulation of its accesses cannot show: its system calls, work
 * that it paces by a clock, and its units of --work. */
#include "target_runner/tracer/tool/include/activity.h"
#include "target_runner/tracer/tool/include/tool.h"

#include <pub_tool_vkiscnums.h>

/* Two readings that are closer than this belong together, as an end and the next start do. */
enum { LEAST_PACED_TICKS = 256 };

void on_clock_read(struct tracer *tracer, UWord unused) {
    (void)unused;
    struct thread *thread = &tracer->threads.by_id[tracer->threads.current];
    ULong now = thread->ticks_run + slot_ticks(tracer);
    if (thread->clock_read_at && now >= thread->clock_read_at + LEAST_PACED_TICKS) {
        tracer->writer.slot.activity.paced_ticks += now - thread->clock_read_at;
        tracer->writer.slot.activity.clock_reads++;
    }
    thread->clock_read_at = now;
}

static Bool reads_clock(UInt number) {
#if defined(VGA_amd64)
    if (number == __NR_time)
        return True;
#endif
    return number == __NR_clock_gettime || number == __NR_gettimeofday;
}

/* Natively, reading a clock needs no system call. How often a thread yields is up to the tracer. */
void activity_at_syscall(struct tracer *tracer, UInt number) {
    if (reads_clock(number)) {
        on_clock_read(tracer, 0);
    } else if (number != __NR_sched_yield) {
        tracer->threads.by_id[tracer->threads.current].clock_read_at = 0;
        tracer->writer.slot.activity.system_calls++;
    }
}

void on_work(struct tracer *tracer, UWord unused) {
    (void)unused;
    tracer->writer.slot.activity.work++;
}

/* These are the calls that the kernel counts in /proc/PID/io. */
void activity_after_syscall(struct tracer *tracer, UInt number, SysRes result) {
    Bool copies = number == __NR_sendfile || number == __NR_copy_file_range,
         reads = number == __NR_read || number == __NR_readv || number == __NR_pread64 ||
                 number == __NR_preadv || number == __NR_preadv2,
         writes = number == __NR_write || number == __NR_writev || number == __NR_pwrite64 ||
                  number == __NR_pwritev || number == __NR_pwritev2;
    if ((tracer->options.counts_reads && (reads || copies)) ||
        (tracer->options.counts_writes && (writes || copies)))
        tracer->writer.slot.activity.work += !tracer->options.counts_bytes ? 1
                                             : sr_isError(result)          ? 0
                                                                           : sr_Res(result);
}
