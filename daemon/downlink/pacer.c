#include "daemon/downlink/pacer.h"

#include <math.h>

double pacer_allowance(const struct pacer *pacer, double now)
{
    double ahead = fmax(pacer->busy_until - now, 0);
    return (PACER_SLACK - ahead) * pacer->bytes_per_second - pacer->leaving;
}

void pacer_note_left(struct pacer *pacer, double now)
{
    pacer->busy_until = fmax(pacer->busy_until, now) + pacer->leaving / pacer->bytes_per_second;
    pacer->leaving = 0;
}
