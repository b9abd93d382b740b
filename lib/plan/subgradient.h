/* A lower bound for instances that are too large for the linear program. */
#pragma once

#include "plan/instance.h"

/*
 * Looks for the slot prices that give the highest Lagrangian bound (see lagrangian.h), and fills
 * `prices` and `bound` with the best that it met. The bound is valid, and at most the linear
 * program's value. The effort is fixed, so the result depends on the machine's speed only if the
 * deadline presses.
 */
bool subgradient_run(const struct instance *instance, double deadline,
                     const struct progress *progress, double *prices, double *bound,
                     struct error *error);
