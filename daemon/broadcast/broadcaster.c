#include "daemon/broadcast/broadcaster_internal.h"

#include "daemon/broadcast/playout.h"
#include "daemon/broadcast/push.h"

#include <errno.h>
#include <stdlib.h>

struct burst_result broadcaster_send(struct broadcaster *broadcaster, const struct burst *burst)
{
    struct page *page = page_of_queue(burst->queue);
    page_table_refresh(broadcaster->page_table, page);
    if (page->suspect || page->key_generation != broadcaster->context->key_generation)
        return (struct burst_result){0}; /* until that look-up has checked and signed it */
    struct burst_result result = packetizer_send(&broadcaster->packetizer, burst);
    if (result.packets > 0 && burst->position == 0 && burst->queue->tag != QUEUE_OF_REPAIR)
        broadcaster->context->stats.broadcasts++;
    return result;
}

static struct burst_result on_burst(void *owner, const struct burst *burst)
{
    struct broadcaster *broadcaster = owner;
    context_note_change(broadcaster->context); /* the state says how far each pass is */
    return broadcaster_send(broadcaster, burst);
}

void broadcaster_note_served(struct broadcaster *broadcaster, const struct page *page,
                             const struct served *served)
{
    struct context *context = broadcaster->context;
    struct layout layout = version_layout(&page->version);
    uint64_t one_copy =
        layout.size +
        layout.symbols * (config_ip_udp_header_bytes(context->config) + PACKET_HEADER);
    double slot = context->config->downlink.slot;
    stats_note_waits(&context->stats, served->count, served->total_wait * slot,
                     served->longest_wait * slot);
    context->stats.zones[served->zone].served += served->count;
    context->stats.unicast_bytes += (double)served->count * (double)one_copy;
    context_note_change(context);
}

static void on_served(void *owner, const struct served *served)
{
    struct broadcaster *broadcaster = owner;
    if (served->queue->tag == QUEUE_OF_REPAIR)
        return;
    broadcaster->context->stats.zones[served->zone].waiting -= served->count;
    broadcaster_note_served(broadcaster, page_of_queue(served->queue), served);
}

static bool can_send(const struct broadcaster *broadcaster)
{
    return downlink_is_up(broadcaster->packetizer.downlink) &&
           (zones_has_work(broadcaster->zones) ||
            (broadcaster->push && push_has_work(broadcaster->push)) ||
            (broadcaster->playout && playout_has_work(broadcaster->playout)));
}

static void spend(struct broadcaster *broadcaster, double slots)
{
    double now = loop_now(broadcaster->context->loop);
    for (unsigned i = 0; i < broadcaster->context->config->downlink.channels.count; i++)
        zones_limit(broadcaster->zones, i,
                    downlink_allowance(broadcaster->packetizer.downlink, i, now));
    zones_transmit(broadcaster->zones, slots, slot_clock_slots(broadcaster->clock, now));
    if (broadcaster->push)
        push_fill_idle(broadcaster->push);
    downlink_flush(broadcaster->packetizer.downlink);
    stripe_cache_trim(broadcaster->packetizer.cache);
}

static bool on_tick(void *owner, const struct tick *tick)
{
    struct broadcaster *broadcaster = owner;
    if (!can_send(broadcaster))
        return false;
    zones_end_tick(broadcaster->zones);
    if (tick->begins_slot) {
        page_table_poll(broadcaster->page_table, tick->now);
        zones_begin_slot(broadcaster->zones, broadcaster_now(broadcaster));
    }
    if (broadcaster->playout)
        playout_take_turn(broadcaster->playout, tick->slots, tick->now);
    if (broadcaster->push)
        push_take_share(broadcaster->push, tick->slots);
    spend(broadcaster, tick->slots);
    return can_send(broadcaster);
}

void broadcaster_wake(struct broadcaster *broadcaster)
{
    if (!slot_clock_is_running(broadcaster->clock) && can_send(broadcaster))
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
    double now = broadcaster_now(broadcaster);
    for (struct queue *queue = page_first_queue(page); queue; queue = page_next_queue(page, queue))
        if (queue_waiting(queue) > 0)
            scheduler_resume(zones_scheduler(broadcaster->zones, page_zone_of(queue)), queue, now);
    /* But not after a look-up that failed, which would start the next, and so on without pause. */
    if (can_send(broadcaster) && page->valid_until != 0)
        spend(broadcaster, 0);
    broadcaster_wake(broadcaster);
}

static void on_stripe_read(void *owner, const char *name, uint32_t toi, bool loaded)
{
    struct broadcaster *broadcaster = owner;
    struct page *page = page_table_find(broadcaster->page_table, name);
    if (page && page->version.toi == toi && loaded)
        resume(broadcaster, page);
    else if (page && page->version.toi == toi)
        page_table_invalidate(broadcaster->page_table, page);
    stripe_cache_trim(broadcaster->packetizer.cache);
}

