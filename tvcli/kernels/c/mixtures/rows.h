/* The loops over a piece of a row, for the precision REAL. sweep.c includes this once for each. */

/* out += factor K u, for one component. */
INLINE void NAMED(apply)(const Piece *piece, const Component *part, REAL factor,
                         const REAL *restrict u, REAL *restrict out) {
    ptrdiff_t from = part->from, to = part->to;
    if (part->codes) {
        REAL far[CHUNK];
        const uint8_t *restrict codes = part->codes, *restrict bonds = part->bonds;
        const ptrdiff_t *restrict jumps = piece->jumps;
        ptrdiff_t at = 0;
        for (; at + BATCH <= to; at += BATCH)
            for (int j = 0; j < BATCH; j++) far[at + j] = u[at + j + jumps[codes[at + j]]];
        for (; at < to; at++) far[at] = u[at + jumps[codes[at]]];
        for (ptrdiff_t x = 0; x < to; x++) out[x] += factor * bonds[x] * (far[x] - u[x]);
        return;
    }
    ptrdiff_t a = part->taps[0], b = part->taps[1], c = part->taps[2], d = part->taps[3];
    for (ptrdiff_t x = from; x < to; x++)
        out[x] += factor * ((u[x + a] - u[x + b]) - (u[x + c] - u[x + d]));
}

/* pull += factor Kᵀp, for one component. */
INLINE void NAMED(spread)(const Piece *piece, const Component *part, REAL factor,
                          const REAL *restrict p, REAL *pull) {
    ptrdiff_t from = part->from, to = part->to;
    if (part->codes) {
        REAL flux[CHUNK];
        const uint8_t *codes = part->codes, *bonds = part->bonds;
        const ptrdiff_t *jumps = piece->jumps;
        INDEPENDENT
        for (ptrdiff_t x = 0; x < to; x++) {
            flux[x] = factor * bonds[x] * p[x];
            pull[x] -= flux[x];
        }
        ptrdiff_t x = 0;
        /* Some processors hold back every load until all earlier stores have their addresses, so
           a batch of addresses is fetched before any is written to. */
        for (; x + BATCH <= to; x += BATCH) {
            ptrdiff_t targets[BATCH];
            for (int j = 0; j < BATCH; j++) targets[j] = jumps[codes[x + j]];
            for (int j = 0; j < BATCH; j++) pull[x + j + targets[j]] += flux[x + j];
        }
        for (; x < to; x++) pull[x + jumps[codes[x]]] += flux[x];
        return;
    }
    for (int tap = 0; tap < part->tap_count; tap++) {
        REAL signed_factor = tap % 3 ? -factor : factor;
        ptrdiff_t at = part->taps[tap];
        for (ptrdiff_t x = from; x < to; x++) pull[x + at] += signed_factor * p[x];
    }
}

/* p ← the projection of p + σK ū onto the unit ball, and pull += Kᵀp. */
INLINE void NAMED(ascend)(const Mixture *mixture, const Sweep *sweep, const Piece *piece) {
    REAL size[CHUNK];
    ptrdiff_t count = piece->count;
    for (ptrdiff_t x = 0; x < count; x++) size[x] = 0;
    FOR_EACH_COMPONENT(piece, part, channel) {
        REAL *restrict p = (REAL *)sweep->dual + dual_at(mixture, part, channel);
        double factor = sweep->sigma[piece->term] * part->factor * mixture->gains[channel];
        NAMED(apply)(piece, part, (REAL)factor, (REAL *)sweep->point + sample_at(piece, channel), p);
        for (ptrdiff_t x = 0; x < count; x++) size[x] += p[x] * p[x];
    }
    for (ptrdiff_t x = 0; x < count; x++) size[x] = 1 / ROOT(GREATER(size[x], 1));
    FOR_EACH_COMPONENT(piece, part, channel) {
        REAL *restrict p = (REAL *)sweep->dual + dual_at(mixture, part, channel);
        for (ptrdiff_t x = 0; x < count; x++) p[x] *= size[x];
        NAMED(spread)(piece, part, (REAL)(part->factor * mixture->gains[channel]), p,
                      (REAL *)sweep->pull + sample_at(piece, channel));
    }
}

/* u ← the proximal point of the misfit within the bounds, ū ← its extrapolation, and pull ← 0. */
INLINE void NAMED(descend)(const Sweep *sweep, int channel, ptrdiff_t from, ptrdiff_t to) {
    REAL *u = sweep->values, *lead = sweep->point, *pull = sweep->pull;
    const REAL *f = sweep->data, *w = sweep->weights, *steps = sweep->steps;
    REAL tau = (REAL)sweep->tau, theta = (REAL)sweep->theta;
    REAL low = (REAL)sweep->bounds[2 * channel], high = (REAL)sweep->bounds[2 * channel + 1];
    INDEPENDENT
    for (ptrdiff_t x = from; x < to; x++) {
        REAL step = tau * steps[x];
        REAL next = u[x] + step * (w[x] * (f[x] - u[x]) - pull[x]) / (1 + step * w[x]);
        next = GREATER(next, low);
        next = LESSER(next, high);
        lead[x] = next + theta * (next - u[x]);
        u[x] = next;
        pull[x] = 0;
    }
}
