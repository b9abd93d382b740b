#include "daemon/broadcast/playout.h"

#include "daemon/broadcast/enqueue.h"

#include <math.h>
#include <string.h>

enum {
    PREPARED_PER_TICK = 64
};

/* A page is looked up and read this long before its slot, and is skipped this long after it. */
#define PREPARE_SECONDS 0.25
#define GRACE_SECONDS 1.0

/* When an entry of a channel's list is due; INFINITY past the last. */
static double time_of(const struct playout *playout, unsigned channel, size_t index)
{
    const struct playlist *playlist = playout->playlist;
    if (!playlist || index >= playlist->channels[channel].count)
        return INFINITY;
    return playout->start +
           playlist->channels[channel].entries[index].slot * playlist->slot_seconds;
}

static void prepare(struct playout *playout, unsigned channel, double now)
{
    size_t *prepared = &playout->cursors[channel].prepared;
    for (int i = 0;
         i < PREPARED_PER_TICK && time_of(playout, channel, *prepared) <= now + PREPARE_SECONDS;
         i++) {
        const char *name = playout->playlist->channels[channel].entries[(*prepared)++].name;
        struct page *page;
        page_table_resolve(playout->sender->page_table, name, RESOLVE_TRUST, &page);
        if (page && page->has_version)
            stripe_cache_get(playout->sender->packetizer.cache, page, FORM_PLAIN, 0);
    }
}

static void skip(struct playout *playout, const char *name, enum turn_result result)
{
    playout->sender->context->stats.planned_skipped++;
    log_limited(&playout->skips, "skipping the planned %s, as %s", name,
                result == TURN_FAILED ? "it keeps changing, or cannot be read"
                                      : "the page or its channel is gone");
}

void playout_note_end(struct playout *playout, const struct turn_end *end)
{
    if (playout->has_played && end->result == TURN_DONE)
        playout->sender->context->stats.planned_sent++;
    else if (playout->has_played)
        skip(playout, page_of_queue(end->queue)->name, end->result);
}

/* A reload may have removed the channel, or added zones, which a schedule cannot name. */
static bool can_play(const struct playout *playout, unsigned channel)
{
    const struct context *context = playout->sender->context;
    return channel < context->rates.count && context->config->zones.count == 0;
}

struct queue *playout_next(struct playout *playout, unsigned channel)
{
    struct sender *sender = playout->sender;
    struct playout_cursor *cursor = &playout->cursors[channel];
    while (cursor->next < cursor->prepared) {
        double late = loop_now(sender->context->loop) - time_of(playout, channel, cursor->next);
        if (late < 0)
            return NULL;
        const char *name = playout->playlist->channels[channel].entries[cursor->next].name;
        struct page *page =
            can_play(playout, channel) ? page_table_find(sender->page_table, name) : NULL;
        if (page && !page->has_version && late < GRACE_SECONDS)
            return NULL;
        cursor->next++;
        playout->left--;
        if (page && page->has_version) {
            if (page->params_generation != sender->params_generation)
                enqueue_set_params(sender, page, sender_now(sender));
            return &page->queue;
        }
        skip(playout, name, TURN_CANCELLED);
    }
    return NULL;
}

/* Lets the slot clock stop until shortly before the next page. */
static void look_ahead(struct playout *playout, double now)
{
    double next = INFINITY;
    for (unsigned channel = 0; channel < SCHEDULER_MAX_CHANNELS; channel++)
        next = fmin(next, time_of(playout, channel, playout->cursors[channel].next));
    playout->sender->playout_is_due = next <= now + 2 * PREPARE_SECONDS;
    if (next == INFINITY) {
        playlist_free(playout->playlist);
        playout->playlist = NULL;
    } else if (!playout->sender->playout_is_due) {
        timer_start(&playout->soon_due, next - now - 1.5 * PREPARE_SECONDS);
    }
}

void playout_tick(struct playout *playout, double now)
{
    if (!playout->sender->playout_is_due)
        return;
    for (unsigned channel = 0; channel < SCHEDULER_MAX_CHANNELS; channel++) {
        prepare(playout, channel, now);
        if (!can_play(playout, channel))
            playout_next(playout, channel); /* skips what is due, as the scheduler will not ask */
    }
    look_ahead(playout, now);
}

static void on_soon_due(void *arg)
{
    struct playout *playout = arg;
    look_ahead(playout, loop_now(playout->sender->context->loop));
    sender_wake(playout->sender);
}

void playout_start(struct playout *playout, struct playlist *playlist, double start)
{
    playlist_free(playout->playlist);
    playout->playlist = playlist;
    playout->start = start;
    playout->has_played |= playlist != NULL;
    playout->left = playlist ? playlist->count : 0;
    memset(playout->cursors, 0, sizeof playout->cursors);
    on_soon_due(playout);
}

void playout_init(struct playout *playout, struct sender *sender)
{
    *playout = (struct playout){
        .sender = sender, .soon_due = timer_make(sender->context->loop, on_soon_due, playout)};
}

void playout_release(struct playout *playout)
{
    if (playout->left > 0)
        log_message(LOG_WARNING,
                    "the rest of the schedule is dropped; give it to pagecast play again");
    playlist_free(playout->playlist);
    timer_stop(&playout->soon_due);
    *playout = (struct playout){0};
}
