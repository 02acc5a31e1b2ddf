/* Exact 1-D denoising: minimise ½ Σ w (u − f)² + λ Σ |Δu|. */
#ifndef TV_TAUT_H
#define TV_TAUT_H

#include <stdbool.h>
#include <stddef.h>

typedef struct {
    const double *data;
    const double *weights; /* all positive; NULL for ones */
    double *values, *dual;
    ptrdiff_t length;
    double lam;
    double first_dual, last_dual; /* beyond each end: 0, unless this is a piece of a signal */
} Signal;

/* Continues a solution known before sample `start` to at least sample `pause`, or to the end.
   Returns how far it is now known, or −1 if memory ran out. */
ptrdiff_t pull_taut(const Signal *signal, ptrdiff_t start, ptrdiff_t pause);

/* Writes the solution of a whole signal without weights if it is constant, and says if it is. */
bool lay_flat(const Signal *signal);

#endif
