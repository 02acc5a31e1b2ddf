/* The passes of ℓ¹ trend filtering, of order k = 1 or 2.

   A piece that starts at sample t shares the samples t to t + k − 1 with the one before, and the
   knot there is row t − 1 of D. The dual is indexed by t too, and is 0 where there is no row. */
#ifndef TV_TREND_H
#define TV_TREND_H

#include <stddef.h>
#include <stdint.h>

typedef struct {
    const double *positions; /* increasing */
    const double *weights;   /* positive */
    const double *data;
    ptrdiff_t length; /* above the order */
    int order;
} Signal;

typedef struct {
    int32_t *starts; /* increasing from 0, and below length − order */
    int8_t *signs;   /* of the bend at each start; 0 for the first */
    ptrdiff_t count;
} Pieces;

/* With y measured from the piece's start: Σ w yʲ and Σ w f yʲ. */
typedef struct {
    double weight[5], data[3];
} Moments;

/* The coefficients of 1, y and y². */
typedef double Polynomial[3];

/* Each dual value is high + low, since Dᵀ cancels more digits than one double has. */
typedef struct {
    double *high, *low;
} Dual;

static inline ptrdiff_t end_of(const Signal *signal, const Pieces *pieces, ptrdiff_t j) {
    return j + 1 < pieces->count ? pieces->starts[j + 1] : signal->length;
}

static inline double value_at(const Polynomial p, double y) { return p[0] + y * (p[1] + y * p[2]); }

/* fit.c */
void sum_moments(const Signal *signal, const Pieces *pieces, Moments *moments);
enum { SCRATCH_PER_PIECE = 9 }; /* doubles, for each piece and two more */
void fit(const Signal *signal, const Pieces *pieces, const Moments *moments, double lam,
         Polynomial *polynomials, double *scratch);
void drop_knots(const Signal *signal, Pieces *pieces, Moments *moments,
                const Polynomial *polynomials, double *bends, ptrdiff_t reach, double *scratch);

/* dual.c */
double integrate(const Signal *signal, const Pieces *pieces, const Polynomial *polynomials,
                 double lam, Dual dual);
void add_knots(const Signal *signal, const Pieces *pieces, const double *bends, Dual dual,
               double limit, Pieces *more, double *more_bends);

#endif
