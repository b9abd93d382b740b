/* Shows on a terminal how far a batch of simulations has come, once it has taken a while. */
#pragma once

#include <stddef.h>

struct meter {
    size_t runs;
    size_t runs_done;
    double next_at; /* by the clock */
};

struct meter meter_start(size_t runs);

/* `done` is the share of the present run that is over. */
void meter_show(struct meter *meter, double done);
void meter_end_run(struct meter *meter);
