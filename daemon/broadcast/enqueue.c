#include "daemon/broadcast/enqueue.h"

#include "util/bitset.h"

#include <sys/param.h>

void enqueue_set_params(struct sender *sender, struct page *page, double slots)
{
    const struct config *config = sender->context->config;
    struct queue_params whole = config_queue_params(config, page->name, page->version.transfer_size,
                                                    packetizer_fdt_size(page));
    struct queue_params repair = whole;
    repair.packets = UINT32_MAX;
    repair.known_rate = 0;
    bool parity_changed = page->parity_share != config_repair(config);
    page->parity_share = config_repair(config);
    page->params_generation = sender->params_generation;
    for (struct queue *queue = &page->queue; queue; queue = page_next_queue(page, queue)) {
        struct scheduler *scheduler = sender_scheduler_of(sender, queue);
        if (!scheduler)
            continue;
        scheduler_set_params(scheduler, queue, queue->tag == QUEUE_OF_REPAIR ? &repair : &whole,
                             slots);
        if (parity_changed && queue->tag != QUEUE_OF_REPAIR)
            scheduler_restart(scheduler, queue, slots);
    }
}

static void drop_queue(struct sender *sender, struct page *page, struct queue *queue)
{
    if (queue->tag != QUEUE_OF_REPAIR)
        sender->context->stats.zones[page_zone_of(queue)].waiting -= queue_waiting(queue);
    if (queue_is_active(queue))
        scheduler_cancel(sender_scheduler_of(sender, queue), queue);
    page_remove_queue(page, queue);
}

void enqueue_drop(struct sender *sender, struct page *page, uint64_t zones)
{
    page->params_generation = 0;
    for (struct queue *queue = &page->queue, *next; queue; queue = next) {
        next = page_next_queue(page, queue);
        if (zones & bitset_one(page_zone_of(queue)))
            drop_queue(sender, page, queue);
    }
}

void enqueue_restart(struct sender *sender, struct page *page, double slots)
{
    enqueue_set_params(sender, page, slots);
    for (struct queue *queue = &page->queue, *next; queue; queue = next) {
        next = page_next_queue(page, queue);
        if (queue->tag == QUEUE_OF_REPAIR)
            drop_queue(sender, page, queue);
        else if (queue_is_active(queue))
            scheduler_restart(sender_scheduler_of(sender, queue), queue, slots);
    }
}

/* Returns NULL when out of memory. */
static struct queue *ready_queue(struct sender *sender, struct page *page, unsigned zone,
                                 bool repair, double slots)
{
    struct queue *queue = page_find_queue(page, zone, repair);
    if (queue && page->params_generation == sender->params_generation)
        return queue;
    if (!queue)
        queue = page_add_queue(page, zone, repair);
    enqueue_set_params(sender, page, slots);
    return queue;
}

static uint64_t repeat_key(const struct page_request *request, const struct page *page,
                           const struct queue *queue)
{
    return dedup_key(request->client, page->version.toi, request->zone,
                     queue->tag == QUEUE_OF_REPAIR);
}

static bool is_waiting(const struct sender *sender, const struct page_request *request,
                       const struct page *page, const struct queue *queue)
{
    return request->client && queue && queue_waiting(queue) > 0 &&
           dedup_is_waiting(&sender->dedup, repeat_key(request, page, queue), queue_sent(queue));
}

static void note_waiting(struct sender *sender, const struct page_request *request,
                         const struct page *page, const struct queue *queue)
{
    if (request->client)
        dedup_note(&sender->dedup, repeat_key(request, page, queue),
                   queue_sent(queue) + queue_needs(queue));
}

static enum enqueue note_queued(struct sender *sender, const struct page_request *request,
                                const struct page *page, const struct queue *queue)
{
    sender->context->stats.zones[request->zone].waiting += request->count;
    note_waiting(sender, request, page, queue);
    return ENQUEUE_QUEUED;
}

static enum enqueue add_whole(struct sender *sender, struct page *page,
                              const struct page_request *request, double now)
{
    double slots = slot_clock_slots(&sender->clock, now);
    double waited = now > request->arrival
                        ? (now - request->arrival) / sender->context->config->downlink.slot
                        : 0;
    struct queue *queue = ready_queue(sender, page, request->zone, false, slots);
    if (!queue || !scheduler_request(sender_scheduler_of(sender, queue), queue, request->count,
                                     slots - waited, slots))
        return ENQUEUE_FAILED;
    return note_queued(sender, request, page, queue);
}

