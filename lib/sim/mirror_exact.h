/* Mean costs on a stable network that need no simulation. */
#pragma once

#include "sim/mirror_network.h"

#define MIRROR_EXACT_MAX_LOAD 0.9

/* Under balanced fairness. Returns false when out of memory. */
bool mirror_exact_balanced(const struct mirror_network *network, double *cost);

/*
 * Whether the optimum can be found in seconds: there are two collections, the load is at most the
 * above, and the mirrors of each have at least a tenth of all the capacity in use.
 */
bool mirror_exact_has_optimum(const struct mirror_network *network);

/* The least of any policy, for such a network. Returns false when out of memory. */
bool mirror_exact_optimum(const struct mirror_network *network, double *cost);
