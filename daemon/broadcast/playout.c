#include "daemon/broadcast/playout.h"

#include "daemon/broadcast/playlist.h"
#include "daemon/broadcast/solo.h"
#include "os/log.h"

#include <math.h>
#include <stdlib.h>
#include <sys/param.h>

enum {
    PREPARED_PER_TICK = 64
};

/* A page is looked up and read this long before its slot, and is skipped this long after it. */
#define PREPARE_SECONDS 0.25
#define GRACE_SECONDS 1.0

struct playout {
    struct broadcaster *broadcaster;
    struct playlist *playlist; /* NULL when it is over */
    double start;              /* by loop_now() */
    struct timer soon_due;
    bool is_due;
    struct log_limit skips;
    struct stage {
        size_t next; /* in the channel's running order */
        size_t prepared;
        struct solo solo;
        struct queue_snapshot audience; /* who waited for the page when it began */
        double begun_at;                /* in slots */
    } stages[SCHEDULER_MAX_CHANNELS];
};

static struct stats *stats_of(const struct playout *playout)
{
    return &playout->broadcaster->context->stats;
}

static void clear_stage(struct playout *playout, struct stage *stage)
{
    if (stage->solo.page)
        stage->solo.page->in_playout = false;
    stage->solo.page = NULL;
    stats_of(playout)->planned_waiting -= stage->audience.waiting;
    stage->audience.waiting = 0;
}

/* The pass will not be completed, so its audience goes back to the page's queue. */
static void break_off(struct playout *playout, struct stage *stage)
{
    struct broadcaster *broadcaster = playout->broadcaster;
    uint32_t count = (uint32_t)MIN(stage->audience.waiting, UINT32_MAX);
    if (stage->solo.page && broadcaster->context->config->zones.count == 0 &&
        scheduler_request(zones_scheduler(broadcaster->zones, 0), &stage->solo.page->queue, count,
                          stage->begun_at - stage->audience.mean_wait,
                          broadcaster_now(broadcaster)))
        stats_of(playout)->zones[0].waiting += count;
    clear_stage(playout, stage);
}

void broadcaster_break_off(struct broadcaster *broadcaster)
{
    if (broadcaster->context->stats.planned_left > 0)
        log_message(LOG_WARNING,
                    "the rest of the schedule is dropped; give it to pagecast play again");
    for (size_t channel = 0; broadcaster->playout && channel < SCHEDULER_MAX_CHANNELS; channel++)
        break_off(broadcaster->playout, &broadcaster->playout->stages[channel]);
}

void playout_forget(struct playout *playout, const struct page *page)
{
    for (struct stage *stage = playout->stages; stage < playout->stages + SCHEDULER_MAX_CHANNELS;
         stage++)
        if (stage->solo.page == page)
            clear_stage(playout, stage);
}

static double time_of(const struct playout *playout, const struct playlist_entry *entry)
{
    return playout->start + entry->slot * playout->playlist->slot_seconds;
}

static void prepare(struct playout *playout, unsigned channel, double now)
{
    struct broadcaster *broadcaster = playout->broadcaster;
    const struct running_order *order = &playout->playlist->channels[channel];
    struct stage *stage = &playout->stages[channel];
    for (int i = 0; i < PREPARED_PER_TICK && stage->prepared < order->count &&
                    time_of(playout, &order->entries[stage->prepared]) <= now + PREPARE_SECONDS;
         i++) {
        const char *name = order->entries[stage->prepared++].name;
        struct page *page;
        page_table_resolve(broadcaster->page_table, name, RESOLVE_TRUST, &page);
        if (page && page->has_version)
            stripe_cache_get(broadcaster->packetizer.cache, page, 0);
    }
}

/* The waiters leave their queue now, as one who comes later will not hear the whole pass. */
static void begin_page(struct playout *playout, struct stage *stage, struct page *page)
{
    struct broadcaster *broadcaster = playout->broadcaster;
    struct scheduler *scheduler = zones_scheduler(broadcaster->zones, 0);
    solo_begin(&stage->solo, page, 0);
    page->in_playout = true;
    stage->begun_at = broadcaster_now(broadcaster);
    stage->audience = scheduler_snapshot(scheduler, &page->queue, stage->begun_at);
    stats_of(playout)->zones[0].waiting -= queue_waiting(&page->queue);
    stats_of(playout)->planned_waiting += stage->audience.waiting;
    scheduler_cancel(scheduler, &page->queue);
}

static void end_page(struct playout *playout, struct stage *stage)
{
    const struct queue_snapshot *audience = &stage->audience;
    double airtime = broadcaster_now(playout->broadcaster) - stage->begun_at;
    if (audience->waiting > 0)
        broadcaster_note_served(
            playout->broadcaster, stage->solo.page,
            &(struct served){.count = audience->waiting,
                             .total_wait = audience->waiting * (audience->mean_wait + airtime),
                             .longest_wait = audience->oldest_wait + airtime});
    stats_of(playout)->planned_sent++;
    clear_stage(playout, stage);
}

