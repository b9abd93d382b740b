/* Finds the cycle of least mean cost in a directed graph, by Howard's policy iteration. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct mean_cycle_edge {
    double cost;
    uint32_t to;
};

/* Every node has `degree` edges, which may repeat. */
struct mean_cycle_graph {
    uint32_t nodes;
    uint32_t degree;                     /* 1 to 255 */
    const struct mean_cycle_edge *edges; /* by node */
};

/*
 * Gives each node the number of the edge that leads to, or along, the best cycle within its
 * reach. Returns false when out of memory.
 */
bool mean_cycle_solve(const struct mean_cycle_graph *graph, uint8_t *choices);
