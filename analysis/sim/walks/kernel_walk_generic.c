#define WALK_FORM FORM_GENERIC
#define WALK_NAME FOR_ISA(walk_generic)
#include "analysis/sim/walks/walk.h"
