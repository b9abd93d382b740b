#include "sim/zone_run.h"

#include "trace/generator.h"
#include "util/bitset.h"
#include "util/prng.h"

#include <stdlib.h>

enum {
    SLOT_BYTES = 1400,
    MOST_DRAINING_SLOTS = 2000000,
};

struct area {
    double share_below; /* of the requests, for this zone and those before it */
    uint64_t links;
    uint64_t served;
    double total_wait;
};

struct world {
    const struct zone_run *run;
    struct zones *zones;
    struct generator *workload;
    struct queue *queues; /* by zone, then page */
    struct prng prng;
    struct area areas[ZONES_MAX];
    uint64_t waiting;
    double longest_wait;
};

static struct burst_result send_burst(void *context, const struct burst *burst)
{
    (void)context;
    (void)burst;
    return (struct burst_result){1, SLOT_BYTES};
}

static void note_served(void *context, const struct served *served)
{
    struct world *world = context;
    struct area *area = &world->areas[served->zone];
    area->served += served->count;
    area->total_wait += served->total_wait + (double)served->count;
    world->waiting -= served->count;
    world->longest_wait = fmax(world->longest_wait, served->longest_wait + 1);
}

/* Draws each link's state anew with the given chance. */
static void draw_links(struct world *world, double chance)
{
    const struct zone_run *run = world->run;
    for (unsigned zone = 0; zone < run->zones; zone++) {
        for (unsigned channel = 0; channel < run->channels; channel++) {
            double draw = prng_uniform(&world->prng);
            if (draw < chance * run->connectivity)
                world->areas[zone].links |= bitset_one(channel);
            else if (draw < chance)
                world->areas[zone].links &= ~bitset_one(channel);
        }
    }
}

static void set_links(struct world *world, uint64_t slot)
{
    const struct zone_run *run = world->run;
    uint64_t planned[ZONES_MAX] = {0};
    for (unsigned channel = 0; channel < run->channels; channel++)
        planned[(slot * run->channels + channel) % run->zones] |= bitset_one(channel);
    for (unsigned zone = 0; zone < run->zones; zone++) {
        uint64_t links = world->areas[zone].links & (run->fixed_plan ? planned[zone] : UINT64_MAX);
        if (links != zones_links(world->zones, zone))
            zones_set_links(world->zones, zone, links, (double)slot);
    }
}

static bool admit(struct world *world, struct arrival arrival)
{
    const struct zone_run *run = world->run;
    double point = prng_uniform(&world->prng) * world->areas[run->zones - 1].share_below;
    unsigned zone = 0;
    while (zone + 1 < run->zones && world->areas[zone].share_below <= point)
        zone++;
    world->waiting += arrival.count;
    return scheduler_request(zones_scheduler(world->zones, zone),
                             &world->queues[(size_t)zone * run->pages + arrival.page],
                             arrival.count, arrival.time, arrival.time);
}

/* Whether the queues could be empty in time, were every channel in use from now on. */
static bool can_drain(const struct world *world, double now)
{
    const struct zone_run *run = world->run;
    double backlog = 0;
    for (unsigned zone = 0; zone < run->zones; zone++)
        backlog += zones_backlog(world->zones, zone);
    return now + backlog / run->channels <= run->slots + MOST_DRAINING_SLOTS;
}

static bool play(struct world *world, struct error *error)
{
    const struct zone_run *run = world->run;
    struct arrival next = generator_next(world->workload);
    draw_links(world, 1);

    for (uint64_t slot = 0; next.time < run->slots || world->waiting > 0; slot++) {
        double now = (double)slot;
        if (now >= run->slots && !can_drain(world, now))
            return error_set(error,
                             "the queues take too long to drain, more than %d slots; "
                             "try fewer or smaller pages, or better links",
                             MOST_DRAINING_SLOTS);
        for (; next.time < fmin(now, run->slots); next = generator_next(world->workload))
            if (!admit(world, next))
                return error_set(error, "out of memory");
        draw_links(world, 1 / run->spell);
        set_links(world, slot);
        zones_begin_slot(world->zones, now);
        zones_transmit(world->zones, 1, now);
    }
    return true;
}

static void set_up_pages(struct world *world)
{
    const struct zone_run *run = world->run;
    for (uint32_t page = 0; page < run->pages; page++) {
        struct queue_params params = {
            .packets = (uint32_t)pow(run->page_slots + 1, prng_uniform(&world->prng)),
            .packet_bytes = SLOT_BYTES,
            .weight = 1,
        };
        for (unsigned zone = 0; zone < run->zones; zone++) {
            struct queue *queue = &world->queues[(size_t)zone * run->pages + page];
            queue_init(queue);
            scheduler_set_params(zones_scheduler(world->zones, zone), queue, &params, 0);
        }
    }
}

static bool set_up(struct world *world)
{
    const struct zone_run *run = world->run;
    struct scheduler_settings settings = {
        .discount = 1, .max_wait = run->max_wait, .channels = run->channels};
    for (unsigned channel = 0; channel < run->channels; channel++)
        settings.slot_bytes[channel] = SLOT_BYTES;
    world->zones = zones_new(
        &settings, run->policy,
        &(struct scheduler_hooks){.send = send_burst, .served = note_served, .context = world});
    world->workload = generator_new(
        &(struct generator_settings){.pages = run->pages, .rate = run->load, .seed = run->seed});
    world->queues = calloc((size_t)run->zones * run->pages, sizeof *world->queues);
    if (!world->zones || !world->workload || !world->queues)
        return false;

    double share = 0;
    for (unsigned zone = 0; zone < run->zones; zone++) {
        share += pow(zone + 1, -run->skew);
        world->areas[zone].share_below = share;
        if (!zones_add(world->zones, zone))
            return false;
    }
    set_up_pages(world);
    return true;
}

static bool sum_up(const struct world *world, struct zone_result *result, struct error *error)
{
    double total_wait = 0;
    *result = (struct zone_result){.max_wait = world->longest_wait};
    for (unsigned zone = 0; zone < world->run->zones; zone++) {
        const struct area *area = &world->areas[zone];
        result->requests += area->served;
        total_wait += area->total_wait;
        if (area->served > 0)
            result->worst_zone_wait =
                fmax(result->worst_zone_wait, area->total_wait / (double)area->served);
    }
    if (result->requests == 0)
        return error_set(error, "no request arrived; raise the load or the number of slots");
    result->mean_wait = total_wait / (double)result->requests;
    return true;
}

bool zone_run_simulate(const struct zone_run *run, struct zone_result *result, struct error *error)
{
    /* The workload draws from the seed itself, and these prng must not repeat its numbers. */
    struct world world = {.run = run, .prng = {~run->seed}};
    bool done = set_up(&world) ? play(&world, error) && sum_up(&world, result, error)
                               : error_set(error, "out of memory");
    zones_free(world.zones);
    generator_free(world.workload);
    free(world.queues);
    return done;
}
