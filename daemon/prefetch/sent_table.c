#include "daemon/prefetch/sent_table.h"

#include <stdlib.h>
#include <xxhash.h>

#define ROOT_FRESH_SECONDS 10.0 /* the default of a gateway's --max-age */

enum {
    GATEWAYS_A_BUCKET = 8
};

bool sent_table_init(struct sent_table *table)
{
    TAILQ_INIT(&table->by_use);
    return hash_table_init(&table->by_id, offsetof(struct sent, link), offsetof(struct sent, id),
                           sizeof(uint64_t));
}

void sent_table_release(struct sent_table *table)
{
    for (struct sent *sent = TAILQ_FIRST(&table->by_use), *next; sent; sent = next) {
        next = TAILQ_NEXT(sent, by_use);
        free(sent);
    }
    hash_table_release(&table->by_id);
}

static uint64_t id_of(const struct sent_table *table, const char *key, unsigned zone)
{
    return hash_table_hash(&table->by_id, key, strlen(key)) + zone;
}

struct sent *sent_table_find(const struct sent_table *table, const char *key, unsigned zone)
{
    uint64_t id = id_of(table, key, zone);
    return hash_table_find(&table->by_id, &id, sizeof id);
}

static void drop_oldest(struct sent_table *table)
{
    struct sent *sent = TAILQ_FIRST(&table->by_use);
    while (sent && sent->offer)
        sent = TAILQ_NEXT(sent, by_use);
    if (!sent)
        return;
    TAILQ_REMOVE(&table->by_use, sent, by_use);
    hash_table_remove(&table->by_id, &sent->link);
    free(sent);
}

struct sent *sent_table_get(struct sent_table *table, const char *key, unsigned zone)
{
    struct sent *sent = sent_table_find(table, key, zone);
    if (sent) {
        TAILQ_REMOVE(&table->by_use, sent, by_use);
    } else {
        if (table->by_id.count >= SENT_TABLE_MAX)
            drop_oldest(table);
        sent = calloc(1, sizeof *sent);
        if (!sent)
            return NULL;
        sent->id = id_of(table, key, zone);
        hash_table_insert(&table->by_id, &sent->link);
    }
    TAILQ_INSERT_TAIL(&table->by_use, sent, by_use);
    return sent;
}

double sent_table_note_gateway(struct sent_table *table, uint64_t client, double now)
{
    if (!client)
        return 0;
    size_t bucket = (size_t)(client >> 32) % (SENT_TABLE_GATEWAYS / GATEWAYS_A_BUCKET);
    struct known_gateway *first = &table->gateways[bucket * GATEWAYS_A_BUCKET];
    struct known_gateway *gateway = first;
    for (struct known_gateway *other = first;
         other < first + GATEWAYS_A_BUCKET && gateway->client != client; other++)
        if (other->client == client || other->last_heard < gateway->last_heard)
            gateway = other;
    if (gateway->client != client)
        *gateway = (struct known_gateway){.client = client, .first_heard = now};
    gateway->last_heard = now;
    return gateway->first_heard;
}

uint64_t sent_table_body(const struct head *head)
{
    return XXH3_64bits(head->sha256, sizeof head->sha256);
}

double sent_table_fresh_until(const struct head *head, double now)
{
    if (head->is_from_root)
        return now + ROOT_FRESH_SECONDS;
    return now + cache_policy_of(head->status, head->fields).lifetime - (double)head->age / 1000;
}

void sent_table_note_head(struct sent *sent, uint64_t body, double fresh_until, double now)
{
    if (sent->body != body)
        sent->body_at = sent->prefetched_at = sent->scanned_at = 0;
    sent->body = body;
    sent->head_at = now;
    sent->fresh_until = fresh_until;
}
