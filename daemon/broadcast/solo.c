#include "daemon/broadcast/solo.h"

#include "wire/pass.h"

#include <sys/param.h>

enum {
    RESTARTS_MAX = 2
};

/* In seconds: for a look-up before the pass, and for bytes that are not at hand. */
#define LOOKUP_TIMEOUT 1.0
#define STALL_TIMEOUT 2.0

void solo_begin(struct solo *solo, struct page *page, unsigned zone)
{
    *solo = (struct solo){.page = page, .zone = zone};
}

/* No request has had the page looked up, and it may be gone or changed since its last pass. */
static bool is_being_looked_up(struct broadcaster *broadcaster, struct solo *solo)
{
    if (solo->looks_until == 0) {
        solo->looks_until = loop_now(broadcaster->context->loop) + LOOKUP_TIMEOUT;
        page_table_refresh(broadcaster->page_table, solo->page);
    }
    return solo->toi == 0 && page_extras(solo->page).lookup &&
           loop_now(broadcaster->context->loop) < solo->looks_until;
}

static enum solo_progress note_stall(struct broadcaster *broadcaster, struct solo *solo)
{
    if (solo->stalled_since == 0)
        solo->stalled_since = loop_now(broadcaster->context->loop);
    return loop_now(broadcaster->context->loop) - solo->stalled_since > STALL_TIMEOUT
               ? SOLO_ABANDONED
               : SOLO_UNDER_WAY;
}

enum solo_progress solo_send(struct broadcaster *broadcaster, struct solo *solo, unsigned channel,
                             double *budget)
{
    if (is_being_looked_up(broadcaster, solo))
        return SOLO_UNDER_WAY;
    struct page *page = solo->page;
    const struct stats *stats = &broadcaster->context->stats;
    double now = broadcaster_now(broadcaster);
    if (page->params_generation != broadcaster->params_generation)
        enqueue_set_params(broadcaster, page, now);
    if (solo->toi != page->version.toi || solo->parity_share != page->parity_share) {
        if (solo->position > 0 && ++solo->restarts > RESTARTS_MAX)
            return SOLO_ABANDONED;
        solo->toi = page->version.toi;
        solo->parity_share = page->parity_share;
        solo->position = 0;
    }
    struct layout layout = version_layout(&page->version);
    uint32_t packets = pass_of(&layout, page->parity_share).packets;
    while (solo->position < packets) {
        double allowed = MIN(*budget, downlink_allowance(broadcaster->packetizer.downlink, channel,
                                                         loop_now(broadcaster->context->loop)));
        if (allowed <= 0)
            break;
        bool announce = solo->position == 0 || solo->since_announcement >= CONFIG_ANNOUNCE_EVERY ||
                        solo->channel_bytes != stats_channel_bytes(stats, channel);
        uint32_t since = announce ? 0 : solo->since_announcement;
        struct burst_result sent = broadcaster_send(
            broadcaster,
            &(struct burst){.queue = &page->queue,
                            .zone = solo->zone,
                            .channel = channel,
                            .announce = announce,
                            .position = solo->position,
                            .packets = MIN(packets - solo->position, CONFIG_ANNOUNCE_EVERY - since),
                            .budget = allowed});
        if (sent.packets == 0)
            return note_stall(broadcaster, solo);
        solo->stalled_since = 0;
        zones_charge(broadcaster->zones, channel, solo->zone, sent.bytes, now);
        *budget -= sent.bytes;
        solo->position += sent.packets;
        solo->since_announcement = since + sent.packets;
        solo->channel_bytes = stats_channel_bytes(stats, channel);
    }
    return solo->position == packets ? SOLO_DONE : SOLO_UNDER_WAY;
}

double solo_budget(const struct broadcaster *broadcaster, unsigned channel, double slots)
{
    const struct config *config = broadcaster->context->config;
    double slot_bytes = config->downlink.channels.items[channel].rate / 8 * config->downlink.slot;
    return slots * slot_bytes - zones_overdraft(broadcaster->zones, channel);
}
