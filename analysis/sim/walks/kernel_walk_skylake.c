#define WALK_FORM FORM_SKYLAKE
#define WALK_NAME FOR_ISA(walk_skylake)
#include "analysis/sim/walks/walk.h"
