#include "tools/meter.h"

#include "os/clock.h"
#include "tools/cli.h"

#include <math.h>

struct meter meter_start(size_t runs)
{
    return (struct meter){.runs = runs, .next_at = clock_now() + 0.5};
}

void meter_show(struct meter *meter, double done)
{
    if (clock_now() < meter->next_at)
        return;
    meter->next_at = clock_now() + 0.1;
    cli_show_progress("simulating: %3.0f%%",
                      floor(100 * ((double)meter->runs_done + done) / (double)meter->runs));
}

void meter_end_run(struct meter *meter)
{
    meter->runs_done++;
    meter_show(meter, 0);
}
