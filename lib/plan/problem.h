/*
 * The offline problem of Gandhi, Khuller, Kim and Wan, "Algorithms for Minimizing Response Time in
 * Broadcast Scheduling", widened to several channels. Every page takes one slot. A request made in
 * slot t is answered by the first broadcast of its page in a slot s > t; its response is s - t.
 */
#pragma once

#include "sim/trace.h"

#include <math.h>

struct problem {
    const struct trace *trace;
    double slot_seconds;
    unsigned channels;
};

/* The slot in which a request is made. The nudge keeps 0.3 s out of the third slot of 0.1 s. */
static inline double problem_slot_of(const struct problem *problem, const struct arrival *arrival)
{
    double nudge = fmin(5e-7, problem->slot_seconds / 1000);
    return floor((arrival->time + nudge) / problem->slot_seconds);
}
