#include "analysis/sim/walks/forms.h"

static bool suits_core(struct walk_form form, const struct core *core) {
    bool suits = (form.level_count == ANY_COUNT || form.level_count == core->level_count) &&
                 (!core->icache.tags || cache_has_form(&core->icache, form.first));
    for (size_t level = 0; suits && level < core->level_count; level++)
        suits = (!level || form.has_any_inclusion || core->inclusion[level] == NON_INCLUSIVE) &&
                cache_has_form(&core->levels[level], level ? form.middle : form.first);
    return suits;
}

static bool suits(struct walk_form form, const struct hierarchy *hierarchy) {
    if (hierarchy->llc.tags &&
        (form.is_always_listed || !cache_has_form(&hierarchy->llc, form.last)))
        return false;
    for (size_t i = 0; i < hierarchy->core_count; i++) {
        if (!suits_core(form, &hierarchy->cores[i]))
            return false;
    }
    return true;
}

hierarchy_kernel *hierarchy_choose_walk(const struct hierarchy *hierarchy, enum isa isa) {
#define TRY_WALK(form, name)                                                                       \
    if (suits((struct walk_form)form, hierarchy)) /* NOLINT(bugprone-macro-parentheses) */         \
        return KERNEL_FOR_ISA(name, isa);
    EACH_WALK(TRY_WALK)
    __builtin_unreachable(); /* FORM_ANY suits every hierarchy */
}
