#include "os/table.h"

#include "os/entropy.h"

#include <stdlib.h>
#include <sys/param.h>

bool table_init(struct table *table, size_t expected,
                uint64_t (*hash)(const struct table *table, const struct table_link *link))
{
    *table = (struct table){
        .buckets = calloc(expected + 1, sizeof(struct table_link *)),
        .bucket_count = 1,
        .most_buckets = expected + 1,
        .hash = hash,
        .key = entropy_u64(),
    };
    return table->buckets != NULL;
}

void table_release(struct table *table)
{
    free(table->buckets);
    *table = (struct table){0};
}

void table_expect(struct table *table, size_t count)
{
    if (table->count > 0)
        return;
    table->bucket_count = MIN(MAX(count, table->bucket_count), table->most_buckets);
    while (table->bucket_count - 1 > table->mask)
        table->mask = table->mask << 1 | 1;
}

static void push(struct table *table, struct table_link *link)
{
    struct table_link **bucket = table_bucket(table, table->hash(table, link));
    link->next = *bucket;
    *bucket = link;
}

static void split_a_bucket(struct table *table)
{
    size_t added = table->bucket_count++;
    if (added > table->mask)
        table->mask = table->mask << 1 | 1;
    struct table_link **split = &table->buckets[added & table->mask >> 1];
    struct table_link *link = *split;
    *split = NULL;
    for (struct table_link *next; link; link = next) {
        next = link->next;
        push(table, link);
    }
}

void table_insert(struct table *table, struct table_link *link)
{
    if (++table->count > table->bucket_count && table->bucket_count < table->most_buckets)
        split_a_bucket(table);
    push(table, link);
}

void table_remove(struct table *table, struct table_link *link)
{
    struct table_link **at = table_bucket(table, table->hash(table, link));
    while (*at != link)
        at = &(*at)->next;
    *at = link->next;
    table->count--;
}
