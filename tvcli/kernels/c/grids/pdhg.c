/* Many PDHG iterations in one pass over memory.

   Iteration t on layer i needs iteration t − 1 on layers i and i + 1 only, so several iterations
   travel down the grid as one wavefront, each a layer behind the last, while those layers are in
   cache. Each element sees the same operations however the grid is cut into bands. */
#include <math.h>

#include "grid.h"
#include "isa.h"

#if HAS_WIDE_ISAS
#include <xmmintrin.h>
#endif

enum { FEW = 6, CHUNK = 256 };
enum { CACHE_BYTES = 256 * 1024 };

typedef enum { STOP, ASCEND_ISOTROPIC, ASCEND_BY_AXIS, THENS } Then;

/* How the misfit weighs its samples. */
enum { EVENLY, WEIGHTED, WITH_HOLES, WEIGHINGS };

typedef struct {
    const Grid *grid;
    Lead lead;
    const void *clear;
    double radius;
    const Step *steps;
    ptrdiff_t count;
    Band band;
} Sweep;

/* On the far edge a sample is its own neighbour, which makes the difference zero. */
INLINE ptrdiff_t to_next(const Grid *grid, int extent, const ptrdiff_t at[EXTENTS]) {
    if (extent == COLUMN) return 1;
    return at[extent] + 1 < grid->size[extent] ? grid->values.stride[extent] : 0;
}

/* Behind the near edge the dual is zero, as it always is on the far edge. */
INLINE ptrdiff_t to_previous(const Grid *grid, int extent, const ptrdiff_t at[EXTENTS]) {
    if (extent == COLUMN) return -1;
    return (at[extent] > 0 ? -1 : grid->size[extent] - 1) * grid->values.stride[extent];
}

/* Where ū is kept for the line that lies `layers` further on, or for the last layer's. */
INLINE ptrdiff_t lead_offset(const Sweep *sweep, int channel, const ptrdiff_t at[EXTENTS],
                             int layers) {
    const ptrdiff_t layer = LESSER(at[LAYER] + layers, sweep->grid->size[LAYER] - 1);
    const ptrdiff_t kept[EXTENTS] = {sweep->lead.slots ? sweep->lead.slots[layer] : layer, at[LINE]};
    return offset_of(&sweep->lead.field, channel, kept);
}

INLINE double hole_sigma(const Step *step) { return step->sigma * step->tau / step->reach; }

/* The loops for one precision and instruction set. */
typedef void Descend(const Sweep *, const Step *, int channel, const ptrdiff_t at[EXTENTS]);
typedef struct {
    void (*ascend)(const Sweep *, const Step *, const ptrdiff_t at[EXTENTS]);
    Descend *descend[EXTENTS][2][WEIGHINGS][THENS]; /* by axes − 1, l1, weighing, and what follows */
} Loops;

#define ALONE(X, axes) X(axes, 0, 0, STOP) X(axes, 0, 1, STOP) X(axes, 1, 0, STOP) X(axes, 1, 1, STOP)
#define BOTH_NORMS(X, axes, l1, weighted) \
    X(axes, l1, weighted, ASCEND_ISOTROPIC) X(axes, l1, weighted, ASCEND_BY_AXIS)
#define FUSED(X, axes) BOTH_NORMS(X, axes, 0, 0) BOTH_NORMS(X, axes, 0, 1) BOTH_NORMS(X, axes, 1, 0)
#define HOLED(X, axes) X(axes, 0, 2, STOP) X(axes, 0, 2, ASCEND_ISOTROPIC)
#define EACH_DESCENT(X) \
    ALONE(X, 1) ALONE(X, 2) ALONE(X, 3) FUSED(X, 2) FUSED(X, 3) HOLED(X, 2) HOLED(X, 3)
#define SQRT(x) _Generic((x), float: sqrtf, double: sqrt)(x)

#define TARGET
#define REAL float
#define NAME(name) name##_single_portable
#include "pdhg_steps.h"
#define REAL double
#define NAME(name) name##_double_portable
#include "pdhg_steps.h"
#undef TARGET

#define TARGET FOR_AVX2
#define REAL float
#define NAME(name) name##_single_avx2
#include "pdhg_steps.h"
#define REAL double
#define NAME(name) name##_double_avx2
#include "pdhg_steps.h"
#undef TARGET

