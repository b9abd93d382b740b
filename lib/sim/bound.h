/* The wait below which no policy can get in the long run, unless it sees the future. */
#pragma once

#include "sim/run.h"

/* The bound holds for Poisson arrivals and pages of one slot, in the textbook model. */
bool bound_applies(const struct run_settings *settings);

/* On the weighted mean wait, in slots. Fails only when out of memory. */
bool bound_compute(const struct run_settings *settings, double *wait, struct error *error);
