#include "daemon/broadcast/push.h"

#include "cycle/carousel_order.h"
#include "daemon/broadcast/carousel_scan.h"
#include "daemon/broadcast/solo.h"
#include "util/bitset.h"

#include <math.h>
#include <stdlib.h>

/* The share is taken in turns of about this size, since each turn costs two announcements. */
#define TURN_BYTES 32768.0
#define LONGEST_TURN_GAP 2.0 /* seconds, which makes the turns of a slow link smaller */

struct pushed {
    LIST_ENTRY(pushed) link;
    struct page *page;
    uint16_t params_generation;
    bool restless; /* its last pass was abandoned, so its new versions wait their turn */
    struct seat {
        struct carousel_order_page in_carousel;
        struct pushed *pushed;
    } seats[]; /* by zone */
};

struct push {
    struct broadcaster *broadcaster;
    struct carousel_scan *carousel_scan;
    LIST_HEAD(, pushed) pages;
    uint64_t zones;
    unsigned zone_generation;
    struct carousel_order *carousels[ZONES_MAX];
    unsigned prioritized[ZONES_MAX]; /* about how many new versions wait */
    struct belt {
        struct solo regular;
        struct solo urgent; /* a new version does not wait for a long page to end */
        unsigned last_zone;
        double owed; /* bytes of the guaranteed share */
        bool has_turn;
    } belts[SCHEDULER_MAX_CHANNELS];
};

static struct stats *stats_of(const struct push *push)
{
    return &push->broadcaster->context->stats;
}

void push_forget(struct push *push, struct page *page)
{
    struct pushed *pushed = page_extras(page).pushed;
    if (!pushed)
        return;
    for (struct belt *belt = push->belts; belt < push->belts + SCHEDULER_MAX_CHANNELS; belt++) {
        if (belt->regular.page == page)
            belt->regular.page = NULL;
        if (belt->urgent.page == page)
            belt->urgent.page = NULL;
    }
    for (uint64_t rest = push->zones; rest;) {
        unsigned zone = bitset_pop(&rest);
        carousel_order_remove(push->carousels[zone], &pushed->seats[zone].in_carousel);
    }
    LIST_REMOVE(pushed, link);
    free(pushed);
    page->extras->pushed = NULL;
    page_free_empty_extras(page);
    stats_of(push)->pushed_pages--;
}

static struct pushed *enrol(struct push *push, struct page *page)
{
    size_t seats = ZONES_MAX - (size_t)__builtin_clzll(push->zones);
    struct pushed *pushed =
        stats_of(push)->pushed_pages < CAROUSEL_SCAN_PAGES_MAX && page_ensure_extras(page)
            ? malloc(sizeof *pushed + seats * sizeof *pushed->seats)
            : NULL;
    if (!pushed)
        return NULL;
    *pushed = (struct pushed){.page = page};
    for (uint64_t rest = push->zones; rest;) {
        unsigned zone = bitset_pop(&rest);
        pushed->seats[zone].pushed = pushed;
        carousel_order_add(push->carousels[zone], &pushed->seats[zone].in_carousel, 1, 1);
    }
    LIST_INSERT_HEAD(&push->pages, pushed, link);
    page->extras->pushed = pushed;
    stats_of(push)->pushed_pages++;
    return pushed;
}

void push_confirmed(struct push *push, struct page *page, bool new_version)
{
    const struct config *config = push->broadcaster->context->config;
    struct pushed *pushed = page_extras(page).pushed;
    if (pushed && !new_version && pushed->params_generation == push->broadcaster->params_generation)
        return;
    if (config_rule_for(config, page->name).push != TOGGLE_ON) {
        push_forget(push, page);
        return;
    }
    bool is_news = !pushed || (new_version && !pushed->restless);
    if (!pushed && !(pushed = enrol(push, page)))
        return;
    pushed->params_generation = push->broadcaster->params_generation;
    struct queue_params params = config_queue_params(
        config, page->name, page->version.transfer_size, packetizer_fdt_size(page));
    for (uint64_t rest = push->zones; rest;) {
        unsigned zone = bitset_pop(&rest);
        struct carousel_order_page *seat = &pushed->seats[zone].in_carousel;
        carousel_order_update(push->carousels[zone], seat, params.weight,
                              params.announce_bytes + params.packets * params.packet_bytes);
        if (is_news)
            carousel_order_prioritize(push->carousels[zone], seat);
        push->prioritized[zone] +=
            is_news && push->prioritized[zone] < stats_of(push)->pushed_pages;
    }
    broadcaster_wake(push->broadcaster);
}

static void on_found(void *push, struct page *page)
{
    push_confirmed(push, page, false);
}

static bool reaches(const struct push *push, unsigned channel, unsigned zone)
{
    return zones_links(push->broadcaster->zones, zone) & bitset_one(channel);
}

bool push_has_work(const struct push *push)
{
    for (uint64_t rest = LIST_EMPTY(&push->pages) ? 0 : push->zones; rest;)
        if (zones_links(push->broadcaster->zones, bitset_pop(&rest)))
            return true;
    return false;
}

