/* The paper's two algorithms with a guarantee. Each buys it with more channels. */
#pragma once

#include "plan/relaxation.h"
#include "plan/solution.h"

/* On `speed` (2 or more) times K channels, within speed / (speed - 1) of the relaxation. */
bool speedup_alpha(const struct relaxation *relaxation, unsigned speed, double deadline,
                   struct solution *solution, struct error *error);

/* On 4 K channels, no worse than the relaxation. */
bool speedup_fourfold(const struct relaxation *relaxation, double deadline,
                      struct solution *solution, struct error *error);
