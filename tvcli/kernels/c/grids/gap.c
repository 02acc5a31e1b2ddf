/* The duality gap E(u) − D(p), in double precision whatever the arrays hold.

   It is summed as two Fenchel–Young slacks that involve only differences, so no large terms
   cancel. With r = u − f and d = div p, at each sample:
       fit slack      F(r) − r d − min over v of (F(v) − v d)
       penalty slack  λ φ(|∇u|) + λ φ*(|p| / λ) − p · ∇u
   With l1 or weights, f + v is held to the data's range, which keeps that minimum finite.

   The capped measure proves nothing, but no one sample can dominate it: a slope or an l1 residual
   beyond the cap has its terms scaled down to the cap's size, and v stays within the cap of r. */
#include <math.h>

#include "grid.h"
#include "isa.h"

enum { CHUNK = 256 };

/* A value of more caps than this is rounded too coarsely to show what its neighbours do to it. */
static const double MOST_CAPS = 1e9;

/* A stretch of one line. */
typedef struct {
    ptrdiff_t at[EXTENTS], size;
} Piece;

/* Each column of a chunk has its own running totals: the sums vectorise, in a fixed order. */
typedef double Running[TOTALS][CHUNK];

INLINE double element(const void *base, const bool is_double, ptrdiff_t index) {
    return is_double ? ((const double *)base)[index] : ((const float *)base)[index];
}

INLINE void load(double *restrict out, const Field *field, ptrdiff_t offset, ptrdiff_t size) {
    if (field->is_double)
        for (ptrdiff_t x = 0; x < size; x++) out[x] = element(field->base, true, offset + x);
    else
        for (ptrdiff_t x = 0; x < size; x++) out[x] = element(field->base, false, offset + x);
}

/* How many of the piece's samples have a neighbour further along the extent. */
INLINE ptrdiff_t with_next(const Grid *grid, Piece piece, int extent) {
    if (extent == COLUMN) return LESSER(piece.size, grid->size[COLUMN] - 1 - piece.at[COLUMN]);
    return piece.at[extent] + 1 < grid->size[extent] ? piece.size : 0;
}

/* How many of them have no neighbour before. */
INLINE ptrdiff_t without_previous(Piece piece, int extent) {
    return piece.at[extent] > 0 ? 0 : extent == COLUMN ? 1 : piece.size;
}

/* The v in [least, most] that minimises w v²/2 − v d. */
INLINE double best_residual(double w, double d, double least, double most) {
    return d >= w * most ? most : d <= w * least ? least : d / w;
}

