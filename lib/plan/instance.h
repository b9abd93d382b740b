/*
 * A problem in the form that the methods work on.
 *
 * Some optimal schedule never idles while a request waits, and all such schedules are done by the
 * end of each busy period. Only the slots of these periods are kept, and numbered from 0, so quiet
 * hours cost nothing and there are never more slots than demands.
 */
#pragma once

#include "plan/problem.h"

enum {
    INSTANCE_DEMANDS_MAX = 1000000
};

/* The requests for one page that are made in one slot. Served in s, each waits s - first + 1. */
struct demand {
    uint32_t page;
    uint32_t first; /* the first slot that can serve it */
    uint32_t last;  /* the last slot of its busy period */
    double count;
};

struct instance {
    unsigned channels;
    uint32_t page_count;
    uint32_t demand_count;
    uint32_t slot_count;
    struct demand *demands; /* by page, then by time */
    uint32_t *page_starts;  /* page p has the demands from [p] up to [p + 1], and at least one */
    uint32_t *by_time;      /* the demands' numbers */
    uint32_t *real_slots;   /* what the problem calls each slot */
    double requests;
    double variables; /* pairs of a demand and a slot from its first to its last */
    double backlog;   /* the most pages that can wait in a slot, summed over the slots */
};

/* Fails beyond the limits and when out of memory. Release the instance either way. */
bool instance_init(struct instance *instance, const struct problem *problem, struct error *error);
void instance_release(struct instance *instance);
