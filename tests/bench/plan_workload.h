/* The two generators of Gandhi, Khuller, Kim and Wan (section 8.3). */
#pragma once

#include "trace/trace.h"

struct plan_workload {
    bool zipf; /* or else uniform */
    unsigned pages;
    unsigned last_time;
    double density;
    unsigned most_demand;
};

/* The sizes of the paper's experiments. */
struct plan_workload plan_workload_of_paper(bool zipf);

/* The same seed gives the same trace, of at least one request. Aborts when out of memory. */
struct trace *plan_workload_draw(const struct plan_workload *workload, uint32_t seed);
