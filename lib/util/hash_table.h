/*
 * A hash table of the caller's own records. It grows by one bucket at a time (linear hashing), so
 * no insertion ever has to move them all. Hashes are seeded at random, so that outsiders cannot
 * make keys collide.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

/* A member of each record. */
struct hash_table_link {
    struct hash_table_link *next;
};

/* The record that holds a member. */
#define CONTAINER_OF(at, type, member) ((type *)(void *)((char *)(at)-offsetof(type, member)))

struct hash_table {
    struct hash_table_link **buckets;
    size_t bucket_count;
    size_t capacity; /* of `buckets` */
    size_t mask;     /* covers bucket_count */
    size_t count;
    size_t link_offset;
    size_t key_offset;
    size_t key_size;
    uint64_t seed;
};

/* As the size of a key: it is a string, held in the record itself. */
#define HASH_TABLE_STRING 0

/*
 * The offsets are those of the link and the key in a record. Returns false with errno set. If
 * memory runs out later, the table only gets slower.
 */
bool hash_table_init(struct hash_table *table, size_t link_offset, size_t key_offset,
                     size_t key_size);
void hash_table_release(struct hash_table *table);

/* Sizes a table that is still empty for about this many records. */
void hash_table_expect(struct hash_table *table, size_t count);

/* `length` excludes a string's final zero byte. */
uint64_t hash_table_hash(const struct hash_table *table, const void *key, size_t length);

/* The chain of the records that may have this hash. An insertion can move its head. */
static inline struct hash_table_link **hash_table_bucket(const struct hash_table *table,
                                                         uint64_t hash)
{
    size_t index = hash & table->mask;
    return &table->buckets[index < table->bucket_count ? index : index & table->mask >> 1];
}

/* The record with this key, or NULL. `key_size` is the table's, given again so that it inlines. */
static inline void *hash_table_find(const struct hash_table *table, const void *key,
                                    size_t key_size)
{
    uint64_t hash = hash_table_hash(table, key, key_size ? key_size : strlen(key));
    for (struct hash_table_link *link = *hash_table_bucket(table, hash); link; link = link->next) {
        char *record = (char *)link - table->link_offset;
        const char *other = record + table->key_offset;
        if ((key_size ? memcmp(other, key, key_size) : strcmp(other, key)) == 0)
            return record;
    }
    return NULL;
}

/* A record only ever moves to a higher bucket, so a walk up the buckets misses none. */
void hash_table_insert(struct hash_table *table, struct hash_table_link *link);
void hash_table_remove(struct hash_table *table, struct hash_table_link *link);
