/* Changes to a broadcaster that runs: reloads, and links that come and go. */
#include "daemon/broadcast/broadcaster_internal.h"

#include "daemon/broadcast/push.h"
#include "os/log.h"
#include "util/bitset.h"

enum {
    QUEUES_PER_STEP = 64
};

/* Pages for which nobody waits get their new terms with their next request. */
void reconfigure_step(void *argument)
{
    struct broadcaster *broadcaster = argument;
    double now = broadcaster_now(broadcaster);
    for (int i = 0; i < QUEUES_PER_STEP; i++) {
        struct queue *queue;
        if (!broadcaster_next_waiting(broadcaster, &broadcaster->reconfigure_cursor, &queue))
            return;
        if (queue)
            enqueue_set_params(broadcaster, page_of_queue(queue), now);
    }
    timer_start(&broadcaster->reconfigure, 0);
}

struct removal {
    struct broadcaster *broadcaster;
    uint64_t zones;
};

static void drop_removed_zones(struct page *page, void *argument)
{
    const struct removal *removal = argument;
    enqueue_drop(removal->broadcaster, page, removal->zones);
}

static void apply_links(struct broadcaster *broadcaster, unsigned zone)
{
    const struct context *context = broadcaster->context;
    zones_set_links(broadcaster->zones, zone,
                    zone_table_links(&context->zones, context->config, zone),
                    broadcaster_now(broadcaster));
}

static bool follow_zones(struct broadcaster *broadcaster)
{
    struct context *context = broadcaster->context;
    struct removal removal = {.broadcaster = broadcaster};
    uint64_t added;
    zone_table_update(&context->zones, context->config, &removal.zones, &added);
    if (removal.zones) /* in one go, as its number may be another zone's in a moment */
        page_table_walk(broadcaster->page_table, &(size_t){0}, SIZE_MAX, drop_removed_zones,
                        &removal);
    for (uint64_t rest = removal.zones; rest;)
        zones_remove(broadcaster->zones, bitset_pop(&rest));
    bool complete = true;
    while (added) {
        unsigned zone = bitset_pop(&added);
        context->stats.zones[zone] = (struct zone_stats){0};
        if (!zones_add(broadcaster->zones, zone)) {
            context->zones.present &= ~bitset_one(zone);
            complete = false;
        }
    }
    for (uint64_t rest = context->zones.present; rest;)
        apply_links(broadcaster, bitset_pop(&rest));
    return complete;
}

bool reconfigure_follow_config(struct broadcaster *broadcaster)
{
    bool has_zones = follow_zones(broadcaster);
    downlink_reconfigure(broadcaster->packetizer.downlink);
    if (origins_reconfigure(page_table_origins(broadcaster->page_table)))
        page_table_invalidate_all(broadcaster->page_table);
    return push_reconfigure(broadcaster) && has_zones;
}

bool broadcaster_prepare(struct broadcaster *broadcaster, const struct config *config,
                         struct error *error)
{
    return origins_prepare(page_table_origins(broadcaster->page_table), config, error) &&
           downlink_prepare(broadcaster->packetizer.downlink, config, error);
}

void broadcaster_reconfigure(struct broadcaster *broadcaster, const struct config *former)
{
    const struct config *config = broadcaster->context->config;
    struct scheduler_settings settings = config_scheduler_settings(config);
    zones_change(broadcaster->zones, &settings, config->scheduler.zone_policy,
                 broadcaster_now(broadcaster));
    slot_clock_reconfigure(broadcaster->clock);
    stripe_cache_trim(broadcaster->packetizer.cache);
    const char *roots[] = {former->content.root, config->content.root};
    if (roots[0] && roots[1] ? strcmp(roots[0], roots[1]) != 0 : roots[0] != roots[1])
        page_table_invalidate_all(broadcaster->page_table);
    if (++broadcaster->params_generation == 0)
        broadcaster->params_generation = 1;
    if (!reconfigure_follow_config(broadcaster))
        log_message(LOG_ERR,
                    "out of memory: some zones or pushed pages are missing until the next reload");
    context_note_change(broadcaster->context);
    broadcaster->reconfigure_cursor = (struct queue_cursor){0};
    reconfigure_step(broadcaster);
    broadcaster_wake(broadcaster);
}

void broadcaster_set_links_down(struct broadcaster *broadcaster, unsigned zone, uint64_t channels)
{
    broadcaster->context->zones.entries[zone].down = channels;
    apply_links(broadcaster, zone);
    context_note_change(broadcaster->context);
    broadcaster_wake(broadcaster);
}
