/* The dual of a fitted spline, and the knots that it calls for. */
#include <math.h>

#include "trend.h"

/* Solves Dᵀp = w (f − u) by repeated sums, and gives Σ w (f − u)².

   Rounding would grow as a power of the length. So each piece is made to end at its knot's ±λ, by
   adding a solution of Dᵀp = 0 that would have left the piece before it unchanged at both ends. */
double integrate(const Signal *signal, const Pieces *pieces, const Polynomial *polynomials,
                 double lam, Dual dual) {
    const double *x = signal->positions, *w = signal->weights, *f = signal->data;
    int order = signal->order;
    ptrdiff_t rows = signal->length - order;
    double once = 0, twice = 0, squares = 0, half = 1.0 / order;
    double pivot = 0; /* the middle of the piece before, from this one's start */
    for (ptrdiff_t j = 0; j < pieces->count; j++) {
        int is_last = j + 1 == pieces->count;
        ptrdiff_t start = pieces->starts[j], end = is_last ? rows : pieces->starts[j + 1];
        const double *p = polynomials[j], origin = x[start];
        double high = lam * pieces->signs[j], low = 0;
        for (ptrdiff_t t = start; t < end; t++) {
            dual.high[t] = high;
            dual.low[t] = low;
            double residual = f[t] - value_at(p, x[t] - origin);
            squares += w[t] * residual * residual;
            once += w[t] * residual;
            twice -= (x[t + 1] - x[t]) * once;
            double rise = (x[t + order] - x[t]) * half * (order == 1 ? once : twice);
            double sum = high + rise, taken = sum - high;
            low += (high - (sum - taken)) + (rise - taken);
            high = sum;
        }
        double miss = ((is_last ? 0 : lam * pieces->signs[j + 1]) - high) - low;
        double width = x[end] - origin;
        if (order == 1) {
            double slope = miss / width;
            for (ptrdiff_t t = start + 1; t < end; t++) dual.low[t] += slope * (x[t] - origin);
            once += slope;
            continue;
        }
        double step = x[start + 1] - origin, beyond = x[end + 1] - origin;
        double span = width + beyond - step, middle = width * beyond / span;
        double curve = miss / (span * (middle - pivot));
        for (ptrdiff_t t = start + 1; t < end; t++) {
            double y = x[t] - origin, next = x[t + 1] - origin;
            dual.low[t] += curve * (y * next - pivot * (y + next - step));
        }
        once -= 2 * curve;
        twice += 2 * curve * (width - pivot);
        pivot = middle - width;
    }
    ptrdiff_t last = pieces->count - 1;
    for (ptrdiff_t t = rows; t < signal->length; t++) {
        double residual = f[t] - value_at(polynomials[last], x[t] - x[pieces->starts[last]]);
        squares += w[t] * residual * residual;
        dual.high[t] = dual.low[t] = 0;
    }
    return squares;
}

static void append(Pieces *pieces, double *bends, ptrdiff_t start, int sign, double bend) {
    pieces->starts[pieces->count] = (int32_t)start;
    pieces->signs[pieces->count] = (int8_t)sign;
    bends[pieces->count++] = bend;
}

/* Copies the knots, with one more at the peak of each run in which the dual passes the limit. */
void add_knots(const Signal *signal, const Pieces *pieces, const double *bends, Dual dual,
               double limit, Pieces *more, double *more_bends) {
    more->count = 0;
    for (ptrdiff_t j = 0; j < pieces->count; j++) {
        append(more, more_bends, pieces->starts[j], pieces->signs[j], bends[j]);
        ptrdiff_t end = j + 1 < pieces->count ? pieces->starts[j + 1]
                                              : signal->length - signal->order;
        for (ptrdiff_t t = pieces->starts[j] + 1; t < end; t++) {
            double value = dual.high[t] + dual.low[t], peak = fabs(value);
            if (!(peak > limit)) continue;
            int sign = value > 0 ? 1 : -1;
            ptrdiff_t place = t;
            while (t + 1 < end && (value = sign * (dual.high[t + 1] + dual.low[t + 1])) > limit) {
                t++;
                if (value > peak) peak = value, place = t;
            }
            append(more, more_bends, place, sign, 0);
        }
    }
}
