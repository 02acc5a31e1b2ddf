/* Clusters of equal neighbours that move up and down as one, and know where their data lie. */
#ifndef TV_CLUSTERS_H
#define TV_CLUSTERS_H

#include <math.h>

#include "paths.h"

/* One value of a cluster's data, with the weight of all that have been found to share it. */
typedef struct {
    double value, weight;
    int32_t child, sibling;
} Datum;

/* Named by its first sample. It always stands on the value of one of its data. */
typedef struct {
    double level;
    double equal, balance; /* the weight of the data at the level; of those below less above */
    double jump;           /* the penalty on the gap before it */
    double due;            /* the λ from which a move in `direction` descends */
    int32_t previous, next;
    int32_t datum, beyond[2]; /* the datum at the level; heaps of those below and above it */
    int8_t direction;
} Cluster;

typedef struct {
    Cluster *all;
    Datum *data; /* NULL for binary data, where no datum lies between neighbours */
} Clusters;

/* The paper's effective size: the misfit gained for each unit moved. */
static inline double effective_size(const Cluster *cluster, int direction) {
    return cluster->equal + direction * cluster->balance;
}

/* The nearest level in that direction that holds a neighbour or a datum; infinite if none does. */
static inline double next_hyperplane(Clusters clusters, const Cluster *cluster, int direction) {
    const int32_t datum = cluster->beyond[direction == UP];
    const int32_t neighbours[] = {cluster->previous, cluster->next};
    double nearest = datum == NONE ? INFINITY : direction * clusters.data[datum].value;
    for (int side = 0; side < 2; side++) {
        if (neighbours[side] == NONE) continue;
        const double level = direction * clusters.all[neighbours[side]].level;
        if (level > direction * cluster->level && level < nearest) nearest = level;
    }
    return direction * nearest;
}

/* Moves to the next hyperplane. If only a neighbour is there, `absorb` must follow. */
void shift(Clusters clusters, Cluster *cluster, int direction, double level);

/* Joins the next cluster, which has the same level, to this one. */
void absorb(Clusters clusters, int32_t index);

#endif
