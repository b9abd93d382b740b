#include "plan/flow_lp.h"

#include "os/clock.h"
#include "plan/deadline.h"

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

struct task {
    struct matrix matrix;
    double to_beat;  /* for Cbc */
    double deadline; /* for Cbc, which can overrun it by far */
};

struct lp_solution {
    bool found;
    int status;  /* Clp's */
    double cost; /* from Clp that of the flow, and from Cbc its bound */
    struct {
        double flow;
        double penalty;
    } arcs[];
};

bool flow_lp_init(struct flow_lp *lp, const struct instance *instance, unsigned capacity,
                  size_t most_arcs, struct error *error)
{
    *lp = (struct flow_lp){
        .instance = instance,
        .capacity = capacity,
        .sources = calloc(instance->demand_count, sizeof *lp->sources),
        .arcs = calloc(most_arcs, sizeof *lp->arcs),
    };
    return (lp->sources && lp->arcs) || error_set(error, "out of memory");
}

void flow_lp_release(struct flow_lp *lp)
{
    free(lp->sources);
    free(lp->arcs);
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

static bool matrix_init(struct matrix *matrix, const struct flow_lp *lp)
{
    uint32_t nodes = lp->instance->demand_count;
    uint32_t rows = nodes + lp->instance->slot_count;
    size_t columns = lp->arc_count;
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
        matrix->row_least[row] = row < nodes ? lp->sources[row] : -DBL_MAX;
        matrix->row_most[row] = row < nodes ? lp->sources[row] : lp->capacity;
    }
    for (size_t column = 0; column < columns; column++) {
        const struct arc *arc = &lp->arcs[column];
        matrix->costs[column] = arc->cost;
        matrix->starts[column + 1] = matrix->starts[column];
        matrix_put(matrix, column, arc->from, 1);
        if (arc->to != FLOW_LP_SINK)
            matrix_put(matrix, column, arc->to, -1);
        matrix_put(matrix, column, nodes + arc->slot, 1);
    }
    return true;
}

/* Sets the arcs' results if a flow is found. `summary` gets the rest. */
static bool solve(struct flow_lp *lp, void (*solver)(const void *task, void *solution),
                  struct task task, double deadline, struct lp_solution *summary,
                  struct error *error)
{
    size_t size = sizeof *summary + lp->arc_count * sizeof *summary->arcs;
    struct lp_solution *solution = malloc(size);
    if (!solution || !matrix_init(&task.matrix, lp)) {
        free(solution);
        return error_set(error, "out of memory");
    }
    bool ended = deadline_enforce(deadline, solver, &task, solution, size, error);
    if (ended)
        *summary = *solution;
    for (size_t i = 0; ended && solution->found && i < lp->arc_count; i++) {
        lp->arcs[i].flow = solution->arcs[i].flow;
        lp->arcs[i].penalty = solution->arcs[i].penalty;
    }
    matrix_release(&task.matrix);
    free(solution);
    return ended;
}

static void run_clp(const void *task, void *result)
{
    const struct matrix *matrix = &((const struct task *)task)->matrix;
    struct lp_solution *solution = result;
    Clp_Simplex *model = Clp_newModel();
    Clp_setLogLevel(model, 0);
    Clp_loadProblem(model, matrix->columns, matrix->rows, matrix->starts, matrix->indices,
                    matrix->values, NULL, NULL, matrix->costs, matrix->row_least, matrix->row_most);
    Clp_initialSolve(model);

    solution->found = Clp_isProvenOptimal(model);
    solution->status = Clp_status(model);
    solution->cost = Clp_getObjValue(model);
    const double *flows = Clp_getColSolution(model);
    const double *penalties = Clp_getReducedCost(model);
    for (int i = 0; solution->found && i < matrix->columns; i++) {
        solution->arcs[i].flow = flows[i];
        solution->arcs[i].penalty = penalties[i];
    }
    Clp_deleteModel(model);
}

bool flow_lp_relax(struct flow_lp *lp, double deadline, double *cost, struct error *error)
{
    struct lp_solution solution = {0};
    if (!solve(lp, run_clp, (struct task){0}, deadline, &solution, error))
        return false;
    *cost = solution.cost;
    return solution.found ||
           error_set(error, "Clp gave up on a linear program, with status %d", solution.status);
}

static void set_number(Cbc_Model *model, const char *parameter, double value)
{
    char text[32];
    snprintf(text, sizeof text, "%.17g", value);
    Cbc_setParameter(model, parameter, text);
}

static void run_cbc(const void *arg, void *result)
{
    const double most_seconds = 1e8; /* that Cbc takes as its limit */
    const struct task *task = arg;
    const struct matrix *matrix = &task->matrix;
    struct lp_solution *solution = result;
    Cbc_Model *model = Cbc_newModel();
    Cbc_loadProblem(model, matrix->columns, matrix->rows, matrix->starts, matrix->indices,
                    matrix->values, NULL, NULL, matrix->costs, matrix->row_least, matrix->row_most);
    for (int column = 0; column < matrix->columns; column++) {
        Cbc_setColUpper(model, column, 1);
        Cbc_setInteger(model, column);
    }
    Cbc_setLogLevel(model, 0);
    Cbc_setParameter(model, "timeMode", "elapsed");
    Cbc_setParameter(model, "preprocess", "off");
    set_number(model, "seconds", fmin(fmax(task->deadline - clock_now(), 0), most_seconds));
    set_number(model, "cutoff", task->to_beat - 0.5);
    Cbc_solve(model);

    const double *flows = Cbc_bestSolution(model);
    solution->found = flows != NULL;
    for (int i = 0; flows && i < matrix->columns; i++)
        solution->arcs[i].flow = flows[i];

    /* Cbc can take a linear program that the clock cut short for one without a solution. */
    if (Cbc_isSecondsLimitReached(model))
        solution->cost = Cbc_getBestPossibleObjValue(model);
    else if (Cbc_isProvenOptimal(model) && !deadline_has_passed(task->deadline))
        solution->cost = Cbc_getObjValue(model);
    else if (Cbc_isProvenInfeasible(model) && !deadline_has_passed(task->deadline))
        solution->cost = task->to_beat;
    Cbc_deleteModel(model);
}

bool flow_lp_search(struct flow_lp *lp, double to_beat, double deadline, double *bound,
                    struct error *error)
{
    struct task task = {.to_beat = to_beat, .deadline = deadline_for_stage(deadline)};
    struct lp_solution solution = {0};
    if (!solve(lp, run_cbc, task, deadline, &solution, error) && !error->is_temporary)
        return false;
    *bound = solution.cost;
    return true;
}
