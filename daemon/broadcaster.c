#include "airing.h"

#include "os/clock.h"
#include "os/entropy.h"

#include <errno.h>
#include <stdlib.h>

enum {
    PAGES_PER_STEP = 64
};

static struct burst_result on_burst(void *owner, const struct burst *burst)
{
    struct broadcaster *broadcaster = owner;
    struct page *page = page_of_queue(burst->queue);
    catalogue_refresh(broadcaster->catalogue, page);
    if (page->key_generation != broadcaster->context->key_generation)
        return (struct burst_result){0}; /* until that look-up has checked and signed it */
    struct burst_result result = packetizer_send(&broadcaster->packetizer, burst);
    if (result.packets > 0 && burst->position == 0 && burst->queue == &page->queue)
        broadcaster->context->stats.broadcasts++;
    return result;
}

static void on_served(void *owner, const struct served *served)
{
    struct context *context = ((struct broadcaster *)owner)->context;
    const struct page *page = page_of_queue(served->queue);
    if (served->queue != &page->queue)
        return;
    struct layout layout = version_layout(&page->version);
    uint64_t one_copy =
        layout.size + layout.symbols * (config_carrier_bytes(context->config) + PACKET_HEADER);
    double slot = context->config->downlink.slot;
    stats_note_waits(&context->stats, served->count, served->total_wait * slot,
                     served->longest_wait * slot);
    context->stats.waiting -= served->count;
    context_note_change(context);
    context->stats.unicast_bytes += (double)served->count * (double)one_copy;
}

static bool can_send(const struct broadcaster *broadcaster)
{
    return downlink_is_up(broadcaster->packetizer.downlink) &&
           scheduler_has_work(broadcaster->scheduler);
}

static void spend(struct broadcaster *broadcaster, double slots, double now)
{
    scheduler_spend(broadcaster->scheduler, slots, slot_clock_slots(broadcaster->clock, now));
    downlink_flush(broadcaster->packetizer.downlink);
    cache_trim(broadcaster->packetizer.cache);
}

static bool on_tick(void *owner, const struct tick *tick)
{
    struct broadcaster *broadcaster = owner;
    if (!can_send(broadcaster))
        return false;
    if (tick->begins_slot) {
        catalogue_poll(broadcaster->catalogue, tick->now);
        scheduler_begin_slot(broadcaster->scheduler,
                             slot_clock_slots(broadcaster->clock, tick->now));
    }
    spend(broadcaster, tick->slots, tick->now);
    return can_send(broadcaster);
}

void broadcaster_wake(struct broadcaster *broadcaster)
{
    if (can_send(broadcaster))
        slot_clock_wake(broadcaster->clock);
}

static void on_link_returned(void *broadcaster)
{
    broadcaster_wake(broadcaster);
}

/* A channel may be holding credit for this page, so it goes on at once and not at the next tick. */
static void resume(struct broadcaster *broadcaster, struct page *page)
{
    if (!page_is_awaited(page))
        return;
    double now = clock_now();
    double slots = slot_clock_slots(broadcaster->clock, now);
    scheduler_resume(broadcaster->scheduler, &page->queue, slots);
    if (page_extras(page).repair)
        scheduler_resume(broadcaster->scheduler, &page_extras(page).repair->queue, slots);
    if (can_send(broadcaster))
        spend(broadcaster, 0, now);
    broadcaster_wake(broadcaster);
}

static void on_stripe_read(void *owner, const char *name, uint32_t toi, bool loaded)
{
    struct broadcaster *broadcaster = owner;
    struct page *page = catalogue_find(broadcaster->catalogue, name);
    if (page && page->version.toi == toi && loaded)
        resume(broadcaster, page);
    else if (page && page->version.toi == toi)
        catalogue_distrust(broadcaster->catalogue, page);
    cache_trim(broadcaster->packetizer.cache);
}

static void on_confirmed(void *owner, struct page *page, bool new_version, uint8_t *bytes)
{
    struct broadcaster *broadcaster = owner;
    if (bytes)
        cache_put(broadcaster->packetizer.cache, page, bytes);
    if (new_version) {
        double now = slot_clock_slots(broadcaster->clock, clock_now());
        admission_drop_repair(broadcaster,
                              page); /* who waited for it will ask again, for the new version */
        admission_set_terms(broadcaster, page, now);
        context_note_change(broadcaster->context);
        scheduler_restart(broadcaster->scheduler, &page->queue, now);
    }
    resume(broadcaster, page);
}

static void on_forgotten(void *owner, struct page *page)
{
    struct broadcaster *broadcaster = owner;
    admission_drop_repair(broadcaster, page);
    broadcaster->context->stats.waiting -= queue_waiting(&page->queue);
    scheduler_cancel(broadcaster->scheduler, &page->queue);
}

void broadcaster_keep_time(struct broadcaster *broadcaster)
{
    slot_clock_poll(broadcaster->clock);
}

struct catalogue *broadcaster_catalogue(const struct broadcaster *broadcaster)
{
    return broadcaster->catalogue;
}

