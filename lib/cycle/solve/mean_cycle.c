#include "cycle/solve/mean_cycle.h"

#include <math.h>
#include <stdlib.h>

/* It takes tens of rounds. The limit ends those in which rounding errors alone change choices. */
enum {
    MOST_ROUNDS = 1000
};

enum mark {
    UNSEEN,
    ON_PATH,
    RATED,
};

struct rating {
    double mean;  /* of the cycle in which the choices end */
    double value; /* what the way there costs beyond that mean */
    enum mark mark;
};

struct solver {
    const struct mean_cycle_graph *graph;
    uint8_t *choices;
    struct rating *ratings;
    uint32_t *path;
};

static const struct mean_cycle_edge *edges_of(const struct solver *solver, uint32_t node)
{
    return &solver->graph->edges[(size_t)node * solver->graph->degree];
}

static struct mean_cycle_edge chosen(const struct solver *solver, uint32_t node)
{
    return edges_of(solver, node)[solver->choices[node]];
}

static struct rating rating_along(const struct solver *solver, struct mean_cycle_edge edge)
{
    const struct rating *next = &solver->ratings[edge.to];
    return (struct rating){next->mean, edge.cost - next->mean + next->value, RATED};
}

static double mean_around(const struct solver *solver, uint32_t first)
{
    double total = 0;
    uint32_t length = 0;
    for (uint32_t node = first; length == 0 || node != first; node = chosen(solver, node).to) {
        total += chosen(solver, node).cost;
        length++;
    }
    return total / length;
}

static void rate_from(struct solver *solver, uint32_t node)
{
    struct rating *ratings = solver->ratings;
    uint32_t length = 0;
    for (; ratings[node].mark == UNSEEN; node = chosen(solver, node).to) {
        ratings[node].mark = ON_PATH;
        solver->path[length++] = node;
    }
    /* One node of a cycle keeps its value, or ties between cycles could alternate for ever. */
    if (ratings[node].mark == ON_PATH)
        ratings[node] = (struct rating){mean_around(solver, node), ratings[node].value, RATED};
    while (length > 0) {
        node = solver->path[--length];
        if (ratings[node].mark == ON_PATH)
            ratings[node] = rating_along(solver, chosen(solver, node));
    }
}

static bool is_better(struct rating one, struct rating other)
{
    double noise = 1e-13 * fabs(other.mean);
    if (fabs(one.mean - other.mean) > noise)
        return one.mean < other.mean;
    return one.value < other.value - 100 * noise - 1e-13 * fabs(other.value);
}

static bool improve(struct solver *solver, uint32_t node)
{
    uint8_t before = solver->choices[node];
    struct rating best = rating_along(solver, chosen(solver, node));
    for (uint32_t i = 0; i < solver->graph->degree; i++) {
        struct rating rating = rating_along(solver, edges_of(solver, node)[i]);
        if (is_better(rating, best)) {
            best = rating;
            solver->choices[node] = (uint8_t)i;
        }
    }
    return solver->choices[node] != before;
}

bool mean_cycle_solve(const struct mean_cycle_graph *graph, uint8_t *choices)
{
    struct solver solver = {.graph = graph,
                            .choices = choices,
                            .ratings = calloc(graph->nodes, sizeof *solver.ratings),
                            .path = calloc(graph->nodes, sizeof *solver.path)};
    bool allocated = solver.ratings && solver.path;
    for (uint32_t node = 0; node < graph->nodes; node++)
        choices[node] = 0;

    bool improved = allocated;
    for (unsigned round = 0; improved && round < MOST_ROUNDS; round++) {
        for (uint32_t node = 0; node < graph->nodes; node++)
            solver.ratings[node].mark = UNSEEN;
        for (uint32_t node = 0; node < graph->nodes; node++)
            rate_from(&solver, node);
        improved = false;
        for (uint32_t node = 0; node < graph->nodes; node++)
            improved |= improve(&solver, node);
    }
    free(solver.ratings);
    free(solver.path);
    return allocated;
}
