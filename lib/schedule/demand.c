#include "schedule/demand.h"

#include <math.h>

/* How many requests of the present queue weigh as much as the page's past. */
static const double trust = 3;

void demand_note(struct demand *demand, uint32_t count)
{
    demand->requests += count;
}

struct line demand_gap(const struct demand *demand, uint64_t waiting, double age, double watched)
{
    double usual = (watched + 1) / (demand->requests + 1);
    double evidence = (double)waiting - 1 + trust;
    return (struct line){(age + trust * usual) / evidence, 1 / evidence, INFINITY};
}
