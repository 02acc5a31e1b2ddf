/* For each pixel, the nearby pixels whose surroundings are most like its own.

   A candidate's key is its distance with the lowest byte replaced by its code. Positive floats
   sort like their bits, so a pixel's best keys are kept in order by minima and maxima alone. */
#include <math.h>
#include <string.h>

#include "mixtures.h"

#ifdef __GNUC__
#define UNROLLED _Pragma("GCC unroll 16")
#else
#define UNROLLED
#endif

enum { SIDE = 2 * SEARCH + 1, AT_ONCE = 4, WIDE = TILE_COLUMNS + 2 * PATCH, CODE_BITS = 0xFF };
enum { FAR_AWAY = 0x7F000000 | NO_EDGE };
_Static_assert((SIDE * SIDE - 1) % AT_ONCE == 0, "the candidates come in whole batches");

typedef int32_t Keys[TILE_LINES][TILE_COLUMNS];
typedef int32_t Best[TILE_LINES][NEIGHBOURS][TILE_COLUMNS];

typedef struct {
    const Picture *pilot;
    const Likeness *likeness;
    ptrdiff_t top, left, corner;
    int lines;
} Tile;

INLINE float windowed(const float *window, const float *values, int step) {
    float sum = window[0] * values[0];
    for (int j = 1; j <= PATCH; j++) sum += window[j] * (values[-j * step] + values[j * step]);
    return sum;
}

INLINE void compare(const Tile *tile, int down, int across, Keys keys) {
    const Picture *pilot = tile->pilot;
    float squares[(TILE_LINES + 2 * PATCH) * WIDE], tall[TILE_LINES * WIDE], window[PATCH + 1];
    memcpy(window, tile->likeness->window, sizeof window);
    ptrdiff_t pitch = pilot->pitch, jump = down * pitch + across;
    for (int channel = 0; channel < pilot->channels; channel++)
        for (int y = 0; y < tile->lines + 2 * PATCH; y++) {
            const float *u =
                pilot->values + channel * pilot->plane + tile->corner + (y - PATCH) * pitch - PATCH;
            for (int x = 0; x < WIDE; x++) {
                float difference = u[x + jump] - u[x];
                squares[y * WIDE + x] = (channel ? squares[y * WIDE + x] : 0) + difference * difference;
            }
        }
    for (int at = 0; at < tile->lines * WIDE; at++)
        tall[at] = windowed(window, squares + PATCH * WIDE + at, WIDE);

    float toll = tile->likeness->remoteness * sqrtf((float)(down * down + across * across));
    int32_t code = 16 * (SEARCH + down) + SEARCH + across;
    int from = (int)GREATER(-across - tile->left, 0);
    int to = (int)LESSER(pilot->columns - across - tile->left, TILE_COLUMNS);
    for (int y = 0; y < tile->lines; y++) {
        const float *precision = pilot->precision + tile->corner + y * pitch;
        ptrdiff_t line = tile->top + y + down;
        int stop = line >= 0 && line < pilot->lines ? to : 0;
        INDEPENDENT
        for (int x = 0; x < TILE_COLUMNS; x++) {
            float distance = windowed(window, tall + y * WIDE + PATCH + x, 1);
            distance = distance * precision[x] * precision[x] + toll;
            int32_t bits;
            memcpy(&bits, &distance, sizeof bits);
            keys[y][x] = (bits & INT32_MAX & ~CODE_BITS) | code;
        }
        for (int x = 0; x < from; x++) keys[y][x] = FAR_AWAY;
        for (int x = GREATER(stop, 0); x < TILE_COLUMNS; x++) keys[y][x] = FAR_AWAY;
    }
}

