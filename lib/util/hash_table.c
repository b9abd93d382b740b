#include "util/hash_table.h"

#include "util/entropy.h"

#include <sys/mman.h>

#define XXH_INLINE_ALL /* so that libpagecast needs no further library */
#include <xxhash.h>

enum {
    FIRST_CAPACITY = 512
};

static size_t bytes_for(size_t buckets)
{
    return buckets * sizeof(struct hash_table_link *);
}

bool hash_table_init(struct hash_table *table, size_t link_offset, size_t key_offset,
                     size_t key_size)
{
    *table = (struct hash_table){0};
    void *buckets = mmap(NULL, bytes_for(FIRST_CAPACITY), PROT_READ | PROT_WRITE,
                         MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (buckets == MAP_FAILED)
        return false;
    *table = (struct hash_table){
        .buckets = buckets,
        .bucket_count = 1,
        .capacity = FIRST_CAPACITY,
        .link_offset = link_offset,
        .key_offset = key_offset,
        .key_size = key_size,
        .seed = entropy_u64(),
    };
    return true;
}

void hash_table_release(struct hash_table *table)
{
    if (table->buckets)
        munmap(table->buckets, bytes_for(table->capacity));
    *table = (struct hash_table){0};
}

/* Unlike realloc(), mremap() never copies, and what it adds is zero without being touched. */
static bool reserve(struct hash_table *table, size_t count)
{
    if (count <= table->capacity)
        return true;
    if (count > SIZE_MAX / bytes_for(2))
        return false;
    void *buckets =
        mremap(table->buckets, bytes_for(table->capacity), bytes_for(2 * count), MREMAP_MAYMOVE);
    if (buckets == MAP_FAILED)
        return false;
    table->buckets = buckets;
    table->capacity = 2 * count;
    return true;
}

void hash_table_expect(struct hash_table *table, size_t count)
{
    if (table->count > 0 || count <= table->bucket_count || !reserve(table, count))
        return;
    table->bucket_count = count;
    while (table->bucket_count - 1 > table->mask)
        table->mask = table->mask << 1 | 1;
}

uint64_t hash_table_hash(const struct hash_table *table, const void *key, size_t length)
{
    return XXH3_64bits_withSeed(key, length, table->seed);
}

static struct hash_table_link **bucket_of(const struct hash_table *table,
                                          const struct hash_table_link *link)
{
    const char *key = (const char *)link - table->link_offset + table->key_offset;
    return hash_table_bucket(
        table, hash_table_hash(table, key, table->key_size ? table->key_size : strlen(key)));
}

static void push(struct hash_table *table, struct hash_table_link *link)
{
    struct hash_table_link **bucket = bucket_of(table, link);
    link->next = *bucket;
    *bucket = link;
}

static void split_a_bucket(struct hash_table *table)
{
    size_t added = table->bucket_count++;
    if (added > table->mask)
        table->mask = table->mask << 1 | 1;
    struct hash_table_link **split = &table->buckets[added & table->mask >> 1];
    struct hash_table_link *link = *split;
    *split = NULL;
    for (struct hash_table_link *next; link; link = next) {
        next = link->next;
        push(table, link);
    }
}

void hash_table_insert(struct hash_table *table, struct hash_table_link *link)
{
    if (++table->count > table->bucket_count && reserve(table, table->bucket_count + 1))
        split_a_bucket(table);
    push(table, link);
}

void hash_table_remove(struct hash_table *table, struct hash_table_link *link)
{
    struct hash_table_link **at = bucket_of(table, link);
    while (*at != link)
        at = &(*at)->next;
    *at = link->next;
    table->count--;
}