static void skip(struct playout *playout, const char *name, const char *reason)
{
    stats_of(playout)->planned_skipped++;
    log_limited(&playout->skips, "skipping the planned %s, as %s", name, reason);
}

/* Returns whether the channel now has a page. */
static bool take_due_page(struct playout *playout, unsigned channel, bool can_send, double now)
{
    struct stage *stage = &playout->stages[channel];
    const struct running_order *order = &playout->playlist->channels[channel];
    while (stage->next < stage->prepared && time_of(playout, &order->entries[stage->next]) <= now) {
        const struct playlist_entry *entry = &order->entries[stage->next];
        struct page *page = page_table_find(playout->broadcaster->page_table, entry->name);
        if (can_send && page && !page->has_version && now < time_of(playout, entry) + GRACE_SECONDS)
            return false;
        stage->next++;
        stats_of(playout)->planned_left--;
        if (can_send && page && page->has_version) {
            begin_page(playout, stage, page);
            return true;
        }
        skip(playout, entry->name, "the page or its channel is gone");
    }
    return false;
}

static void play_on(struct playout *playout, unsigned channel, double slots, double now)
{
    const struct config *config = playout->broadcaster->context->config;
    struct stage *stage = &playout->stages[channel];
    bool can_send =
        channel < config->downlink.channels.count && config->zones.count == 0; /* since a reload */
    if (!can_send)
        break_off(playout, stage);
    if (playout->playlist)
        prepare(playout, channel, now);
    double budget = can_send ? solo_budget(playout->broadcaster, channel, slots) : 1;
    while (budget > 0 && (stage->solo.page ||
                          (playout->playlist && take_due_page(playout, channel, can_send, now)))) {
        enum solo_progress progress =
            solo_send(playout->broadcaster, &stage->solo, channel, &budget);
        if (progress == SOLO_UNDER_WAY)
            return;
        if (progress == SOLO_DONE) {
            end_page(playout, stage);
        } else {
            skip(playout, stage->solo.page->name, "it keeps changing, or cannot be read");
            break_off(playout, stage);
        }
    }
}

/* Lets the slot clock stop until shortly before the next page. */
static void look_ahead(struct playout *playout, double now)
{
    double next = INFINITY;
    for (size_t channel = 0; channel < SCHEDULER_MAX_CHANNELS; channel++) {
        const struct stage *stage = &playout->stages[channel];
        if (stage->solo.page)
            next = -INFINITY;
        else if (playout->playlist && stage->next < playout->playlist->channels[channel].count)
            next = fmin(
                next, time_of(playout, &playout->playlist->channels[channel].entries[stage->next]));
    }
    playout->is_due = next <= now + 2 * PREPARE_SECONDS;
    if (next == INFINITY) {
        playlist_free(playout->playlist);
        playout->playlist = NULL;
    } else if (!playout->is_due) {
        timer_start(&playout->soon_due, next - now - 1.5 * PREPARE_SECONDS);
    }
}

void playout_take_turn(struct playout *playout, double slots, double now)
{
    if (!playout->is_due)
        return;
    for (unsigned channel = 0; channel < SCHEDULER_MAX_CHANNELS; channel++)
        play_on(playout, channel, slots, now);
    look_ahead(playout, now);
}

bool playout_has_work(const struct playout *playout)
{
    return playout->is_due;
}

static void on_soon_due(void *argument)
{
    struct playout *playout = argument;
    look_ahead(playout, loop_now(playout->broadcaster->context->loop));
    broadcaster_wake(playout->broadcaster);
}

bool broadcaster_play(struct broadcaster *broadcaster, struct playlist *playlist, double start)
{
    if (!broadcaster->playout) {
        struct playout *made = calloc(1, sizeof *made);
        if (!made) {
            playlist_free(playlist);
            return false;
        }
        made->soon_due = timer_make(broadcaster->context->loop, on_soon_due, made);
        made->broadcaster = broadcaster;
        broadcaster->playout = made;
    }
    struct playout *playout = broadcaster->playout;
    playlist_free(playout->playlist);
    playout->playlist = playlist;
    playout->start = start;
    for (size_t channel = 0; channel < SCHEDULER_MAX_CHANNELS; channel++)
        playout->stages[channel].next = playout->stages[channel].prepared = 0;
    stats_of(playout)->has_schedule |= playlist != NULL;
    stats_of(playout)->planned_left = playlist ? playlist->count : 0;
    on_soon_due(playout);
    return true;
}

void playout_free(struct playout *playout)
{
    if (!playout)
        return;
    playlist_free(playout->playlist);
    timer_stop(&playout->soon_due);
    free(playout);
}
