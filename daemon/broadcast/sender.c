#include "daemon/broadcast/sender.h"

#include <math.h>

/* Seconds for which a turn waits for its page's look-up, before it sends the known version. */
#define LOOKUP_TIMEOUT 1.0

double sender_now(struct sender *sender)
{
    return slot_clock_slots(&sender->clock, loop_now(sender->context->loop));
}

bool sender_can_send(const struct sender *sender)
{
    return downlink_is_up(sender->packetizer.downlink) &&
           (sender->playout_is_due || !head_queue_is_empty(&sender->heads) ||
            zones_has_work(sender->zones));
}

void sender_wake(struct sender *sender)
{
    if (!sender->clock.running && sender_can_send(sender))
        slot_clock_wake(&sender->clock);
}

void sender_transmit(struct sender *sender, double slots)
{
    double now = loop_now(sender->context->loop);
    head_queue_send(&sender->heads, sender->context, sender->packetizer.downlink, now);
    for (unsigned i = 0; i < sender->context->rates.count; i++)
        zones_limit(sender->zones, i, downlink_allowance(sender->packetizer.downlink, i, now));
    zones_transmit(sender->zones, slots, slot_clock_slots(&sender->clock, now));
    downlink_flush(sender->packetizer.downlink);
    for (struct extra_queue *drained; (drained = sender->drained);) {
        sender->drained = drained->next_drained;
        page_remove_queue(drained->page, &drained->queue);
    }
    stripe_cache_trim(sender->packetizer.cache);
}

void sender_set_rates(struct sender *sender, const struct channel_rates *rates)
{
    const struct config *config = sender->context->config;
    struct scheduler_settings settings = config_scheduler_settings(config, rates);
    sender->context->rates = *rates;
    zones_change(sender->zones, &settings, config->scheduler.zone_policy, sender_now(sender));
    downlink_follow_rates(sender->packetizer.downlink);
    slot_clock_reconfigure(&sender->clock);
    stripe_cache_trim(sender->packetizer.cache);
}

void sender_apply_links(struct sender *sender, unsigned zone)
{
    const struct context *context = sender->context;
    zones_set_links(sender->zones, zone, zone_table_links(&context->zones, context->config, zone),
                    sender_now(sender));
}

void sender_set_links_down(struct sender *sender, unsigned zone, uint64_t channels)
{
    sender->context->zones.entries[zone].down = channels;
    sender_apply_links(sender, zone);
    context_note_change(sender->context);
    sender_wake(sender);
}

/* No request has had a turn's page looked up, and it may be gone or changed since its last pass. */
static bool awaits_lookup(struct sender *sender, struct page *page, double stalled_since)
{
    if (stalled_since == INFINITY)
        page_table_refresh(sender->page_table, page);
    return page_extras(page).lookup &&
           (sender_now(sender) - stalled_since) * sender->context->config->downlink.slot <
               LOOKUP_TIMEOUT;
}

struct burst_result sender_send(void *arg, const struct burst *burst)
{
    struct sender *sender = arg;
    struct context *context = sender->context;
    struct page *page = page_of_queue(burst->queue);
    if (burst->class == TRAFFIC_REQUESTED || queue_waiting(burst->queue) > 0)
        context_note_change(context); /* the state says how far the requests' pass is */
    else if (burst->opens_turn && awaits_lookup(sender, page, burst->stalled_since))
        return (struct burst_result){0};

    page_table_refresh(sender->page_table, page);
    if (page->is_stale || page->key_generation != context->key_generation)
        return (struct burst_result){0}; /* until that look-up has checked and signed it */
    struct burst_result result =
        packetizer_send(&sender->packetizer, burst, interests_sent_early(page, burst->zone));
    if (result.packets > 0 && burst->position == 0 && page_is_pass(burst->queue))
        context->stats.broadcasts++;
    if (result.drained) {
        ((struct extra_queue *)burst->queue)->next_drained = sender->drained;
        sender->drained = (struct extra_queue *)burst->queue;
    }
    if (burst->class == TRAFFIC_STREAM)
        context->stats.stream_bytes += (uint64_t)result.bytes;
    if (burst->class == TRAFFIC_PREFETCH)
        context->stats.prefetch_bytes += (uint64_t)result.bytes;
    if (burst->class == TRAFFIC_CAROUSEL)
        context->stats.carousel_bytes += (uint64_t)result.bytes;
    return result;
}

void sender_note_served(void *sender, const struct served *served)
{
    if (served->queue->tag == QUEUE_OF_REPAIR) {
        if (served->emptied) /* what is left was for clients that have gone */
            repair_list_clear(&((struct extra_queue *)served->queue)->repairs);
        return;
    }
    struct context *context = ((struct sender *)sender)->context;
    struct layout layout = version_layout(&page_of_queue(served->queue)->version);
    uint64_t one_copy =
        layout.size +
        layout.symbols * (config_ip_udp_header_bytes(context->config) + PACKET_HEADER);
    double slot = context->config->downlink.slot;
    stats_note_waits(&context->stats, served->count, served->total_wait * slot,
                     served->longest_wait * slot);
    context->stats.zones[served->zone].waiting -= served->count;
    context->stats.zones[served->zone].served += served->count;
    context->stats.unicast_bytes += (double)served->count * (double)one_copy;
}