static void on_confirmed(void *owner, struct page *page, bool new_version, uint8_t *bytes)
{
    struct broadcaster *broadcaster = owner;
    if (bytes)
        stripe_cache_put(broadcaster->packetizer.cache, page, bytes);
    if (new_version) {
        enqueue_restart(broadcaster, page, broadcaster_now(broadcaster));
        context_note_change(broadcaster->context);
    }
    if (broadcaster->push)
        push_confirmed(broadcaster->push, page, new_version);
    resume(broadcaster, page);
}

static void on_withdrawn(void *owner, struct page *page)
{
    struct broadcaster *broadcaster = owner;
    if (broadcaster->push)
        push_forget(broadcaster->push, page);
    if (broadcaster->playout)
        playout_forget(broadcaster->playout, page);
    enqueue_drop(broadcaster, page, UINT64_MAX);
}

void broadcaster_keep_time(struct broadcaster *broadcaster)
{
    slot_clock_poll(broadcaster->clock);
}

struct page_table *broadcaster_page_table(const struct broadcaster *broadcaster)
{
    return broadcaster->page_table;
}

struct scheduler *broadcaster_scheduler(const struct broadcaster *broadcaster, unsigned zone)
{
    return zones_scheduler(broadcaster->zones, zone);
}

uint32_t broadcaster_count_waiting(const struct broadcaster *broadcaster)
{
    uint32_t count = 0;
    for (unsigned zone = 0; zone < ZONES_MAX; zone++)
        if (zones_scheduler(broadcaster->zones, zone))
            count += scheduler_count_waiting(zones_scheduler(broadcaster->zones, zone));
    return count;
}

bool broadcaster_next_waiting(const struct broadcaster *broadcaster, struct queue_cursor *cursor,
                              struct queue **queue)
{
    for (; cursor->zone < ZONES_MAX; *cursor = (struct queue_cursor){.zone = cursor->zone + 1}) {
        const struct scheduler *scheduler = zones_scheduler(broadcaster->zones, cursor->zone);
        if (scheduler && scheduler_next_waiting(scheduler, &cursor->leaf, queue))
            return true;
    }
    return false;
}

double broadcaster_now(const struct broadcaster *broadcaster)
{
    return slot_clock_slots(broadcaster->clock, loop_now(broadcaster->context->loop));
}

bool broadcaster_link_is_up(const struct broadcaster *broadcaster)
{
    return downlink_is_up(broadcaster->packetizer.downlink);
}

bool broadcaster_is_stuck(const struct broadcaster *broadcaster)
{
    return slot_clock_is_stuck(broadcaster->clock);
}

static bool start(struct broadcaster *broadcaster, struct identifiers *identifiers,
                  struct error *error)
{
    struct context *context = broadcaster->context;
    struct packetizer *packetizer = &broadcaster->packetizer;
    struct scheduler_settings settings = config_scheduler_settings(context->config);
    broadcaster->zones = zones_new(&settings, context->config->scheduler.zone_policy,
                                   &(struct scheduler_hooks){on_burst, on_served, broadcaster});
    broadcaster->clock = slot_clock_new(context, on_tick, broadcaster);
    broadcaster->page_table = page_table_new(
        context, identifiers, &(struct page_table_hooks){on_confirmed, on_withdrawn, broadcaster});
    broadcaster->params_generation = 1;
    broadcaster->reconfigure = timer_make(context->loop, reconfigure_step, broadcaster);
    packetizer->context = context;
    packetizer->identifiers = identifiers;
    packetizer->cache = stripe_cache_new(context, on_stripe_read, broadcaster);
    packetizer->downlink = downlink_new(context, on_link_returned, broadcaster);
    if (!broadcaster->zones || !broadcaster->clock || !broadcaster->page_table ||
        !packetizer->cache || !packetizer->downlink)
        return error_set(error, "cannot start: %s", strerror(errno));
    return broadcaster_prepare(broadcaster, context->config, error) &&
           (reconfigure_follow_config(broadcaster) || error_set(error, "out of memory"));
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
    push_free(broadcaster->push);
    playout_free(broadcaster->playout);
    broadcaster->push = NULL;
    broadcaster->playout = NULL;
    stripe_cache_free(broadcaster->packetizer.cache);
    page_table_free(broadcaster->page_table);
    zones_free(broadcaster->zones);
    downlink_free(broadcaster->packetizer.downlink);
    timer_stop(&broadcaster->reconfigure);
    slot_clock_free(broadcaster->clock);
    free(broadcaster);
}
