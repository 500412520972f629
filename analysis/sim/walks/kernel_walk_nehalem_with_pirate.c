#define WALK_FORM FORM_NEHALEM_WITH_PIRATE
#define WALK_NAME FOR_ISA(walk_nehalem_with_pirate)
#include "analysis/sim/walks/walk.h"
