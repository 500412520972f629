/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "target_runner/tracer/tool/links.h"
#include "target_runner/tracer/tool/include/dataflow.h"
#include "target_runner/tracer/tool/include/hints.h"

#include "target_runner/tracer/tool/ir.h"

#include <libvex.h>
#include <pub_tool_libcbase.h>

enum { POSITION_STEP = sizeof(uint32_t), TOO_FAR = 255 };

void links_begin(struct link_finder *finder, struct tracer *tracer, IRSB *out) {
    UInt count = (UInt)out->tyenv->types_used;
    SizeT bytes = (count + 1) * sizeof(struct value_source);
    *finder = (struct link_finder){.tracer = tracer,
                                   .out = out,
                                   .temporary_count = count,
                                   .temporaries = VG_(memset)(LibVEX_Alloc(bytes), 0, bytes)};
    /* A core knows the stack pointer ahead of time. */
    for (UInt i = 0; i < INTEGER_REGISTERS; i++)
        finder->registers[i].registers =
            FIRST_REGISTER_AT + 8 * (Int)i == tracer->registers.stack_pointer_at ? 0 : 1U << i;
}

static struct value_source later_of(struct value_source a, struct value_source b) {
    if (a.order || b.order)
        return a.order > b.order ? a : b;
    return (struct value_source){.registers = a.registers | b.registers};
}

struct value_source source_of_atom(const struct link_finder *finder, const IRExpr *atom) {
    Bool is_known = atom && atom->tag == Iex_RdTmp && atom->Iex.RdTmp.tmp < finder->temporary_count;
    return is_known ? finder->temporaries[atom->Iex.RdTmp.tmp] : (struct value_source){0};
}

static struct value_source source_of_register(const struct link_finder *finder, Int number) {
    return number < 0 ? (struct value_source){0} : finder->registers[number];
}

struct value_source source_of_hint(const struct link_finder *finder, const struct hint *hint) {
    return later_of(source_of_register(finder, hint->base),
                    source_of_register(finder, hint->index));
}

static Int register_at(const struct link_finder *finder, Int offset) {
    Bool is_followed = offset >= FIRST_REGISTER_AT &&
                       offset < FIRST_REGISTER_AT + 8 * INTEGER_REGISTERS &&
                       offset / 8 != finder->tracer->registers.stack_pointer_at / 8;
    return is_followed ? (offset - FIRST_REGISTER_AT) / 8 : NO_REGISTER;
}

struct gathering {
    const struct link_finder *finder;
    struct value_source source;
};

static void gather(void *context, IRTemp operand) {
    struct gathering *gathering = context;
    gathering->source = later_of(gathering->source, gathering->finder->temporaries[operand]);
}

static void follow_put(struct link_finder *finder, const IRStmt *statement) {
    Int number = register_at(finder, statement->Ist.Put.offset);
    if (number == NO_REGISTER)
        return;
    struct value_source *own = &finder->registers[number],
                        source = source_of_atom(finder, statement->Ist.Put.data);
    if (sizeofIRType(typeOfIRExpr(finder->out->tyenv, statement->Ist.Put.data)) < 4)
        source = later_of(source, *own);
    if (source.order != own->order || source.registers != own->registers)
        finder->unsaved |= 1U << number;
    *own = source;
}

void links_follow(struct link_finder *finder, const IRStmt *statement) {
    if (statement->tag == Ist_Put)
        follow_put(finder, statement);
    if (statement->tag != Ist_WrTmp)
        return;
    const IRExpr *value = statement->Ist.WrTmp.data;
    struct gathering gathering = {.finder = finder};
    if (value->tag == Iex_Get)
        gathering.source = source_of_register(finder, register_at(finder, value->Iex.Get.offset));
    for_each_operand(statement, gather, &gathering);
    finder->temporaries[statement->Ist.WrTmp.tmp] = gathering.source;
}

void links_note_load(struct link_finder *finder, IRTemp result, IRExpr *base, UInt offset) {
    finder->temporaries[result] =
        (struct value_source){.order = ++finder->load_count, .offset = offset, .base = base};
}

/* Where a register's source is kept, among a thread's registers and their two shadows. */
static Int source_offset(const struct tracer *tracer, UInt number) {
    return (Int)(tracer->registers.bytes + number * sizeof(UInt));
}

