/* First in, first out: lru, but a hit changes nothing. */
#pragma once

#include "analysis/sim/policies/lru.h"

#define fifo_repeats lru_repeats
#define fifo_words lru_words
#define fifo_choose lru_choose
#define fifo_fill lru_fill
#define fifo_remove lru_remove
POLICY_IGNORES(fifo_hit)
