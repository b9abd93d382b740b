#include "tools/observer.h"

#include "util/hash_table.h"
#include "wire/fdt.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <sys/queue.h>
#include <xxhash.h>

enum {
    WAIT_BINS = 3000
};

#define SHORTEST_WAIT 1e-6
#define BIN_RATIO 1.01

struct asking {
    STAILQ_ENTRY(asking) link;
    double at;
    uint64_t done_at; /* in symbols heard of the page */
};

STAILQ_HEAD(askings, asking);

struct followed {
    struct hash_table_link by_name;
    struct hash_table_link by_toi;
    const char *name;
    uint32_t toi; /* 0 until announced */
    uint64_t symbols_heard;
    struct askings unannounced;
    struct askings receiving;
};

struct observer {
    struct hash_table by_name;
    struct hash_table by_toi;
    uint64_t waiting;
    struct observed sums; /* its mean is still a total */
    uint64_t bins[WAIT_BINS];
    uint32_t count;
    struct followed pages[];
};

static uint64_t hash_name(const struct hash_table *table, const char *name)
{
    return XXH3_64bits_withSeed(name, strlen(name), table->key);
}

static uint64_t hash_by_name(const struct hash_table *table, const struct hash_table_link *link)
{
    return hash_name(table, TABLE_RECORD(link, struct followed, by_name)->name);
}

static uint64_t hash_by_toi(const struct hash_table *table, const struct hash_table_link *link)
{
    (void)table;
    return TABLE_RECORD(link, struct followed, by_toi)->toi;
}

struct observer *observer_new(char *const *names, uint32_t count)
{
    struct observer *observer = calloc(1, sizeof *observer + count * sizeof(struct followed));
    if (!observer || !hash_table_init(&observer->by_name, hash_by_name) ||
        !hash_table_init(&observer->by_toi, hash_by_toi)) {
        observer_free(observer);
        return NULL;
    }
    for (; observer->count < count; observer->count++) {
        struct followed *page = &observer->pages[observer->count];
        page->name = names[observer->count];
        STAILQ_INIT(&page->unannounced);
        STAILQ_INIT(&page->receiving);
        hash_table_insert(&observer->by_name, &page->by_name);
    }
    return observer;
}

void observer_give_up(struct observer *observer, uint32_t page)
{
    struct askings *all = &observer->pages[page].receiving;
    STAILQ_CONCAT(all, &observer->pages[page].unannounced);
    struct asking *next;
    for (struct asking *asking = STAILQ_FIRST(all); asking; asking = next) {
        next = STAILQ_NEXT(asking, link);
        observer->waiting--;
        free(asking);
    }
    STAILQ_INIT(all);
}

void observer_free(struct observer *observer)
{
    if (!observer)
        return;
    for (uint32_t page = 0; page < observer->count; page++)
        observer_give_up(observer, page);
    hash_table_release(&observer->by_name);
    hash_table_release(&observer->by_toi);
    free(observer);
}

void observer_asked(struct observer *observer, uint32_t page, double now)
{
    struct asking *asking =
        observer->waiting < OBSERVER_WAITING_MAX ? malloc(sizeof *asking) : NULL;
    if (!asking)
        return;
    *asking = (struct asking){.at = now};
    STAILQ_INSERT_TAIL(&observer->pages[page].unannounced, asking, link);
    observer->waiting++;
}

static void take_announcement(struct observer *observer, const struct announcement *announcement)
{
    struct hash_table_link *link =
        *hash_table_bucket(&observer->by_name, hash_name(&observer->by_name, announcement->name));
    while (link &&
           strcmp(TABLE_RECORD(link, struct followed, by_name)->name, announcement->name) != 0)
        link = link->next;
    if (!link)
        return;
    struct followed *page = TABLE_RECORD(link, struct followed, by_name);
    if (page->toi != announcement->version.toi) { /* all start again with a new version */
        if (page->toi != 0)
            hash_table_remove(&observer->by_toi, &page->by_toi);
        page->toi = announcement->version.toi;
        hash_table_insert(&observer->by_toi, &page->by_toi);
        STAILQ_CONCAT(&page->receiving, &page->unannounced);
        STAILQ_CONCAT(&page->unannounced, &page->receiving);
    }
    uint32_t symbols = version_layout(&announcement->version).symbols;
    struct asking *asking;
    STAILQ_FOREACH (asking, &page->unannounced, link)
        asking->done_at = page->symbols_heard + symbols;
    STAILQ_CONCAT(&page->receiving, &page->unannounced);
}

static void note_wait(struct observer *observer, double wait)
{
    observer->waiting--;
    observer->sums.served++;
    observer->sums.mean_wait += wait;
    observer->sums.max_wait = fmax(observer->sums.max_wait, wait);
    double bin = ceil(log(fmax(wait / SHORTEST_WAIT, 1)) / log(BIN_RATIO));
    observer->bins[(size_t)fmin(bin, WAIT_BINS - 1)]++;
}

static void take_symbol(struct observer *observer, uint32_t toi, double now)
{
    struct hash_table_link *link = *hash_table_bucket(&observer->by_toi, toi);
    while (link && TABLE_RECORD(link, struct followed, by_toi)->toi != toi)
        link = link->next;
    if (!link)
        return;
    struct followed *page = TABLE_RECORD(link, struct followed, by_toi);
    page->symbols_heard++;
    struct asking *next;
    for (struct asking *first = STAILQ_FIRST(&page->receiving);
         first && first->done_at <= page->symbols_heard; first = next) {
        next = STAILQ_NEXT(first, link);
        note_wait(observer, now - first->at);
        STAILQ_REMOVE_HEAD(&page->receiving, link);
        free(first);
    }
}

void observer_heard(struct observer *observer, const struct packet *packet, double now)
{
    struct announcement announcement;
    if (packet->kind == PACKET_SOURCE)
        take_symbol(observer, packet->toi, now);
    else if (packet->kind == PACKET_FDT &&
             fdt_parse((const char *)packet->payload, packet->size, &announcement))
        take_announcement(observer, &announcement);
}

uint64_t observer_waiting(const struct observer *observer)
{
    return observer->waiting;
}

struct observed observer_result(const struct observer *observer)
{
    struct observed result = observer->sums;
    if (result.served == 0)
        return result;
    result.mean_wait /= (double)result.served;
    size_t bin = 0;
    for (uint64_t below = observer->bins[0]; (double)below < 0.99 * (double)result.served;)
        below += observer->bins[++bin];
    result.p99_wait = fmin(SHORTEST_WAIT * pow(BIN_RATIO, (double)bin), result.max_wait);
    return result;
}
