/* Builds the sender, and passes the events of the clock, the page table and the scheduler on. */
#include "daemon/broadcast/broadcaster_internal.h"

#include <errno.h>
#include <stdlib.h>

static struct burst_result on_burst(void *arg, const struct burst *burst)
{
    struct broadcaster *broadcaster = arg;
    return sender_send(&broadcaster->sender, burst);
}

static void on_served(void *arg, const struct served *served)
{
    struct broadcaster *broadcaster = arg;
    sender_note_served(&broadcaster->sender, served);
}

static struct queue *next_planned(void *arg, unsigned channel)
{
    struct broadcaster *broadcaster = arg;
    return playout_next(&broadcaster->playout, channel);
}

static void on_turn_ended(void *arg, const struct turn_end *end)
{
    struct broadcaster *broadcaster = arg;
    if (end->class == TRAFFIC_PLANNED)
        playout_note_end(&broadcaster->playout, end);
    else
        broadcaster->sender.context->stats.carousel_passes += end->result == TURN_DONE;
}

static bool on_tick(void *arg, const struct tick *tick)
{
    struct broadcaster *broadcaster = arg;
    struct sender *sender = &broadcaster->sender;
    if (!sender_can_send(sender))
        return false;
    if (tick->begins_slot) {
        page_table_poll(sender->page_table, tick->now);
        zones_begin_slot(sender->zones, sender_now(sender));
    }
    playout_tick(&broadcaster->playout, tick->now);
    sender_transmit(sender, tick->slots);
    return sender_can_send(sender);
}

static void on_link_returned(void *sender)
{
    sender_wake(sender);
}

/* A channel may be holding credit for this page, so it goes on at once and not at the next tick. */
static void resume(struct sender *sender, struct page *page)
{
    if (!page_is_awaited(page))
        return;
    double now = sender_now(sender);
    for (struct queue *queue = page_first_queue(page); queue; queue = page_next_queue(page, queue))
        if (queue_waiting(queue) > 0)
            scheduler_resume(sender_scheduler_of(sender, queue), queue, now);
    /* But not after a look-up that failed, which would start the next, and so on without pause. */
    if (sender_can_send(sender) && page->valid_until != 0)
        sender_transmit(sender, 0);
    sender_wake(sender);
}

static void on_stripe_read(void *arg, const char *name, uint32_t toi, bool loaded)
{
    struct sender *sender = arg;
    struct page *page = page_table_find(sender->page_table, name);
    if (page && page->version.toi == toi && loaded)
        resume(sender, page);
    else if (page && page->version.toi == toi)
        page_table_invalidate(sender->page_table, page);
    stripe_cache_trim(sender->packetizer.cache);
}

static void on_confirmed(void *arg, struct page *page, bool new_version, uint8_t *bytes)
{
    struct broadcaster *broadcaster = arg;
    struct sender *sender = &broadcaster->sender;
    if (bytes)
        stripe_cache_put(sender->packetizer.cache, page, bytes);
    if (new_version) {
        enqueue_restart(sender, page, sender_now(sender));
        context_note_change(sender->context);
    }
    carousel_update(broadcaster->carousel, page, new_version);
    resume(sender, page);
}

static void on_withdrawn(void *arg, struct page *page)
{
    struct broadcaster *broadcaster = arg;
    carousel_remove(broadcaster->carousel, page);
    enqueue_drop(&broadcaster->sender, page, UINT64_MAX);
}

enum enqueue broadcaster_enqueue(struct broadcaster *broadcaster, struct page *page,
                                 const struct page_request *request, double now)
{
    return enqueue_request(&broadcaster->sender, page, request, now);
}

void broadcaster_restore(struct broadcaster *broadcaster, struct page *page, unsigned zone,
                         const struct queue_snapshot *snapshot, double slots)
{
    enqueue_restore(&broadcaster->sender, page, zone, snapshot, slots);
}

void broadcaster_play(struct broadcaster *broadcaster, struct playlist *playlist, double start)
{
    playout_start(&broadcaster->playout, playlist, start);
}

void broadcaster_keep_time(struct broadcaster *broadcaster)
{
    slot_clock_poll(broadcaster->sender.clock);
}

struct page_table *broadcaster_page_table(const struct broadcaster *broadcaster)
{
    return broadcaster->sender.page_table;
}

struct scheduler *broadcaster_scheduler(const struct broadcaster *broadcaster, unsigned zone)
{
    return zones_scheduler(broadcaster->sender.zones, zone);
}

uint32_t broadcaster_count_waiting(const struct broadcaster *broadcaster)
{
    return zones_count_waiting(broadcaster->sender.zones);
}

bool broadcaster_next_waiting(const struct broadcaster *broadcaster, struct queue_cursor *cursor,
                              struct queue **queue)
{
    return zones_next_waiting(broadcaster->sender.zones, cursor, queue);
}

double broadcaster_now(const struct broadcaster *broadcaster)
{
    return sender_now(&broadcaster->sender);
}

struct broadcaster_status broadcaster_status(const struct broadcaster *broadcaster)
{
    return (struct broadcaster_status){carousel_count(broadcaster->carousel),
                                       broadcaster->playout.has_played, broadcaster->playout.left};
}

bool broadcaster_link_is_up(const struct broadcaster *broadcaster)
{
    return downlink_is_up(broadcaster->sender.packetizer.downlink);
}

bool broadcaster_is_stuck(const struct broadcaster *broadcaster)
{
    return slot_clock_is_stuck(broadcaster->sender.clock);
}

static bool start(struct broadcaster *broadcaster, struct identifiers *identifiers,
                  struct error *error)
{
    struct sender *sender = &broadcaster->sender;
    struct context *context = sender->context;
    struct packetizer *packetizer = &sender->packetizer;
    /* Without channels until reconfigure_follow_config() sets their rates. */
    struct scheduler_settings settings =
        config_scheduler_settings(context->config, &context->rates);
    sender->zones =
        zones_new(&settings, context->config->scheduler.zone_policy,
                  &(struct scheduler_hooks){on_burst, on_served, broadcaster, next_planned,
                                            carousel_entry_of, on_turn_ended});
    sender->clock = slot_clock_new(context, on_tick, broadcaster);
    sender->page_table = page_table_new(
        context, identifiers, &(struct page_table_hooks){on_confirmed, on_withdrawn, broadcaster});
    sender->params_generation = 1;
    packetizer->context = context;
    packetizer->identifiers = identifiers;
    packetizer->cache = stripe_cache_new(context, on_stripe_read, sender);
    packetizer->downlink = downlink_new(context, on_link_returned, sender);
    playout_init(&broadcaster->playout, sender);
    broadcaster->reconfigure = timer_make(context->loop, reconfigure_step, broadcaster);
    if (!sender->zones || !sender->clock || !sender->page_table || !packetizer->cache ||
        !packetizer->downlink)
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
    broadcaster->sender.context = context;
    if (start(broadcaster, identifiers, error))
        return broadcaster;
    broadcaster_free(broadcaster);
    return NULL;
}

void broadcaster_free(struct broadcaster *broadcaster)
{
    if (!broadcaster)
        return;
    struct sender *sender = &broadcaster->sender;
    carousel_free(broadcaster->carousel);
    broadcaster->carousel = NULL;
    playout_release(&broadcaster->playout);
    stripe_cache_free(sender->packetizer.cache);
    page_table_free(sender->page_table);
    zones_free(sender->zones);
    downlink_free(sender->packetizer.downlink);
    timer_stop(&broadcaster->reconfigure);
    slot_clock_free(sender->clock);
    free(broadcaster);
}
