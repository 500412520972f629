#define WALK_FORM FORM_LRU
#define WALK_NAME FOR_ISA(walk_lru)
#include "analysis/sim/walks/walk.h"
