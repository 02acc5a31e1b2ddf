/* The passes of PDHG, and of the duality gap, for a mixture of penalties. */
#include <float.h>
#include <math.h>

#include "mixtures.h"

#if HAS_WIDE_ISAS
#include <xmmintrin.h>
#endif

enum { CHUNK = 512, CODES = 256, BATCH = 8 };

/* One difference at each sample of a piece, from `from` up to `to`: either along an edge, or
   (u[a] − u[b]) − (u[c] − u[d]) for the four taps. One that would leave the grid is left out. */
typedef struct {
    ptrdiff_t from, to, dual, taps[4];
    int tap_count;
    double factor;
    const uint8_t *codes, *bonds;
} Component;

/* A piece of a row, and the components and channels that share one norm there. */
typedef struct {
    ptrdiff_t start, count, plane, jumps[CODES];
    int term, part_count, first_channel, stop_channel;
    Component parts[NEIGHBOURS];
    double *sums;
} Piece;

#define FOR_EACH_COMPONENT(piece, part, channel)                                                   \
    for (const Component *part = piece->parts; part < piece->parts + piece->part_count; part++)    \
        for (int channel = piece->first_channel; channel < piece->stop_channel; channel++)

INLINE ptrdiff_t sample_at(const Piece *piece, int channel) {
    return channel * piece->plane + piece->start;
}

INLINE ptrdiff_t dual_at(const Mixture *mixture, const Component *part, int channel) {
    return part->dual + channel * mixture->size[COLUMN];
}

#define REAL float
#define ROOT sqrtf
#define NAMED(name) name##_float
#include "rows.h"
#undef REAL
#undef ROOT
#undef NAMED
#define REAL double
#define ROOT sqrt
#define NAMED(name) name##_double
#include "rows.h"

INLINE void load_dual(const Sweep *sweep, ptrdiff_t at, ptrdiff_t count, double *restrict p) {
    if (sweep->is_dual_double)
        for (ptrdiff_t x = 0; x < count; x++) p[x] = ((const double *)sweep->dual)[at + x];
    else
        for (ptrdiff_t x = 0; x < count; x++) p[x] = ((const float *)sweep->dual)[at + x];
}

/* Sums |Ku| and |Ku| − ⟨p, Ku⟩, and adds Kᵀp to the pull, with p first brought inside the ball. */
INLINE void weigh_penalty(const Mixture *mixture, const Sweep *sweep, const Piece *piece) {
    double size[CHUNK], shrink[CHUNK], product[CHUNK], slope[CHUNK], p[CHUNK];
    ptrdiff_t count = piece->count;
    for (ptrdiff_t x = 0; x < count; x++) size[x] = shrink[x] = product[x] = slope[x] = 0;
    FOR_EACH_COMPONENT(piece, part, channel) {
        load_dual(sweep, dual_at(mixture, part, channel), count, p);
        apply_double(piece, part, part->factor * mixture->gains[channel],
                     (double *)sweep->point + sample_at(piece, channel), slope);
        for (ptrdiff_t x = 0; x < count; x++) {
            size[x] += slope[x] * slope[x];
            shrink[x] += p[x] * p[x];
            product[x] += p[x] * slope[x];
            slope[x] = 0;
        }
    }
    double radius = 1 - (4 + NEIGHBOURS * mixture->channels) * DBL_EPSILON, penalty = 0, slack = 0;
    for (ptrdiff_t x = 0; x < count; x++) {
        size[x] = sqrt(size[x]);
        shrink[x] = radius / sqrt(GREATER(shrink[x], 1));
        product[x] = size[x] - shrink[x] * product[x];
    }
    for (ptrdiff_t x = 0; x < count; x++) penalty += size[x], slack += product[x];
    piece->sums[PENALTY_SUM] += penalty;
    piece->sums[PENALTY_SLACK_SUM] += slack;
    FOR_EACH_COMPONENT(piece, part, channel) {
        load_dual(sweep, dual_at(mixture, part, channel), count, p);
        for (ptrdiff_t x = 0; x < count; x++) p[x] *= shrink[x];
        spread_double(piece, part, part->factor * mixture->gains[channel], p,
                      (double *)sweep->pull + sample_at(piece, channel));
    }
}

