/* Runs the methods on one problem, and checks every schedule before it returns one. */
#pragma once

#include "plan/relaxation.h"
#include "plan/solution.h"

enum method {
    METHOD_LP,
    METHOD_OPTIMAL,
    METHOD_ROUND,
    METHOD_ROUND_RANDOM,
    METHOD_LOOKAHEAD,
    METHOD_ALPHA,
    METHOD_FOUR_SPEED,
    METHOD_COUNT
};

/* As users write them. */
extern const char *const method_names[METHOD_COUNT];

struct planner_settings {
    unsigned speed;     /* of alpha; at least 2 */
    double deadline;    /* for all of the work, as in deadline.h */
    double top_percent; /* of lookahead */
    uint32_t seed;      /* of round-random */
    struct progress progress;
};

struct planner {
    struct problem problem;
    struct planner_settings settings;
    struct instance instance;
    bool exact;                   /* the linear program is small enough to solve in time */
    struct relaxation relaxation; /* if `exact` */
    double *prices;               /* of the slots; NULL until they are needed */
    double bound;                 /* the linear program's value if `exact`, and else at most that */
};

struct plan {
    unsigned speed;                /* it uses up to this many times the problem's channels */
    double total;                  /* response, in slots; for lp, the bound */
    double proven;                 /* for optimal: no schedule has a lower total */
    struct schedule_file schedule; /* the caller releases it; empty for lp */
};

/* Quick. Fails if the problem is too large for every method. Close the planner either way. */
bool planner_open(struct planner *planner, const struct problem *problem,
                  const struct planner_settings *settings, struct error *error);
void planner_close(struct planner *planner);

/* Quick. If the method cannot take the problem, the error says why and names one that can. */
bool planner_admits(const struct planner *planner, enum method method, struct error *error);

/* Finds the bound, and clears `exact` if time is short. Call it once, before planner_run(). */
bool planner_prepare(struct planner *planner, struct error *error);

/*
 * Runs a method that was admitted. On failure there is nothing to release. The error is temporary
 * if the method needs more time; those that take large problems never do, and nor does optimal.
 */
bool planner_run(struct planner *planner, enum method method, struct plan *plan,
                 struct error *error);

/* Checks a solution, empties it, and makes it the plan's schedule unless that has a better one. */
bool planner_offer(const struct planner *planner, struct solution *solution, struct plan *plan,
                   struct error *error);
