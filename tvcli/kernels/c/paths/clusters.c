/* A cluster keeps the data on each side of its level in a pairing heap, nearest first: two heaps
   merge in constant time, and the nearest leaves in amortised logarithmic time. */
#include "clusters.h"

#include <math.h>

static int32_t meld(Datum *data, int side, int32_t first, int32_t second) {
    if (first == NONE) return second;
    if (second == NONE) return first;
    const bool first_is_nearer = side * data[first].value <= side * data[second].value;
    const int32_t root = first_is_nearer ? first : second, child = first_is_nearer ? second : first;
    data[child].sibling = data[root].child;
    data[root].child = child;
    return root;
}

static int32_t without_root(Datum *data, int side, int32_t root) {
    int32_t pairs = NONE, heap = NONE;
    for (int32_t first = data[root].child, rest; first != NONE; first = rest) {
        const int32_t second = data[first].sibling;
        rest = second == NONE ? NONE : data[second].sibling;
        const int32_t pair = meld(data, side, first, second);
        data[pair].sibling = pairs;
        pairs = pair;
    }
    for (int32_t rest; pairs != NONE; pairs = rest) {
        rest = data[pairs].sibling;
        heap = meld(data, side, heap, pairs);
    }
    return heap;
}

void shift(Clusters clusters, Cluster *cluster, int direction, double level) {
    Datum *data = clusters.data;
    const double left_behind = cluster->equal;
    cluster->level = level;
    if (!data) {
        /* The binary short cut: the data that disagreed now agree, and the other way round. */
        cluster->equal = fabs(cluster->balance);
        cluster->balance = direction * left_behind;
        cluster->datum = NONE;
        return;
    }
    int32_t *ahead = &cluster->beyond[direction == UP];
    int32_t *behind = &cluster->beyond[direction != UP];
    data[cluster->datum].weight = left_behind;
    data[cluster->datum].child = NONE;
    *behind = meld(data, -direction, cluster->datum, *behind);
    cluster->datum = NONE;
    cluster->equal = 0;
    while (*ahead != NONE && data[*ahead].value == level) {
        cluster->datum = *ahead;
        cluster->equal += data[*ahead].weight;
        *ahead = without_root(data, direction, *ahead);
    }
    cluster->balance += direction * (left_behind + cluster->equal);
}

void absorb(Clusters clusters, int32_t index) {
    Cluster *left = &clusters.all[index], *right = &clusters.all[left->next];
    left->equal += right->equal;
    left->balance += right->balance;
    if (left->datum == NONE) left->datum = right->datum;
    left->beyond[0] = meld(clusters.data, DOWN, left->beyond[0], right->beyond[0]);
    left->beyond[1] = meld(clusters.data, UP, left->beyond[1], right->beyond[1]);
    left->next = right->next;
    if (left->next != NONE) clusters.all[left->next].previous = index;
    right->due = INFINITY;
}
