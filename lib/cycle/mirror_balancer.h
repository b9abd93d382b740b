/*
 * Decides which collection's fetch queue a mirror serves when it has room. The caller keeps the
 * queues and counts the transfers. Mirrors and collections are numbered from 0, times are seconds
 * on a clock that never runs backwards, and only mirror_balancer_new() allocates.
 *
 * The highest index of mirror_index.h wins. Where that is undefined:
 * - A collection with one mirror up is ranked as if that were two mirrors of half its rate.
 * - A collection whose arrivals pass 95% of its mirrors' rate is ranked as if they were 95%. It
 *   then outranks nearly all others, which `timeout` protects from starvation.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum {
    MIRROR_BALANCER_MAX_MIRRORS = 64,
    MIRROR_BALANCER_MAX_COLLECTIONS = 256,
    MIRROR_BALANCER_NONE = -1,
};

struct mirror_balancer_collection {
    double cost;      /* of one job waiting, against other collections; above 0 */
    uint64_t mirrors; /* bit m is set if mirror m holds it */
    double rate;      /* jobs a second, or 0 to learn that from mirror_balancer_note_arrival() */
};

struct mirror_balancer_settings {
    unsigned mirror_count; /* 1 to MIRROR_BALANCER_MAX_MIRRORS */
    /* Parallel transfers, above 0. A transfer is taken to last a second until one is reported. */
    const double *capacities;
    unsigned collection_count; /* 1 to MIRROR_BALANCER_MAX_COLLECTIONS */
    const struct mirror_balancer_collection *collections;
    /* A collection that has been skipped for this long gets the next transfer. 0 is off. */
    double timeout;
};

struct mirror_balancer;

/* Copies the settings; all mirrors are up. Returns NULL when out of memory. */
struct mirror_balancer *mirror_balancer_new(const struct mirror_balancer_settings *settings);
void mirror_balancer_free(struct mirror_balancer *balancer);

void mirror_balancer_set_up(struct mirror_balancer *balancer, unsigned mirror, bool up);

/* A new job has joined a collection's queue. One that returns to it after a failure is not new. */
void mirror_balancer_note_arrival(struct mirror_balancer *balancer, unsigned collection,
                                  double now);

/* A transfer has succeeded after this long. */
void mirror_balancer_note_transfer(struct mirror_balancer *balancer, unsigned mirror,
                                   double seconds);

/*
 * The collection from which `mirror` takes its next job, or MIRROR_BALANCER_NONE if it is down or
 * holds none with a job. `queued` has, for every collection, the jobs that the mirror could start.
 */
int mirror_balancer_pick(struct mirror_balancer *balancer, unsigned mirror, const uint32_t *queued,
                         double now);
