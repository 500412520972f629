/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Valgrind translates a prefetch into nothing, a flush into a note to itself, and a streaming store
 * into a plain one. So the tool recognises these few instructions from their bytes. */
#include "target_runner/tracer/tool/include/hints.h"
#include "target_runner/tracer/tool/include/tool.h"
#include "target_runner/tracer/tool/ir.h"

#include <pub_tool_libcbase.h>

#if defined(VGA_amd64)

enum { REX_BASE = 1, REX_INDEX = 2, SIB_FOLLOWS = 4, NO_INDEX = 4, ONLY_DISPLACEMENT = 5 };

/* `at` is the instruction's ModRM byte, and its displacement takes all the bytes up to `end`. */
static struct hint decode_operand(UInt shape, const UChar *at, const UChar *end, UInt rex) {
    struct hint hint = {.shape = shape, .index = NO_REGISTER};
    UInt mode = *at >> 6, base = *at & 7;
    Bool has_sib = base == SIB_FOLLOWS;
    if (has_sib) {
        UInt index = (*++at >> 3 & 7) | (rex & REX_INDEX ? 8 : 0);
        hint.index = index == NO_INDEX ? NO_REGISTER : (Int)index;
        hint.scale = *at >> 6;
        base = *at & 7;
    }
    Int displacement = end - ++at == 1 ? (Int)(*at ^ 0x80) - 0x80 : 0;
    if (end - at == sizeof displacement)
        VG_(memcpy)(&displacement, at, sizeof displacement);
    hint.base = mode == 0 && base == ONLY_DISPLACEMENT ? NO_REGISTER
                                                       : (Int)(base | (rex & REX_BASE ? 8 : 0));
    hint.displacement = displacement + (hint.base == NO_REGISTER && !has_sib ? (Long)end : 0);
    return hint;
}

static struct hint decode(const UChar *at, const UChar *end) {
    const struct hint none = {0}, streaming = {.shape = HINT_STREAMING_STORE};
    UInt rex = 0;
    while (at < end && (*at == 0x66 || *at == 0xf2 || *at == 0xf3 || *at == 0x2e || *at == 0x3e))
        at++;
    if (at < end && (*at & 0xf0) == 0x40)
        rex = *at++;
    if (end - at < 3)
        return none;
    /* The opcode follows 0F, or a VEX prefix of two or three bytes that stands for 0F. */
    UInt escape_bytes = at[0] == 0x0f                          ? 1
                        : at[0] == 0xc5                        ? 2
                        : at[0] == 0xc4 && (at[1] & 0x1f) == 1 ? 3
                                                               : 0;
    if (!escape_bytes || end - at < escape_bytes + 2 || at[escape_bytes + 1] >> 6 == 3)
        return none;
    UInt opcode = at[escape_bytes], extension = at[escape_bytes + 1] >> 3 & 7;
    if (opcode == 0x2b || opcode == 0xe7 || (opcode == 0xc3 && escape_bytes == 1))
        return streaming;
    if (escape_bytes == 1 && (opcode == 0x18 || opcode == 0x0d) && extension < 4)
        return decode_operand(HINT_PREFETCH, at + 2, end, rex);
    if (escape_bytes == 1 && opcode == 0xae && extension == 7)
        return decode_operand(HINT_FLUSH, at + 2, end, rex);
    return none;
}

#else

/* AArch64 has no store that is sure to pass the caches by, so STNP counts as a plain one. */
static struct hint decode(const UChar *at, const UChar *end) {
    UInt word = 0;
    if (end - at == sizeof word)
        VG_(memcpy)(&word, at, sizeof word);
    Int target = word & 31, base = word >> 5 & 31, index = word >> 16 & 31;
    struct hint hint = {
        .shape = HINT_PREFETCH, .base = base == 31 ? STACK_REGISTER : base, .index = NO_REGISTER};
    if ((word & 0xffffffe0) == 0xd50b7e20) /* DC CIVAC */
        return (struct hint){
            .shape = HINT_FLUSH, .base = target == 31 ? NO_REGISTER : target, .index = NO_REGISTER};
    if (target >> 3 & 1) /* not a prefetch of data */
        return (struct hint){0};
    if ((word & 0xffc00000) == 0xf9800000) { /* PRFM with an immediate */
        hint.displacement = (Long)(word >> 10 & 0xfff) * 8;
    } else if ((word & 0xffe00c00) == 0xf8800000) { /* PRFUM */
        hint.displacement = (Long)((word >> 12 & 0x1ff) ^ 0x100) - 0x100;
    } else if ((word & 0xffe00c00) == 0xf8a00800) { /* PRFM with a register */
        hint.index = index == 31 ? NO_REGISTER : index;
        hint.scale = word >> 12 & 1 ? 3 : 0;
        hint.index_extension = word >> 13 & 1 ? 0 : word >> 15 & 1 ? Iop_32Sto64 : Iop_32Uto64;
    } else {
        hint.shape = 0;
    }
    return hint;
}

#endif

struct hint decode_hint(Addr instruction, UInt length) {
    const UChar *code = (const UChar *)instruction; /* NOLINT(performance-no-int-to-ptr) */
    return decode(code, code + length);
}

static IRExpr *register_value(const struct tracer *tracer, Int number, IRSB *out) {
    if (number == NO_REGISTER)
        return constant(0);
    return bind(out, IRExpr_Get(number == STACK_REGISTER ? tracer->registers.stack_pointer_at
                                                         : FIRST_REGISTER_AT + 8 * number,
                                Ity_I64));
}

IRExpr *hint_address(const struct tracer *tracer, const struct hint *hint, IRSB *out) {
    IRExpr *index = register_value(tracer, hint->index, out);
    if (hint->index_extension)
        index = unary(out, hint->index_extension, unary(out, Iop_64to32, index));
    index = binary(out, Iop_Shl64, index, IRExpr_Const(IRConst_U8(hint->scale)));
    IRExpr *address = binary(out, Iop_Add64, register_value(tracer, hint->base, out), index);
    address = binary(out, Iop_Add64, address, constant((ULong)hint->displacement));
    /* A prefetch may be of any number, but the reader needs the top bits for address spaces. */
    return binary(out, Iop_And64, address, constant((1ULL << 48) - 1));
}
