#include "plan_workload.h"

#include "sim/dice.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

struct plan_workload plan_workload_of_paper(bool zipf)
{
    return (struct plan_workload){
        .zipf = zipf, .pages = 10, .last_time = 50, .density = 0.4, .most_demand = 20};
}

static unsigned roll_up_to(struct dice *dice, double most)
{
    return 1 + (unsigned)(dice_uniform(dice) * most);
}

static unsigned roll_zipf(struct dice *dice, unsigned pages)
{
    double harmonic = 0;
    for (unsigned page = 1; page <= pages; page++)
        harmonic += 1.0 / page;
    double point = dice_uniform(dice) * harmonic;
    unsigned page = 1;
    for (; page < pages && point >= 1.0 / page; page++)
        point -= 1.0 / page;
    return page;
}

/* Returns the number of rows. */
static unsigned write_slot(const struct plan_workload *workload, unsigned time, struct dice *dice,
                           FILE *out)
{
    unsigned rows = 0;
    if (workload->zipf) {
        rows = roll_up_to(dice, round(workload->density * workload->pages * workload->most_demand));
        for (unsigned i = 0; i < rows; i++)
            fprintf(out, "%u,p%u,1\n", time, roll_zipf(dice, workload->pages));
        return rows;
    }
    for (unsigned page = 1; page <= workload->pages; page++) {
        if (dice_uniform(dice) < workload->density) {
            fprintf(out, "%u,p%u,%u\n", time, page, roll_up_to(dice, workload->most_demand));
            rows++;
        }
    }
    return rows;
}

struct trace *plan_workload_draw(const struct plan_workload *workload, uint32_t seed)
{
    char *text;
    size_t size;
    FILE *out = open_memstream(&text, &size);
    if (!out)
        abort();

    struct dice dice = {seed};
    fputs("time,page,count\n", out);
    for (unsigned rows = 0; rows == 0;)
        for (unsigned time = 0; time <= workload->last_time; time++)
            rows += write_slot(workload, time, &dice, out);

    struct error error;
    struct trace *trace = fclose(out) == 0 ? trace_parse(text, size, &error) : NULL;
    if (!trace)
        abort();
    free(text);
    return trace;
}
