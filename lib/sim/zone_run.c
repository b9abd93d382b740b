#include "sim/zone_run.h"

#include "sim/link.h"
#include "trace/generator.h"
#include "util/bitset.h"
#include "util/prng.h"

#include <stdlib.h>

enum {
    SLOT_BYTES = 1400,
    MOST_DRAINING_SLOTS = 2000000,
};

struct zone_state {
    double share_below; /* of the requests, for this zone and those before it */
    uint64_t links;
    uint64_t served;
    double total_wait;
};

struct simulation {
    const struct zone_run *run;
    struct zones *zones;
    struct generator *workload;
    struct queue *queues; /* by zone, then page */
    struct prng prng;
    struct zone_state states[ZONES_MAX];
    uint64_t waiting;
    double longest_wait;
};

static struct burst_result send_burst(void *context, const struct burst *burst)
{
    (void)context;
    (void)burst;
    return (struct burst_result){.packets = 1, .bytes = SLOT_BYTES};
}

static void note_served(void *context, const struct served *served)
{
    struct simulation *sim = context;
    struct zone_state *state = &sim->states[served->zone];
    state->served += served->count;
    state->total_wait += served->total_wait + (double)served->count;
    sim->waiting -= served->count;
    sim->longest_wait = fmax(sim->longest_wait, served->longest_wait + 1);
}

/* Draws each link's state anew with the given chance. */
static void draw_links(struct simulation *sim, double chance)
{
    const struct zone_run *run = sim->run;
    for (unsigned zone = 0; zone < run->zones; zone++) {
        for (unsigned channel = 0; channel < run->channels; channel++) {
            double draw = prng_uniform(&sim->prng);
            if (draw < chance * run->connectivity)
                sim->states[zone].links |= bitset_one(channel);
            else if (draw < chance)
                sim->states[zone].links &= ~bitset_one(channel);
        }
    }
}

static void set_links(struct simulation *sim, uint64_t slot)
{
    const struct zone_run *run = sim->run;
    uint64_t planned[ZONES_MAX] = {0};
    for (unsigned channel = 0; channel < run->channels; channel++)
        planned[(slot * run->channels + channel) % run->zones] |= bitset_one(channel);
    for (unsigned zone = 0; zone < run->zones; zone++) {
        uint64_t links = sim->states[zone].links & (run->fixed_plan ? planned[zone] : UINT64_MAX);
        if (links != zones_links(sim->zones, zone))
            zones_set_links(sim->zones, zone, links, (double)slot);
    }
}

static bool add_arrival(struct simulation *sim, struct arrival arrival)
{
    const struct zone_run *run = sim->run;
    double point = prng_uniform(&sim->prng) * sim->states[run->zones - 1].share_below;
    unsigned zone = 0;
    while (zone + 1 < run->zones && sim->states[zone].share_below <= point)
        zone++;
    sim->waiting += arrival.count;
    return scheduler_request(zones_scheduler(sim->zones, zone),
                             &sim->queues[(size_t)zone * run->pages + arrival.page], arrival.count,
                             arrival.time, arrival.time);
}

/* Whether the queues could be empty in time, were every channel in use from now on. */
static bool can_drain(const struct simulation *sim, double now)
{
    const struct zone_run *run = sim->run;
    double backlog = 0;
    for (unsigned zone = 0; zone < run->zones; zone++)
        backlog += zones_backlog(sim->zones, zone);
    return now + backlog / run->channels <= run->slots + MOST_DRAINING_SLOTS;
}

static bool run_slots(struct simulation *sim, struct error *error)
{
    const struct zone_run *run = sim->run;
    struct arrival next = generator_next(sim->workload);
    draw_links(sim, 1);

    for (uint64_t slot = 0; next.time < run->slots || sim->waiting > 0; slot++) {
        double now = (double)slot;
        if (now >= run->slots && !can_drain(sim, now))
            return error_set(error,
                             "the queues take too long to drain, more than %d slots; "
                             "try fewer or smaller pages, or better links",
                             MOST_DRAINING_SLOTS);
        for (; next.time < fmin(now, run->slots); next = generator_next(sim->workload))
            if (!add_arrival(sim, next))
                return error_set(error, "out of memory");
        draw_links(sim, 1 / run->link_hold);
        set_links(sim, slot);
        zones_begin_slot(sim->zones, now);
        zones_transmit(sim->zones, 1, now);
    }
    return true;
}

static void set_up_pages(struct simulation *sim)
{
    const struct zone_run *run = sim->run;
    for (uint32_t page = 0; page < run->pages; page++) {
        struct queue_params params = {
            .packets = (uint32_t)pow(run->page_slots + 1, prng_uniform(&sim->prng)),
            .packet_bytes = SLOT_BYTES,
            .weight = 1,
        };
        for (unsigned zone = 0; zone < run->zones; zone++) {
            struct queue *queue = &sim->queues[(size_t)zone * run->pages + page];
            queue_init(queue);
            scheduler_set_params(zones_scheduler(sim->zones, zone), queue, &params, 0);
        }
    }
}

static bool set_up(struct simulation *sim)
{
    const struct zone_run *run = sim->run;
    struct scheduler_settings settings = link_of_textbook(run->channels, 1, SLOT_BYTES, 1).settings;
    settings.max_wait = run->max_wait;
    sim->zones =
        zones_new(&settings, run->policy,
                  &(struct scheduler_hooks){.send = send_burst, .served = note_served, .arg = sim});
    sim->workload = generator_new(
        &(struct generator_settings){.pages = run->pages, .rate = run->load, .seed = run->seed});
    sim->queues = calloc((size_t)run->zones * run->pages, sizeof *sim->queues);
    if (!sim->zones || !sim->workload || !sim->queues)
        return false;

    double share = 0;
    for (unsigned zone = 0; zone < run->zones; zone++) {
        share += pow(zone + 1, -run->skew);
        sim->states[zone].share_below = share;
        if (!zones_add(sim->zones, zone))
            return false;
    }
    set_up_pages(sim);
    return true;
}

static bool sum_up(const struct simulation *sim, struct zone_result *result, struct error *error)
{
    double total_wait = 0;
    *result = (struct zone_result){.max_wait = sim->longest_wait};
    for (unsigned zone = 0; zone < sim->run->zones; zone++) {
        const struct zone_state *state = &sim->states[zone];
        result->requests += state->served;
        total_wait += state->total_wait;
        if (state->served > 0)
            result->worst_zone_wait =
                fmax(result->worst_zone_wait, state->total_wait / (double)state->served);
    }
    if (result->requests == 0)
        return error_set(error, "no request arrived; raise the load or the number of slots");
    result->mean_wait = total_wait / (double)result->requests;
    return true;
}

bool zone_run_simulate(const struct zone_run *run, struct zone_result *result, struct error *error)
{
    /* The workload draws from the seed itself, and this generator must not repeat its numbers. */
    struct simulation sim = {.run = run, .prng = {~run->seed}};
    bool done = set_up(&sim) ? run_slots(&sim, error) && sum_up(&sim, result, error)
                             : error_set(error, "out of memory");
    zones_free(sim.zones);
    generator_free(sim.workload);
    free(sim.queues);
    return done;
}