INLINE void add_fit(const Grid *grid, const bool is_double, double cap, Piece piece, int channel,
                    Running running) {
    double divergence[CHUNK], data[CHUNK], weight[CHUNK];
    for (ptrdiff_t x = 0; x < piece.size; x++) divergence[x] = 0;
    for (int axis = 0; axis < grid->axes; axis++) {
        int extent = extent_of(grid, axis);
        double gain = grid->gains[axis * grid->channels + channel];
        ptrdiff_t here = axis * grid->dual.axis + offset_of(&grid->dual, channel, piece.at);
        ptrdiff_t behind = here - grid->dual.stride[extent], live = with_next(grid, piece, extent);
        for (ptrdiff_t x = 0; x < live; x++)
            divergence[x] += gain * element(grid->dual.base, is_double, here + x);
        for (ptrdiff_t x = without_previous(piece, extent); x < piece.size; x++)
            divergence[x] -= gain * element(grid->dual.base, is_double, behind + x);
    }
    load(data, &grid->data, offset_of(&grid->data, channel, piece.at), piece.size);
    ptrdiff_t values = offset_of(&grid->values, channel, piece.at);

    if (!grid->l1 && !grid->weights.base && isinf(cap)) {
        for (ptrdiff_t x = 0; x < piece.size; x++) {
            double r = element(grid->values.base, is_double, values + x) - data[x];
            running[MISFIT][x] += r * r / 2;
            running[FIT_SLACK][x] += (r - divergence[x]) * (r - divergence[x]) / 2;
        }
        return;
    }
    if (grid->weights.base)
        load(weight, &grid->weights, offset_of(&grid->weights, channel, piece.at), piece.size);
    else
        for (ptrdiff_t x = 0; x < piece.size; x++) weight[x] = 1;
    const double low = grid->bounds ? grid->bounds[2 * channel] : -INFINITY;
    const double high = grid->bounds ? grid->bounds[2 * channel + 1] : INFINITY;
    const bool l1 = grid->l1;
    if (!isinf(cap)) {
        for (ptrdiff_t x = 0; x < piece.size; x++) {
            double u = element(grid->values.base, is_double, values + x), r = u - data[x];
            double w = weight[x], d = divergence[x];
            /* Only the side on which a far sample lies matters to l1. */
            if (l1) r = GREATER(LESSER(r, cap), -cap);
            double least = r + GREATER(low - u, -cap), most = r + LESSER(high - u, cap);
            double v = l1 ? (d > w ? most : d < -w ? least : 0) : best_residual(w, d, least, most);
            double loss = w * (l1 ? fabs(r) : r * r / 2), best = w * (l1 ? fabs(v) : v * v / 2);
            bool is_lost = !l1 && fabs(data[x]) > MOST_CAPS * cap && fabs(r) < cap;
            running[MISFIT][x] += loss;
            running[FIT_SLACK][x] += is_lost ? 0 : (loss - best) - (r - v) * d;
        }
        return;
    }
    for (ptrdiff_t x = 0; x < piece.size; x++) {
        double r = element(grid->values.base, is_double, values + x) - data[x];
        double w = weight[x], d = divergence[x], least = low - data[x], most = high - data[x];
        double v = l1 ? (d > w ? most : d < -w ? least : 0) : best_residual(w, d, least, most);
        double loss = w * (l1 ? fabs(r) : r * r / 2), best = w * (l1 ? fabs(v) : v * v / 2);
        running[MISFIT][x] += loss;
        running[FIT_SLACK][x] += (loss - best) - (r - v) * d;
    }
}

INLINE void add_penalty(const Grid *grid, const bool is_double, Penalty penalty, Piece piece,
                        int first_axis, int first_channel, Running running) {
    double slope[CHUNK], dual[CHUNK], product[CHUNK]; /* |∇u|², |p|², p · ∇u */
    for (ptrdiff_t x = 0; x < piece.size; x++) slope[x] = dual[x] = product[x] = 0;
    for (int axis = first_axis; axis < first_axis + axes_per_group(grid); axis++)
        for (int channel = first_channel; channel < first_channel + channels_per_group(grid);
             channel++) {
            int extent = extent_of(grid, axis);
            double gain = grid->gains[axis * grid->channels + channel];
            ptrdiff_t here = offset_of(&grid->values, channel, piece.at);
            ptrdiff_t next = here + grid->values.stride[extent];
            ptrdiff_t paired = axis * grid->dual.axis + offset_of(&grid->dual, channel, piece.at);
            ptrdiff_t live = with_next(grid, piece, extent);
            for (ptrdiff_t x = 0; x < live; x++) {
                double g = gain * (element(grid->values.base, is_double, next + x) -
                                   element(grid->values.base, is_double, here + x));
                double p = element(grid->dual.base, is_double, paired + x);
                slope[x] += g * g;
                dual[x] += p * p;
                product[x] += p * g;
            }
        }
    const double lam = penalty.lam, beta = penalty.beta, corner = penalty.huber;
    double phis[CHUNK], slacks[CHUNK];
    const double per_lam = lam > 0 ? 1 / lam : 0;
    for (ptrdiff_t x = 0; x < piece.size; x++) {
        double phi = sqrt(slope[x] + beta * beta), conjugate = 0;
        if (beta > 0) {
            double room = 1 - dual[x] * per_lam * per_lam;
            conjugate = -lam * beta * sqrt(GREATER(room, 0));
        } else if (corner > 0) {
            phi = phi <= corner ? slope[x] / (2 * corner) : phi - corner / 2;
            conjugate = corner * dual[x] * per_lam / 2;
        }
        phis[x] = phi, slacks[x] = lam * phi + conjugate - product[x];
    }
    if (!isinf(penalty.cap))
        for (ptrdiff_t x = 0; x < piece.size; x++) {
            double share = penalty.cap / GREATER(phis[x], penalty.cap);
            phis[x] *= share, slacks[x] *= share;
        }
    for (ptrdiff_t x = 0; x < piece.size; x++) {
        running[PENALTY][x] += phis[x];
        running[PENALTY_SLACK][x] += slacks[x];
        running[DUAL_SQUARED][x] = GREATER(running[DUAL_SQUARED][x], dual[x]);
    }
}

