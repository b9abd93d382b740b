/* Changes to a broadcaster that runs: reloads, and links that come and go. */
#include "daemon/broadcast/broadcaster_internal.h"

#include "os/log.h"
#include "util/bitset.h"

enum {
    PAGES_PER_STEP = 64
};

/* Pages that no class of traffic wants now get their new params when one does. */
void reconfigure_step(void *arg)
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

static void apply_links(struct sender *sender, unsigned zone)
{
    const struct context *context = sender->context;
    zones_set_links(sender->zones, zone, zone_table_links(&context->zones, context->config, zone),
                    sender_now(sender));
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
        apply_links(sender, bitset_pop(&rest));
    return complete;
}

bool reconfigure_follow_config(struct broadcaster *broadcaster)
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
    if (++sender->params_generation == 0)
        sender->params_generation = 1;
    if (!reconfigure_follow_config(broadcaster))
        log_message(LOG_ERR,
                    "out of memory: some zones or pushed pages are missing until the next reload");
    context_note_change(sender->context);
    broadcaster->reconfigure_cursor = (struct queue_cursor){0};
    reconfigure_step(broadcaster);
    sender_wake(sender);
}

void broadcaster_set_links_down(struct broadcaster *broadcaster, unsigned zone, uint64_t channels)
{
    struct sender *sender = &broadcaster->sender;
    sender->context->zones.entries[zone].down = channels;
    apply_links(sender, zone);
    context_note_change(sender->context);
    sender_wake(sender);
}
