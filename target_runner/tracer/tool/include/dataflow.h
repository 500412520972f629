/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Follows the values within a block (dataflow.c). */
#pragma once

#include "target_runner/tracer/tool/include/basics.h"

/* Calls `visit` for each temporary that a statement reads. */
void for_each_operand(const IRStmt *statement, void (*visit)(void *, IRTemp), void *context);

/* By temporary: whether its value has any effect. The array lasts until the block is translated. */
Bool *find_used_values(const IRSB *block);

/* By temporary: whether it is the stack or frame pointer, moved by some amount. The array lasts as
 * long. */
Bool *find_stack_values(const IRSB *block);
