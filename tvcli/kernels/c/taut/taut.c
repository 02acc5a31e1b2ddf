/* The taut string: u is the slope of the shortest path through a tube of radius λ around the
   running sum of the data, and the dual p is the path's height above that sum.

   Two searches find the path's next bend. Scanning remembers only the steepest and the shallowest
   slope that still fit; it is quickest on rough data, but reads samples again after every bend,
   which on smooth data is quadratic. The funnel keeps both convex hulls and reads each sample
   once. Scanning runs on an allowance that grows with its progress, so the whole is linear.
   Where smooth data rise or fall steadily, gliding spares the funnel.

   Sums are taken relative to a nearby sample and never across the signal, to keep their digits. */
#include "taut.h"

#include <float.h>
#include <math.h>
#include <stdbool.h>
#include <stdlib.h>

enum { READS_PER_SAMPLE = 5, SPARE_READS = 256, SHORTEST_STINT = 4096, STINT_PER_LOOKAHEAD = 2 };
enum { BRIEF = 3, LANES = 8, BLOCK = 2048 };

static inline double weight_at(const Signal *signal, const bool weighted, ptrdiff_t i) {
    return weighted ? signal->weights[i] : 1;
}

static inline double dual_before(const Signal *signal, ptrdiff_t i) {
    return i > 0 ? signal->dual[i - 1] : signal->first_dual;
}

/* Writes one sample of a segment, and gives the dual after it. */
static inline double lay(const Signal *signal, const bool weighted, ptrdiff_t i, double base,
                         double slope, double level, double dual) {
    const double lam = signal->lam;
    dual += weight_at(signal, weighted, i) * (slope - (signal->data[i] - base));
    signal->values[i] = level;
    /* Rounding may step just outside the tube, where the dual would prove nothing. */
    double capped = dual < lam ? dual : lam;
    signal->dual[i] = capped > -lam ? capped : -lam;
    return dual;
}

/* Writes the segment [start, last], given the dual before it and at its end. */
static inline void settle(const Signal *signal, const bool weighted, ptrdiff_t start,
                          ptrdiff_t last, double base, double slope, double dual, double end_dual) {
    double level = base + slope;
    if (start > 0) {
        /* At a λ where two segments just merge, a level near 0 would keep a jump of rounding. */
        double before = signal->values[start - 1];
        double moved = fabs(slope) + fabs(before - signal->data[start - 1]);
        if (fabs(level - before) < 8 * DBL_EPSILON * moved) level = before;
    }
    ptrdiff_t i = start;
    /* Most segments of rough data are brief. Writing past their end, where the next will write
       again, costs less than a loop whose length the processor cannot guess. */
    if (start + BRIEF <= signal->length)
        for (int k = 0; k < BRIEF; k++) dual = lay(signal, weighted, i++, base, slope, level, dual);
    for (; i < last; i++) dual = lay(signal, weighted, i, base, slope, level, dual);
    signal->values[last] = level;
    signal->dual[last] = end_dual;
}

/* Settles segments until `pause`, or until the allowance of reads is spent. */
static inline ptrdiff_t scan(const Signal *given, const bool weighted, ptrdiff_t start,
                             ptrdiff_t pause, ptrdiff_t allowance) {
    const Signal copy = *given, *signal = &copy; /* which no write to an array can change */
    const double lam = signal->lam;
    const ptrdiff_t end = signal->length - 1;
    const double end_duals[] = {signal->last_dual, -lam, lam, lam};
    double dual = dual_before(signal, start);
    while (start < pause && allowance > 0) {
        const double base = signal->data[start], above = lam - dual, below = -lam - dual;
        double sum = 0, run = 0, steepest = INFINITY, shallowest = -INFINITY, high, low;
        ptrdiff_t i = start, steepest_at = start, shallowest_at = start;
        if (i < end) {
            run = weight_at(signal, weighted, i++);
            steepest = above / run, shallowest = below / run;
        }
        for (;; i++) {
            double weight = weight_at(signal, weighted, i);
            sum += weight * (signal->data[i] - base);
            run += weight;
            if (i == end) {
                high = low = (sum + (signal->last_dual - dual)) / run;
                break;
            }
            high = (sum + above) / run, low = (sum + below) / run;
            if ((low > steepest) | (high < shallowest)) break;
            steepest_at = high <= steepest ? i : steepest_at;
            shallowest_at = low >= shallowest ? i : shallowest_at;
            steepest = high < steepest ? high : steepest;
            shallowest = low > shallowest ? low : shallowest;
        }
        /* Looked up, since on noise a branch would be guessed wrong half of the time. */
        const int rises = low > steepest, falls = high < shallowest, way = 2 * rises + falls;
        const ptrdiff_t lasts[] = {end, shallowest_at, steepest_at, steepest_at}, last = lasts[way];
        const double slopes[] = {high, shallowest, steepest, steepest}, slope = slopes[way];
        const double end_dual = end_duals[way];
        settle(signal, weighted, start, last, base, slope, dual, end_dual);
        allowance += READS_PER_SAMPLE * (last + 1 - start) - (i + 1 - start);
        start = last + 1, dual = end_dual;
    }
    return start;
}

