/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Removes each write to a guest register (a "put") that a later write in the same block overwrites.
 *
 * Valgrind normally does this before the tool sees the block, and then also drops the loads that
 * fed only those writes. The tracer must see every load, so main.c turns Valgrind's pass off and
 * runs this one, which leaves the loads in the block.
 *
 * As in Cachegrind, only the stack pointer is kept exact at an access that may fault, unless the
 * program can handle faults (see exactness.c). Then all registers are. */
#include "target_runner/tracer/tool/include/registers.h"
#include "target_runner/tracer/tool/include/hints.h"
#include "target_runner/tracer/tool/include/tool.h"

#include <pub_tool_libcbase.h>

enum { MAX_GUEST_BYTES = 4096 };

/* For each byte of the guest's registers: whether it is written again before anything can read it.
 * The block is scanned backwards, and this holds for the point that the scan has reached. */
struct overwritten {
    Bool bytes[MAX_GUEST_BYTES];
    Bool keeps_all_at_faults;
};

static void mark(struct overwritten *state, Int offset, Int bytes, Bool value) {
    VG_(memset)(state->bytes + offset, value, (SizeT)bytes);
}

static Bool is_overwritten(const struct overwritten *state, Int offset, Int bytes) {
    while (bytes && state->bytes[offset + bytes - 1])
        bytes--;
    return bytes == 0;
}

static void may_fault(struct overwritten *state, const VexGuestLayout *layout) {
    if (state->keeps_all_at_faults)
        mark(state, 0, layout->total_sizeB, False);
    else
        mark(state, layout->offset_SP, layout->sizeof_SP, False);
}

static void visit_expression(struct overwritten *state, const IRExpr *value,
                             const VexGuestLayout *layout) {
    if (value->tag == Iex_Get)
        mark(state, value->Iex.Get.offset, sizeofIRType(value->Iex.Get.ty), False);
    else if (value->tag == Iex_GetI)
        mark(state, 0, layout->total_sizeB, False);
    else if (value->tag == Iex_Load)
        may_fault(state, layout);
}

/* A division may fault too. Valgrind is free to put it off until its result is needed, so it would
 * no longer fault in its own instruction if the put of that result were removed. */
static Bool has_division(const IRSB *block) {
    for (Int i = 0; i < block->stmts_used; i++) {
        const IRExpr *value =
            block->stmts[i]->tag == Ist_WrTmp ? block->stmts[i]->Ist.WrTmp.data : NULL;
        if (value && value->tag == Iex_Binop && value->Iex.Binop.op >= Iop_DivU32 &&
            value->Iex.Binop.op < Iop_8Uto16)
            return True;
    }
    return False;
}

void drop_overwritten_puts(IRSB *block, const VexGuestLayout *layout, Bool may_handle_faults,
                           Bool traces_hints) {
    struct overwritten state;
    state.keeps_all_at_faults = may_handle_faults;
    if (layout->total_sizeB > MAX_GUEST_BYTES || (may_handle_faults && has_division(block)))
        return;
    mark(&state, 0, layout->total_sizeB, False);
    mark(&state, block->offsIP, layout->sizeof_IP, True);
    for (Int i = block->stmts_used - 1; i >= 0; i--) {
        const IRStmt *statement = block->stmts[i];
        switch (statement->tag) {
        case Ist_Put: {
            Int bytes = sizeofIRType(typeOfIRExpr(block->tyenv, statement->Ist.Put.data));
            if (is_overwritten(&state, statement->Ist.Put.offset, bytes))
                block->stmts[i] = IRStmt_NoOp();
            mark(&state, statement->Ist.Put.offset, bytes, True);
            break;
        }
        case Ist_WrTmp:
            visit_expression(&state, statement->Ist.WrTmp.data, layout);
            break;
        case Ist_Store:
        case Ist_StoreG:
        case Ist_LoadG:
            may_fault(&state, layout);
            break;
        case Ist_IMark: /* the added code finds a hint's address from the registers */
            if (traces_hints &&
                decode_hint(statement->Ist.IMark.addr, statement->Ist.IMark.len).shape)
                mark(&state, 0, layout->total_sizeB, False);
            break;
        case Ist_NoOp:
        case Ist_PutI:
            break;
        default: /* an exit or a helper may read any register */
            mark(&state, 0, layout->total_sizeB, False);
        }
    }
}
