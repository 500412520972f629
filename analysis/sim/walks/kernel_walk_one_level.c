#define WALK_FORM FORM_ONE_LEVEL
#define WALK_NAME FOR_ISA(walk_one_level)
#include "analysis/sim/walks/walk.h"