typedef struct {
    double rise, run;
    ptrdiff_t last;
} Edge;

/* The edges [first, top) of a convex hull and then `newest`. The floor's is stored upside down. */
typedef struct {
    Edge *first, *top;
    Edge newest;
} Hull;

static inline bool no_steeper(Edge a, Edge b) { return a.rise * b.run <= b.rise * a.run; }

static inline void extend(Hull *hull, Edge edge) {
    if (no_steeper(edge, hull->newest)) {
        edge.rise += hull->newest.rise, edge.run += hull->newest.run;
        while (hull->top > hull->first && no_steeper(edge, hull->top[-1])) {
            hull->top--;
            edge.rise += hull->top->rise, edge.run += hull->top->run;
        }
    } else {
        *hull->top++ = hull->newest;
    }
    hull->newest = edge;
}

/* Where `straight` has become one edge that cuts `bent`, the path follows `bent`, whose side is
   1 for the ceiling and −1 for the floor. */
static inline ptrdiff_t follow(const Signal *signal, const bool weighted, Hull *bent,
                               Hull *straight, double side, double base, ptrdiff_t start) {
    if (straight->top > straight->first) return start;
    while (bent->top > bent->first) {
        Edge edge = *bent->first;
        if (edge.rise * straight->newest.run >= -straight->newest.rise * edge.run) break;
        settle(signal, weighted, start, edge.last, base, side * edge.rise / edge.run,
               dual_before(signal, start), side * signal->lam);
        straight->newest.rise += edge.rise, straight->newest.run -= edge.run;
        start = edge.last + 1;
        bent->first++;
    }
    return start;
}

/* Settles a stint of segments, long enough to pay for the samples it has only looked at. */
static inline ptrdiff_t funnel(const Signal *signal, const bool weighted, ptrdiff_t start,
                               Edge *store) {
    const ptrdiff_t origin = start, end = signal->length - 1;
    if (origin == end) return scan(signal, weighted, start, signal->length, SPARE_READS);
    const double base = signal->data[origin], lam = signal->lam, dual = dual_before(signal, origin);
    const double first_run = weight_at(signal, weighted, origin);
    Edge *floor_store = store + signal->length;
    Hull ceiling = {store, store, {lam - dual, first_run, origin}};
    Hull floor = {floor_store, floor_store, {lam + dual, first_run, origin}};
    for (ptrdiff_t i = origin + 1; i <= end; i++) {
        double run = weight_at(signal, weighted, i), rise = run * (signal->data[i] - base);
        extend(&ceiling, (Edge){i < end ? rise : rise - (lam - signal->last_dual), run, i});
        extend(&floor, (Edge){i < end ? -rise : -rise - (lam + signal->last_dual), run, i});
        start = follow(signal, weighted, &ceiling, &floor, 1, base, start);
        start = follow(signal, weighted, &floor, &ceiling, -1, base, start);
        if (start - origin > SHORTEST_STINT + STINT_PER_LOOKAHEAD * (i - start)) return start;
    }
    /* The tube has closed, so one segment is left, unless rounding has kept a bend in a hull. */
    double sum = 0, run = 0, before = dual_before(signal, start);
    for (ptrdiff_t i = start; i <= end; i++) {
        sum += weight_at(signal, weighted, i) * (signal->data[i] - base);
        run += weight_at(signal, weighted, i);
    }
    double after = signal->last_dual;
    settle(signal, weighted, start, end, base, (sum + (after - before)) / run, before, after);
    return signal->length;
}

