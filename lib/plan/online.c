#include "plan/online.h"

#include "sim/run.h"

#include <stdlib.h>

static bool simulate(const struct trace *trace, unsigned channels, enum policy policy,
                     double *total, struct error *error)
{
    const double any_size = 1000;
    struct run_settings settings = {
        .link = link_of_textbook(channels, 1, any_size, 1),
        .traffic.trace = trace,
    };
    settings.link.settings.policy = policy;

    struct run_result result;
    if (!run_simulate(&settings, &result, error))
        return false;
    /* The simulator counts to the end of the broadcast's slot, which is one more. */
    *total = round((result.mean_wait - 1) * (double)result.requests);
    return true;
}

bool online_total(const struct problem *problem, enum policy policy, double *total,
                  struct error *error)
{
    /* The same requests, at the starts of their slots and for pages without sizes. */
    const struct trace *trace = problem->trace;
    struct trace plain = *trace;
    plain.pages = calloc(trace->page_count, sizeof *plain.pages);
    plain.arrivals = calloc(trace->arrival_count, sizeof *plain.arrivals);

    bool done = false;
    if (plain.pages && plain.arrivals) {
        for (uint32_t page = 0; page < trace->page_count; page++) {
            plain.pages[page] = trace->pages[page];
            plain.pages[page].sized = false;
        }
        for (size_t i = 0; i < trace->arrival_count; i++) {
            plain.arrivals[i] = trace->arrivals[i];
            plain.arrivals[i].time = problem_slot_of(problem, &trace->arrivals[i]);
        }
        done = simulate(&plain, problem->channels, policy, total, error);
    } else {
        error_set(error, "out of memory");
    }
    free(plain.pages);
    free(plain.arrivals);
    return done;
}
