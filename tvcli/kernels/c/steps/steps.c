/* Optimal partitioning with functional pruning (Maidstone, Hocking, Rigaill and Fearnhead, 2017).
   Costs are kept relative to the best so far, so a new segment always starts at the penalty. */
#include "steps.h"

#include <math.h>
#include <string.h>

static inline ptrdiff_t open_until(Arc *arcs, ptrdiff_t count, Arc fresh, double right) {
    if (!count || arcs[count - 1].start != fresh.start) arcs[count++] = fresh;
    arcs[count - 1].right = right;
    return count;
}

ptrdiff_t partition(const Signal *signal, ptrdiff_t first, ptrdiff_t stop, Arc *arcs,
                    ptrdiff_t count, ptrdiff_t room, int32_t *last_starts) {
    Arc *old = arcs, *new = arcs + room;
    if (!first) count = open_until(old, 0, (Arc){0}, signal->highest);
    for (ptrdiff_t t = first; t < stop; t++) {
        double f = signal->data[t], w = signal->weights[t], best = INFINITY, start = 0;
        for (Arc *arc = old; arc < old + count; arc++) {
            double miss = f - arc->mean, share = w / (arc->weight + w);
            arc->least += arc->weight * share * miss * miss;
            arc->mean += share * miss;
            arc->weight += w;
            if (arc->least < best) best = arc->least, start = arc->start;
        }
        last_starts[t] = (int32_t)start;

        Arc fresh = {.least = signal->penalty, .start = (double)(t + 1)};
        ptrdiff_t kept = 0;
        double left = signal->lowest;
        for (const Arc *arc = old; arc < old + count; left = arc++->right) {
            if (kept + 3 > room) return -1;
            double spare = signal->penalty - (arc->least - best), from = left, to = arc->right;
            double below = arc->mean - from, above = to - arc->mean;
            if (spare > 0 && (arc->weight * below * below > spare ||
                              arc->weight * above * above > spare)) {
                double radius = sqrt(spare / arc->weight);
                if (below > radius) from = arc->mean - radius;
                if (above > radius) to = arc->mean + radius;
            }
            int survives = spare > 0 && from <= to;
            if (survives) {
                if (from > left) kept = open_until(new, kept, fresh, from);
                new[kept++] = (Arc){to, arc->least - best, arc->weight, arc->mean, arc->start};
            }
            if (!survives || to < arc->right) kept = open_until(new, kept, fresh, arc->right);
        }
        Arc *used = old;
        old = new, new = used, count = kept;
    }
    if (old != arcs) memcpy(arcs, old, count * sizeof *arcs);
    return count;
}
