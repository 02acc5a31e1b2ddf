/* The two half-steps of PDHG on one line. pdhg.c includes this once for each precision and
   instruction set, with REAL, TARGET and NAME defined. The iterates share their strides, so one
   offset finds a line in each.

   A parameter marked const is a constant at each call, and picks a loop at compile time. */

/* The numbers of one half-step, in the working precision. */
typedef struct {
    REAL tau, theta, reach, beyond; /* the last is ρ − 1 */
    REAL lead_rate, value_rate;     /* for l2 without weights */
} NAME(Descent);

INLINE NAME(Descent) NAME(descent_of)(const Step *step) {
    const double rate = step->tau / (1 + step->tau), rho = step->primal_rho;
    return (NAME(Descent)){(REAL)step->tau, (REAL)step->theta, (REAL)step->reach, (REAL)(rho - 1),
                           (REAL)(rate * (1 + step->theta)), (REAL)(rate * rho)};
}

typedef struct {
    REAL radius, rho;
} NAME(Ascent);

INLINE NAME(Ascent) NAME(ascent_of)(const Sweep *sweep, const Step *step) {
    return (NAME(Ascent)){(REAL)sweep->radius, (REAL)step->dual_rho};
}

/* The proximal point of τF at u + τ div p, for l1 or with weights. */
INLINE REAL NAME(descended)(const bool l1, const int weighted, NAME(Descent) step, REAL value,
                            REAL divergence, REAL data, REAL weight) {
    REAL pull = data - value;
    if (l1) {
        REAL reach = weighted ? step.reach * weight : step.reach;
        REAL away = step.tau * divergence - pull, capped = LESSER(away, reach);
        return data + (away - GREATER(capped, -reach));
    }
    REAL tau = weighted == WITH_HOLES && weight == 0 ? step.reach : step.tau;
    return value + (weight * pull + divergence) * (tau / (1 + tau * weight));
}

/* Onto |p| ≤ radius, as one group of components or each by itself, and ρ times as far from `old`. */
INLINE void NAME(project)(REAL *dual, const REAL *old, const int count, const bool together,
                          NAME(Ascent) step) {
    const REAL radius = step.radius, kept = 1 - step.rho;
    if (together && count > 1) {
        REAL squared = dual[0] * dual[0];
        for (int k = 1; k < count; k++) squared += dual[k] * dual[k];
        REAL shrink = step.rho * radius / SQRT(GREATER(squared, radius * radius));
        for (int k = 0; k < count; k++) dual[k] = dual[k] * shrink + kept * old[k];
    } else {
        for (int k = 0; k < count; k++) {
            REAL capped = LESSER(dual[k], radius);
            dual[k] = step.rho * GREATER(capped, -radius) + kept * old[k];
        }
    }
}

/* One component of the gradient along a line, and its dual variable. */
typedef struct {
    REAL *dual;
    const REAL *here, *next;
    REAL step, hole_step;
} NAME(Component);

/* p ← the projection of p + σ∇ū, for a group small enough to stay in registers. */
INLINE void NAME(ascend_few)(const NAME(Component) *group, const int count, const bool holed,
                             const REAL *clear, NAME(Ascent) ascent, ptrdiff_t length) {
    NAME(Component) part[FEW];
    for (int k = 0; k < count; k++) part[k] = group[k];
    INDEPENDENT
    for (ptrdiff_t x = 0; x < length; x++) {
        REAL old[FEW], moved[FEW];
        for (int k = 0; k < count; k++) {
            REAL step = part[k].step, hole_step = part[k].hole_step;
            if (holed) step = clear[x] == 0 ? hole_step : step;
            old[k] = part[k].dual[x];
            moved[k] = old[k] + step * (part[k].next[x] - part[k].here[x]);
        }
        NAME(project)(moved, old, count, true, ascent);
        for (int k = 0; k < count; k++) part[k].dual[x] = moved[k];
    }
}

INLINE REAL NAME(moved)(NAME(Component) part, const REAL *clear, ptrdiff_t x) {
    /* Without holes the two steps are equal, so any line will do. */
    REAL step = (clear ? clear : part.here)[x] == 0 ? part.hole_step : part.step;
    return part.dual[x] + step * (part.next[x] - part.here[x]);
}

