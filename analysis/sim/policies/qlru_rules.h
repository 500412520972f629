#pragma once

#include <stdbool.h>
#include <stdint.h>

/* One of the QLRU family, by the parts of its name. docs/simulator.md explains them. */
struct qlru_rules {
    uint8_t hit_at_3, hit_at_2; /* the age after a hit at that age */
    uint8_t fill_age;
    bool has_rare_fill_age;
    uint8_t rare_fill_age;
    uint8_t replacement, update;
    bool updates_on_miss_only;
};
