/* Learns how often a page is asked for. */
#pragma once

#include "schedule/line.h"

#include <stdint.h>

/* Zeroed, it knows nothing. */
struct demand {
    double requests;
};

void demand_note(struct demand *demand, uint32_t count);

/* The expected slots between requests, for a page whose oldest waiter has waited `age` slots. */
struct line demand_gap(const struct demand *demand, uint64_t waiting, double age, double watched);