/* The zones that a channel reaches take turns, a page each. */
static void take_next_page(struct push *push, unsigned channel, struct solo *solo, bool only_news)
{
    struct belt *belt = &push->belts[channel];
    for (unsigned step = 1; step <= ZONES_MAX; step++) {
        unsigned zone = (belt->last_zone + step) % ZONES_MAX;
        if (!(push->zones & bitset_one(zone)) || !reaches(push, channel, zone) ||
            (only_news && push->prioritized[zone] == 0))
            continue;
        const struct seat *seat = (struct seat *)carousel_order_next(push->carousels[zone]);
        push->prioritized[zone] -= push->prioritized[zone] > 0;
        if (!seat)
            return;
        belt->last_zone = zone;
        solo_begin(solo, seat->pushed->page, zone);
        push_confirmed(push, solo->page, false); /* its rule may have gone */
        return;
    }
}

/*
 * A page whose link goes down keeps its place, as links come back, and the other zones use the
 * second place meanwhile. Else a page longer than its link's spells would never get through.
 */
static struct solo *solo_to_send(struct push *push, unsigned channel)
{
    struct belt *belt = &push->belts[channel];
    if (!belt->regular.page)
        take_next_page(push, channel, &belt->regular, false);
    bool is_held_up = belt->regular.page && !reaches(push, channel, belt->regular.zone);
    if (belt->urgent.page && !reaches(push, channel, belt->urgent.zone))
        belt->urgent.page = NULL;
    if (!belt->urgent.page && (is_held_up || belt->regular.position > 0))
        take_next_page(push, channel, &belt->urgent, !is_held_up);
    if (belt->urgent.page)
        return &belt->urgent;
    return belt->regular.page && !is_held_up ? &belt->regular : NULL;
}

static void send_on(struct push *push, unsigned channel, double budget)
{
    struct belt *belt = &push->belts[channel];
    double left = budget;
    for (struct solo *solo; left > 0 && (solo = solo_to_send(push, channel));) {
        enum solo_progress progress = solo_send(push->broadcaster, solo, channel, &left);
        if (progress == SOLO_UNDER_WAY)
            break;
        solo->page->extras->pushed->restless = progress == SOLO_ABANDONED;
        solo->page = NULL;
        stats_of(push)->pushes += progress == SOLO_DONE;
    }
    stats_of(push)->pushed_bytes += (uint64_t)llround(budget - left);
    belt->owed -= budget - left;
}

void push_take_share(struct push *push, double slots)
{
    const struct config *config = push->broadcaster->context->config;
    for (unsigned channel = 0; channel < config->downlink.channels.count; channel++) {
        struct belt *belt = &push->belts[channel];
        double bytes_per_second =
            config->carousel.share * config->downlink.channels.items[channel].rate / 8;
        double earned = bytes_per_second * slots * config->downlink.slot;
        double turn = fmin(TURN_BYTES, bytes_per_second * LONGEST_TURN_GAP);
        belt->owed = fmin(belt->owed, 2 * turn + earned) + earned;
        if (!belt->has_turn && belt->owed < turn)
            continue;
        send_on(push, channel, fmin(belt->owed, solo_budget(push->broadcaster, channel, slots)));
        belt->has_turn = belt->owed > 0;
    }
}

void push_fill_idle(struct push *push)
{
    for (unsigned channel = 0;
         channel < push->broadcaster->context->config->downlink.channels.count; channel++) {
        double spare = zones_spare(push->broadcaster->zones, channel);
        if (spare <= 0)
            continue;
        send_on(push, channel, spare);
        push->belts[channel].owed =
            fmax(push->belts[channel].owed, 0); /* idle time runs up no debt */
    }
}

void push_free(struct push *push)
{
    if (!push)
        return;
    carousel_scan_free(push->carousel_scan);
    struct pushed *next;
    for (struct pushed *pushed = LIST_FIRST(&push->pages); pushed; pushed = next) {
        next = LIST_NEXT(pushed, link);
        push_forget(push, pushed->page);
    }
    for (unsigned zone = 0; zone < ZONES_MAX; zone++)
        if (push->carousels[zone])
            carousel_order_free(push->carousels[zone]);
    free(push);
}

static struct push *push_new(struct broadcaster *broadcaster)
{
    struct push *push = calloc(1, sizeof *push);
    if (!push)
        return NULL;
    const struct context *context = broadcaster->context;
    push->broadcaster = broadcaster;
    push->zones = context->zones.present;
    push->zone_generation = context->zones.generation;
    push->carousel_scan = carousel_scan_new(context, broadcaster->page_table, on_found, push);
    bool complete = push->carousel_scan && push->zones;
    for (uint64_t rest = push->zones; complete && rest;)
        complete = (push->carousels[bitset_pop(&rest)] = carousel_order_new()) != NULL;
    if (complete)
        return push;
    push_free(push);
    return NULL;
}

bool push_reconfigure(struct broadcaster *broadcaster)
{
    const struct context *context = broadcaster->context;
    bool is_wanted = config_pushes(context->config);
    if (broadcaster->push &&
        (!is_wanted || broadcaster->push->zone_generation != context->zones.generation)) {
        push_free(broadcaster->push);
        broadcaster->push = NULL;
    }
    if (is_wanted && !broadcaster->push)
        broadcaster->push = push_new(broadcaster);
    if (broadcaster->push)
        carousel_scan_look_again(broadcaster->push->carousel_scan);
    return !is_wanted || broadcaster->push;
}
