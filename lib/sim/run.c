#include "sim/run.h"

#include "schedule/carousel_class.h"
#include "schedule/zones.h"
#include "util/histogram.h"
#include "util/prng.h"

#include <math.h>
#include <stdlib.h>

enum {
    WAITERS_MAX = 1 << 26,
    STEPS_PER_PROGRESS = 1 << 16,
};

/* Past the first, times lose their fractions. The second is about an hour's work. */
static const double longest_span = 1e13;
static const double most_busy_ticks = 5e10;

/* The scheduler knows only groups, so each arrival is followed here for its own exact wait. */
struct waiter {
    double arrival;
    uint64_t done_at; /* the queue_sent() at which it has received the whole page */
    uint32_t count;
    uint32_t next; /* for the same page, or among the free ones; 0 for none */
};

struct page {
    struct queue queue; /* first, so that a burst's queue is its page */
    struct queue_params params;
    uint64_t size;
    uint32_t first_waiter;
    uint32_t last_waiter;
};

struct run {
    const struct run_settings *settings;
    struct traffic traffic;
    struct zones *zones;
    unsigned zone_count;
    struct prng zone_draws;
    struct page *pages;             /* zone after zone; see page_in_zone() */
    struct carousel_entry *entries; /* in the same order; NULL unless some rule pushes */
    struct waiter *waiters;
    uint32_t waiter_capacity;
    uint32_t free_waiter;
    double now;
    uint64_t steps;
    uint64_t requests;
    double sent_bytes; /* of pages that someone waited for */
    double unicast_bytes;
    struct histogram waits;
};

static struct burst_result send_burst(void *context, const struct burst *burst)
{
    struct run *run = context;
    const struct link *link = &run->settings->link;
    struct page *page = (struct page *)burst->queue;
    struct burst_result result = link_send(link, page->size, &page->params, burst);
    uint64_t sent = queue_sent(&page->queue) + result.packets;

    if (page->first_waiter)
        run->sent_bytes += result.bytes;
    while (page->first_waiter && run->waiters[page->first_waiter].done_at <= sent) {
        uint32_t number = page->first_waiter;
        struct waiter *waiter = &run->waiters[number];
        histogram_add(&run->waits, run->now + link->wait_after - waiter->arrival, waiter->count,
                      page->params.weight);
        page->first_waiter = waiter->next;
        waiter->next = run->free_waiter;
        run->free_waiter = number;
    }
    return result;
}

static void ignore_served(void *context, const struct served *served)
{
    (void)context;
    (void)served;
}

static struct carousel_entry *entry_of(void *context, struct queue *queue)
{
    const struct run *run = context;
    return &run->entries[(struct page *)queue - run->pages];
}

/* The other zones copy a page from zone 0 when they first need it, so that few take memory. */
static struct page *page_in_zone(struct run *run, uint32_t number, unsigned zone)
{
    struct page *page = &run->pages[(size_t)zone * run->traffic.page_count + number];
    if (page->params.packets == 0) {
        *page = (struct page){.params = run->pages[number].params, .size = run->pages[number].size};
        queue_init(&page->queue);
        scheduler_set_params(zones_scheduler(run->zones, zone), &page->queue, &page->params,
                             run->now);
    }
    return page;
}

static bool add_to_carousels(struct run *run, uint32_t number)
{
    for (unsigned zone = 0; zone < run->zone_count; zone++) {
        struct queue *queue = &page_in_zone(run, number, zone)->queue;
        if (!carousel_class_add(zones_scheduler(run->zones, zone), entry_of(run, queue), queue))
            return false;
    }
    return true;
}

static bool grow_waiters(struct run *run, struct error *error)
{
    if (run->waiter_capacity == WAITERS_MAX)
        return error_set(error, "more than %d requests wait at once; lower the load", WAITERS_MAX);
    uint32_t capacity = run->waiter_capacity ? 2 * run->waiter_capacity : 1024;
    struct waiter *waiters = reallocarray(run->waiters, capacity, sizeof *waiters);
    if (!waiters)
        return error_set(error, "out of memory");

    run->free_waiter = run->waiter_capacity ? run->waiter_capacity : 1;
    for (uint32_t i = run->free_waiter; i < capacity; i++)
        waiters[i].next = i + 1 < capacity ? i + 1 : 0;
    run->waiters = waiters;
    run->waiter_capacity = capacity;
    return true;
}

static bool add_arrival(struct run *run, struct arrival arrival, struct error *error)
{
    unsigned zone = (unsigned)(prng_uniform(&run->zone_draws) * run->zone_count);
    struct page *page = page_in_zone(run, arrival.page, zone);
    if (!run->free_waiter && !grow_waiters(run, error))
        return false;
    if (!scheduler_request(zones_scheduler(run->zones, zone), &page->queue, arrival.count,
                           arrival.time, arrival.time))
        return error_set(error, "out of memory");

    uint32_t number = run->free_waiter;
    run->free_waiter = run->waiters[number].next;
    run->waiters[number] = (struct waiter){
        arrival.time, queue_sent(&page->queue) + queue_needs(&page->queue), arrival.count, 0};
    if (page->first_waiter)
        run->waiters[page->last_waiter].next = number;
    else
        page->first_waiter = number;
    page->last_waiter = number;

    run->requests += arrival.count;
    run->unicast_bytes += arrival.count * (page->params.announce_bytes +
                                           page->params.packets * page->params.packet_bytes);
    return true;
}

