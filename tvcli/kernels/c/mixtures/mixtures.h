/* Penalties that add up first differences, second differences and differences along a graph. */
#ifndef TV_MIXTURES_H
#define TV_MIXTURES_H

#include <stdint.h>

#include "../grids/grid.h"
#include "../grids/isa.h"

/* A pixel has NEIGHBOURS edges, each to a pixel at most SEARCH away along either axis. An edge is
   two bytes: the code 16 (SEARCH + down) + SEARCH + across, and its strength out of FULL. */
enum { NEIGHBOURS = 12, SEARCH = 7, FULL = 255, NO_EDGE = 17 * SEARCH };
enum { FIRST_ORDER, SECOND_ORDER, GRAPH, TERMS };
enum { PENALTY_SUM, PENALTY_SLACK_SUM, MISFIT_SUM, FIT_SLACK_SUM, SUMS };

/* Samples are shaped (channels, layers, lines, columns), and a row is one line of one layer.
   The dual is shaped (rows, components, channels, columns); edges (rows, NEIGHBOURS, columns). */
typedef struct {
    int axes, channels, coupled;
    ptrdiff_t size[EXTENTS];
    double spacing[EXTENTS], strength[TERMS];
    const double *gains;
    const uint8_t *codes, *bonds;
} Mixture;

typedef struct {
    ptrdiff_t first, stop;
} Rows;

/* The arrays of one sweep. `point` and `pull` have `margin` spare samples on either side. */
typedef struct {
    bool is_double, is_dual_double;
    void *point, *pull, *dual, *values;
    const void *data, *weights, *steps;
    const double *bounds;
    double sigma[TERMS], tau, theta, lam;
    double *sums; /* SUMS for each row */
} Sweep;

/* ASCEND, WEIGH_PENALTY and COUNT_DEGREES add to `pull` in nearby rows too. */
typedef enum { ASCEND, DESCEND, WEIGH_PENALTY, WEIGH_FIT, COUNT_DEGREES, PASSES } Pass;

int count_components(const Mixture *mixture, int term);
void sweep_rows(Isa isa, Pass pass, const Mixture *mixture, const Sweep *sweep, Rows rows);

/* Any code, even one that no search gives, stays this near. */
static inline ptrdiff_t margin(const Mixture *mixture) {
    return mixture->codes ? (SEARCH + 1) * (mixture->size[COLUMN] + 1) : 0;
}

/* A picture is worked on in tiles. It is padded to whole tiles, and by BORDER all round. */
enum { TILE_LINES = 32, TILE_COLUMNS = 64, PATCH = 4, BLOCK = 8, BORDER = 16 };

typedef struct {
    int channels;
    ptrdiff_t lines, columns, pitch, plane;
    const float *values;
    const float *precision; /* one over the noise's size: one plane, laid out like the others */
} Picture;

typedef struct {
    float window[PATCH + 1], width, remoteness, loneliness;
} Likeness;

/* Each does the tiles whose first line is `top`. */
void shrink_blocks(Isa isa, const Picture *picture, float threshold, ptrdiff_t top, float *pilot);
void join_similar(Isa isa, const Picture *pilot, const Likeness *likeness, ptrdiff_t top,
                  uint8_t *codes, uint8_t *bonds);

#endif
