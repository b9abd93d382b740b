/* Shows on a terminal how far a batch of simulations has come, once it has taken a while. */
#pragma once

#include <stddef.h>

struct progress_meter {
    size_t runs;
    size_t runs_done;
    double next_at; /* by the clock */
};

struct progress_meter progress_meter_start(size_t runs);

/* `done` is the share of the present run that is over. */
void progress_meter_show(struct progress_meter *meter, double done);
void progress_meter_end_run(struct progress_meter *meter);
