#include "daemon/broadcast/broadcaster.h"

#include "util/bitset.h"

#include <errno.h>

enum {
    PAGES_PER_STEP = 64
};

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
    bool lookup_failed = page->valid_until == 0;
    double now = sender_now(sender);
    for (struct queue *queue = &page->queue; queue; queue = page_next_queue(page, queue))
        if (queue_waiting(queue) > 0)
            scheduler_resume(sender_scheduler_of(sender, queue), queue, now);
    /* But not after a look-up that failed, which would start the next, and so on without pause. */
    if (sender_can_send(sender) && !lookup_failed)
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
    if (new_version || enqueue_is_outdated(page)) {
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

/* Pages that no class of traffic wants now get their new params when one does. */
static void reconfigure_step(void *arg)
{
    struct broadcaster *broadcaster = arg;
    struct sender *sender = &broadcaster->sender;
    for (int i = 0; i < PAGES_PER_STEP; i++) {
        struct queue *queue = NULL;
        if (!zones_next_waiting(sender->zones, &broadcaster->reconfigure_cursor, &queue) &&
            !carousel_update_next(broadcaster->carousel))
            return;
        if (queue)
            enqueue_set_params(sender, page_of_queue(queue), sender_now(sender));
    }
    timer_start(&broadcaster->reconfigure, 0);
}

struct removal {
    struct sender *sender;
    uint64_t zones;
};

static void drop_removed_zones(struct page *page, void *arg)
{
    const struct removal *removal = arg;
    enqueue_drop(removal->sender, page, removal->zones);
}

static bool follow_zones(struct sender *sender, uint64_t removed, uint64_t added)
{
    struct context *context = sender->context;
    if (removed) /* in one go, as its number may be another zone's in a moment */
        page_table_walk(sender->page_table, &(size_t){0}, SIZE_MAX, drop_removed_zones,
                        &(struct removal){sender, removed});
    while (removed)
        zones_remove(sender->zones, bitset_pop(&removed));
    bool complete = true;
    while (added) {
        unsigned zone = bitset_pop(&added);
        context->stats.zones[zone] = (struct zone_stats){0};
        if (!zones_add(sender->zones, zone)) {
            context->zones.present &= ~bitset_one(zone);
            complete = false;
        }
    }
    for (uint64_t rest = context->zones.present; rest;)
        sender_apply_links(sender, bitset_pop(&rest));
    return complete;
}

/* Brings rates, zones, origins and the carousel in line with the config; false if out of memory. */
static bool follow_config(struct broadcaster *broadcaster)
{
    struct sender *sender = &broadcaster->sender;
    const struct config *config = sender->context->config;
    struct channel_rates rates = config_channel_rates(config, 1);
    sender_set_rates(sender, &rates);

    uint64_t removed;
    uint64_t added;
    zone_table_update(&sender->context->zones, config, &removed, &added);
    if (removed || added || !config_pushes(config)) {
        carousel_free(broadcaster->carousel);
        broadcaster->carousel = NULL;
    }
    bool has_zones = follow_zones(sender, removed, added);
    downlink_reconfigure(sender->packetizer.downlink);
    if (origins_reconfigure(page_table_origins(sender->page_table)))
        page_table_invalidate_all(sender->page_table);

    if (!config_pushes(config))
        return has_zones;
    if (!broadcaster->carousel && !(broadcaster->carousel = carousel_new(sender)))
        return false;
    carousel_search(broadcaster->carousel);
    return has_zones;
}

bool broadcaster_prepare(struct broadcaster *broadcaster, const struct config *config,
                         struct error *error)
{
    return origins_prepare(page_table_origins(broadcaster->sender.page_table), config, error) &&
           downlink_prepare(broadcaster->sender.packetizer.downlink, config, error);
}

void broadcaster_reconfigure(struct broadcaster *broadcaster, const struct config *former)
{
    struct sender *sender = &broadcaster->sender;
    const char *roots[] = {former->content.root, sender->context->config->content.root};
    if (roots[0] && roots[1] ? strcmp(roots[0], roots[1]) != 0 : roots[0] != roots[1])
        page_table_invalidate_all(sender->page_table);
    if (!config_same_encodings(former, sender->context->config))
        page_table_recheck_all(sender->page_table);
    spool_reconfigure(sender->context->spool, (uint64_t)sender->context->config->content.spool);
    if (sender->sites_due)
        timer_start(sender->sites_due, 0);
    if (++sender->params_generation == 0)
        sender->params_generation = 1;
    if (!follow_config(broadcaster))
        log_message(LOG_ERR,
                    "out of memory: some zones or pushed pages are missing until the next reload");
    context_note_change(sender->context);
    broadcaster->reconfigure_cursor = (struct queue_cursor){0};
    reconfigure_step(broadcaster);
    sender_wake(sender);
}

bool broadcaster_init(struct broadcaster *broadcaster, struct context *context,
                      struct identifiers *identifiers, struct error *error)
{
    struct sender *sender = &broadcaster->sender;
    sender->context = context;
    struct packetizer *packetizer = &sender->packetizer;
    /* Without channels until follow_config() sets their rates. */
    struct scheduler_settings settings =
        config_scheduler_settings(context->config, &context->rates);
    sender->zones =
        zones_new(&settings, context->config->scheduler.zone_policy,
                  &(struct scheduler_hooks){sender_send, sender_note_served, broadcaster,
                                            next_planned, carousel_entry_of, on_turn_ended});
    slot_clock_init(&sender->clock, context, on_tick, broadcaster);
    sender->page_table = page_table_new(
        context, identifiers, &(struct page_table_hooks){on_confirmed, on_withdrawn, broadcaster});
    sender->params_generation = 1;
    packetizer->context = context;
    packetizer->identifiers = identifiers;
    packetizer->cache = stripe_cache_new(context, on_stripe_read, sender);
    packetizer->downlink = downlink_new(context, on_link_returned, sender);
    playout_init(&broadcaster->playout, sender);
    head_queue_init(&sender->heads, context->loop);
    interests_init(sender);
    broadcaster->reconfigure = timer_make(context->loop, reconfigure_step, broadcaster);
    if (!sender->zones || !sender->page_table || !packetizer->cache || !packetizer->downlink)
        return error_set(error, "cannot start: %s", strerror(errno));
    return broadcaster_prepare(broadcaster, context->config, error) &&
           (follow_config(broadcaster) || error_set(error, "out of memory"));
}

void broadcaster_release(struct broadcaster *broadcaster)
{
    struct sender *sender = &broadcaster->sender;
    carousel_free(broadcaster->carousel);
    broadcaster->carousel = NULL;
    playout_release(&broadcaster->playout);
    stripe_cache_free(sender->packetizer.cache);
    page_table_free(sender->page_table);
    head_queue_release(&sender->heads);
    zones_free(sender->zones);
    downlink_free(sender->packetizer.downlink);
    timer_stop(&broadcaster->reconfigure);
    timer_stop(&sender->interests.sweep);
    timer_stop(&sender->clock.timer);
}
