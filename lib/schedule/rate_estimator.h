/*
 * Learns how often a page is asked for.
 *
 * Requests for all pages rise and fall together with the time of day. So the gaps between a page's
 * requests are measured in steps of a request clock, which all requests drive and on which they
 * change little, and are turned into slots at the pace which that clock has now.
 */
#pragma once

#include "schedule/line.h"

#include <stdint.h>

/* One for all the pages of a scheduler. Zeroed, it has seen nothing. */
struct rate_estimator_clock {
    double steps;
    double last_arrival;
    double recent_steps; /* with `recent_slots`, gives the pace */
    double recent_slots;
};

/* One for each page. Zeroed, it knows nothing. */
struct rate_estimator {
    double last_step;
    float pace;  /* slots a step, at the last request */
    float steps; /* over which the `requests` that are remembered came */
    float surge_steps;
    uint8_t requests;
    uint8_t surge_requests; /* the latest requests in a row that came much sooner than usual */
};

/* Notes at least one request. */
void rate_estimator_note(struct rate_estimator *demand, struct rate_estimator_clock *clock,
                         uint32_t count, double arrival);

/* The expected slots between requests, for a page whose oldest waiter has waited `age` slots. */
struct line rate_estimator_gap(const struct rate_estimator *demand, uint64_t waiting, double age);
