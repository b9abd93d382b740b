#include "plan_workload.h"
#include "tests/unit/trace_parse.h"
#include "util/prng.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

struct plan_workload plan_workload_of_paper(bool zipf)
{
    return (struct plan_workload){
        .zipf = zipf, .pages = 10, .last_time = 50, .density = 0.4, .most_demand = 20};
}

static unsigned roll_up_to(struct prng *prng, double most)
{
    return 1 + (unsigned)(prng_uniform(prng) * most);
}

static unsigned roll_zipf(struct prng *prng, unsigned pages)
{
    double harmonic = 0;
    for (unsigned page = 1; page <= pages; page++)
        harmonic += 1.0 / page;
    double point = prng_uniform(prng) * harmonic;
    unsigned page = 1;
    for (; page < pages && point >= 1.0 / page; page++)
        point -= 1.0 / page;
    return page;
}

/* Returns the number of rows. */
static unsigned write_slot(const struct plan_workload *workload, unsigned time, struct prng *prng,
                           FILE *out)
{
    unsigned rows = 0;
    if (workload->zipf) {
        rows = roll_up_to(prng, round(workload->density * workload->pages * workload->most_demand));
        for (unsigned i = 0; i < rows; i++)
            fprintf(out, "%u,p%u,1\n", time, roll_zipf(prng, workload->pages));
        return rows;
    }
    for (unsigned page = 1; page <= workload->pages; page++) {
        if (prng_uniform(prng) < workload->density) {
            fprintf(out, "%u,p%u,%u\n", time, page, roll_up_to(prng, workload->most_demand));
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

    struct prng prng = {seed};
    fputs("time,page,count\n", out);
    for (unsigned rows = 0; rows == 0;)
        for (unsigned time = 0; time <= workload->last_time; time++)
            rows += write_slot(workload, time, &prng, out);

    struct error error;
    struct trace *trace = fclose(out) == 0 ? trace_parse(text, size, &error) : NULL;
    if (!trace)
        abort();
    free(text);
    return trace;
}
