#include "broadcaster.h"

#include "os/clock.h"
#include "os/entropy.h"
#include "packetizer.h"
#include "repeats.h"
#include "slot_clock.h"
#include "wire/pass.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>

struct broadcaster {
    struct context *context;
    struct catalogue *catalogue;
    struct scheduler *scheduler;
    struct slot_clock *clock;
    struct packetizer packetizer; /* with the cache and the downlink */
    struct repeats repeats;
};

static struct burst_result on_burst(void *owner, const struct burst *burst)
{
    struct broadcaster *broadcaster = owner;
    struct page *page = packetizer_page_of(burst->queue);
    catalogue_refresh(broadcaster->catalogue, page);
    struct burst_result result = packetizer_send(&broadcaster->packetizer, burst);
    if (result.packets > 0 && burst->position == 0 && burst->queue == &page->feed.queue)
        broadcaster->context->stats.broadcasts++;
    return result;
}

static void on_served(void *owner, const struct served *served)
{
    struct context *context = ((struct broadcaster *)owner)->context;
    const struct page *page = packetizer_page_of(served->queue);
    if (served->queue != &page->feed.queue)
        return;
    struct layout layout = version_layout(&page->version);
    uint64_t one_copy =
        layout.size + layout.symbols * (config_carrier_bytes(context->config) + PACKET_HEADER);
    context->stats.served += served->count;
    context->stats.total_wait += served->total_wait * context->config->downlink.slot;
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

static void wake(void *owner)
{
    struct broadcaster *broadcaster = owner;
    if (can_send(broadcaster))
        slot_clock_wake(broadcaster->clock);
}

/* A channel may be holding credit for this page, so it goes on at once and not at the next tick. */
static void resume(struct broadcaster *broadcaster, struct page *page)
{
    if (!page_is_awaited(page))
        return;
    double now = clock_now();
    double slots = slot_clock_slots(broadcaster->clock, now);
    scheduler_resume(broadcaster->scheduler, &page->feed.queue, slots);
    if (page->repair)
        scheduler_resume(broadcaster->scheduler, &page->repair->feed.queue, slots);
    if (can_send(broadcaster))
        spend(broadcaster, 0, now);
    wake(broadcaster);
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

static struct queue_terms terms_of(const struct broadcaster *broadcaster, const struct page *page)
{
    return config_queue_terms(broadcaster->context->config, page->name, page->version.transfer_size,
                              packetizer_fdt_size(page));
}

static void drop_repair(struct broadcaster *broadcaster, struct page *page)
{
    if (!page->repair)
        return;
    scheduler_cancel(broadcaster->scheduler, &page->repair->feed.queue);
    backlog_clear(&page->repair->backlog);
    free(page->repair);
    page->repair = NULL;
}

static void on_confirmed(void *owner, struct page *page, bool new_version, uint8_t *bytes)
{
    struct broadcaster *broadcaster = owner;
    if (bytes)
        cache_put(broadcaster->packetizer.cache, page, bytes);
    if (new_version) {
        double now = slot_clock_slots(broadcaster->clock, clock_now());
        struct queue_terms terms = terms_of(broadcaster, page);
        drop_repair(broadcaster, page); /* who waited for it will ask again, for the new version */
        scheduler_set_terms(broadcaster->scheduler, &page->feed.queue, &terms, now);
        scheduler_restart(broadcaster->scheduler, &page->feed.queue, now);
    }
    resume(broadcaster, page);
}

static void on_forgotten(void *owner, struct page *page)
{
    struct broadcaster *broadcaster = owner;
    drop_repair(broadcaster, page);
    scheduler_cancel(broadcaster->scheduler, &page->feed.queue);
}

static bool is_waiting(const struct broadcaster *broadcaster, const struct wish *wish,
                       const struct page *page, const struct feed *feed)
{
    return wish->client && queue_waiting(&feed->queue) > 0 &&
           repeats_is_waiting(&broadcaster->repeats,
                              repeats_key(wish->client, page->version.toi, feed->is_repair),
                              queue_sent(&feed->queue));
}

static void note_waiting(struct broadcaster *broadcaster, const struct wish *wish,
                         const struct page *page, const struct feed *feed, uint32_t packets)
{
    repeats_note(&broadcaster->repeats,
                 repeats_key(wish->client, page->version.toi, feed->is_repair),
                 queue_sent(&feed->queue) + packets);
}

static enum admission admit_whole(struct broadcaster *broadcaster, struct page *page,
                                  const struct wish *wish, double now)
{
    const struct config *config = broadcaster->context->config;
    double slots = slot_clock_slots(broadcaster->clock, now);
    double arrival = slots - fmax(now - wish->arrival, 0) / config->downlink.slot;
    if (!scheduler_request(broadcaster->scheduler, &page->feed.queue, wish->count, arrival, slots))
        return ADMISSION_FAILED;
    if (wish->client) {
        struct layout layout = version_layout(&page->version);
        note_waiting(broadcaster, wish, page, &page->feed,
                     pass_of(&layout, config->downlink.repair).packets);
    }
    return ADMISSION_QUEUED;
}

static bool ensure_repair(struct broadcaster *broadcaster, struct page *page, double slots)
{
    if (page->repair)
        return true;
    page->repair = packetizer_new_repair(&broadcaster->packetizer, page);
    if (!page->repair)
        return false;
    struct queue_terms terms = terms_of(broadcaster, page);
    terms.packets = UINT32_MAX;
    terms.known_rate = 0;
    scheduler_set_terms(broadcaster->scheduler, &page->repair->feed.queue, &terms, slots);
    return true;
}

static enum admission admit_repair(struct broadcaster *broadcaster, struct page *page,
                                   const struct wish *wish, double now)
{
    double slots = slot_clock_slots(broadcaster->clock, now);
    if (!ensure_repair(broadcaster, page, slots))
        return ADMISSION_FAILED;
    struct repair *repair = page->repair;
    struct layout layout = version_layout(&page->version);
    bool repeat = is_waiting(broadcaster, wish, page, &repair->feed);
    backlog_add(&repair->backlog, &layout, wish->need);
    if (repair->backlog.packets == 0 ||
        !scheduler_request_part(broadcaster->scheduler, &repair->feed.queue,
                                repeat ? 0 : wish->count, repair->backlog.packets, slots)) {
        drop_repair(broadcaster, page);
        return ADMISSION_FAILED;
    }
    if (wish->client)
        note_waiting(broadcaster, wish, page, &repair->feed, repair->backlog.packets);
    return repeat ? ADMISSION_REPEAT : ADMISSION_REPAIR;
}

/* One who lacks most of a page that others wait for costs less by joining them. */
static bool is_better_repaired(const struct page *page, struct span need)
{
    if (need.length == 0)
        return false;
    struct layout layout = version_layout(&page->version);
    uint32_t needed = backlog_count_needed(&layout, need);
    return needed > 0 && layout.size > 0 &&
           (needed <= layout.symbols / 2 || queue_waiting(&page->feed.queue) == 0);
}

enum admission broadcaster_admit(struct broadcaster *broadcaster, struct page *page,
                                 const struct wish *wish, double now)
{
    /* This also covers one who takes a pause in the page's broadcast for loss. */
    if (is_waiting(broadcaster, wish, page, &page->feed))
        return ADMISSION_REPEAT;
    enum admission admission = is_better_repaired(page, wish->need)
                                   ? admit_repair(broadcaster, page, wish, now)
                                   : admit_whole(broadcaster, page, wish, now);
    wake(broadcaster);
    return admission;
}

void broadcaster_keep_time(struct broadcaster *broadcaster)
{
    slot_clock_poll(broadcaster->clock);
}

struct catalogue *broadcaster_catalogue(const struct broadcaster *broadcaster)
{
    return broadcaster->catalogue;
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
    packetizer->context = context;
    packetizer->fdt_instance = (uint32_t)entropy_u64();
    packetizer->cache = cache_new(context, on_stripe_read, broadcaster);
    if (!broadcaster->scheduler || !broadcaster->clock || !broadcaster->catalogue ||
        !packetizer->cache)
        return error_set(error, "cannot start: %s", strerror(errno));
    packetizer->downlink = downlink_new(context, wake, broadcaster, error);
    return packetizer->downlink != NULL;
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
    slot_clock_free(broadcaster->clock);
    free(broadcaster);
}