/* A path that touches the ceiling where the data rise stays on it, with u = f, for as long as
   the rise still to come exceeds the tube's width; and likewise on the floor. */
static ptrdiff_t glide(const Signal *signal, const bool weighted, ptrdiff_t start,
                       ptrdiff_t pause) {
    const double *data = signal->data, dual = dual_before(signal, start);
    if (fabs(dual) != signal->lam) return start;
    const double side = dual > 0 ? 1 : -1;
    ptrdiff_t stop = start;
    while (stop + 2 < signal->length && stop < pause && side * (data[stop + 1] - data[stop]) >= 0)
        stop++;
    for (double rise = 0, run = 0; stop > start; stop--) {
        run += weight_at(signal, weighted, stop);
        rise += run * side * (data[stop] - data[stop - 1]);
        if (rise > 2 * signal->lam) break;
    }
    for (ptrdiff_t i = start; i < stop; i++) signal->values[i] = data[i], signal->dual[i] = dual;
    return stop;
}

/* The mean less the first sample, or NaN once two blocks' sums differ too much for a flat answer. */
static double flat_slope(const Signal *signal) {
    const double *data = signal->data, base = data[0];
    double total = 0, least = INFINITY, most = -INFINITY;
    ptrdiff_t i = 0;
    for (; i + BLOCK <= signal->length; i += BLOCK) {
        double lanes[LANES] = {0}, sum = 0;
        for (int at = 0; at < BLOCK; at += LANES)
            for (int k = 0; k < LANES; k++) lanes[k] += data[i + at + k] - base;
        for (int k = 0; k < LANES; k++) sum += lanes[k];
        total += sum, least = fmin(least, sum), most = fmax(most, sum);
        if (most - least > 4 * signal->lam) return NAN;
    }
    for (; i < signal->length; i++) total += data[i] - base;
    return total / (double)signal->length;
}

bool lay_flat(const Signal *signal) {
    const double *data = signal->data, base = data[0], slope = flat_slope(signal), lam = signal->lam;
    const ptrdiff_t last = signal->length - 1;
    double *values = signal->values, *duals = signal->dual, dual = 0;
    ptrdiff_t i = 0;
    /* Two samples at a time halve the chain of additions. */
    for (; i + 1 < last; i += 2) {
        const double first = slope - (data[i] - base), second = slope - (data[i + 1] - base);
        const double between = dual + first;
        dual += first + second;
        if (!(fabs(between) <= lam && fabs(dual) <= lam)) return false;
        duals[i] = between, duals[i + 1] = dual;
    }
    if (i < last && !(fabs(duals[i] = dual + (slope - (data[i] - base))) <= lam)) return false;
    duals[last] = 0;
    for (i = 0; i <= last; i++) values[i] = base + slope;
    return true;
}

ptrdiff_t pull_taut(const Signal *signal, ptrdiff_t start, ptrdiff_t pause) {
    const bool weighted = signal->weights != NULL;
    Edge *store = NULL;
    if (pause > signal->length) pause = signal->length;
    for (ptrdiff_t allowance = (pause - start) / 4 + SPARE_READS; start < pause; allowance = SPARE_READS) {
        start = weighted ? scan(signal, true, start, pause, allowance)
                         : scan(signal, false, start, pause, allowance);
        if (start >= pause) break;
        start = glide(signal, weighted, start, pause);
        if (!store) store = malloc(2 * (size_t)signal->length * sizeof *store);
        if (!store) return -1;
        start = weighted ? funnel(signal, true, start, store) : funnel(signal, false, start, store);
    }
    free(store);
    return start;
}