/* The everyday problem in one pass: grey and unsmoothed, and l1 only on plain images. The piece
   must lie between the ends of its line, or be one of them. */
INLINE void add_plain(const Grid *grid, const bool is_double, const int axes, const bool isotropic,
                      const bool weighted, const bool l1, double lam, Piece piece,
                      Running running) {
    const void *values = grid->values.base, *duals = grid->dual.base;
    double widened[CHUNK];
    const ptrdiff_t first = offset_of(&grid->data, 0, piece.at);
    if (!grid->data.is_double) load(widened, &grid->data, first, piece.size);
    const double *data = grid->data.is_double ? (double *)grid->data.base + first : widened;
    const bool bounded = weighted || l1;
    const ptrdiff_t here = offset_of(&grid->values, 0, piece.at);
    const double low = bounded ? grid->bounds[0] : 0, high = bounded ? grid->bounds[1] : 0;
    double weight[CHUNK];
    if (weighted) load(weight, &grid->weights, offset_of(&grid->weights, 0, piece.at), piece.size);
    ptrdiff_t next[EXTENTS], paired[EXTENTS], behind[EXTENTS];
    double gain[EXTENTS], live[EXTENTS], gain_behind[EXTENTS];
    for (int axis = 0; axis < axes; axis++) {
        const int extent = axis == axes - 1 ? COLUMN : axis;
        bool has_next = with_next(grid, piece, extent), has_previous = piece.at[extent] > 0;
        next[axis] = here + has_next * grid->values.stride[extent];
        paired[axis] = axis * grid->dual.axis + offset_of(&grid->dual, 0, piece.at);
        behind[axis] = paired[axis] - has_previous * grid->dual.stride[extent];
        gain[axis] = grid->gains[axis], live[axis] = has_next;
        gain_behind[axis] = has_previous * gain[axis];
    }
    INDEPENDENT
    for (ptrdiff_t x = 0; x < piece.size; x++) {
        double u = element(values, is_double, here + x), r = u - data[x];
        double mismatch = bounded ? 0 : r, slope = 0, dual = 0, product = 0;
        for (int axis = 0; axis < axes; axis++) {
            double g = gain[axis] * (element(values, is_double, next[axis] + x) - u);
            double p = live[axis] * element(duals, is_double, paired[axis] + x);
            mismatch -= gain[axis] * p -
                        gain_behind[axis] * element(duals, is_double, behind[axis] + x);
            slope += isotropic ? g * g : fabs(g);
            dual = isotropic ? dual + p * p : GREATER(dual, p * p);
            product += p * g;
        }
        double phi = isotropic ? sqrt(slope) : slope;
        if (l1) {
            double d = -mismatch, least = low - data[x], most = high - data[x];
            double v = d > 1 ? most : d < -1 ? least : 0;
            running[MISFIT][x] += fabs(r);
            running[FIT_SLACK][x] += (fabs(r) - fabs(v)) - (r - v) * d;
        } else if (weighted) {
            double w = weight[x], d = -mismatch;
            double v = best_residual(w, d, low - data[x], high - data[x]);
            running[MISFIT][x] += w * r * r / 2;
            running[FIT_SLACK][x] += (r - v) * (w * (r + v) / 2 - d);
        } else {
            running[MISFIT][x] += r * r / 2;
            running[FIT_SLACK][x] += mismatch * mismatch / 2;
        }
        running[PENALTY][x] += phi;
        running[PENALTY_SLACK][x] += lam * phi - product;
        running[DUAL_SQUARED][x] = GREATER(running[DUAL_SQUARED][x], dual);
    }
}

