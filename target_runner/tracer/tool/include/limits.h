/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Works round Valgrind's limits, or reports them (limits.c). */
#pragma once

#include "target_runner/tracer/tool/include/basics.h"

/* Tells the tool in the next program which program /proc/self/exe was. */
#define PREVIOUS_PROGRAM_OPTION "--previous-program="

void limits_before_exec(void);
void limits_after_failed_syscall(UInt number, const UWord *arguments, UWord cause);