/* Sums the misfit, and how far each sample can lower ½w(u − f)² + λ pull · u within the bounds. */
static void weigh_fit(const Sweep *sweep, int channel, ptrdiff_t from, ptrdiff_t to, double *sums) {
    const double *u = sweep->point, *pull = sweep->pull, *f = sweep->data, *weights = sweep->weights;
    double low = sweep->bounds[2 * channel], high = sweep->bounds[2 * channel + 1];
    double misfit = 0, slack = 0;
    for (ptrdiff_t x = from; x < to; x++) {
        double w = weights ? weights[x] : 1, residual = u[x] - f[x];
        double slope = w * residual + sweep->lam * pull[x];
        /* Rounding may have put u outside the bounds. Widening them only lowers the dual. */
        double most = GREATER(u[x] - low, 0), least = LESSER(u[x] - high, 0);
        double move = w > 0 ? slope / w : slope > 0 ? most : least;
        move = LESSER(move, most);
        move = GREATER(move, least);
        misfit += w * residual * residual / 2;
        slack += move * (slope - w * move / 2);
    }
    sums[MISFIT_SUM] += misfit;
    sums[FIT_SLACK_SUM] += slack;
}

/* Adds each edge's squared strength to both of its ends, in the first channel. */
static void count_degrees(const Mixture *mixture, const Sweep *sweep, const Piece *piece) {
    (void)mixture;
    if (piece->term != GRAPH || piece->first_channel) return;
    double *degrees = (double *)sweep->pull + piece->start;
    for (const Component *part = piece->parts; part < piece->parts + NEIGHBOURS; part++)
        for (ptrdiff_t x = 0; x < part->to; x++) {
            double bond = part->factor * part->bonds[x];
            degrees[x] += bond * bond;
            degrees[x + piece->jumps[part->codes[x]]] += bond * bond;
        }
}

typedef void Work(const Mixture *, const Sweep *, const Piece *);
typedef void Descend(const Sweep *, int channel, ptrdiff_t from, ptrdiff_t to);
typedef struct {
    Work *ascend[2], *weigh_penalty;
    Descend *descend[2];
} Loops;

#define WORK(name, isa, target)                                                                    \
    APART target void name##isa(const Mixture *m, const Sweep *s, const Piece *p) { name(m, s, p); }
#define STEP(name, isa, target)                                                                    \
    APART target void name##isa(const Sweep *s, int c, ptrdiff_t a, ptrdiff_t b) { name(s, c, a, b); }