#define TARGET FOR_AVX512
#define REAL float
#define NAME(name) name##_single_avx512
#include "pdhg_steps.h"
#define REAL double
#define NAME(name) name##_double_avx512
#include "pdhg_steps.h"
#undef TARGET

/* The descent needs the dual of the layer before, so for it a rising edge is one layer ahead. */
INLINE bool covers(const Sweep *sweep, ptrdiff_t t, ptrdiff_t layer, bool is_descent) {
    const Band *band = &sweep->band;
    ptrdiff_t first = band->first + t * band->first_slope + (is_descent && band->first_slope > 0);
    ptrdiff_t stop = band->stop + t * band->stop_slope + (is_descent && band->stop_slope > 0);
    return GREATER(first, 0) <= layer && layer < LESSER(stop, sweep->grid->size[LAYER]);
}

/* How many iterations share a wavefront. */
static ptrdiff_t wave_depth(const Grid *grid) {
    ptrdiff_t arrays = 3 + grid->axes + (grid->weights.base != NULL);
    ptrdiff_t layer_bytes = arrays * grid->channels * grid->size[LINE] * grid->size[COLUMN] *
                            (grid->values.is_double ? 8 : 4);
    return GREATER(CACHE_BYTES / layer_bytes, MIN_DEPTH);
}

/* Iteration t's descent on a layer, and iteration t + 1's ascent on the layer before. */
INLINE void update(const Sweep *sweep, const Loops *loops, ptrdiff_t t, ptrdiff_t layer,
                   bool descends, bool ascends) {
    const Grid *grid = sweep->grid;
    int weighing = sweep->clear ? WITH_HOLES : grid->weights.base ? WEIGHTED : EVENLY;
    Descend *const *descents = loops->descend[grid->axes - 1][grid->l1][weighing];
    Then then = grid->isotropic ? ASCEND_ISOTROPIC : ASCEND_BY_AXIS;
    bool fused = descends && ascends && channels_per_group(grid) == 1 && descents[then];
    Descend *descend = descents[fused ? then : STOP];
    for (ptrdiff_t line = 0; line < grid->size[LINE]; line++) {
        const ptrdiff_t at[EXTENTS] = {layer, line, 0}, before[EXTENTS] = {layer - 1, line, 0};
        for (int channel = 0; descends && channel < grid->channels; channel++)
            descend(sweep, sweep->steps + t, channel, at);
        if (ascends && !fused) loops->ascend(sweep, sweep->steps + (t + 1), before);
    }
}

static void run(const Sweep *sweep, const Loops *loops) {
    ptrdiff_t depth = wave_depth(sweep->grid);
    for (ptrdiff_t done = 0; done < sweep->count; done += depth) {
        ptrdiff_t end = LESSER(done + depth, sweep->count);
        ptrdiff_t first = GREATER(sweep->band.first - end, 0);
        ptrdiff_t stop = LESSER(sweep->band.stop + end, sweep->grid->size[LAYER]);
        for (ptrdiff_t front = first; front < stop + end - done; front++) {
            ptrdiff_t layer = LESSER(front + 1, stop), t = done + front - layer;
            for (; t < end && layer >= first; t++, layer--) {
                bool descends = t >= done && sweep->steps[t].primal_rho != 0 &&
                                covers(sweep, t, layer, true);
                bool ascends = t + 1 < end && sweep->steps[t + 1].dual_rho != 0 &&
                               covers(sweep, t + 1, layer - 1, false);
                if (descends || ascends) update(sweep, loops, t, layer, descends, ascends);
            }
        }
    }
}

void pdhg_sweep(Isa isa, const Grid *grid, Lead lead, const void *clear, double radius,
                const Step *steps, ptrdiff_t count, Band band) {
    static const Loops *const loops[][2] = {
        [PORTABLE] = {&loops_single_portable, &loops_double_portable},
        [AVX2] = {&loops_single_avx2, &loops_double_avx2},
        [AVX512] = {&loops_single_avx512, &loops_double_avx512},
    };
#if HAS_WIDE_ISAS
    /* Flat regions decay into subnormal numbers, which many x86 cores are very slow at. */
    unsigned int control = _mm_getcsr();
    _mm_setcsr(control | _MM_FLUSH_ZERO_ON);
#endif
    Sweep sweep = {grid, lead, clear, radius, steps, count, band};
    run(&sweep, loops[isa][grid->values.is_double]);
#if HAS_WIDE_ISAS
    _mm_setcsr(control);
#endif
}