static enum enqueue add_repair(struct sender *sender, struct page *page,
                               const struct page_request *request, double now)
{
    double slots = slot_clock_slots(&sender->clock, now);
    struct queue *queue = ready_queue(sender, page, request->zone, true, slots);
    if (!queue)
        return ENQUEUE_FAILED;
    struct repair_list *repairs = &((struct extra_queue *)queue)->repairs;
    struct layout layout = version_layout(&page->version);
    bool repeat = is_waiting(sender, request, page, queue);
    repair_list_add(repairs, &layout, request->need);
    if (repairs->packets == 0 ||
        !scheduler_request_part(sender_scheduler_of(sender, queue), queue,
                                repeat ? 0 : request->count, repairs->packets, slots)) {
        drop_queue(sender, page, queue);
        return ENQUEUE_FAILED;
    }
    note_waiting(sender, request, page, queue);
    return repeat ? ENQUEUE_REPEAT : ENQUEUE_REPAIR;
}

/* A client that lacks most of what others still wait for costs less by joining them. */
static bool lacks_most_of_the_rest(const struct layout *layout, const struct queue *whole,
                                   struct span need)
{
    if (!whole || queue_waiting(whole) == 0)
        return false;
    struct queue_stretch rest = queue_stretch_ahead(whole);
    uint32_t from = (uint32_t)(rest.from * layout->symbols);
    uint32_t to = (uint32_t)(MIN(rest.to, rest.from + 1) * layout->symbols);
    uint32_t lacked = repair_list_count_needed(need, from, MIN(to, layout->symbols)) +
                      repair_list_count_needed(need, 0, to - MIN(to, layout->symbols));
    return lacked > (to - from) / 2;
}

static enum enqueue add_to_the_rest(struct sender *sender, struct page *page, struct queue *whole,
                                    const struct page_request *request, double now)
{
    if (!scheduler_request_part(sender_scheduler_of(sender, whole), whole, request->count,
                                queue_needs(whole), slot_clock_slots(&sender->clock, now)))
        return ENQUEUE_FAILED;
    return note_queued(sender, request, page, whole);
}

static enum enqueue add_missing(struct sender *sender, struct page *page, struct queue *whole,
                                const struct page_request *request, double now)
{
    struct layout layout = version_layout(&page->version);
    if (layout.size == 0 || repair_list_count_needed(request->need, 0, layout.symbols) == 0)
        return add_whole(sender, page, request, now);
    return lacks_most_of_the_rest(&layout, whole, request->need)
               ? add_to_the_rest(sender, page, whole, request, now)
               : add_repair(sender, page, request, now);
}

enum enqueue enqueue_request(struct sender *sender, struct page *page,
                             const struct page_request *request, double now)
{
    struct queue *whole = page_find_queue(page, request->zone, false);
    /* This also covers a client that mistakes a pause in the page's broadcast for loss. */
    if (is_waiting(sender, request, page, whole))
        return ENQUEUE_REPEAT;
    enum enqueue result = request->need.length > 0 ? add_missing(sender, page, whole, request, now)
                                                   : add_whole(sender, page, request, now);
    context_note_change(sender->context);
    sender_wake(sender);
    return result;
}

void enqueue_restore(struct sender *sender, struct page *page, unsigned zone,
                     const struct queue_snapshot *snapshot, double slots)
{
    /* Params take a while to work out, and a queue that nobody waits in can do without. */
    struct queue *queue = snapshot->waiting > 0 ? ready_queue(sender, page, zone, false, slots)
                          : zone == 0           ? &page->queue
                                                : page_add_queue(page, zone, false);
    if (snapshot->waiting == 0)
        page->params_generation = 0;
    if (queue && queue_waiting(queue) == 0 &&
        scheduler_restore(sender_scheduler_of(sender, queue), queue, snapshot, slots)) {
        sender->context->stats.zones[zone].waiting += snapshot->waiting;
        sender_wake(sender);
    }
}
