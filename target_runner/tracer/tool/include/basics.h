/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What every part of the tool needs. */
#pragma once

#include "target_runner/tracer/channel.h"

#include <pub_tool_aspacemgr.h>
#include <pub_tool_basics.h>
#include <pub_tool_tooliface.h>

struct tracer; /* see tool.h */

/* The integer registers, which Valgrind stores one after another. */
#if defined(VGA_amd64)
enum { INTEGER_REGISTERS = 16 };
#else
enum { INTEGER_REGISTERS = 31 };
#endif
enum { FIRST_REGISTER_AT = 16, NO_REGISTER = -1, STACK_REGISTER = -2 };

/* How Valgrind stores a thread's registers. This is known once a block has been translated. */
struct register_layout {
    UInt bytes;
    Int stack_pointer_at;
};

/* Makes a system call of the tool's own, again if it is interrupted. Returns the result, or -errno.
 */
Word own_syscall(UWord number, UWord a, UWord b, UWord c, UWord d, UWord e);
