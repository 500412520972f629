#define WALK_FORM FORM_ANY
#define WALK_NAME FOR_ISA(walk_any)
#include "analysis/sim/walks/walk.h"