INLINE void keep_best(int lines, Keys keys[restrict AT_ONCE], Best best) {
    for (int y = 0; y < lines; y++) {
        INDEPENDENT
        for (int x = 0; x < TILE_COLUMNS; x++) {
            int32_t rising[AT_ONCE];
            for (int j = 0; j < AT_ONCE; j++) rising[j] = keys[j][y][x];
            UNROLLED
            for (int k = 0; k < NEIGHBOURS; k++) {
                int32_t held = best[y][k][x];
                for (int j = 0; j < AT_ONCE; j++) {
                    int32_t lesser = LESSER(held, rising[j]);
                    rising[j] = GREATER(held, rising[j]);
                    held = lesser;
                }
                best[y][k][x] = held;
            }
        }
    }
}

/* Strengths fall with the distance, and are then evened out between pixels. */
INLINE void bind(const Tile *tile, int32_t best[restrict NEIGHBOURS][TILE_COLUMNS],
                 uint8_t *restrict codes, uint8_t *restrict bonds) {
    float strengths[NEIGHBOURS][TILE_COLUMNS], total[TILE_COLUMNS], width = tile->likeness->width;
    ptrdiff_t columns = tile->pilot->columns, count = LESSER(columns - tile->left, TILE_COLUMNS);
    for (int x = 0; x < TILE_COLUMNS; x++) total[x] = tile->likeness->loneliness;
    for (int k = 0; k < NEIGHBOURS; k++)
        for (int x = 0; x < TILE_COLUMNS; x++) {
            int32_t bits = best[k][x] & ~CODE_BITS;
            float distance;
            memcpy(&distance, &bits, sizeof bits);
            float near = width / (width + LESSER(distance, 1e6f));
            strengths[k][x] = near * near;
            total[x] += strengths[k][x] * strengths[k][x];
        }
    for (int x = 0; x < TILE_COLUMNS; x++) total[x] = FULL / sqrtf(total[x]);
    for (int k = 0; k < NEIGHBOURS; k++)
        for (ptrdiff_t x = 0; x < count; x++) {
            codes[k * columns + x] = (uint8_t)(best[k][x] & CODE_BITS);
            bonds[k * columns + x] = (uint8_t)(int32_t)(strengths[k][x] * total[x] + 0.5f);
        }
}

INLINE void join_tile(const Tile *tile, uint8_t *codes, uint8_t *bonds) {
    Best best;
    Keys keys[AT_ONCE];
    for (int y = 0; y < tile->lines; y++)
        for (int k = 0; k < NEIGHBOURS; k++)
            for (int x = 0; x < TILE_COLUMNS; x++) best[y][k][x] = FAR_AWAY;
    for (int place = 0, found = 0; place < SIDE * SIDE; place++) {
        if (place == SIDE * SIDE / 2) continue;
        compare(tile, place / SIDE - SEARCH, place % SIDE - SEARCH, keys[found++ % AT_ONCE]);
        if (found % AT_ONCE == 0) keep_best(tile->lines, keys, best);
    }
    for (int y = 0; y < tile->lines; y++) {
        ptrdiff_t at = (tile->top + y) * NEIGHBOURS * tile->pilot->columns + tile->left;
        bind(tile, best[y], codes + at, bonds + at);
    }
}

#define JOIN(name, target)                                                                         \
    APART target void name(const Tile *t, uint8_t *c, uint8_t *b) { join_tile(t, c, b); }
JOIN(join_portable, )
JOIN(join_avx2, FOR_AVX2)
JOIN(join_avx512, FOR_AVX512)

void join_similar(Isa isa, const Picture *pilot, const Likeness *likeness, ptrdiff_t top,
                  uint8_t *codes, uint8_t *bonds) {
    for (ptrdiff_t left = 0; left < pilot->columns; left += TILE_COLUMNS) {
        Tile tile = {pilot, likeness, top, left, (BORDER + top) * pilot->pitch + BORDER + left,
                     (int)LESSER(TILE_LINES, pilot->lines - top)};
        (isa == AVX512 ? join_avx512 : isa == AVX2 ? join_avx2 : join_portable)(&tile, codes, bonds);
    }
}
