#include "shelf.h"

#include "client/target.h"
#include "os/file.h"
#include "os/table.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <sys/queue.h>
#include <sys/stat.h>
#include <unistd.h>
#include <xxhash.h>

#define FORMAT "pagecast-cache 1\n"

enum {
    DISK_BLOCK = 4096
};

struct entry {
    struct table_link link;
    TAILQ_ENTRY(entry) by_use;
    struct cache_key key;
    uint64_t cost;
    double checked_at;
};

struct shelf {
    int directory;
    uint64_t capacity;
    uint64_t used;
    uint64_t reserved;
    struct table entries;
    TAILQ_HEAD(, entry) by_use; /* least recently used first */
};

static uint64_t hash_key(const struct table *table, const struct cache_key *key)
{
    return XXH3_64bits_withSeed(key->text, sizeof key->text, table->key);
}

static uint64_t hash_entry(const struct table *table, const struct table_link *link)
{
    return hash_key(table, &((const struct entry *)link)->key);
}

static struct entry *find(const struct shelf *shelf, const struct cache_key *key)
{
    struct table_link *link = *table_bucket(&shelf->entries, hash_key(&shelf->entries, key));
    while (link && strcmp(((struct entry *)link)->key.text, key->text) != 0)
        link = link->next;
    return (struct entry *)link;
}

/* With a block for the announcement, so that even empty pages fill the cache. */
static uint64_t cost_of(uint64_t size)
{
    return (howmany(size, DISK_BLOCK) + 1) * DISK_BLOCK;
}

static void forget(struct shelf *shelf, struct entry *entry)
{
    shelf->used -= entry->cost;
    table_remove(&shelf->entries, &entry->link);
    TAILQ_REMOVE(&shelf->by_use, entry, by_use);
    free(entry);
}

static void remove_entry(struct shelf *shelf, struct entry *entry)
{
    struct target target = target_below(shelf->directory, entry->key.text);
    unlinkat(shelf->directory, entry->key.text, 0);
    unlinkat(shelf->directory, target_sibling(&target, "held").name, 0);
    forget(shelf, entry);
}

void shelf_remove(struct shelf *shelf, const struct cache_key *key)
{
    struct entry *entry = find(shelf, key);
    if (entry)
        remove_entry(shelf, entry);
}

static void trim(struct shelf *shelf)
{
    struct entry *next;
    for (struct entry *entry = TAILQ_FIRST(&shelf->by_use);
         entry && (shelf->used + shelf->reserved > shelf->capacity ||
                   shelf->entries.count >= SHELF_PAGES_MAX);
         entry = next) {
        next = TAILQ_NEXT(entry, by_use);
        remove_entry(shelf, entry);
    }
}

bool shelf_use(struct shelf *shelf, const struct cache_key *key, double *checked_at)
{
    struct entry *entry = find(shelf, key);
    if (!entry)
        return false;
    TAILQ_REMOVE(&shelf->by_use, entry, by_use);
    TAILQ_INSERT_TAIL(&shelf->by_use, entry, by_use);
    *checked_at = entry->checked_at;
    return true;
}

void shelf_note(struct shelf *shelf, const struct cache_key *key, uint64_t size, double now)
{
    struct entry *entry = find(shelf, key);
    if (entry)
        forget(shelf, entry);
    entry = malloc(sizeof *entry);
    if (!entry)
        return;
    *entry = (struct entry){.key = *key, .cost = cost_of(size), .checked_at = now};
    shelf->used += entry->cost;
    table_insert(&shelf->entries, &entry->link);
    TAILQ_INSERT_TAIL(&shelf->by_use, entry, by_use);
}

bool shelf_reserve(struct shelf *shelf, uint64_t size, double share)
{
    if ((double)(shelf->reserved + cost_of(size)) > share * (double)shelf->capacity)
        return false;
    shelf->reserved += cost_of(size);
    trim(shelf);
    return true;
}

void shelf_release(struct shelf *shelf, uint64_t size)
{
    shelf->reserved -= cost_of(size);
}

static bool take_stock_of(const char *name, void *argument)
{
    struct shelf *shelf = argument;
    struct stat status;
    struct cache_key key;
    if (strncmp(name, ".pagecast-", strlen(".pagecast-")) == 0 && !strstr(name, ".held")) {
        unlinkat(shelf->directory, name, 0); /* a download that a crash cut short */
    } else if (cache_key_is_valid(name) &&
               fstatat(shelf->directory, name, &status, AT_SYMLINK_NOFOLLOW) == 0) {
        memcpy(key.text, name, sizeof key.text);
        shelf_note(shelf, &key, (uint64_t)status.st_size, 0);
    }
    return true;
}

struct shelf *shelf_open(const char *path, uint64_t capacity, struct error *error)
{
    struct shelf *shelf = malloc(sizeof *shelf);
    if (!shelf) {
        error_set(error, "out of memory");
        return NULL;
    }
    *shelf = (struct shelf){.directory = cache_dir_open(path, FORMAT, error), .capacity = capacity};
    TAILQ_INIT(&shelf->by_use);
    if (shelf->directory < 0 || !(table_init(&shelf->entries, SHELF_PAGES_MAX, hash_entry) ||
                                  error_set(error, "out of memory"))) {
        shelf_close(shelf);
        return NULL;
    }
    cache_dir_list(shelf->directory, take_stock_of, shelf);
    trim(shelf);
    return shelf;
}

void shelf_close(struct shelf *shelf)
{
    if (!shelf)
        return;
    struct entry *next;
    for (struct entry *entry = TAILQ_FIRST(&shelf->by_use); entry; entry = next) {
        next = TAILQ_NEXT(entry, by_use);
        free(entry);
    }
    table_release(&shelf->entries);
    file_close(shelf->directory);
    free(shelf);
}

int shelf_directory(const struct shelf *shelf)
{
    return shelf->directory;
}