#define LOOPS(isa, target)                                                                         \
    WORK(ascend_float, isa, target)                                                                \
    WORK(ascend_double, isa, target)                                                               \
    WORK(weigh_penalty, isa, target)                                                               \
    STEP(descend_float, isa, target)                                                               \
    STEP(descend_double, isa, target)                                                              \
    static const Loops loops##isa = {{ascend_float##isa, ascend_double##isa},                      \
                                     weigh_penalty##isa,                                           \
                                     {descend_float##isa, descend_double##isa}};
LOOPS(_portable, )
LOOPS(_avx2, FOR_AVX2)
LOOPS(_avx512, FOR_AVX512)

int count_components(const Mixture *mixture, int term) {
    int counts[] = {mixture->axes, mixture->axes * (mixture->axes + 1) / 2, NEIGHBOURS};
    return mixture->strength[term] > 0 ? counts[term] : 0;
}

/* The difference along `a`, and then along `b` unless that is negative. */
static Component stencil(const Mixture *mixture, const ptrdiff_t at[EXTENTS], ptrdiff_t count,
                         int a, int b) {
    const ptrdiff_t *size = mixture->size, step[] = {size[LINE] * size[COLUMN], size[COLUMN], 1};
    Component part = {.to = count, .taps = {step[a]}, .tap_count = b < 0 ? 2 : 4};
    part.factor = 1 / mixture->spacing[a];
    if (b >= 0) {
        ptrdiff_t shift = a == b ? -step[a] : 0;
        part.taps[0] = shift + step[a] + step[b], part.taps[1] = shift + step[b];
        part.taps[2] = shift + step[a], part.taps[3] = shift;
        /* A mixed difference stands for two entries of the Hessian. */
        part.factor *= (a == b ? 1 : sqrt(2)) / mixture->spacing[b];
    }
    for (int extent = 0; extent < EXTENTS; extent++) {
        if (extent != a && extent != b) continue;
        ptrdiff_t from = (a == b) - at[extent], to = size[extent] - 1 - at[extent];
        if (extent == COLUMN) part.from = GREATER(from, 0), part.to = LESSER(part.to, to);
        else if (from > 0 || to < 1) part.to = 0;
    }
    return part;
}

static void list_components(const Mixture *mixture, ptrdiff_t row, ptrdiff_t column, Piece *piece) {
    ptrdiff_t at[] = {row / mixture->size[LINE], row % mixture->size[LINE], column};
    Component *part = piece->parts;
    for (int a = EXTENTS - mixture->axes; a < EXTENTS; a++) {
        if (piece->term == FIRST_ORDER) *part++ = stencil(mixture, at, piece->count, a, -1);
        for (int b = a; piece->term == SECOND_ORDER && b < EXTENTS; b++)
            *part++ = stencil(mixture, at, piece->count, a, b);
    }
    for (int k = 0; piece->term == GRAPH && k < NEIGHBOURS; k++) {
        ptrdiff_t edge = (row * NEIGHBOURS + k) * mixture->size[COLUMN] + column;
        *part++ = (Component){.to = piece->count, .factor = 1.0 / FULL,
                              .codes = mixture->codes + edge, .bonds = mixture->bonds + edge};
    }
}

static void visit_pieces(Work *work, const Mixture *mixture, const Sweep *sweep, Rows rows) {
    ptrdiff_t columns = mixture->size[COLUMN], stride = mixture->channels * columns, components = 0;
    int together = mixture->coupled ? mixture->channels : 1;
    Piece piece = {.plane = mixture->size[LAYER] * mixture->size[LINE] * columns};
    for (int code = 0; code < CODES; code++)
        piece.jumps[code] = (code / 16 - SEARCH) * columns + code % 16 - SEARCH;
    for (int term = 0; term < TERMS; term++) components += count_components(mixture, term);
    for (ptrdiff_t row = rows.first; row < rows.stop; row++)
        for (ptrdiff_t column = 0; column < columns; column += CHUNK) {
            ptrdiff_t dual = row * components * stride + column;
            piece.start = row * columns + column, piece.count = LESSER(CHUNK, columns - column);
            piece.sums = sweep->sums ? sweep->sums + SUMS * row : NULL;
            for (piece.term = 0; piece.term < TERMS; piece.term++) {
                if (!(piece.part_count = count_components(mixture, piece.term))) continue;
                list_components(mixture, row, column, &piece);
                for (int k = 0; k < piece.part_count; k++, dual += stride) {
                    piece.parts[k].dual = dual;
                    piece.parts[k].factor *= mixture->strength[piece.term];
                }
                for (int channel = 0; channel < mixture->channels; channel += together) {
                    piece.first_channel = channel, piece.stop_channel = channel + together;
                    work(mixture, sweep, &piece);
                }
            }
        }
}

void sweep_rows(Isa isa, Pass pass, const Mixture *mixture, const Sweep *sweep, Rows rows) {
    const Loops *loops = isa == AVX512 ? &loops_avx512 : isa == AVX2 ? &loops_avx2 : &loops_portable;
    ptrdiff_t columns = mixture->size[COLUMN], all_rows = mixture->size[LAYER] * mixture->size[LINE];
#if HAS_WIDE_ISAS
    /* Fields fade away across flat areas, and subnormal numbers are slow. */
    unsigned int control = _mm_getcsr();
    if (pass == ASCEND || pass == DESCEND) _mm_setcsr(control | _MM_FLUSH_ZERO_ON);
#endif
    if (pass == ASCEND) visit_pieces(loops->ascend[sweep->is_double], mixture, sweep, rows);
    else if (pass == WEIGH_PENALTY) visit_pieces(loops->weigh_penalty, mixture, sweep, rows);
    else if (pass == COUNT_DEGREES) visit_pieces(count_degrees, mixture, sweep, rows);
    else
        for (int channel = 0; channel < mixture->channels; channel++)
            for (ptrdiff_t row = rows.first; row < rows.stop; row++) {
                ptrdiff_t from = (channel * all_rows + row) * columns, to = from + columns;
                if (pass == DESCEND) loops->descend[sweep->is_double](sweep, channel, from, to);
                else weigh_fit(sweep, channel, from, to, sweep->sums + SUMS * row);
            }
#if HAS_WIDE_ISAS
    _mm_setcsr(control);
#endif
}
