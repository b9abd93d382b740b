#include "plan/network.h"

#include "os/clock.h"

#include <float.h>
#include <stdio.h>
#include <stdlib.h>

#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wstrict-prototypes"
#pragma GCC diagnostic ignored "-Wundef"
#include <Cbc_C_Interface.h>
#include <Clp_C_Interface.h>
#pragma GCC diagnostic pop

enum {
    ENTRIES_PER_ARC = 3
};

/* A column for each arc; a row for each node, then one for each slot. */
struct matrix {
    int columns;
    int rows;
    CoinBigIndex *starts;
    int *indices;
    double *values;
    double *costs;
    double *row_least;
    double *row_most;
};

bool network_init(struct network *network, const struct instance *instance, unsigned capacity,
                  size_t most_arcs, struct error *error)
{
    *network = (struct network){
        .instance = instance,
        .capacity = capacity,
        .sources = calloc(instance->demand_count, sizeof *network->sources),
        .arcs = calloc(most_arcs, sizeof *network->arcs),
    };
    return (network->sources && network->arcs) || error_set(error, "out of memory");
}

void network_release(struct network *network)
{
    free(network->sources);
    free(network->arcs);
}

static void matrix_release(struct matrix *matrix)
{
    free(matrix->starts);
    free(matrix->indices);
    free(matrix->values);
    free(matrix->costs);
    free(matrix->row_least);
    free(matrix->row_most);
}

static void matrix_put(struct matrix *matrix, size_t column, uint32_t row, double value)
{
    CoinBigIndex at = matrix->starts[column + 1]++;
    matrix->indices[at] = (int)row;
    matrix->values[at] = value;
}

static bool matrix_init(struct matrix *matrix, const struct network *network)
{
    uint32_t nodes = network->instance->demand_count;
    uint32_t rows = nodes + network->instance->slot_count;
    size_t columns = network->arc_count;
    *matrix = (struct matrix){
        .columns = (int)columns,
        .rows = (int)rows,
        .starts = calloc(columns + 1, sizeof *matrix->starts),
        .indices = calloc(columns, ENTRIES_PER_ARC * sizeof *matrix->indices),
        .values = calloc(columns, ENTRIES_PER_ARC * sizeof *matrix->values),
        .costs = calloc(columns, sizeof *matrix->costs),
        .row_least = calloc(rows, sizeof *matrix->row_least),
        .row_most = calloc(rows, sizeof *matrix->row_most),
    };
    if (!matrix->starts || !matrix->indices || !matrix->values || !matrix->costs ||
        !matrix->row_least || !matrix->row_most) {
        matrix_release(matrix);
        return false;
    }
    for (uint32_t row = 0; row < rows; row++) {
        matrix->row_least[row] = row < nodes ? network->sources[row] : -DBL_MAX;
        matrix->row_most[row] = row < nodes ? network->sources[row] : network->capacity;
    }
    for (size_t column = 0; column < columns; column++) {
        const struct arc *arc = &network->arcs[column];
        matrix->costs[column] = arc->cost;
        matrix->starts[column + 1] = matrix->starts[column];
        matrix_put(matrix, column, arc->from, 1);
        if (arc->to != NETWORK_SINK)
            matrix_put(matrix, column, arc->to, -1);
        matrix_put(matrix, column, nodes + arc->slot, 1);
    }
    return true;
}

bool network_relax(struct network *network, double *cost, struct error *error)
{
    struct matrix matrix;
    if (!matrix_init(&matrix, network))
        return error_set(error, "out of memory");
    Clp_Simplex *model = Clp_newModel();
    Clp_setLogLevel(model, 0);
    Clp_loadProblem(model, matrix.columns, matrix.rows, matrix.starts, matrix.indices,
                    matrix.values, NULL, NULL, matrix.costs, matrix.row_least, matrix.row_most);
    matrix_release(&matrix);
    Clp_initialSolve(model);

    bool solved = Clp_isProvenOptimal(model);
    if (solved) {
        const double *flows = Clp_getColSolution(model);
        const double *penalties = Clp_getReducedCost(model);
        for (size_t i = 0; i < network->arc_count; i++) {
            network->arcs[i].flow = flows[i];
            network->arcs[i].penalty = penalties[i];
        }
        *cost = Clp_getObjValue(model);
    } else {
        error_set(error, "Clp gave up on a linear program, with status %d", Clp_status(model));
    }
    Clp_deleteModel(model);
    return solved;
}

static void set_number(Cbc_Model *model, const char *parameter, double value)
{
    char text[32];
    snprintf(text, sizeof text, "%.17g", value);
    Cbc_setParameter(model, parameter, text);
}

bool network_search(struct network *network, double to_beat, double seconds,
                    struct network_search *result, struct error *error)
{
    struct matrix matrix;
    if (!matrix_init(&matrix, network))
        return error_set(error, "out of memory");
    Cbc_Model *model = Cbc_newModel();
    Cbc_loadProblem(model, matrix.columns, matrix.rows, matrix.starts, matrix.indices,
                    matrix.values, NULL, NULL, matrix.costs, matrix.row_least, matrix.row_most);
    matrix_release(&matrix);
    for (int column = 0; column < matrix.columns; column++) {
        Cbc_setColUpper(model, column, 1);
        Cbc_setInteger(model, column);
    }
    Cbc_setLogLevel(model, 0);
    Cbc_setParameter(model, "timeMode", "elapsed");
    Cbc_setParameter(model, "preprocess", "off");
    set_number(model, "seconds", seconds);
    set_number(model, "cutoff", to_beat - 0.5);

    double deadline = clock_now() + seconds;
    Cbc_solve(model);
    const double *flows = Cbc_bestSolution(model);
    for (size_t i = 0; flows && i < network->arc_count; i++)
        network->arcs[i].flow = flows[i];

    /* Cbc can take a linear program that the clock cut short for one without a solution. */
    *result = (struct network_search){.found = flows != NULL};
    if (Cbc_isSecondsLimitReached(model))
        result->bound = Cbc_getBestPossibleObjValue(model);
    else if (Cbc_isProvenOptimal(model) && clock_now() < deadline)
        result->bound = Cbc_getObjValue(model);
    else if (Cbc_isProvenInfeasible(model) && clock_now() < deadline)
        result->bound = to_beat;
    Cbc_deleteModel(model);
    return true;
}
