#include "daemon/broadcast/carousel.h"

#include "daemon/broadcast/carousel_scan.h"
#include "daemon/broadcast/enqueue.h"
#include "schedule/carousel_class.h"
#include "util/bitset.h"

#include <stdlib.h>

struct carousel_page {
    TAILQ_ENTRY(carousel_page) link;
    struct page *page;
    uint16_t params_generation;
    uint64_t zones;                  /* in whose carousel it is */
    struct carousel_entry entries[]; /* by zone */
};

struct carousel {
    struct sender *sender;
    struct carousel_scan *scan;
    TAILQ_HEAD(, carousel_page) pages; /* the least recently updated first */
    size_t count;
};

void carousel_remove(struct carousel *carousel, struct page *page)
{
    struct carousel_page *record = page_extras(page).in_carousel;
    if (!carousel || !record)
        return;
    while (record->zones) {
        unsigned zone = bitset_pop(&record->zones);
        carousel_class_remove(zones_scheduler(carousel->sender->zones, zone),
                              &record->entries[zone]);
    }
    TAILQ_REMOVE(&carousel->pages, record, link);
    carousel->count--;
    free(record);
    page->extras->in_carousel = NULL;
    page_free_empty_extras(page);
}

/* Returns NULL when out of memory. */
static struct carousel_page *add(struct carousel *carousel, struct page *page, uint64_t zones)
{
    for (uint64_t rest = zones; rest;) {
        unsigned zone = bitset_pop(&rest);
        if (!page_find_queue(page, zone, QUEUE_OF_PASS, FORM_PLAIN) &&
            !page_add_queue(page, zone, QUEUE_OF_PASS, FORM_PLAIN))
            return NULL;
        page->params_generation = 0;
    }
    size_t entries = ZONES_MAX - (size_t)__builtin_clzll(zones);
    struct carousel_page *record = page_ensure_extras(page)
                                       ? malloc(sizeof *record + entries * sizeof *record->entries)
                                       : NULL;
    if (!record)
        return NULL;
    *record = (struct carousel_page){.page = page};
    TAILQ_INSERT_TAIL(&carousel->pages, record, link);
    carousel->count++;
    return page->extras->in_carousel = record;
}

void carousel_update(struct carousel *carousel, struct page *page, bool new_version)
{
    if (!carousel)
        return;
    struct sender *sender = carousel->sender;
    struct carousel_page *record = page_extras(page).in_carousel;
    uint64_t zones = sender->context->zones.present;
    bool is_new = !record || new_version;
    if (!is_new && record->params_generation == sender->params_generation)
        return;
    if (config_rule_for(sender->context->config, page->name).push != TOGGLE_ON) {
        carousel_remove(carousel, page);
        return;
    }
    if (!record &&
        (carousel->count == CAROUSEL_SCAN_PAGES_MAX || !(record = add(carousel, page, zones))))
        return;
    record->params_generation = sender->params_generation;
    TAILQ_REMOVE(&carousel->pages, record, link);
    TAILQ_INSERT_TAIL(&carousel->pages, record, link);

    if (page->params_generation != sender->params_generation)
        enqueue_set_params(sender, page, sender_now(sender));
    while (zones) {
        unsigned zone = bitset_pop(&zones);
        struct scheduler *scheduler = zones_scheduler(sender->zones, zone);
        if (record->zones & bitset_one(zone) ||
            carousel_class_add(scheduler, &record->entries[zone],
                               page_find_queue(page, zone, QUEUE_OF_PASS, FORM_PLAIN))) {
            record->zones |= bitset_one(zone);
            carousel_class_update(scheduler, &record->entries[zone], is_new);
        }
    }
    sender_wake(sender);
}

bool carousel_update_next(struct carousel *carousel)
{
    const struct carousel_page *first = carousel ? TAILQ_FIRST(&carousel->pages) : NULL;
    if (!first || first->params_generation == carousel->sender->params_generation)
        return false;
    carousel_update(carousel, first->page, false);
    return true;
}

struct carousel_entry *carousel_entry_of(void *arg, struct queue *queue)
{
    (void)arg;
    return &page_of_queue(queue)->extras->in_carousel->entries[page_zone_of(queue)];
}

size_t carousel_count(const struct carousel *carousel)
{
    return carousel ? carousel->count : 0;
}

void carousel_search(struct carousel *carousel)
{
    carousel_scan_look_again(carousel->scan);
}

static void on_found(void *carousel, struct page *page)
{
    carousel_update(carousel, page, false);
}

struct carousel *carousel_new(struct sender *sender)
{
    struct carousel *carousel = sender->context->zones.present ? malloc(sizeof *carousel) : NULL;
    if (!carousel)
        return NULL;
    *carousel = (struct carousel){
        .sender = sender,
        .scan = carousel_scan_new(sender->context, sender->page_table, on_found, carousel),
    };
    TAILQ_INIT(&carousel->pages);
    if (carousel->scan)
        return carousel;
    free(carousel);
    return NULL;
}

void carousel_free(struct carousel *carousel)
{
    if (!carousel)
        return;
    carousel_scan_free(carousel->scan);
    for (struct carousel_page *record = TAILQ_FIRST(&carousel->pages), *next; record;
         record = next) {
        next = TAILQ_NEXT(record, link);
        carousel_remove(carousel, record->page);
    }
    free(carousel);
}