static IRExpr *source_on_entry(struct link_finder *finder, UInt number) {
    if (!finder->on_entry[number])
        finder->on_entry[number] =
            bind(finder->out, IRExpr_Get(source_offset(finder->tracer, number), Ity_I32));
    return finder->on_entry[number];
}

static IRExpr *position_of(struct link_finder *finder, struct value_source source) {
    IRSB *out = finder->out;
    if (source.order)
        return binary(out, Iop_Add32, unary(out, Iop_64to32, source.base),
                      IRExpr_Const(IRConst_U32(source.offset)));
    IRExpr *position = NULL;
    for (UInt rest = source.registers; rest; rest &= rest - 1) {
        IRExpr *next = source_on_entry(finder, (UInt)__builtin_ctz(rest));
        position = position ? binary(out, Iop_Max32U, position, next) : next;
    }
    return position ? position : IRExpr_Const(IRConst_U32(0));
}

void links_record(struct link_finder *finder, struct value_source source, IRExpr *base,
                  UInt offset) {
    if (source_is_none(source))
        return;
    IRExpr *position = position_of(finder, source);
    store(finder->out,
          binary(finder->out, Iop_Add64, base, constant(offset + offsetof(struct buffer, links))),
          position);
}

void links_save(struct link_finder *finder) {
    for (UInt rest = finder->unsaved; rest; rest &= rest - 1) {
        UInt number = (UInt)__builtin_ctz(rest);
        /* The old source may be needed further on. Valgrind drops this load if it is not. */
        source_on_entry(finder, number);
        addStmtToIRSB(finder->out, IRStmt_Put(source_offset(finder->tracer, number),
                                              position_of(finder, finder->registers[number])));
    }
    finder->unsaved = 0;
}

#if defined(VGA_amd64)

void links_move(struct buffer *buffer, UInt count, UChar *distances) {
    typedef UInt unsigned_words __attribute__((vector_size(16), may_alias));
    typedef Int words __attribute__((vector_size(16)));
    typedef char bytes __attribute__((vector_size(16), may_alias));
    unsigned_words *links = (unsigned_words *)buffer->links;
    unsigned_words own = (unsigned_words){0, 1, 2, 3} * POSITION_STEP + (UInt)(UWord)buffer->infos;
    for (UInt i = 0; i < count / 16; i++) {
        words steps[4];
#pragma GCC unroll 4
        for (UInt k = 0; k < 4; k++, own += 4 * POSITION_STEP) {
            steps[k] = (words)((own - *links) / POSITION_STEP);
            *links++ = (unsigned_words){0};
        }
        /* Packing saturates, so whatever is too far becomes TOO_FAR. */
        bytes packed =
            (bytes)__builtin_ia32_packuswb128(__builtin_ia32_packssdw128(steps[0], steps[1]),
                                              __builtin_ia32_packssdw128(steps[2], steps[3]));
        store_in_ring((ring_part *)distances + i,
                      (ring_part)(packed & (bytes)(packed != (char)TOO_FAR)));
    }
}

#else

void links_move(struct buffer *buffer, UInt count, UChar *distances) {
    for (UInt i = 0; i < count; i++) {
        UInt steps = ((UInt)(UWord)&buffer->infos[i] - buffer->links[i]) / POSITION_STEP;
        distances[i] = (UChar)(steps < TOO_FAR ? steps : 0);
        buffer->links[i] = 0;
    }
}

#endif

static UInt shifted(UInt position, UInt moved) {
    return position > moved * POSITION_STEP ? position - moved * POSITION_STEP : 0;
}

void links_shift(struct tracer *tracer, UInt moved, UInt kept) {
    UInt *links = tracer->writer.buffer->links;
    for (UInt i = 0; moved && i < kept; i++) {
        links[i] = shifted(links[moved + i], moved);
        links[moved + i] = 0;
    }
    const ThreadId id = tracer->threads.current;
    UInt sources[INTEGER_REGISTERS];
    if (!tracer->options.for_out_of_order || !moved || !tracer->threads.by_id[id].exists)
        return;
    VG_(get_shadow_regs_area)(id, (UChar *)sources, 1, 0, sizeof sources);
    for (UInt i = 0; i < INTEGER_REGISTERS; i++)
        sources[i] = shifted(sources[i], moved);
    VG_(set_shadow_regs_area)(id, 1, 0, sizeof sources, (const UChar *)sources);
}
