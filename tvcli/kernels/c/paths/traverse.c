/* Moon and Asaki's hyperplane traversal: Algorithm 5.1 for p = 1, and 8.1 with 8.2 below that.
   Both take the cluster whose move pays at the least λ, and move it to the next hyperplane. */
#include <math.h>

#include "agenda.h"
#include "clusters.h"

/* Critical values closer than this share of λ differ only by rounding. */
static const double TIE = 1e-11;
/* A move that raises the penalty must pay by more than a tie, or it could undo one for ever. */
static const double CLEAR_GAIN = 1e-9;
/* Below either, a difference of two powers has lost too many digits. */
static const double SMALL_CHANGE = 1e-2, SMALL_POWER = 0.1;
enum { TERMS = 8 }; /* of the binomial series, enough for a small change */

typedef struct {
    Job *job;
    Traversal how;
    bool fixed_ends;
    Clusters clusters;
    Agenda agenda;
    Sum tv, misfit;
    Row row;
    Trace *trace;
    double binomials[TERMS]; /* of p over 1, 2, … */
} Walk;

static double penalty_on(const Walk *walk, double gap) {
    const double p = walk->how.p;
    return p == 1 || gap == 0 ? fabs(gap) : p == 0.5 ? sqrt(fabs(gap)) : pow(fabs(gap), p);
}

/* Only a peak or a valley can descend, from λ = its effective size over its number of neighbours
   (equations 62 and 63, and Remark 5.1). */
static void assess_convex(const Walk *walk, Cluster *cluster) {
    const Cluster *all = walk->clusters.all;
    int pull = 0;
    if (cluster->previous != NONE) pull += all[cluster->previous].level > cluster->level ? 1 : -1;
    if (cluster->next != NONE) pull += all[cluster->next].level > cluster->level ? 1 : -1;
    if (!pull) return;
    cluster->direction = pull > 0 ? UP : DOWN;
    cluster->due = effective_size(cluster, cluster->direction) / abs(pull);
}

/* (1 + x)^p − 1 for a small x. In pairs, the terms need not wait for one another. */
static inline double small_growth(const Walk *walk, double x) {
    const double *c = walk->binomials, square = x * x;
    const double low = (c[0] + c[1] * x) + (c[2] + c[3] * x) * square;
    const double high = (c[4] + c[5] * x) + (c[6] + c[7] * x) * square;
    return x * (low + high * (square * square));
}

/* How much a gap's penalty falls when the cluster on one side of it moves to `level`. */
static inline double relief(const Walk *walk, double jump, double neighbour, double from,
                            double level) {
    const double p = walk->how.p, change = (level - from) / (from - neighbour);
    if (fabs(change) < SMALL_CHANGE) return -jump * small_growth(walk, change);
    if (p < SMALL_POWER) return -jump * expm1(p * log((level - neighbour) / (from - neighbour)));
    return jump - penalty_on(walk, level - neighbour);
}

/* The λ from which a move descends: the misfit it costs over the penalty it saves (equations 66
   to 70). */
static double concave_due(const Walk *walk, const Cluster *cluster, int direction) {
    const Cluster *all = walk->clusters.all;
    const double level = next_hyperplane(walk->clusters, cluster, direction);
    if (isinf(level)) return INFINITY;
    const Cluster *left = cluster->previous == NONE ? NULL : &all[cluster->previous];
    const Cluster *right = cluster->next == NONE ? NULL : &all[cluster->next];
    const double from = cluster->level, step = fabs(level - from);
    const double cost = step * effective_size(cluster, direction);
    if (!left && !right) return cost < -CLEAR_GAIN * step * cluster->equal ? 0 : INFINITY;
    /* To save penalty it must shorten a gap, and leave it shorter than the other one was. */
    const double to_left = direction * ((left ? left : right)->level - from);
    const double to_right = direction * ((right ? right : left)->level - from);
    if (cost >= 0 && to_left < 0 && to_right < 0) return INFINITY;
    if (cost >= 0 && (to_left < 0 || to_right < 0) && step < to_left + to_right) return INFINITY;

    const double on_left = left ? relief(walk, cluster->jump, left->level, from, level) : 0;
    const double on_right = right ? relief(walk, right->jump, right->level, from, level) : 0;
    const double saved = on_left + on_right, lam = walk->row.lam;
    const double terms = fabs(on_left) + fabs(on_right);
    if (saved > TIE * terms) return cost / saved;
    /* A way back to the data, opened by another move, pays now or never. */
    return cost - lam * saved < -CLEAR_GAIN * (step * cluster->equal + lam * terms) ? 0 : INFINITY;
}

static void assess_concave(const Walk *walk, Cluster *cluster) {
    const int preferred = walk->how.preferred;
    const double first = concave_due(walk, cluster, preferred);
    const double second = concave_due(walk, cluster, -preferred);
    const bool second_wins = second < first * (1 - TIE);
    cluster->direction = (int8_t)(second_wins ? -preferred : preferred);
    cluster->due = second_wins ? second : first;
}

static void assess(Walk *walk, int32_t index) {
    if (index == NONE) return;
    Cluster *cluster = &walk->clusters.all[index];
    cluster->due = INFINITY;
    if (walk->fixed_ends && (cluster->previous == NONE || cluster->next == NONE)) return;
    (walk->how.p == 1 ? assess_convex : assess_concave)(walk, cluster);
    if (cluster->due < INFINITY) schedule(&walk->agenda, (Event){cluster->due, index});
}