struct scheduler *broadcaster_scheduler(const struct broadcaster *broadcaster)
{
    return broadcaster->scheduler;
}

double broadcaster_now(const struct broadcaster *broadcaster)
{
    return slot_clock_slots(broadcaster->clock, clock_now());
}

bool broadcaster_link_is_up(const struct broadcaster *broadcaster)
{
    return downlink_is_up(broadcaster->packetizer.downlink);
}

bool broadcaster_is_stuck(const struct broadcaster *broadcaster)
{
    return slot_clock_is_stuck(broadcaster->clock);
}

/* Pages for which nobody waits get their new terms with their next request. */
static void retune_some(evutil_socket_t fd, short what, void *argument)
{
    (void)fd, (void)what;
    struct broadcaster *broadcaster = argument;
    double now = broadcaster_now(broadcaster);
    for (int i = 0; i < PAGES_PER_STEP; i++) {
        struct queue *queue;
        if (!scheduler_next_waiting(broadcaster->scheduler, &broadcaster->retuning_cursor, &queue))
            return;
        if (queue)
            admission_set_terms(broadcaster, page_of_queue(queue), now);
    }
    context_defer(broadcaster->retuning);
}

bool broadcaster_prepare(struct broadcaster *broadcaster, const struct config *config,
                         struct error *error)
{
    return origins_prepare(catalogue_origins(broadcaster->catalogue), config, error) &&
           downlink_prepare(broadcaster->packetizer.downlink, config, error);
}

void broadcaster_reconfigure(struct broadcaster *broadcaster, const struct config *former)
{
    const struct config *config = broadcaster->context->config;
    struct scheduler_settings settings = config_scheduler_settings(config);
    scheduler_change(broadcaster->scheduler, &settings, broadcaster_now(broadcaster));
    slot_clock_reconfigure(broadcaster->clock);
    downlink_reconfigure(broadcaster->packetizer.downlink);
    cache_trim(broadcaster->packetizer.cache);
    const char *roots[] = {former->content.root, config->content.root};
    bool same_root = roots[0] && roots[1] ? strcmp(roots[0], roots[1]) == 0 : roots[0] == roots[1];
    if (origins_reconfigure(catalogue_origins(broadcaster->catalogue)) || !same_root)
        catalogue_distrust_all(broadcaster->catalogue);
    if (++broadcaster->terms_generation == 0)
        broadcaster->terms_generation = 1;
    broadcaster->retuning_cursor = 0;
    retune_some(-1, 0, broadcaster);
}

static bool start(struct broadcaster *broadcaster, struct identifiers *identifiers,
                  struct error *error)
{
    struct context *context = broadcaster->context;
    struct packetizer *packetizer = &broadcaster->packetizer;
    struct scheduler_settings settings = config_scheduler_settings(context->config);
    broadcaster->scheduler =
        scheduler_new(&settings, &(struct scheduler_hooks){on_burst, on_served, broadcaster});
    broadcaster->clock = slot_clock_new(context, on_tick, broadcaster);
    broadcaster->catalogue = catalogue_new(
        context, identifiers, &(struct catalogue_hooks){on_confirmed, on_forgotten, broadcaster});
    broadcaster->terms_generation = 1;
    broadcaster->retuning = evtimer_new(context->base, retune_some, broadcaster);
    packetizer->context = context;
    packetizer->fdt_instance = (uint32_t)entropy_u64();
    packetizer->cache = cache_new(context, on_stripe_read, broadcaster);
    if (!broadcaster->scheduler || !broadcaster->clock || !broadcaster->catalogue ||
        !broadcaster->retuning || !packetizer->cache)
        return error_set(error, "cannot start: %s", strerror(errno));
    packetizer->downlink = downlink_new(context, on_link_returned, broadcaster, error);
    struct origins *origins = catalogue_origins(broadcaster->catalogue);
    if (!packetizer->downlink || !origins_prepare(origins, context->config, error))
        return false;
    origins_reconfigure(origins);
    return true;
}

struct broadcaster *broadcaster_new(struct context *context, struct identifiers *identifiers,
                                    struct error *error)
{
    struct broadcaster *broadcaster = calloc(1, sizeof *broadcaster);
    if (!broadcaster) {
        error_set(error, "out of memory");
        return NULL;
    }
    broadcaster->context = context;
    if (start(broadcaster, identifiers, error))
        return broadcaster;
    broadcaster_free(broadcaster);
    return NULL;
}

void broadcaster_free(struct broadcaster *broadcaster)
{
    if (!broadcaster)
        return;
    cache_free(broadcaster->packetizer.cache);
    catalogue_free(broadcaster->catalogue);
    if (broadcaster->scheduler)
        scheduler_free(broadcaster->scheduler);
    downlink_free(broadcaster->packetizer.downlink);
    if (broadcaster->retuning)
        event_free(broadcaster->retuning);
    slot_clock_free(broadcaster->clock);
    free(broadcaster);
}
