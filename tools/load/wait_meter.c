#include "tools/load/wait_meter.h"

#include "util/hash_table.h"
#include "wire/fdt.h"

#include <stdlib.h>
#include <string.h>
#include <sys/queue.h>

struct waiter {
    STAILQ_ENTRY(waiter) link;
    double at;
    uint64_t done_at; /* in symbols received of the page */
};

STAILQ_HEAD(waiters, waiter);

struct tracked_page {
    struct hash_table_link by_name;
    struct hash_table_link by_toi;
    uint32_t toi; /* 0 until announced */
    uint64_t symbols_received;
    struct waiters unannounced;
    struct waiters receiving;
    char name[];
};

struct wait_meter {
    struct hash_table by_name;
    struct hash_table by_toi;
    uint64_t waiting;
    struct histogram waits;
    uint32_t count;
    struct tracked_page *pages[];
};

struct wait_meter *wait_meter_new(const struct traffic *traffic)
{
    uint32_t count = traffic->page_count;
    struct wait_meter *wait_meter =
        calloc(1, sizeof *wait_meter + count * sizeof(struct tracked_page *));
    if (!wait_meter ||
        !hash_table_init(&wait_meter->by_name, offsetof(struct tracked_page, by_name),
                         offsetof(struct tracked_page, name), HASH_TABLE_STRING) ||
        !hash_table_init(&wait_meter->by_toi, offsetof(struct tracked_page, by_toi),
                         offsetof(struct tracked_page, toi), sizeof(uint32_t))) {
        wait_meter_free(wait_meter);
        return NULL;
    }
    for (; wait_meter->count < count; wait_meter->count++) {
        char buffer[TRAFFIC_NAME_SIZE];
        const char *name = traffic_page(traffic, wait_meter->count, buffer).name;
        size_t size = strlen(name) + 1;
        struct tracked_page *page = calloc(1, sizeof *page + size);
        if (!page) {
            wait_meter_free(wait_meter);
            return NULL;
        }
        wait_meter->pages[wait_meter->count] = page;
        memcpy(page->name, name, size);
        STAILQ_INIT(&page->unannounced);
        STAILQ_INIT(&page->receiving);
        hash_table_insert(&wait_meter->by_name, &page->by_name);
    }
    return wait_meter;
}

void wait_meter_give_up(struct wait_meter *wait_meter, uint32_t page)
{
    struct waiters *all = &wait_meter->pages[page]->receiving;
    STAILQ_CONCAT(all, &wait_meter->pages[page]->unannounced);
    struct waiter *next;
    for (struct waiter *waiter = STAILQ_FIRST(all); waiter; waiter = next) {
        next = STAILQ_NEXT(waiter, link);
        wait_meter->waiting--;
        free(waiter);
    }
    STAILQ_INIT(all);
}

void wait_meter_free(struct wait_meter *wait_meter)
{
    if (!wait_meter)
        return;
    for (uint32_t page = 0; page < wait_meter->count; page++) {
        wait_meter_give_up(wait_meter, page);
        free(wait_meter->pages[page]);
    }
    hash_table_release(&wait_meter->by_name);
    hash_table_release(&wait_meter->by_toi);
    free(wait_meter);
}

void wait_meter_note_request(struct wait_meter *wait_meter, uint32_t page, double now)
{
    struct waiter *waiter =
        wait_meter->waiting < WAIT_METER_WAITING_MAX ? malloc(sizeof *waiter) : NULL;
    if (!waiter)
        return;
    *waiter = (struct waiter){.at = now};
    STAILQ_INSERT_TAIL(&wait_meter->pages[page]->unannounced, waiter, link);
    wait_meter->waiting++;
}

static void take_announcement(struct wait_meter *wait_meter,
                              const struct announcement *announcement)
{
    struct tracked_page *page =
        hash_table_find(&wait_meter->by_name, announcement->name, HASH_TABLE_STRING);
    if (!page)
        return;
    if (page->toi != announcement->version.toi) { /* all start again with a new version */
        if (page->toi != 0)
            hash_table_remove(&wait_meter->by_toi, &page->by_toi);
        page->toi = announcement->version.toi;
        hash_table_insert(&wait_meter->by_toi, &page->by_toi);
        STAILQ_CONCAT(&page->receiving, &page->unannounced);
        STAILQ_CONCAT(&page->unannounced, &page->receiving);
    }
    uint32_t symbols = version_layout(&announcement->version).symbols;
    struct waiter *waiter;
    STAILQ_FOREACH (waiter, &page->unannounced, link)
        waiter->done_at = page->symbols_received + symbols;
    STAILQ_CONCAT(&page->receiving, &page->unannounced);
}

static void take_symbol(struct wait_meter *wait_meter, uint32_t toi, double now)
{
    struct tracked_page *page = hash_table_find(&wait_meter->by_toi, &toi, sizeof toi);
    if (!page)
        return;
    page->symbols_received++;
    struct waiter *next;
    for (struct waiter *first = STAILQ_FIRST(&page->receiving);
         first && first->done_at <= page->symbols_received; first = next) {
        next = STAILQ_NEXT(first, link);
        histogram_add(&wait_meter->waits, now - first->at, 1, 1);
        wait_meter->waiting--;
        STAILQ_REMOVE_HEAD(&page->receiving, link);
        free(first);
    }
}

void wait_meter_note_packet(struct wait_meter *wait_meter, const struct packet *packet, double now)
{
    struct announcement announcement;
    if (packet->kind == PACKET_SOURCE)
        take_symbol(wait_meter, packet->toi, now);
    else if (packet->kind == PACKET_FDT &&
             fdt_parse((const char *)packet->payload, packet->size, &announcement))
        take_announcement(wait_meter, &announcement);
}

uint64_t wait_meter_waiting(const struct wait_meter *wait_meter)
{
    return wait_meter->waiting;
}

const struct histogram *wait_meter_waits(const struct wait_meter *wait_meter)
{
    return &wait_meter->waits;
}
