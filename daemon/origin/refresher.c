#include "daemon/origin/refresher.h"

#include <math.h>

#define REFRESHES_MAX 64
#define TICK_MIN 0.01

void refresher_start(struct refresher *refresher)
{
    const struct upstream *upstream = refresher->queue->upstream;
    double rate = upstream->context->config->origins.refresh;
    if (rate > 0 && upstream->mirrors && upstream->cache->disk->entries.count > 0 &&
        !refresher->timer.pending)
        timer_start(&refresher->timer, fmax(1 / rate, TICK_MIN));
}

static void on_tick(void *arg)
{
    struct refresher *refresher = arg;
    const struct upstream *upstream = refresher->queue->upstream;
    const struct config *config = upstream->context->config;
    double now = loop_now(upstream->context->loop);
    double rate = config->origins.refresh;
    refresher->tokens =
        fmin(refresher->tokens + rate * (now - refresher->refilled_at), 1.5 + rate * TICK_MIN);
    refresher->refilled_at = now;
    /* One to spare for a long download, and no more, as requests need the mirrors too. */
    double at_once = fmin(ceil(rate) + 1, REFRESHES_MAX);
    while (upstream->mirrors && refresher->tokens >= 1 &&
           (double)refresher->queue->refreshes < at_once) {
        struct revalidator_page *due = revalidator_next(upstream->cache->revalidator, now);
        if (!due)
            break;
        refresher->tokens--;
        const char *name = CONTAINER_OF(due, struct cache_entry, refresh)->name;
        int collection = config_collection_of(config, name);
        if (collection < 0)
            mirror_cache_remove(upstream->cache, name);
        else
            fetch_queue_refresh(refresher->queue, name, (unsigned)collection);
    }
    refresher_start(refresher);
}

void refresher_init(struct refresher *refresher, struct fetch_queue *queue)
{
    *refresher = (struct refresher){
        .queue = queue, .timer = timer_make(queue->upstream->context->loop, on_tick, refresher)};
}
