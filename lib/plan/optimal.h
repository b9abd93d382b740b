/* The paper's integer program. */
#pragma once

#include "plan/relaxation.h"
#include "plan/solution.h"

/*
 * Searches until the deadline for the best schedule with a total response below
 * `to_beat`, which some known schedule has. The solution stays empty if none is found. No schedule
 * has a total below `bound`.
 */
bool optimal_plan(const struct relaxation *relaxation, double to_beat, double deadline,
                  struct solution *solution, double *bound, struct error *error);