/* The same for a group of any size, in several passes. */
INLINE void NAME(ascend_many)(const NAME(Component) *group, int count, const REAL *clear,
                              NAME(Ascent) ascent, ptrdiff_t length) {
    const REAL radius = ascent.radius, kept = 1 - ascent.rho;
    for (ptrdiff_t from = 0; from < length; from += CHUNK) {
        ptrdiff_t size = LESSER(CHUNK, length - from);
        REAL factor[CHUNK] = {0};
        for (int k = 0; k < count; k++) {
            const NAME(Component) part = group[k];
            for (ptrdiff_t x = 0; x < size; x++) {
                REAL moved = NAME(moved)(part, clear, from + x);
                factor[x] += moved * moved;
            }
        }
        for (ptrdiff_t x = 0; x < size; x++)
            factor[x] = ascent.rho * radius / SQRT(GREATER(factor[x], radius * radius));
        for (int k = 0; k < count; k++) {
            const NAME(Component) part = group[k];
            INDEPENDENT
            for (ptrdiff_t x = from; x < from + size; x++)
                part.dual[x] = NAME(moved)(part, clear, x) * factor[x - from] + kept * part.dual[x];
        }
    }
}

#define DEFINE_ASCENT(count)                                                                  \
    TARGET APART void NAME(ascend_##count)(const NAME(Component) *group, const REAL *clear,   \
                                           NAME(Ascent) ascent, ptrdiff_t length) {           \
        if (clear) NAME(ascend_few)(group, count, true, clear, ascent, length);               \
        else NAME(ascend_few)(group, count, false, NULL, ascent, length);                     \
    }
DEFINE_ASCENT(1)
DEFINE_ASCENT(2)
DEFINE_ASCENT(3)
DEFINE_ASCENT(6)

TARGET APART void NAME(ascend)(const Sweep *sweep, const Step *step, const ptrdiff_t at[EXTENTS]) {
    const Grid *grid = sweep->grid;
    int axes = axes_per_group(grid), channels = channels_per_group(grid);
    ptrdiff_t length = grid->size[COLUMN], line = offset_of(&grid->values, 0, at);
    const NAME(Ascent) ascent = NAME(ascent_of)(sweep, step);
    const REAL *clear = sweep->clear ? (const REAL *)sweep->clear + line : NULL;
    const double by_hole = clear ? hole_sigma(step) : step->sigma;
    NAME(Component) group[EXTENTS * MAX_CHANNELS];
    for (int first_axis = 0; first_axis < grid->axes; first_axis += axes)
        for (int first_channel = 0; first_channel < grid->channels; first_channel += channels) {
            int count = 0;
            for (int axis = first_axis; axis < first_axis + axes; axis++)
                for (int channel = first_channel; channel < first_channel + channels; channel++) {
                    ptrdiff_t offset = line + channel * grid->values.channel;
                    const REAL *lead = sweep->lead.field.base;
                    const REAL *here = lead + lead_offset(sweep, channel, at, 0);
                    const int extent = extent_of(grid, axis);
                    const double gain = grid->gains[axis * grid->channels + channel];
                    group[count++] = (NAME(Component)){
                        .dual = (REAL *)grid->dual.base + axis * grid->dual.axis + offset,
                        .here = here,
                        .next = extent == LAYER ? lead + lead_offset(sweep, channel, at, 1)
                                                : here + to_next(grid, extent, at),
                        .step = (REAL)(step->sigma * gain),
                        .hole_step = (REAL)(by_hole * gain),
                    };
                }
            switch (count) {
            case 1: NAME(ascend_1)(group, clear, ascent, length); break;
            case 2: NAME(ascend_2)(group, clear, ascent, length); break;
            case 3: NAME(ascend_3)(group, clear, ascent, length); break;
            case 6: NAME(ascend_6)(group, clear, ascent, length); break;
            default: NAME(ascend_many)(group, count, clear, ascent, length);
            }
        }
}

/* With v the proximal point, ū ← v + θ(v − u) and u ← u + ρ(v − u).

   With `then`, the same loop goes on to the next iteration's ascent on the line one layer back,
   which is ready as soon as ū is. That keeps the divider busy while the loads and stores run. */
