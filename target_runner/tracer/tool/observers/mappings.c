/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Tells the reader what the client maps, so that it can find the pages that processes share
 * (shared_pages.h). Unmapping is not told: nothing can touch the addresses until they are mapped
 * again. */
#include "target_runner/tracer/tool/include/mappings.h"
#include "target_runner/tracer/tool/include/tool.h"

#include <pub_tool_aspacemgr.h>
#include <pub_tool_libcbase.h>
#include <pub_tool_mallocfree.h>
#include <pub_tool_vki.h>
#include <pub_tool_vkiscnums.h>

enum {
    PAGES_PER_QUERY = 4096,
    /* Smaller writes by the kernel, such as a call's results, concern too few lines to matter. */
    SMALLEST_KERNEL_WRITE = 1024,
};

/* The reader takes small numbers for anonymous memory, so the two kinds of id have a top bit. */
#define FILE_ID (1ULL << 63)
#define SYSTEM_V_ID (1ULL << 62)

static void tell_mapping(struct tracer *tracer, Addr address, SizeT bytes, Bool is_shared) {
    const NSegment *segment = VG_(am_find_nsegment)(address);
    struct channel_range range = {.address = address, .bytes = bytes, .is_shared = is_shared};
    /* A mapping of the character device /dev/zero is anonymous memory. */
    if (segment && segment->kind == SkFileC && !VKI_S_ISCHR(segment->mode)) {
        range.file = FILE_ID | (segment->dev * 0x9e3779b97f4a7c15ULL + segment->ino);
        range.offset = (ULong)segment->offset + (address - segment->start);
    }
    tracer->spin.shares_memory |= is_shared;
    channel_publish(tracer, MARK_MAP, &range);
}

static void for_each_segment(struct tracer *tracer, UInt kinds,
                             void (*visit)(struct tracer *, const NSegment *)) {
    for (Int capacity = 256, count = -1; count < 0; capacity *= 4) {
        Addr *starts = VG_(malloc)("pirate.segments", (SizeT)capacity * sizeof *starts);
        count = VG_(am_get_segment_starts)(kinds, starts, capacity);
        for (Int i = 0; i < count; i++)
            visit(tracer, VG_(am_find_nsegment)(starts[i]));
        VG_(free)(starts);
    }
}

static void tell_segment(struct tracer *tracer, const NSegment *segment) {
    tell_mapping(tracer, segment->start, segment->end + 1 - segment->start, False);
    ownership_tell_segment(tracer, segment);
}

void mappings_tell_all(struct tracer *tracer) {
    for_each_segment(tracer, SkFileC, tell_segment);
}

void mappings_after_syscall(struct tracer *tracer, UInt number, const UWord *arguments,
                            Addr result) {
    if (number == __NR_mmap)
        tell_mapping(tracer, result, arguments[1], (arguments[3] & VKI_MAP_SHARED) != 0);
    if (number == __NR_mremap)
        channel_publish(tracer, MARK_MOVE,
                        &(struct channel_range){
                            .address = result, .bytes = arguments[2], .offset = arguments[0]});
    const NSegment *segment = number == __NR_shmat ? VG_(am_find_nsegment)(result) : NULL;
    tracer->spin.shares_memory |= segment != NULL;
    if (segment)
        channel_publish(tracer, MARK_MAP,
                        &(struct channel_range){.address = result,
                                                .bytes = segment->end + 1 - result,
                                                .file = SYSTEM_V_ID | (UInt)arguments[0],
                                                .is_shared = True});
}

void mappings_tell_kernel_write(struct tracer *tracer, Addr address, SizeT bytes) {
    if (bytes >= SMALLEST_KERNEL_WRITE && tracer->channel->has_company)
        channel_publish(tracer, MARK_KERNEL_WRITE,
                        &(struct channel_range){.address = address, .bytes = bytes});
}

static void lend_run(struct tracer *tracer, struct channel_range *run) {
    if (run->bytes)
        channel_publish(tracer, MARK_LEND, run);
    run->bytes = 0;
}

/* A page that was never touched is not shared, so only those that are in memory are lent. */
static void lend_segment(struct tracer *tracer, const NSegment *segment) {
    if (segment->kind == SkFileC ? !segment->hasW : !segment->hasR)
        return;
    struct channel_range run = {0};
    for (Addr at = segment->start, end = segment->end + 1; at < end;) {
        UChar resident[PAGES_PER_QUERY];
        SizeT pages = VG_MIN((end - at) / VKI_PAGE_SIZE, PAGES_PER_QUERY);
        if (own_syscall(__NR_mincore, at, pages * VKI_PAGE_SIZE, (UWord)resident, 0, 0) < 0)
            break;
        for (SizeT i = 0; i < pages; i++, at += VKI_PAGE_SIZE) {
            if (!run.bytes)
                run.address = at;
            if (resident[i] & 1)
                run.bytes += VKI_PAGE_SIZE;
            else
                lend_run(tracer, &run);
        }
    }
    lend_run(tracer, &run);
}

void mappings_lend(struct tracer *tracer) {
    for_each_segment(tracer, SkAnonC | SkFileC, lend_segment);
}
