/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Removes needless writes to the client's registers (registers.c). */
#pragma once

#include "target_runner/tracer/tool/include/basics.h"

void drop_overwritten_puts(IRSB *block, const VexGuestLayout *layout, Bool may_handle_faults,
                           Bool traces_hints);
