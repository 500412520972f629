/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Counts what the client does besides its accesses (activity.c). */
#pragma once

#include "target_runner/tracer/tool/include/basics.h"

void activity_at_syscall(struct tracer *tracer, UInt number);
void activity_after_syscall(struct tracer *tracer, UInt number, SysRes result);
/* Called by the added code at each entry of `work_function`. */
void on_work(struct tracer *tracer, UWord unused);

/* Called by the added code at an instruction that reads the CPU's own clock. */
void on_clock_read(struct tracer *tracer, UWord unused);
