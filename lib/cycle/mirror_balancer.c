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
struct running_mean {
    double mean;
    double in_table; /* follows `mean` in steps, so that rows are seldom outdated */
    unsigned samples;
};

struct mirror {
    double capacity;
    struct running_mean transfers;
};

struct collection {
    struct mirror_balancer_collection settings;
    struct running_mean arrivals;
    double last_arrival;
    double skipped_since; /* INFINITY if it has not been since its last turn */
    double service;       /* the rate of its mirrors that are up, while any row is valid */
    uint64_t valid_rows;  /* by mirror */
};

struct mirror_balancer {
    unsigned collection_count;
    double timeout;
    uint64_t up;
    struct mirror mirrors[MIRROR_BALANCER_MAX_MIRRORS];
    struct collection collections[MIRROR_BALANCER_MAX_COLLECTIONS];
    double table[][ROW_LENGTH]; /* by mirror and collection, then by jobs queued less 1 */
};

static uint64_t bit(unsigned mirror)
{
    return UINT64_C(1) << mirror;
}

struct mirror_balancer *mirror_balancer_new(const struct mirror_balancer_settings *settings)
{
    assert(settings->mirror_count <= MIRROR_BALANCER_MAX_MIRRORS);
    assert(settings->collection_count <= MIRROR_BALANCER_MAX_COLLECTIONS);
    size_t rows = (size_t)settings->mirror_count * settings->collection_count;
    struct mirror_balancer *balancer = calloc(1, sizeof *balancer + rows * sizeof *balancer->table);
    if (!balancer)
        return NULL;

    balancer->collection_count = settings->collection_count;
    balancer->timeout = settings->timeout > 0 ? settings->timeout : INFINITY;
    for (unsigned i = 0; i < settings->mirror_count; i++) {
        balancer->mirrors[i] =
            (struct mirror){.capacity = settings->capacities[i], .transfers.in_table = 1};
        balancer->up |= bit(i);
    }
    for (unsigned i = 0; i < settings->collection_count; i++)
        balancer->collections[i] = (struct collection){.settings = settings->collections[i],
                                                       .arrivals.in_table = INFINITY,
                                                       .last_arrival = NAN,
                                                       .skipped_since = INFINITY};
    return balancer;
}

void mirror_balancer_free(struct mirror_balancer *balancer)
{
    free(balancer);
}

/* Returns whether the table has to follow. */
static bool running_mean_add(struct running_mean *average, double seconds)
{
    average->samples += average->samples < SAMPLES_REMEMBERED;
    average->mean += (fmax(seconds, shortest_sample) - average->mean) / average->samples;
    if (average->mean < average->in_table * tolerated_drift &&
        average->mean > average->in_table / tolerated_drift)
        return false;
    average->in_table = average->mean;
    return true;
}

static void invalidate_collections_of(struct mirror_balancer *balancer, unsigned mirror)
{
    for (unsigned i = 0; i < balancer->collection_count; i++)
        if (balancer->collections[i].settings.mirrors & bit(mirror))
            balancer->collections[i].valid_rows = 0;
}

void mirror_balancer_set_up(struct mirror_balancer *balancer, unsigned mirror, bool up)
{
    if (up == ((balancer->up & bit(mirror)) != 0))
        return;
    balancer->up ^= bit(mirror);
    invalidate_collections_of(balancer, mirror);
}

void mirror_balancer_note_arrival(struct mirror_balancer *balancer, unsigned collection, double now)
{
    struct collection *joined = &balancer->collections[collection];
    if (joined->settings.rate > 0)
        return;
    if (!isnan(joined->last_arrival) &&
        running_mean_add(&joined->arrivals, now - joined->last_arrival))
        joined->valid_rows = 0;
    joined->last_arrival = now;
}

void mirror_balancer_note_transfer(struct mirror_balancer *balancer, unsigned mirror,
                                   double seconds)
{
    if (running_mean_add(&balancer->mirrors[mirror].transfers, seconds))
        invalidate_collections_of(balancer, mirror);
}

static double rate_of(const struct mirror *mirror)
{
    return mirror->capacity / mirror->transfers.in_table;
}

static double service_of(const struct mirror_balancer *balancer,
                         const struct collection *collection)
{
    double service = 0;
    for (uint64_t rest = collection->settings.mirrors & balancer->up; rest; rest &= rest - 1)
        service += rate_of(&balancer->mirrors[__builtin_ctzll(rest)]);
    return service;
}

static struct mirror_params params_of(const struct collection *collection,
                                      const struct mirror *mirror)
{
    const struct mirror_balancer_collection *settings = &collection->settings;
    double arrivals = settings->rate > 0 ? settings->rate : 1 / collection->arrivals.in_table;
    struct mirror_params params = {
        .cost = settings->cost,
        .arrivals = fmin(arrivals, highest_load * collection->service),
        .own = rate_of(mirror),
        .others = collection->service - rate_of(mirror),
    };
    if (params.others <= 0) {
        /* Each half earns the index, and the mirror is both. */
        params.own = params.others = collection->service / 2;
        params.cost *= 2;
    }
    return params;
}

/* An entry is filled when it is first needed: rates often move before a whole row is used. */
static double look_up(struct mirror_balancer *balancer, unsigned mirror, unsigned number,
                      uint32_t queued)
{
    struct collection *collection = &balancer->collections[number];
    double *row = balancer->table[mirror * balancer->collection_count + number];
    if (!collection->valid_rows)
        collection->service = service_of(balancer, collection);
    if (!(collection->valid_rows & bit(mirror))) {
        for (unsigned i = 0; i < ROW_LENGTH; i++)
            row[i] = NAN;
        collection->valid_rows |= bit(mirror);
    }

    double past_the_row = NAN;
    double *entry = queued <= ROW_LENGTH ? &row[queued - 1] : &past_the_row;
    if (isnan(*entry)) {
        struct mirror_params params = params_of(collection, &balancer->mirrors[mirror]);
        *entry = mirror_index_log(&params, queued);
    }
    return *entry;
}

int mirror_balancer_pick(struct mirror_balancer *balancer, unsigned mirror, const uint32_t *queued,
                         double now)
{
    int best = MIRROR_BALANCER_NONE;
    int overdue = MIRROR_BALANCER_NONE;
    double best_index = -INFINITY;
    double overdue_since = now - balancer->timeout;

    for (unsigned i = 0; i < balancer->collection_count; i++) {
        struct collection *collection = &balancer->collections[i];
        if (!(collection->settings.mirrors & balancer->up & bit(mirror)))
            continue;
        if (queued[i] == 0) {
            collection->skipped_since = INFINITY;
            continue;
        }
        collection->skipped_since = fmin(collection->skipped_since, now);
        if (collection->skipped_since <= overdue_since) {
            overdue = (int)i;
            overdue_since = collection->skipped_since;
        }
        double index = look_up(balancer, mirror, i, queued[i]);
        if (index > best_index) {
            best = (int)i;
            best_index = index;
        }
    }
    int picked = overdue != MIRROR_BALANCER_NONE ? overdue : best;
    if (picked != MIRROR_BALANCER_NONE)
        balancer->collections[picked].skipped_since = INFINITY;
    return picked;
}
