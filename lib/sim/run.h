/*
 * Runs the daemon's scheduler in virtual time, until every request is served.
 * A config's carousel holds the traffic's pages that its rules push, and each arrival falls in one
 * of its zones, with equal chances.
 */
#pragma once

#include "sim/link.h"
#include "trace/traffic.h"

struct run_settings {
    struct link link;
    struct traffic_settings traffic;
    bool known_rates; /* the scheduler is told each page's true mean rate */
    /* If not NULL, called many times a second with the part of the run that is done. */
    void (*progress)(double done);
};

/* Waits are in slots. */
struct run_result {
    uint64_t requests; /* at least 1 */
    double mean_wait;
    double weighted_mean_wait;
    double p99_wait;
    double max_wait;
    double airtime_saved; /* the part of what one broadcast for each request would take */
};

/* Fails on a run that has no request or is beyond the limits, and when out of memory. */
bool run_simulate(const struct run_settings *settings, struct run_result *result,
                  struct error *error);

/* The wait below which no policy can get in the long run, unless it sees the future. */

/* The bound holds for Poisson arrivals and pages of one slot, in the textbook model. */
bool bound_applies(const struct run_settings *settings);

/* On the weighted mean wait, in slots. Fails only when out of memory. */
bool bound_compute(const struct run_settings *settings, double *wait, struct error *error);