/* Prices the gap before a cluster anew, and closes it if it has gone. */
static bool closes(Walk *walk, int32_t index) {
    Cluster *cluster = &walk->clusters.all[index];
    const double gap = cluster->level - walk->clusters.all[cluster->previous].level;
    add(&walk->tv, -cluster->jump);
    cluster->jump = penalty_on(walk, gap);
    add(&walk->tv, cluster->jump);
    if (gap != 0) return false;
    absorb(walk->clusters, cluster->previous);
    walk->trace->closing[index] = (int32_t)walk->trace->rows.count;
    walk->row.segments--;
    return true;
}

/* Only whole rows are ever read back, so a run of moves by one cluster needs only its last. */
static void note_move(Walk *walk, Move move) {
    const Row *rows = walk->trace->rows.items;
    Move *moves = walk->trace->moves.items;
    const size_t finished = walk->trace->rows.count;
    const int32_t count = walk->row.moves, earlier = finished ? rows[finished - 1].moves : 0;
    if (count > earlier && moves[count - 1].cluster == move.cluster) {
        moves[count - 1] = move;
    } else if (count == INT32_MAX) {
        walk->job->state = OUT_OF_MEMORY;
    } else {
        Move *entry = append(walk->job, &walk->trace->moves, sizeof move);
        if (!entry) return;
        *entry = move;
        walk->row.moves++;
    }
}

static void move(Walk *walk, int32_t index) {
    Cluster *cluster = &walk->clusters.all[index];
    const int direction = cluster->direction;
    const double level = next_hyperplane(walk->clusters, cluster, direction);
    add(&walk->misfit, fabs(level - cluster->level) * effective_size(cluster, direction));
    shift(walk->clusters, cluster, direction, level);
    if (cluster->next != NONE) closes(walk, cluster->next);
    if (cluster->previous != NONE && closes(walk, index)) {
        index = cluster->previous;
        cluster = &walk->clusters.all[index];
    } else {
        note_move(walk, (Move){index, cluster->datum});
    }
    assess(walk, index);
    /* With p = 1 a neighbour feels only which side the cluster is on, and that has not changed. */
    if (walk->how.p == 1) return;
    assess(walk, cluster->previous);
    assess(walk, cluster->next);
}

static void set_out(Walk *walk, const Signal *signal) {
    const int32_t last = signal->length - 1;
    for (int32_t i = 0; i <= last && tick(walk->job); i++) {
        const double value = signal->data[i];
        walk->clusters.all[i] = (Cluster){
            .level = value,
            .equal = weight_at(signal, i),
            .jump = i > 0 ? penalty_on(walk, value - signal->data[i - 1]) : 0,
            .previous = i - 1,
            .next = i == last ? NONE : i + 1,
            .datum = i,
            .beyond = {NONE, NONE},
        };
        if (walk->clusters.data) walk->clusters.data[i].value = value;
        add(&walk->tv, walk->clusters.all[i].jump);
        assess(walk, i - 1);
    }
    if (walk->job->state == RUNNING) assess(walk, last);
}

static bool is_current(const Walk *walk, Event event) {
    return walk->clusters.all[event.subject].due == event.due;
}

/* Makes every move that pays at the row's λ. At a tie, those against the preference wait. */
static void finish_row(Walk *walk, List *waiting) {
    const double lam = walk->row.lam;
    while (tick(walk->job)) {
        const Event *next = earliest(&walk->agenda);
        Event event;
        if (next && next->due <= lam * (1 + TIE)) {
            event = *next;
            drop_earliest(&walk->agenda);
            if (!is_current(walk, event)) continue;
            if (event.due >= lam * (1 - TIE) &&
                walk->clusters.all[event.subject].direction != walk->how.preferred) {
                Event *slot = append(walk->job, waiting, sizeof event);
                if (slot) *slot = event;
                continue;
            }
        } else if (waiting->count) {
            event = ((Event *)waiting->items)[--waiting->count];
            if (!is_current(walk, event)) continue;
        } else {
            break;
        }
        move(walk, event.subject);
    }
    walk->row.tv = walk->row.segments > 1 ? total(walk->tv) : 0;
    walk->row.misfit = total(walk->misfit);
    Row *row = append(walk->job, &walk->trace->rows, sizeof *row);
    if (row) *row = walk->row;
}

void traverse(Job *job, const Signal *signal, Traversal how, double until, Trace *trace) {
    const size_t length = (size_t)signal->length;
    Cluster *all = allocate(job, length, sizeof *all);
    Walk walk = {
        .job = job,
        .how = how,
        .fixed_ends = signal->fixed_ends,
        .clusters = {all, how.binary ? NULL : allocate(job, length, sizeof(Datum))},
        .agenda = {job, (const char *)all, sizeof *all, length, .today = 0},
        .row = {.segments = signal->length},
        .trace = trace,
    };
    walk.binomials[0] = how.p;
    for (int k = 1; k < TERMS; k++) walk.binomials[k] = walk.binomials[k - 1] * (how.p - k) / (k + 1);
    List waiting = {0};
    set_out(&walk, signal);
    finish_row(&walk, &waiting);
    for (const Event *next; tick(job) && (next = earliest(&walk.agenda)) && next->due <= until;) {
        if (is_current(&walk, *next)) {
            walk.row.lam = next->due;
            finish_row(&walk, &waiting);
        } else {
            drop_earliest(&walk.agenda);
        }
    }
    discard_agenda(&walk.agenda);
    free(waiting.items);
    free(walk.clusters.data);
    free(all);
}
