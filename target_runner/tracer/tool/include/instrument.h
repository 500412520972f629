/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Adds the code that records a block's accesses (instrument.c). */
#pragma once

#include "target_runner/tracer/tool/include/basics.h"

/* Returns a copy of the block with the code added that records its accesses. `is_used` is from
 * find_used_values. */
IRSB *instrument_block(struct tracer *tracer, const IRSB *block, const Bool *is_used);
