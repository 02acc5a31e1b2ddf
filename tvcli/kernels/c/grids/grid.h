/* Arrays on a grid of one to three axes, and the kernels that work on them. */
#ifndef TV_GRID_H
#define TV_GRID_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Every grid is held as layers × lines × columns. An image is its rows × 1 × its columns, so that
   work is always shared out by layers, and a signal is 1 × 1 × its samples. */
enum { LAYER, LINE, COLUMN, EXTENTS };
enum { MAX_CHANNELS = 256 };

/* Strides are in elements, and 1 along the columns. */
typedef struct {
    void *base;
    bool is_double;
    ptrdiff_t axis, channel, stride[EXTENTS];
} Field;

typedef struct {
    int axes, channels;
    ptrdiff_t size[EXTENTS];
    const double *gains;  /* [axis][channel]: what multiplies each forward difference */
    const double *bounds; /* [channel][2]: needed with l1 or weights */
    bool isotropic, coupled, l1;
    Field data, weights; /* no weights: a NULL base */
    Field values, dual;
} Grid;

typedef enum { PORTABLE, AVX2, AVX512 } Isa;

/* The layers [first, stop) that the first iteration's dual step covers. With each iteration an
   edge moves by its slope: −1, 0 or 1. */
typedef struct {
    ptrdiff_t first, stop;
    int first_slope, stop_slope;
} Band;

/* `reach` is how far the l1 misfit's proximal map pulls a sample of weight 1: τ, or just under.
   With `clear`, it is instead the τ of the samples of weight 0. Each variable goes ρ times as far
   as its half-step would take it, so the dual is feasible only after a `dual_rho` of 1.
   A half-step whose ρ is 0 is left out. */
typedef struct {
    double tau, sigma, theta, reach, dual_rho, primal_rho;
} Step;

/* ū. It is needed only from a descent to the next ascent, so layers that are far apart may share
   room: `slots` gives each layer's, or is NULL if each has its own. */
typedef struct {
    Field field;
    const int32_t *slots;
} Lead;

/* A sweep of this many steps or fewer passes over its band once. */
enum { MIN_DEPTH = 8 };

enum { MISFIT, PENALTY, FIT_SLACK, PENALTY_SLACK, DUAL_SQUARED, TOTALS };

/* With a finite `cap`, the terms are those of gap.c's capped measure. */
typedef struct {
    double lam, beta, huber, cap;
} Penalty;

typedef struct {
    ptrdiff_t first[EXTENTS], stop[EXTENTS];
} Window;

Isa widest_isa(void);

/* All arrays have the precision of `values`, and `dual` its strides too. Each line of
   `dual` follows a zero, and each line of `lead` is followed by a copy of its last element: these
   ghosts spare the loops their edge cases.

   `clear` is NULL, or with l2 and weights gives holes steps of their own. It is one plane, with 0
   at each pixel whose gradient touches a sample of weight 0; there σ shrinks as τ has grown. */
void pdhg_sweep(Isa isa, const Grid *grid, Lead lead, const void *clear, double radius,
                const Step *steps, ptrdiff_t count, Band band);

/* The terms of the duality gap, summed over the window; for DUAL_SQUARED, the greatest. */
void measure_gap(Isa isa, const Grid *grid, Penalty penalty, Window window, double totals[TOTALS]);

static inline int extent_of(const Grid *grid, int axis) {
    return axis == grid->axes - 1 ? COLUMN : axis;
}

static inline ptrdiff_t offset_of(const Field *field, int channel, const ptrdiff_t at[EXTENTS]) {
    return channel * field->channel + at[LAYER] * field->stride[LAYER] +
           at[LINE] * field->stride[LINE] + at[COLUMN];
}

/* The components of a gradient fall into groups that share one norm. */
static inline int axes_per_group(const Grid *grid) { return grid->isotropic ? grid->axes : 1; }
static inline int channels_per_group(const Grid *grid) { return grid->coupled ? grid->channels : 1; }

#endif