static bool set_up_pages(struct run *run, struct error *error)
{
    const struct link *link = &run->settings->link;
    double least_bytes = 0;

    for (uint32_t number = 0; number < run->traffic.page_count; number++) {
        char buffer[TRAFFIC_NAME_SIZE];
        struct traffic_page source = traffic_page(&run->traffic, number, buffer);
        struct page *page = &run->pages[number];
        page->size = source.sized ? source.bytes : link_packet_size(link);
        if (!link_params(link, source.name, page->size, &page->params))
            return error_set(error, "page %s is too large for this link", source.name);
        if (source.weight > 0)
            page->params.weight = source.weight;
        if (run->settings->known_rates)
            page->params.known_rate = source.rate / run->zone_count;
        queue_init(&page->queue);
        scheduler_set_params(zones_scheduler(run->zones, 0), &page->queue, &page->params, 0);
        if (run->entries && config_rule_for(link->config, source.name).push == TOGGLE_ON &&
            !add_to_carousels(run, number))
            return error_set(error, "out of memory");
        least_bytes += fmin(source.rate * run->traffic.slots, 1) * page->params.packets *
                       page->params.packet_bytes;
    }

    double least_slots = 8 * least_bytes / link_rate(link) / link->slot;
    if (least_slots * link->ticks > most_busy_ticks)
        return error_set(error, "sending each page once takes %.3g slots: too many to simulate",
                         least_slots);
    if (run->traffic.slots * link->ticks > longest_span)
        return error_set(error, "the requests span %.3g slots: too many to simulate",
                         run->traffic.slots);
    return true;
}

static void step(struct run *run)
{
    if (++run->steps % STEPS_PER_PROGRESS != 0 || !run->settings->progress)
        return;
    double arrived = fmin(run->now / run->traffic.slots, 1);
    run->settings->progress(arrived * (double)run->waits.count / fmax((double)run->requests, 1));
}

/*
 * Keeps time as the daemon does: in ticks, and asleep until the tick after the next request. A
 * carousel never sleeps, but only the last of a long idle time can matter to that request.
 */
static bool run_ticks(struct run *run, struct error *error)
{
    unsigned ticks = run->settings->link.ticks;
    struct arrival next = traffic_next(&run->traffic);

    for (uint64_t tick = 0;; tick++) {
        bool asleep = !zones_has_work(run->zones);
        if (run->waits.count == run->requests) {
            if (next.time == INFINITY)
                return true;
            double lead = asleep ? 0 : run->settings->link.settings.carousel_period;
            tick = (uint64_t)fmax((next.time - lead) * ticks + 1, (double)tick);
        }
        run->now = (double)tick / ticks;
        for (; next.time < run->now; next = traffic_next(&run->traffic)) {
            if (!add_arrival(run, next, error))
                return false;
            step(run);
        }
        if (asleep || tick % ticks == 0)
            zones_begin_slot(run->zones, run->now);
        zones_transmit(run->zones, 1.0 / ticks, run->now);
        step(run);
    }
}

static bool sum_up(const struct run *run, struct run_result *result, struct error *error)
{
    const struct histogram *waits = &run->waits;
    if (waits->count == 0)
        return error_set(error, "no request arrived; raise the load or the number of slots");
    *result = (struct run_result){
        .requests = waits->count,
        .mean_wait = waits->total / (double)waits->count,
        .weighted_mean_wait = waits->weighted_total / waits->weight,
        .p99_wait = histogram_quantile(waits, 0.99),
        .max_wait = waits->longest,
        .airtime_saved = 1 - run->sent_bytes / run->unicast_bytes,
    };
    return true;
}

static bool set_up_zones(struct run *run)
{
    const struct link *link = &run->settings->link;
    const struct config *config = link->config;
    struct scheduler_hooks hooks = {
        .send = send_burst, .served = ignore_served, .arg = run, .carousel_entry = entry_of};
    run->zones = zones_new(&link->settings,
                           config ? config->scheduler.zone_policy : ZONE_POLICY_DEFAULT, &hooks);
    for (unsigned zone = 0; zone < run->zone_count; zone++) {
        if (!run->zones || !zones_add(run->zones, zone))
            return false;
        zones_set_links(run->zones, zone,
                        config ? config_channels_of_zone(config, zone) : UINT64_MAX, 0);
    }
    return true;
}

static bool set_up(struct run *run, struct error *error)
{
    const struct config *config = run->settings->link.config;
    if (!traffic_open(&run->traffic, &run->settings->traffic, run->settings->link.slot))
        return error_set(error, "out of memory");
    run->zone_count = config && config->zones.count > 0 ? (unsigned)config->zones.count : 1;
    size_t count = (size_t)run->traffic.page_count * run->zone_count;
    bool pushes = config && config_pushes(config);
    run->pages = calloc(count, sizeof *run->pages);
    run->entries = pushes ? calloc(count, sizeof *run->entries) : NULL;
    if (!run->pages || (pushes && !run->entries) || !set_up_zones(run))
        return error_set(error, "out of memory");
    return set_up_pages(run, error);
}

bool run_simulate(const struct run_settings *settings, struct run_result *result,
                  struct error *error)
{
    struct run *run = calloc(1, sizeof *run);
    if (!run)
        return error_set(error, "out of memory");
    run->settings = settings;

    bool done = set_up(run, error) && run_ticks(run, error) && sum_up(run, result, error);
    zones_free(run->zones);
    traffic_close(&run->traffic);
    free(run->pages);
    free(run->entries);
    free(run->waiters);
    free(run);
    return done;
}
