/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Appends statements to a block, in the flat form that Valgrind wants back. */
#pragma once

#include "target_runner/tracer/tool/include/tool.h"

#include <pub_tool_machine.h>

static inline IRExpr *constant(ULong value) {
    return IRExpr_Const(IRConst_U64(value));
}

/* Returns a temporary that has the value. */
static inline IRExpr *bind(IRSB *out, IRExpr *value) {
    IRTemp temporary = newIRTemp(out->tyenv, typeOfIRExpr(out->tyenv, value));
    addStmtToIRSB(out, IRStmt_WrTmp(temporary, value));
    return IRExpr_RdTmp(temporary);
}

static inline IRExpr *unary(IRSB *out, IROp operation, IRExpr *operand) {
    return bind(out, IRExpr_Unop(operation, operand));
}

static inline IRExpr *binary(IRSB *out, IROp operation, IRExpr *left, IRExpr *right) {
    return bind(out, IRExpr_Binop(operation, left, right));
}

static inline IRExpr *load(IRSB *out, const ULong *variable) {
    return bind(out, IRExpr_Load(Iend_LE, Ity_I64, constant((ULong)variable)));
}

/* Adds a call of helper(tracer, argument), which is made if `guard` is NULL or holds. */
static inline void call_helper(IRSB *out, struct tracer *tracer, const HChar *name,
                               void (*helper)(struct tracer *, UWord), ULong argument,
                               IRExpr *guard) {
    IRDirty *call = unsafeIRDirty_0_N(0, name, VG_(fnptr_to_fnentry)((void *)helper),
                                      mkIRExprVec_2(constant((ULong)tracer), constant(argument)));
    if (guard)
        call->guard = guard;
    /* Without this, the optimiser could move a load of the cursor across the call. */
    call->mFx = Ifx_Modify;
    call->mAddr = constant((ULong)&tracer->writer.cursor);
    call->mSize = sizeof tracer->writer.cursor;
    addStmtToIRSB(out, IRStmt_Dirty(call));
}

static inline void store(IRSB *out, IRExpr *address, IRExpr *value) {
    addStmtToIRSB(out, IRStmt_Store(Iend_LE, address, value));
}
