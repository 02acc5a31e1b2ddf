/* The steps that minimise Σ w (u − f)² + penalty · (number of steps). */
#ifndef TV_STEPS_H
#define TV_STEPS_H

#include <stddef.h>
#include <stdint.h>

typedef struct {
    const double *data;
    const double *weights; /* all positive */
    ptrdiff_t length;
    double penalty;
    double lowest, highest; /* below and above all the data */
} Signal;

/* The least cost so far, for a last level from the arc before up to `right`: that of a last
   segment from `start`, which is least + weight · (level − mean)². */
typedef struct {
    double right, least, weight, mean, start;
} Arc;

/* Takes in the samples from `first` to before `stop`, and stores for each where the last segment of
   the best fit up to it starts. `arcs` holds `count` arcs and has room for 2 · `room`. Returns
   their new count, or −1 if there was no room. */
ptrdiff_t partition(const Signal *signal, ptrdiff_t first, ptrdiff_t stop, Arc *arcs,
                    ptrdiff_t count, ptrdiff_t room, int32_t *last_starts);

#endif
