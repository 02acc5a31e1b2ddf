/* The best spline with given knots, in the basis of discrete B-splines, whose banded normal
   equations are well conditioned however long the pieces are. */
#include <string.h>

#include "trend.h"

/* A piece's polynomial from its control points β₀, β₁ and β₂, with d = (β₁ − β₀) · before and
   e = (β₂ − β₁) · after: β₀ + lead · d + d y + (e − d) · curve · y (y − step). */
typedef struct {
    double before, after, lead, curve, step;
} Frame;

typedef struct {
    double band[3], right;
} Row;

void sum_moments(const Signal *signal, const Pieces *pieces, Moments *moments) {
    const double *x = signal->positions;
    for (ptrdiff_t j = 0; j < pieces->count; j++) {
        Moments sums = {0};
        ptrdiff_t start = pieces->starts[j], end = end_of(signal, pieces, j);
        for (ptrdiff_t i = start; i < end; i++) {
            double y = x[i] - x[start], f = signal->data[i];
            double w = signal->weights[i], wy = w * y, wyy = wy * y;
            sums.weight[0] += w;
            sums.weight[1] += wy;
            sums.weight[2] += wyy;
            sums.weight[3] += wyy * y;
            sums.weight[4] += wyy * y * y;
            sums.data[0] += w * f;
            sums.data[1] += wy * f;
            sums.data[2] += wyy * f;
        }
        moments[j] = sums;
    }
}

/* With order 2, the control points are where the chords across neighbouring knots meet. */
static void lay_frames(const Signal *signal, const Pieces *pieces, Frame *frames) {
    const double *x = signal->positions;
    double lead = 0;
    for (ptrdiff_t j = 0; j < pieces->count; j++) {
        ptrdiff_t start = pieces->starts[j];
        ptrdiff_t next = j + 1 < pieces->count ? pieces->starts[j + 1]
                                               : signal->length - signal->order;
        double width = x[next] - x[start];
        if (signal->order == 1) {
            frames[j] = (Frame){.before = 1 / width};
            continue;
        }
        double step = x[start + 1] - x[start], next_step = x[next + 1] - x[next];
        double inner = x[next] - x[start + 1], curve = 1 / (width + inner + next_step);
        double meeting = width * (width + next_step) * curve;
        frames[j] = (Frame){1 / (lead + meeting), 0, lead, curve, step};
        if (j) frames[j - 1].after = frames[j].before;
        lead = width * inner * curve;
        if (j + 1 == pieces->count) frames[j].after = 1 / (lead + next_step);
    }
}

static inline void shape(const Frame *frame, double b0, double b1, double b2, Polynomial p) {
    double slope = (b1 - b0) * frame->before;
    p[2] = ((b2 - b1) * frame->after - slope) * frame->curve;
    p[1] = slope - p[2] * frame->step;
    p[0] = b0 + frame->lead * slope;
}

static inline double dot(const double *a, const double *b) {
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}

/* Minimises ½ Σ w (u − f)² + λ Σ sign · bend. */
void fit(const Signal *signal, const Pieces *pieces, const Moments *moments, double lam,
         Polynomial *polynomials, double *scratch) {
    ptrdiff_t count = pieces->count;
    int order = signal->order;
    Row *rows = (Row *)scratch;
    Frame *frames = (Frame *)(rows + count + 2);
    lay_frames(signal, pieces, frames);
    memset(rows, 0, (count + 2) * sizeof *rows);
    for (ptrdiff_t j = 0; j < count; j++) {
        Polynomial basis[3];
        const double *w = moments[j].weight;
        int turn = pieces->signs[j] - (j + 1 < count ? pieces->signs[j + 1] : 0);
        for (int a = 0; a < 3; a++) shape(&frames[j], a == 0, a == 1, a == 2, basis[a]);
        for (int a = 0; a < 3; a++) {
            double pulled[3] = {dot(w, basis[a]), dot(w + 1, basis[a]), dot(w + 2, basis[a])};
            for (int b = a; b < 3; b++) rows[j + a].band[b - a] += dot(pulled, basis[b]);
            rows[j + a].right +=
                dot(moments[j].data, basis[a]) - turn * order * basis[a][order] * lam;
        }
    }
    ptrdiff_t unknowns = count + order;
    for (ptrdiff_t j = 0; j < unknowns; j++) {
        Row *row = &rows[j];
        double inverse = row->band[0] > 0 ? 1 / row->band[0] : 0;
        double near = row->band[1] * inverse, far = row->band[2] * inverse;
        if (j + 1 < unknowns) {
            row[1].band[0] -= near * row->band[1];
            row[1].band[1] -= near * row->band[2];
            row[1].right -= near * row->right;
        }
        if (j + 2 < unknowns) {
            row[2].band[0] -= far * row->band[2];
            row[2].right -= far * row->right;
        }
        *row = (Row){{1, near, far}, row->right * inverse};
    }
    double b1 = 0, b2 = 0;
    for (ptrdiff_t j = unknowns - 1; j >= 0; j--) {
        double b0 = rows[j].right - rows[j].band[2] * b2 - rows[j].band[1] * b1;
        if (j < count) shape(&frames[j], b0, b1, b2, polynomials[j]);
        b2 = b1;
        b1 = b0;
    }
}

/* Adds the sums of a piece that starts `distance` later, by the binomial theorem. */
static void absorb(double *sums, double *later, int terms, double distance) {
    for (int pass = 1; pass < terms; pass++)
        for (int j = terms - 1; j >= pass; j--) later[j] += distance * later[j - 1];
    for (int j = 0; j < terms; j++) sums[j] += later[j];
}

/* Moves the sizes of the bends towards the fit's, each until one within `reach` knots is 0, and
   drops those knots. */
void drop_knots(const Signal *signal, Pieces *pieces, Moments *moments,
                const Polynomial *polynomials, double *bends, ptrdiff_t reach, double *scratch) {
    ptrdiff_t count = pieces->count, kept = 1;
    double *targets = scratch, *shares = scratch + count;
    int order = signal->order;
    for (ptrdiff_t j = 1; j < count; j++) {
        targets[j] = pieces->signs[j] * order * (polynomials[j][order] - polynomials[j - 1][order]);
        shares[j] = 1;
    }
    for (ptrdiff_t j = 1; j < count; j++) {
        if (targets[j] > 0) continue;
        double share = bends[j] > 0 ? bends[j] / (bends[j] - targets[j]) : 0;
        for (ptrdiff_t i = j > reach ? j - reach : 1; i <= j + reach && i < count; i++)
            shares[i] = share < shares[i] ? share : shares[i];
    }
    for (ptrdiff_t j = 1; j < count; j++) {
        if (!(targets[j] > 0 || (bends[j] > 0 && bends[j] / (bends[j] - targets[j]) > shares[j]))) {
            const double *x = signal->positions;
            double distance = x[pieces->starts[j]] - x[pieces->starts[kept - 1]];
            absorb(moments[kept - 1].weight, moments[j].weight, 5, distance);
            absorb(moments[kept - 1].data, moments[j].data, 3, distance);
            continue;
        }
        pieces->starts[kept] = pieces->starts[j];
        pieces->signs[kept] = pieces->signs[j];
        moments[kept] = moments[j];
        bends[kept++] = (1 - shares[j]) * bends[j] + shares[j] * targets[j];
    }
    pieces->count = kept;
}
