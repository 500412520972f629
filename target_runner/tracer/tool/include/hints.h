/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Recognises prefetches, flushes and streaming stores (hints.c). */
#pragma once

#include "target_runner/tracer/tool/include/basics.h"

/* A prefetch, a flush or a streaming store. The address of the first two is base + (index << scale)
 * + displacement. A streaming store's is in Valgrind's own code for it. */
struct hint {
    UInt shape;           /* one of HINT_*, or 0 for any other instruction */
    Int base, index;      /* a register's number, NO_REGISTER or STACK_REGISTER */
    IROp index_extension; /* Iop_32Uto64 or Iop_32Sto64 if only its low half counts; or else 0 */
    UChar scale;
    Long displacement;
};

struct hint decode_hint(Addr instruction, UInt length);

/* Adds the code that computes the address of a prefetch or a flush. */
IRExpr *hint_address(const struct tracer *tracer, const struct hint *hint, IRSB *out);
