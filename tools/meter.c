#include "meter.h"

#include "os/clock.h"

#include <math.h>
#include <stdio.h>
#include <unistd.h>

struct meter meter_start(size_t runs)
{
    return (struct meter){.runs = runs,
                          .next_at = isatty(STDERR_FILENO) ? clock_now() + 0.5 : INFINITY};
}

void meter_show(struct meter *meter, double done)
{
    if (clock_now() < meter->next_at)
        return;
    meter->next_at = clock_now() + 0.1;
    meter->shown = true;
    fprintf(stderr, "\rsimulating: %3.0f%%",
            floor(100 * ((double)meter->runs_done + done) / (double)meter->runs));
}

void meter_end_run(struct meter *meter)
{
    meter->runs_done++;
    meter_show(meter, 0);
}

void meter_clear(struct meter *meter)
{
    if (meter->shown)
        fputs("\r\033[K", stderr);
    meter->shown = false;
}