/* `plain_axes` is the number of axes if the problem is an everyday one, and else 0. */
INLINE void add_piece(const Grid *grid, const bool is_double, Penalty penalty, Piece piece,
                      const int plain_axes, Running running) {
#define ADD_AS(axes, isotropic, weighted, l1) \
    add_plain(grid, is_double, axes, isotropic, weighted, l1, penalty.lam, piece, running)
#define ADD_PLAIN(axes, isotropic)                                           \
    (axes > 1 && grid->weights.base ? ADD_AS(axes, isotropic, true, false)   \
     : axes == 2 && grid->l1        ? ADD_AS(axes, isotropic, false, true)   \
                                    : ADD_AS(axes, isotropic, false, false))
    if (plain_axes) {
        if (plain_axes > 1 && grid->isotropic) ADD_PLAIN(plain_axes, true);
        else ADD_PLAIN(plain_axes, false);
        return;
    }
    for (int channel = 0; channel < grid->channels; channel++)
        add_fit(grid, is_double, penalty.cap, piece, channel, running);
    for (int axis = 0; axis < grid->axes; axis += axes_per_group(grid))
        for (int channel = 0; channel < grid->channels; channel += channels_per_group(grid))
            add_penalty(grid, is_double, penalty, piece, axis, channel, running);
}

#define PARAMETERS const Grid *grid, Penalty penalty, Window window, Running running

INLINE void run(PARAMETERS, const bool is_double, const int plain_axes) {
    const ptrdiff_t last = grid->size[COLUMN] - 1;
    for (ptrdiff_t layer = window.first[LAYER]; layer < window.stop[LAYER]; layer++)
        for (ptrdiff_t line = window.first[LINE]; line < window.stop[LINE]; line++)
            for (ptrdiff_t x = window.first[COLUMN]; x < window.stop[COLUMN];) {
                Piece piece = {{layer, line, x}, LESSER(CHUNK, window.stop[COLUMN] - x)};
                /* Then each end of a line is a piece by itself. */
                if (plain_axes) piece.size = x == 0 || x == last ? 1 : LESSER(piece.size, last - x);
                add_piece(grid, is_double, penalty, piece, plain_axes, running);
                x += piece.size;
            }
}

/* A function for each case, since one that holds them all takes several times as long to compile. */
#define CASE(isa, target, is_double, axes) \
    target APART void run_##isa##_##is_double##axes(PARAMETERS) { \
        run(grid, penalty, window, running, is_double, axes);     \
    }
#define NAME(isa, target, is_double, axes) run_##isa##_##is_double##axes,
#define EACH_AXES(X, ...) X(__VA_ARGS__, 0) X(__VA_ARGS__, 1) X(__VA_ARGS__, 2) X(__VA_ARGS__, 3)
#define EACH_TYPE(X, ...) EACH_AXES(X, __VA_ARGS__, 0) EACH_AXES(X, __VA_ARGS__, 1)
#define EACH_CASE(X) \
    EACH_TYPE(X, portable, ) EACH_TYPE(X, avx2, FOR_AVX2) EACH_TYPE(X, avx512, FOR_AVX512)
EACH_CASE(CASE)
static void (*const CASES[])(PARAMETERS) = {EACH_CASE(NAME)};

void measure_gap(Isa isa, const Grid *grid, Penalty penalty, Window window, double totals[TOTALS]) {
    _Alignas(64) Running running = {{0}};
    const bool is_plain = grid->channels == 1 && !penalty.beta && !penalty.huber &&
                          isinf(penalty.cap) && (grid->axes > 1 || !grid->weights.base) &&
                          (!grid->l1 || (grid->axes == 2 && !grid->weights.base));
    const int set = isa == AVX512 ? 2 : isa == AVX2, plain_axes = is_plain ? grid->axes : 0;
    CASES[8 * set + 4 * grid->values.is_double + plain_axes](grid, penalty, window, running);
    for (int term = 0; term < TOTALS; term++) {
        totals[term] = 0;
        for (int x = 0; x < CHUNK; x++)
            totals[term] = term == DUAL_SQUARED ? GREATER(totals[term], running[term][x])
                                                : totals[term] + running[term][x];
    }
}
