#include "tools/load/wait_meter.h"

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

struct wait_meter {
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

struct wait_meter *wait_meter_new(char *const *names, uint32_t count)
{
    struct wait_meter *wait_meter = calloc(1, sizeof *wait_meter + count * sizeof(struct followed));
    if (!wait_meter || !hash_table_init(&wait_meter->by_name, hash_by_name) ||
        !hash_table_init(&wait_meter->by_toi, hash_by_toi)) {
        wait_meter_free(wait_meter);
        return NULL;
    }
    for (; wait_meter->count < count; wait_meter->count++) {
        struct followed *page = &wait_meter->pages[wait_meter->count];
        page->name = names[wait_meter->count];
        STAILQ_INIT(&page->unannounced);
        STAILQ_INIT(&page->receiving);
        hash_table_insert(&wait_meter->by_name, &page->by_name);
    }
    return wait_meter;
}

void wait_meter_give_up(struct wait_meter *wait_meter, uint32_t page)
{
    struct askings *all = &wait_meter->pages[page].receiving;
    STAILQ_CONCAT(all, &wait_meter->pages[page].unannounced);
    struct asking *next;
    for (struct asking *asking = STAILQ_FIRST(all); asking; asking = next) {
        next = STAILQ_NEXT(asking, link);
        wait_meter->waiting--;
        free(asking);
    }
    STAILQ_INIT(all);
}

void wait_meter_free(struct wait_meter *wait_meter)
{
    if (!wait_meter)
        return;
    for (uint32_t page = 0; page < wait_meter->count; page++)
        wait_meter_give_up(wait_meter, page);
    hash_table_release(&wait_meter->by_name);
    hash_table_release(&wait_meter->by_toi);
    free(wait_meter);
}

void wait_meter_asked(struct wait_meter *wait_meter, uint32_t page, double now)
{
    struct asking *asking =
        wait_meter->waiting < WAIT_METER_WAITING_MAX ? malloc(sizeof *asking) : NULL;
    if (!asking)
        return;
    *asking = (struct asking){.at = now};
    STAILQ_INSERT_TAIL(&wait_meter->pages[page].unannounced, asking, link);
    wait_meter->waiting++;
}

static void take_announcement(struct wait_meter *wait_meter,
                              const struct announcement *announcement)
{
    struct hash_table_link *link = *hash_table_bucket(
        &wait_meter->by_name, hash_name(&wait_meter->by_name, announcement->name));
    while (link &&
           strcmp(TABLE_RECORD(link, struct followed, by_name)->name, announcement->name) != 0)
        link = link->next;
    if (!link)
        return;
    struct followed *page = TABLE_RECORD(link, struct followed, by_name);
    if (page->toi != announcement->version.toi) { /* all start again with a new version */
        if (page->toi != 0)
            hash_table_remove(&wait_meter->by_toi, &page->by_toi);
        page->toi = announcement->version.toi;
        hash_table_insert(&wait_meter->by_toi, &page->by_toi);
        STAILQ_CONCAT(&page->receiving, &page->unannounced);
        STAILQ_CONCAT(&page->unannounced, &page->receiving);
    }
    uint32_t symbols = version_layout(&announcement->version).symbols;
    struct asking *asking;
    STAILQ_FOREACH (asking, &page->unannounced, link)
        asking->done_at = page->symbols_heard + symbols;
    STAILQ_CONCAT(&page->receiving, &page->unannounced);
}

static void note_wait(struct wait_meter *wait_meter, double wait)
{
    wait_meter->waiting--;
    wait_meter->sums.served++;
    wait_meter->sums.mean_wait += wait;
    wait_meter->sums.max_wait = fmax(wait_meter->sums.max_wait, wait);
    double bin = ceil(log(fmax(wait / SHORTEST_WAIT, 1)) / log(BIN_RATIO));
    wait_meter->bins[(size_t)fmin(bin, WAIT_BINS - 1)]++;
}

static void take_symbol(struct wait_meter *wait_meter, uint32_t toi, double now)
{
    struct hash_table_link *link = *hash_table_bucket(&wait_meter->by_toi, toi);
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
        note_wait(wait_meter, now - first->at);
        STAILQ_REMOVE_HEAD(&page->receiving, link);
        free(first);
    }
}

void wait_meter_heard(struct wait_meter *wait_meter, const struct packet *packet, double now)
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

struct observed wait_meter_result(const struct wait_meter *wait_meter)
{
    struct observed result = wait_meter->sums;
    if (result.served == 0)
        return result;
    result.mean_wait /= (double)result.served;
    size_t bin = 0;
    for (uint64_t below = wait_meter->bins[0]; (double)below < 0.99 * (double)result.served;)
        below += wait_meter->bins[++bin];
    result.p99_wait = fmin(SHORTEST_WAIT * pow(BIN_RATIO, (double)bin), result.max_wait);
    return result;
}
