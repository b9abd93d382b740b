#include "tools/common/progress_meter.h"

#include "os/clock.h"
#include "tools/common/cli.h"

#include <math.h>

struct progress_meter progress_meter_start(size_t runs)
{
    return (struct progress_meter){.runs = runs, .next_at = clock_now() + 0.5};
}

void progress_meter_show(struct progress_meter *meter, double done)
{
    if (clock_now() < meter->next_at)
        return;
    meter->next_at = clock_now() + 0.1;
    cli_show_progress("simulating: %3.0f%%",
                      floor(100 * ((double)meter->runs_done + done) / (double)meter->runs));
}

void progress_meter_end_run(struct progress_meter *meter)
{
    meter->runs_done++;
    progress_meter_show(meter, 0);
}
