/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Tells the reader of the client's mappings (mappings.c). */
#pragma once

#include "target_runner/tracer/tool/include/basics.h"

void mappings_tell_all(struct tracer *tracer);
void mappings_after_syscall(struct tracer *tracer, UInt number, const UWord *arguments,
                            Addr result);
void mappings_tell_kernel_write(struct tracer *tracer, Addr address, SizeT bytes);

/* Tells the reader which pages a fork will share. */
void mappings_lend(struct tracer *tracer);
