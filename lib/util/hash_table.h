/*
 * A hash table of the caller's own records. It grows by one bucket at a time (linear hashing), so
 * no insertion ever has to move them all. Hashes must be keyed, or outsiders can make them collide.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* A member of each record. */
struct hash_table_link {
    struct hash_table_link *next;
};

#define TABLE_RECORD(link, type, member) ((type *)(void *)((char *)(link)-offsetof(type, member)))

struct hash_table {
    struct hash_table_link **buckets;
    size_t bucket_count;
    size_t capacity; /* of `buckets` */
    size_t mask;     /* covers bucket_count */
    size_t count;
    uint64_t (*hash)(const struct hash_table *table, const struct hash_table_link *link);
    uint64_t key; /* random, for `hash` */
};

/* Returns false with errno set. If memory runs out later, the table only gets slower. */
bool hash_table_init(struct hash_table *table,
                     uint64_t (*hash)(const struct hash_table *table,
                                      const struct hash_table_link *link));
void hash_table_release(struct hash_table *table);

/* About so many records are to come. A table that is still empty can spare itself the growing. */
void hash_table_expect(struct hash_table *table, size_t count);

/* The chain of the records that may have this hash. An insertion can move its head. */
static inline struct hash_table_link **hash_table_bucket(const struct hash_table *table,
                                                         uint64_t hash)
{
    size_t index = hash & table->mask;
    return &table->buckets[index < table->bucket_count ? index : index & table->mask >> 1];
}

/* A record only ever moves to a higher bucket, so a walk up the buckets misses none. */
void hash_table_insert(struct hash_table *table, struct hash_table_link *link);
void hash_table_remove(struct hash_table *table, struct hash_table_link *link);
