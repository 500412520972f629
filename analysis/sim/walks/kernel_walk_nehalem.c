#define WALK_FORM FORM_NEHALEM
#define WALK_NAME FOR_ISA(walk_nehalem)
#include "analysis/sim/walks/walk.h"