INLINE void NAME(descend_as)(const int axes, const bool l1, const int weighted, const Then then,
                             const Sweep *sweep, const Step *steps, int channel,
                             const ptrdiff_t at[EXTENTS]) {
    const Grid *grid = sweep->grid;
    const ptrdiff_t offset = offset_of(&grid->values, channel, at), length = grid->size[COLUMN];
    const ptrdiff_t layer = grid->values.stride[LAYER];
    const REAL *data = (REAL *)grid->data.base + offset_of(&grid->data, channel, at);
    const REAL *weights =
        weighted ? (REAL *)grid->weights.base + offset_of(&grid->weights, channel, at) : NULL;
    REAL *values = (REAL *)grid->values.base + offset, *leads = sweep->lead.field.base;
    REAL *lead = leads + lead_offset(sweep, channel, at, 0);
    const REAL *behind = then ? leads + lead_offset(sweep, channel, at, -1) : NULL;
    const bool holed = then && weighted == WITH_HOLES;
    const REAL *clear = holed ? (const REAL *)sweep->clear + offset_of(&grid->values, 0, at) : NULL;
    REAL *dual[EXTENTS], gain[EXTENTS], sigma[EXTENTS], by_hole[EXTENTS];
    ptrdiff_t previous[EXTENTS], next[EXTENTS];
    for (int axis = 0; axis < axes; axis++) {
        const int extent = axis == axes - 1 ? COLUMN : axis;
        const double own_gain = grid->gains[axis * grid->channels + channel];
        dual[axis] = (REAL *)grid->dual.base + axis * grid->dual.axis + offset;
        gain[axis] = (REAL)own_gain;
        sigma[axis] = then ? (REAL)(steps[1].sigma * own_gain) : 0;
        by_hole[axis] = holed ? (REAL)(hole_sigma(steps + 1) * own_gain) : 0;
        previous[axis] = then && extent == LAYER ? -layer : to_previous(grid, extent, at);
        next[axis] = to_next(grid, extent, at);
    }
    const NAME(Descent) step = NAME(descent_of)(steps);
    const NAME(Ascent) ascent = NAME(ascent_of)(sweep, then ? steps + 1 : steps);
    INDEPENDENT
    for (ptrdiff_t x = 0; x < length; x++) {
        REAL divergence = gain[0] * (dual[0][x] - dual[0][x + previous[0]]);
        for (int axis = 1; axis < axes; axis++)
            divergence += gain[axis] * (dual[axis][x] - dual[axis][x + previous[axis]]);
        REAL old = values[x], updated, ahead, before[EXTENTS], moved[EXTENTS];
        if (l1 || weighted) {
            REAL weight = weighted ? weights[x] : 1;
            REAL near = NAME(descended)(l1, weighted, step, old, divergence, data[x], weight);
            ahead = near + step.theta * (near - old);
            updated = near + step.beyond * (near - old);
        } else {
            REAL force = (data[x] - old) + divergence;
            ahead = old + step.lead_rate * force;
            updated = old + step.value_rate * force;
        }
        if (then) {
            const ptrdiff_t back = x - layer;
            for (int axis = 0; axis < axes; axis++) {
                REAL slope = (axis == 0 ? ahead : behind[x + next[axis]]) - behind[x];
                REAL rate = sigma[axis], hole_rate = by_hole[axis];
                if (holed) rate = clear[back] == 0 ? hole_rate : rate;
                before[axis] = dual[axis][back];
                moved[axis] = before[axis] + rate * slope;
            }
            NAME(project)(moved, before, axes, then == ASCEND_ISOTROPIC, ascent);
            for (int axis = 0; axis < axes; axis++) dual[axis][back] = moved[axis];
        }
        values[x] = updated;
        lead[x] = ahead;
    }
    lead[length] = lead[length - 1];
}

#define DEFINE_DESCENT(axes, l1, weighted, then)                                              \
    TARGET APART void NAME(descend_##axes##l1##weighted##then)(                               \
        const Sweep *sweep, const Step *steps, int channel, const ptrdiff_t at[EXTENTS]) {    \
        NAME(descend_as)(axes, l1, weighted, then, sweep, steps, channel, at);                \
    }
#define LIST_DESCENT(axes, l1, weighted, then) \
    [axes - 1][l1][weighted][then] = NAME(descend_##axes##l1##weighted##then),

EACH_DESCENT(DEFINE_DESCENT)
static const Loops NAME(loops) = {NAME(ascend), {EACH_DESCENT(LIST_DESCENT)}};

#undef REAL
#undef NAME
