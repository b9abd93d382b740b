#include "cycle/mirror_balancer.h"

#include "cycle/mirror_index.h"

#include <assert.h>
#include <math.h>
#include <stdlib.h>

enum {
    ROW_LENGTH = 16, /* longer queues have their index computed each time */
    SAMPLES_REMEMBERED = 64,
};

static const double highest_load = 0.95;
static const double shortest_sample = 1e-6;
static const double tolerated_drift = 1.1;

/* A running mean of durations. */
struct pace {
    double mean;
    double in_table; /* follows `mean` in steps, so that rows are seldom outdated */
    unsigned samples;
};

struct mirror {
    double capacity;
    struct pace transfers;
};

struct collection {
    struct mirror_balancer_collection settings;
    struct pace arrivals;
    double last_arrival;
    double passed_over_since; /* INFINITY if it has not been since its last turn */
    double service;           /* the rate of its mirrors that are up, while any row is fresh */
    uint64_t fresh_rows;      /* by mirror */
};

struct mirror_balancer {
    unsigned collection_count;
    double timeout;
    uint64_t up;
    struct mirror mirrors[ALLOCATOR_MAX_MIRRORS];
    struct collection collections[ALLOCATOR_MAX_COLLECTIONS];
    double table[][ROW_LENGTH]; /* by mirror and collection, then by jobs queued less 1 */
};

static uint64_t bit(unsigned mirror)
{
    return UINT64_C(1) << mirror;
}

struct mirror_balancer *mirror_balancer_new(const struct mirror_balancer_settings *settings)
{
    assert(settings->mirror_count <= ALLOCATOR_MAX_MIRRORS);
    assert(settings->collection_count <= ALLOCATOR_MAX_COLLECTIONS);
    size_t rows = (size_t)settings->mirror_count * settings->collection_count;
    struct mirror_balancer *allocator =
        calloc(1, sizeof *allocator + rows * sizeof *allocator->table);
    if (!allocator)
        return NULL;

    allocator->collection_count = settings->collection_count;
    allocator->timeout = settings->timeout > 0 ? settings->timeout : INFINITY;
    for (unsigned i = 0; i < settings->mirror_count; i++) {
        allocator->mirrors[i] =
            (struct mirror){.capacity = settings->capacities[i], .transfers.in_table = 1};
        allocator->up |= bit(i);
    }
    for (unsigned i = 0; i < settings->collection_count; i++)
        allocator->collections[i] = (struct collection){.settings = settings->collections[i],
                                                        .arrivals.in_table = INFINITY,
                                                        .last_arrival = NAN,
                                                        .passed_over_since = INFINITY};
    return allocator;
}

void mirror_balancer_free(struct mirror_balancer *allocator)
{
    free(allocator);
}

/* Returns whether the table has to follow. */
static bool pace_note(struct pace *pace, double seconds)
{
    pace->samples += pace->samples < SAMPLES_REMEMBERED;
    pace->mean += (fmax(seconds, shortest_sample) - pace->mean) / pace->samples;
    if (pace->mean < pace->in_table * tolerated_drift &&
        pace->mean > pace->in_table / tolerated_drift)
        return false;
    pace->in_table = pace->mean;
    return true;
}

static void outdate_collections_of(struct mirror_balancer *allocator, unsigned mirror)
{
    for (unsigned i = 0; i < allocator->collection_count; i++)
        if (allocator->collections[i].settings.mirrors & bit(mirror))
            allocator->collections[i].fresh_rows = 0;
}

void mirror_balancer_set_up(struct mirror_balancer *allocator, unsigned mirror, bool up)
{
    if (up == ((allocator->up & bit(mirror)) != 0))
        return;
    allocator->up ^= bit(mirror);
    outdate_collections_of(allocator, mirror);
}

void mirror_balancer_note_arrival(struct mirror_balancer *allocator, unsigned collection,
                                  double now)
{
    struct collection *joined = &allocator->collections[collection];
    if (joined->settings.rate > 0)
        return;
    if (!isnan(joined->last_arrival) && pace_note(&joined->arrivals, now - joined->last_arrival))
        joined->fresh_rows = 0;
    joined->last_arrival = now;
}

void mirror_balancer_note_transfer(struct mirror_balancer *allocator, unsigned mirror,
                                   double seconds)
{
    if (pace_note(&allocator->mirrors[mirror].transfers, seconds))
        outdate_collections_of(allocator, mirror);
}

static double rate_of(const struct mirror *mirror)
{
    return mirror->capacity / mirror->transfers.in_table;
}

static double service_of(const struct mirror_balancer *allocator,
                         const struct collection *collection)
{
    double service = 0;
    for (uint64_t rest = collection->settings.mirrors & allocator->up; rest; rest &= rest - 1)
        service += rate_of(&allocator->mirrors[__builtin_ctzll(rest)]);
    return service;
}

static struct mirror_params terms_of(const struct collection *collection,
                                     const struct mirror *mirror)
{
    const struct mirror_balancer_collection *settings = &collection->settings;
    double arrivals = settings->rate > 0 ? settings->rate : 1 / collection->arrivals.in_table;
    struct mirror_params terms = {
        .cost = settings->cost,
        .arrivals = fmin(arrivals, highest_load * collection->service),
        .own = rate_of(mirror),
        .others = collection->service - rate_of(mirror),
    };
    if (terms.others <= 0) {
        /* Each half earns the index, and the mirror is both. */
        terms.own = terms.others = collection->service / 2;
        terms.cost *= 2;
    }
    return terms;
}

/* An entry is filled when it is first needed: rates often move before a whole row is used. */
static double look_up(struct mirror_balancer *allocator, unsigned mirror, unsigned number,
                      uint32_t queued)
{
    struct collection *collection = &allocator->collections[number];
    double *row = allocator->table[mirror * allocator->collection_count + number];
    if (!collection->fresh_rows)
        collection->service = service_of(allocator, collection);
    if (!(collection->fresh_rows & bit(mirror))) {
        for (unsigned i = 0; i < ROW_LENGTH; i++)
            row[i] = NAN;
        collection->fresh_rows |= bit(mirror);
    }

    double past_the_row = NAN;
    double *entry = queued <= ROW_LENGTH ? &row[queued - 1] : &past_the_row;
    if (isnan(*entry)) {
        struct mirror_params terms = terms_of(collection, &allocator->mirrors[mirror]);
        *entry = mirror_index_log(&terms, queued);
    }
    return *entry;
}

int mirror_balancer_pick(struct mirror_balancer *allocator, unsigned mirror, const uint32_t *queued,
                         double now)
{
    int best = ALLOCATOR_NONE;
    int overdue = ALLOCATOR_NONE;
    double best_index = -INFINITY;
    double overdue_since = now - allocator->timeout;

    for (unsigned i = 0; i < allocator->collection_count; i++) {
        struct collection *collection = &allocator->collections[i];
        if (!(collection->settings.mirrors & allocator->up & bit(mirror)))
            continue;
        if (queued[i] == 0) {
            collection->passed_over_since = INFINITY;
            continue;
        }
        collection->passed_over_since = fmin(collection->passed_over_since, now);
        if (collection->passed_over_since <= overdue_since) {
            overdue = (int)i;
            overdue_since = collection->passed_over_since;
        }
        double index = look_up(allocator, mirror, i, queued[i]);
        if (index > best_index) {
            best = (int)i;
            best_index = index;
        }
    }
    int picked = overdue != ALLOCATOR_NONE ? overdue : best;
    if (picked != ALLOCATOR_NONE)
        allocator->collections[picked].passed_over_since = INFINITY;
    return picked;
}
