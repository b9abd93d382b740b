/*
 * The offline problem of Gandhi, Khuller, Kim and Wan, "Algorithms for Minimizing Response Time in
 * Broadcast Scheduling", widened to several channels. Every page takes one slot. A request made in
 * slot t is answered by the first broadcast of its page in a slot s > t; its response is s - t.
 */
#pragma once

#include "trace/trace.h"

#include <math.h>

struct problem {
    const struct trace *trace;
    double slot_seconds;
    unsigned channels;
};

/* The slot in which a request is made. */
static inline double problem_slot_of(const struct problem *problem, const struct arrival *arrival)
{
    return floor(trace_time_in_slots(arrival, problem->slot_seconds));
}

/* How long computations say where they are. Zeroed, it reports to nobody. */
struct progress {
    /* `done` runs from 0 to 1, and stays 0 in a stage that cannot tell. */
    void (*report)(void *arg, const char *stage, double done);
    void *arg;
};

static inline void progress_report(const struct progress *progress, const char *stage, double done)
{
    if (progress->report)
        progress->report(progress->arg, stage, done);
}
