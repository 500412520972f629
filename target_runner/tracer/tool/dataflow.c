/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Follows values through a block. Valgrind hands blocks over in flat form: each operand of an
 * expression is a constant or a temporary. */
#include "target_runner/tracer/tool/include/dataflow.h"
#include "target_runner/tracer/tool/include/tool.h"

#include <libvex.h>
#include <pub_tool_guest.h>
#include <pub_tool_libcbase.h>

struct visitor {
    void (*visit)(void *, IRTemp);
    void *context;
};

static void visit_atom(const IRExpr *atom, struct visitor visitor) {
    if (atom && atom->tag == Iex_RdTmp)
        visitor.visit(visitor.context, atom->Iex.RdTmp.tmp);
}

/* The list ends with NULL. */
static void visit_atoms(IRExpr *const *atoms, struct visitor visitor) {
    for (; *atoms; atoms++)
        visit_atom(*atoms, visitor);
}

#define VISIT(...) visit_atoms((IRExpr *[]){__VA_ARGS__, NULL}, visitor)

static void visit_operands(const IRExpr *value, struct visitor visitor) {
    switch (value->tag) {
    case Iex_GetI:
        VISIT(value->Iex.GetI.ix);
        break;
    case Iex_Qop: {
        const IRQop *details = value->Iex.Qop.details;
        VISIT(details->arg1, details->arg2, details->arg3, details->arg4);
        break;
    }
    case Iex_Triop: {
        const IRTriop *details = value->Iex.Triop.details;
        VISIT(details->arg1, details->arg2, details->arg3);
        break;
    }
    case Iex_Binop:
        VISIT(value->Iex.Binop.arg1, value->Iex.Binop.arg2);
        break;
    case Iex_Unop:
        VISIT(value->Iex.Unop.arg);
        break;
    case Iex_Load:
        VISIT(value->Iex.Load.addr);
        break;
    case Iex_ITE:
        VISIT(value->Iex.ITE.cond, value->Iex.ITE.iftrue, value->Iex.ITE.iffalse);
        break;
    case Iex_CCall:
        visit_atoms(value->Iex.CCall.args, visitor);
        break;
    default:
        visit_atom(value, visitor);
    }
}

void for_each_operand(const IRStmt *statement, void (*visit)(void *, IRTemp), void *context) {
    struct visitor visitor = {visit, context};
    switch (statement->tag) {
    case Ist_WrTmp:
        visit_operands(statement->Ist.WrTmp.data, visitor);
        break;
    case Ist_Put:
        VISIT(statement->Ist.Put.data);
        break;
    case Ist_PutI:
        VISIT(statement->Ist.PutI.details->ix, statement->Ist.PutI.details->data);
        break;
    case Ist_Store:
        VISIT(statement->Ist.Store.addr, statement->Ist.Store.data);
        break;
    case Ist_StoreG: {
        const IRStoreG *details = statement->Ist.StoreG.details;
        VISIT(details->addr, details->data, details->guard);
        break;
    }
    case Ist_LoadG: {
        const IRLoadG *details = statement->Ist.LoadG.details;
        VISIT(details->addr, details->alt, details->guard);
        break;
    }
    case Ist_CAS: {
        const IRCAS *details = statement->Ist.CAS.details;
        VISIT(details->addr, details->expdLo, details->dataLo, details->expdHi, details->dataHi);
        break;
    }
    case Ist_LLSC:
        VISIT(statement->Ist.LLSC.addr, statement->Ist.LLSC.storedata);
        break;
    case Ist_Dirty:
        visit_atoms(statement->Ist.Dirty.details->args, visitor);
        VISIT(statement->Ist.Dirty.details->guard, statement->Ist.Dirty.details->mAddr);
        break;
    case Ist_Exit:
        VISIT(statement->Ist.Exit.guard);
        break;
    default:
        break;
    }
}

static void mark_used(void *is_used, IRTemp temporary) {
    ((Bool *)is_used)[temporary] = True;
}

Bool *find_used_values(const IRSB *block) {
    SizeT count = (SizeT)block->tyenv->types_used;
    Bool *is_used = VG_(memset)(LibVEX_Alloc(count + 1), False, count);
    visit_atom(block->next, (struct visitor){mark_used, is_used});
    for (Int i = block->stmts_used - 1; i >= 0; i--) {
        const IRStmt *statement = block->stmts[i];
        if (statement->tag != Ist_WrTmp || is_used[statement->Ist.WrTmp.tmp] ||
            statement->Ist.WrTmp.data->tag == Iex_Load)
            for_each_operand(statement, mark_used, is_used);
    }
    return is_used;
}

static Bool is_stack_atom(const IRExpr *atom, const Bool *is_from_stack) {
    return atom->tag == Iex_RdTmp && is_from_stack[atom->Iex.RdTmp.tmp];
}

static Bool is_stack_value(const IRExpr *value, const Bool *is_from_stack) {
#if defined(VGA_amd64)
    const Int stack = offsetof(VexGuestArchState, guest_RSP),
              frame = offsetof(VexGuestArchState, guest_RBP);
#else
    const Int stack = offsetof(VexGuestArchState, guest_XSP),
              frame = offsetof(VexGuestArchState, guest_X29);
#endif
    if (value->tag == Iex_Get)
        return value->Iex.Get.offset == stack || value->Iex.Get.offset == frame;
    if (value->tag == Iex_Binop)
        return is_stack_atom(value->Iex.Binop.arg1, is_from_stack);
    return is_stack_atom(value, is_from_stack);
}

Bool *find_stack_values(const IRSB *block) {
    SizeT bytes = (SizeT)block->tyenv->types_used * sizeof(Bool);
    Bool *is_from_stack = VG_(memset)(LibVEX_Alloc(bytes), 0, bytes);
    for (Int i = 0; i < block->stmts_used; i++) {
        const IRStmt *statement = block->stmts[i];
        if (statement->tag == Ist_WrTmp)
            is_from_stack[statement->Ist.WrTmp.tmp] =
                is_stack_value(statement->Ist.WrTmp.data, is_from_stack);
    }
    return is_from_stack;
}
