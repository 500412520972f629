#include "pirate/control/pairing.h"

static void close_pair(struct pairing *pairing, struct timed_cost next) {
    struct timed_cost first = pairing->reference;
    if (pairing->weight == 0)
        return;
    double share = ratio(pairing->own.time_ns - first.time_ns, next.time_ns - first.time_ns),
           top = pairing->weight * pairing->own.cost,
           bottom = pairing->weight * (next.cost > 0 && share > 0 && share < 1
                                           ? first.cost + share * (next.cost - first.cost)
                                           : first.cost);
    ratio_sum_add(&pairing->pairs, top, bottom);
    pairing->tops += top * pairing->last_top;
    pairing->mixed += top * pairing->last_bottom + bottom * pairing->last_top;
    pairing->bottoms += bottom * pairing->last_bottom;
    pairing->last_top = top;
    pairing->last_bottom = bottom;
    pairing->weight = 0;
}

void pairing_add_round(struct pairing *pairing, struct timed_cost own, struct timed_cost reference,
                       double weight, bool follows_on) {
    close_pair(pairing, follows_on ? reference : (struct timed_cost){NAN, NAN});
    pairing->own = own;
    pairing->reference = reference;
    pairing->weight = own.cost > 0 && reference.cost > 0 && weight > 0 ? weight : 0;
}

void pairing_finish(struct pairing *pairing) {
    close_pair(pairing, (struct timed_cost){NAN, NAN});
}

double pairing_ci95(const struct pairing *pairing) {
    const struct ratio_sum *pairs = &pairing->pairs;
    double slowdown = ratio(pairs->top, pairs->bottom),
           squares = pairs->top_squares - 2 * slowdown * pairs->products +
                     slowdown * slowdown * pairs->bottom_squares,
           lagged =
               pairing->tops - slowdown * pairing->mixed + slowdown * slowdown * pairing->bottoms,
           correlation = fmin(fmax(ratio(lagged, squares), 0), 1);
    return ratio_sum_ci95(pairs) * sqrt(1 + 2 * correlation);
}
