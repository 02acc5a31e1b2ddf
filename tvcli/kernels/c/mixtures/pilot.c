/* A quick estimate of the clean picture: overlapping blocks lose their small cosine coefficients,
   and are averaged, the sparse ones counting most (Yu and Sapiro, 2011; Guleryuz, 2007). */
#include "mixtures.h"

/* Blocks start on every column and every second line. STARTS of them touch a line of a tile. */
enum { STRIDE = 2, STARTS = TILE_COLUMNS + BLOCK, SPAN = STARTS + BLOCK };

/* ½ cos(kπ/16) */
#define C1 0.490392640f
#define C2 0.461939766f
#define C3 0.415734806f
#define C4 0.353553391f
#define C5 0.277785117f
#define C6 0.191341716f
#define C7 0.097545161f

/* The orthonormal cosine transform of in[x], in[x + step], … for each x. */
INLINE void transform(const float *restrict in, ptrdiff_t step, float out[restrict BLOCK][SPAN],
                      int count) {
    INDEPENDENT
    for (int x = 0; x < count; x++) {
        float sum[4], odd[4];
        for (int j = 0; j < 4; j++) {
            sum[j] = in[x + j * step] + in[x + (7 - j) * step];
            odd[j] = in[x + j * step] - in[x + (7 - j) * step];
        }
        out[0][x] = C4 * ((sum[0] + sum[3]) + (sum[1] + sum[2]));
        out[4][x] = C4 * ((sum[0] + sum[3]) - (sum[1] + sum[2]));
        out[2][x] = C2 * (sum[0] - sum[3]) + C6 * (sum[1] - sum[2]);
        out[6][x] = C6 * (sum[0] - sum[3]) - C2 * (sum[1] - sum[2]);
        out[1][x] = C1 * odd[0] + C3 * odd[1] + C5 * odd[2] + C7 * odd[3];
        out[3][x] = C3 * odd[0] - C7 * odd[1] - C1 * odd[2] - C5 * odd[3];
        out[5][x] = C5 * odd[0] - C1 * odd[1] + C7 * odd[2] + C3 * odd[3];
        out[7][x] = C7 * odd[0] - C5 * odd[1] + C3 * odd[2] - C1 * odd[3];
    }
}

INLINE void invert(float in[restrict BLOCK][SPAN], float out[restrict BLOCK][SPAN], int count) {
    INDEPENDENT
    for (int x = 0; x < count; x++) {
        float outer = C4 * (in[0][x] + in[4][x]), inner = C4 * (in[0][x] - in[4][x]);
        float wide = C2 * in[2][x] + C6 * in[6][x], narrow = C6 * in[2][x] - C2 * in[6][x];
        float even[] = {outer + wide, inner + narrow, inner - narrow, outer - wide};
        float odd[] = {C1 * in[1][x] + C3 * in[3][x] + C5 * in[5][x] + C7 * in[7][x],
                       C3 * in[1][x] - C7 * in[3][x] - C1 * in[5][x] - C5 * in[7][x],
                       C5 * in[1][x] - C1 * in[3][x] + C7 * in[5][x] + C3 * in[7][x],
                       C7 * in[1][x] - C5 * in[3][x] + C3 * in[5][x] - C1 * in[7][x]};
        for (int j = 0; j < 4; j++) out[j][x] = even[j] + odd[j], out[7 - j][x] = even[j] - odd[j];
    }
}

/* The blocks whose corners are at `in` and to its right: for the columns from BLOCK on, the sums
   of their estimates times their trusts, and of their trusts. */
INLINE void shrink_line(const float *in, const float *precision, ptrdiff_t pitch, float threshold,
                        float estimates[restrict BLOCK][SPAN], float *restrict trusts) {
    float columns[BLOCK][SPAN], spectra[BLOCK][BLOCK][SPAN], parts[BLOCK][SPAN];
    float scale[STARTS], trust[STARTS];
    transform(in, pitch, columns, SPAN);
    for (int x = 0; x < STARTS; x++) scale[x] = precision[x] / threshold, trust[x] = 1;
    for (int k = 0; k < BLOCK; k++) {
        transform(columns[k], 1, spectra[k], STARTS);
        for (int l = k == 0; l < BLOCK; l++)
            for (int x = 0; x < STARTS; x++) {
                /* A smooth threshold, so that the response to a small probe is meaningful. */
                float size = spectra[k][l][x] * scale[x], square = size * size;
                float kept = 1 - 1 / (1 + (square * square) * (square * square));
                spectra[k][l][x] *= kept;
                trust[x] += kept * kept;
            }
    }
    for (int x = 0; x < STARTS; x++) trust[x] = 1 / trust[x];
    for (int k = 0; k < BLOCK; k++) {
        invert(spectra[k], parts, STARTS);
        for (int x = 0; x < TILE_COLUMNS; x++) {
            float sum = 0;
            for (int j = 0; j < BLOCK; j++) sum += trust[x + BLOCK - j] * parts[j][x + BLOCK - j];
            columns[k][x] = sum;
        }
    }
    invert(columns, estimates, TILE_COLUMNS);
    for (int x = 0; x < TILE_COLUMNS; x++) {
        float sum = 0;
        for (int j = 0; j < BLOCK; j++) sum += trust[x + BLOCK - j];
        trusts[x] = sum;
    }
}

INLINE void shrink_tile(const Picture *picture, float threshold, int channel, ptrdiff_t corner,
                        float *pilot) {
    float totals[TILE_LINES][TILE_COLUMNS] = {{0}}, shares[TILE_LINES][TILE_COLUMNS] = {{0}};
    float estimates[BLOCK][SPAN], trusts[TILE_COLUMNS];
    ptrdiff_t pitch = picture->pitch, plane = channel * picture->plane;
    for (int y = STRIDE - BLOCK; y < TILE_LINES; y += STRIDE) {
        ptrdiff_t at = corner + y * pitch - BLOCK;
        shrink_line(picture->values + plane + at, picture->precision + at + BLOCK / 2 * (pitch + 1),
                    pitch, threshold, estimates, trusts);
        for (int line = GREATER(y, 0); line < LESSER(y + BLOCK, TILE_LINES); line++)
            for (int x = 0; x < TILE_COLUMNS; x++) {
                totals[line][x] += estimates[line - y][x];
                shares[line][x] += trusts[x];
            }
    }
    for (int y = 0; y < TILE_LINES; y++)
        for (int x = 0; x < TILE_COLUMNS; x++)
            pilot[plane + corner + y * pitch + x] = totals[y][x] / shares[y][x];
}

#define SHRINK(name, target)                                                                       \
    APART target void name(const Picture *p, float t, int c, ptrdiff_t at, float *out) {           \
        shrink_tile(p, t, c, at, out);                                                             \
    }
SHRINK(shrink_portable, )
SHRINK(shrink_avx2, FOR_AVX2)

void shrink_blocks(Isa isa, const Picture *picture, float threshold, ptrdiff_t top, float *pilot) {
    /* A tile's lines are no multiple of AVX-512's width. */
    for (int channel = 0; channel < picture->channels; channel++)
        for (ptrdiff_t left = 0; left < picture->columns; left += TILE_COLUMNS)
            (isa == PORTABLE ? shrink_portable : shrink_avx2)(
                picture, threshold, channel, (BORDER + top) * picture->pitch + BORDER + left, pilot);
}
