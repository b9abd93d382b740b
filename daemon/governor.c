#include "daemon/governor.h"

#include <math.h>

double governor_allowance(const struct governor *governor, double now)
{
    double ahead = fmax(governor->busy_until - now, 0);
    return (GOVERNOR_SLACK - ahead) * governor->bytes_per_second - governor->leaving;
}

void governor_note_left(struct governor *governor, double now)
{
    governor->busy_until =
        fmax(governor->busy_until, now) + governor->leaving / governor->bytes_per_second;
    governor->leaving = 0;
}
