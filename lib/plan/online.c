#include "plan/online.h"

#include "sim/run.h"

#include <stdlib.h>

bool online_total(const struct problem *problem, enum policy policy, double *total,
                  struct error *error)
{
    /* The same requests, at the starts of their slots and for pages without sizes. */
    const struct trace *trace = problem->trace;
    struct trace plain = *trace;
    plain.pages = calloc(trace->page_count, sizeof *plain.pages);
    plain.arrivals = calloc(trace->arrival_count, sizeof *plain.arrivals);

    bool done = plain.pages && plain.arrivals;
    for (uint32_t page = 0; done && page < trace->page_count; page++) {
        plain.pages[page] = trace->pages[page];
        plain.pages[page].sized = false;
    }
    for (size_t i = 0; done && i < trace->arrival_count; i++) {
        plain.arrivals[i] = trace->arrivals[i];
        plain.arrivals[i].time = problem_slot_of(problem, &trace->arrivals[i]);
    }

    const double any_size = 1000;
    struct run_settings settings = {.link = link_of_textbook(problem->channels, 1, any_size, 1),
                                    .traffic.trace = &plain};
    settings.link.settings.policy = policy;
    struct run_result result = {0};
    done = done ? run_simulate(&settings, &result, error) : error_set(error, "out of memory");
    /* The simulator counts to the end of the broadcast's slot, which is one more. */
    *total = round((result.mean_wait - 1) * (double)result.requests);
    free(plain.pages);
    free(plain.arrivals);
    return done;
}
