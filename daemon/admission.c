/* Puts requests into a page's queue, or into that of its repair. */
#include "airing.h"

#include <math.h>
#include <stdlib.h>

void admission_set_terms(struct broadcaster *broadcaster, struct page *page, double slots)
{
    const struct config *config = broadcaster->context->config;
    struct queue_terms terms = config_queue_terms(config, page->name, page->version.transfer_size,
                                                  packetizer_fdt_size(page));
    scheduler_set_terms(broadcaster->scheduler, &page->queue, &terms, slots);
    page->terms_generation = broadcaster->terms_generation;
    if (page->parity_share != config_repair(config)) {
        page->parity_share = config_repair(config);
        scheduler_restart(broadcaster->scheduler, &page->queue, slots); /* the pass is another */
    }
    if (page_extras(page).repair) {
        terms.packets = UINT32_MAX;
        terms.known_rate = 0;
        scheduler_set_terms(broadcaster->scheduler, &page_extras(page).repair->queue, &terms,
                            slots);
    }
}

void admission_drop_repair(struct broadcaster *broadcaster, struct page *page)
{
    if (!page_extras(page).repair)
        return;
    scheduler_cancel(broadcaster->scheduler, &page_extras(page).repair->queue);
    backlog_clear(&page_extras(page).repair->backlog);
    free(page_extras(page).repair);
    page->extras->repair = NULL;
    page_shed_extras(page);
}

static bool is_waiting(const struct broadcaster *broadcaster, const struct wish *wish,
                       const struct page *page, const struct queue *queue)
{
    return wish->client && queue_waiting(queue) > 0 &&
           repeats_is_waiting(
               &broadcaster->repeats,
               repeats_key(wish->client, page->version.toi, queue->tag == QUEUE_OF_REPAIR),
               queue_sent(queue));
}

static void note_waiting(struct broadcaster *broadcaster, const struct wish *wish,
                         const struct page *page, const struct queue *queue)
{
    if (wish->client)
        repeats_note(&broadcaster->repeats,
                     repeats_key(wish->client, page->version.toi, queue->tag == QUEUE_OF_REPAIR),
                     queue_sent(queue) + queue_needs(queue));
}

static enum admission admit_whole(struct broadcaster *broadcaster, struct page *page,
                                  const struct wish *wish, double now)
{
    const struct config *config = broadcaster->context->config;
    double slots = slot_clock_slots(broadcaster->clock, now);
    double arrival = slots - fmax(now - wish->arrival, 0) / config->downlink.slot;
    if (!scheduler_request(broadcaster->scheduler, &page->queue, wish->count, arrival, slots))
        return ADMISSION_FAILED;
    broadcaster->context->stats.waiting += wish->count;
    note_waiting(broadcaster, wish, page, &page->queue);
    return ADMISSION_QUEUED;
}

static bool ensure_repair(struct broadcaster *broadcaster, struct page *page, double slots)
{
    if (!page_extras(page).repair && page_ensure_extras(page) &&
        (page->extras->repair = packetizer_new_repair(page)))
        admission_set_terms(broadcaster, page, slots);
    return page_extras(page).repair != NULL;
}

static enum admission admit_repair(struct broadcaster *broadcaster, struct page *page,
                                   const struct wish *wish, double now)
{
    double slots = slot_clock_slots(broadcaster->clock, now);
    if (!ensure_repair(broadcaster, page, slots))
        return ADMISSION_FAILED;
    struct repair *repair = page_extras(page).repair;
    struct layout layout = version_layout(&page->version);
    bool repeat = is_waiting(broadcaster, wish, page, &repair->queue);
    backlog_add(&repair->backlog, &layout, wish->need);
    if (repair->backlog.packets == 0 ||
        !scheduler_request_part(broadcaster->scheduler, &repair->queue, repeat ? 0 : wish->count,
                                repair->backlog.packets, slots)) {
        admission_drop_repair(broadcaster, page);
        return ADMISSION_FAILED;
    }
    note_waiting(broadcaster, wish, page, &repair->queue);
    return repeat ? ADMISSION_REPEAT : ADMISSION_REPAIR;
}

/* One who lacks most of a page that others wait for costs less by joining them. */
static bool is_better_repaired(const struct page *page, struct span need)
{
    if (need.length == 0)
        return false;
    struct layout layout = version_layout(&page->version);
    uint32_t needed = backlog_count_needed(&layout, need);
    return needed > 0 && layout.size > 0 &&
           (needed <= layout.symbols / 2 || queue_waiting(&page->queue) == 0);
}

enum admission broadcaster_admit(struct broadcaster *broadcaster, struct page *page,
                                 const struct wish *wish, double now)
{
    if (page->terms_generation != broadcaster->terms_generation)
        admission_set_terms(broadcaster, page, slot_clock_slots(broadcaster->clock, now));
    /* This also covers one who takes a pause in the page's broadcast for loss. */
    if (is_waiting(broadcaster, wish, page, &page->queue))
        return ADMISSION_REPEAT;
    enum admission admission = is_better_repaired(page, wish->need)
                                   ? admit_repair(broadcaster, page, wish, now)
                                   : admit_whole(broadcaster, page, wish, now);
    context_note_change(broadcaster->context);
    broadcaster_wake(broadcaster);
    return admission;
}

void broadcaster_restore(struct broadcaster *broadcaster, struct page *page,
                         const struct queue_memory *memory, double slots)
{
    if (!catalogue_adopt(broadcaster->catalogue, page)) {
        page_free(page);
        return;
    }
    if (memory->waiting > 0)
        admission_set_terms(broadcaster, page, slots);
    if (scheduler_restore(broadcaster->scheduler, &page->queue, memory, slots) &&
        memory->waiting > 0) {
        broadcaster->context->stats.waiting += memory->waiting;
        broadcaster_wake(broadcaster);
    }
}
