#include "tools/gateway/gateway_cache.h"

#include "client/output_path.h"
#include "os/file.h"
#include "util/hash_table.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <sys/queue.h>
#include <sys/stat.h>
#include <unistd.h>

#define FORMAT "pagecast-cache 1\n"

#define UNSOLICITED_SHARE 0.5

enum {
    DISK_BLOCK = 4096
};

struct entry {
    struct hash_table_link link;
    TAILQ_ENTRY(entry) by_use;
    struct cache_key key;
    uint64_t cost;
    double checked_at;
    struct pile *pile;
};

struct pile {
    TAILQ_HEAD(, entry) by_use; /* least recently used first */
    uint64_t cost;
};

struct gateway_cache {
    int directory;
    uint64_t capacity;
    uint64_t reserved;
    struct hash_table entries;
    struct pile asked, unsolicited;
};

static struct entry *find(const struct gateway_cache *shelf, const struct cache_key *key)
{
    return hash_table_find(&shelf->entries, key->text, HASH_TABLE_STRING);
}

/* With a block for the announcement, so that even empty pages fill the cache. */
static uint64_t cost_of(uint64_t size)
{
    return (howmany(size, DISK_BLOCK) + 1) * DISK_BLOCK;
}

static void put_on(struct pile *pile, struct entry *entry)
{
    entry->pile = pile;
    pile->cost += entry->cost;
    TAILQ_INSERT_TAIL(&pile->by_use, entry, by_use);
}

static void take_off(struct entry *entry)
{
    entry->pile->cost -= entry->cost;
    TAILQ_REMOVE(&entry->pile->by_use, entry, by_use);
}

static void forget(struct gateway_cache *shelf, struct entry *entry)
{
    take_off(entry);
    hash_table_remove(&shelf->entries, &entry->link);
    free(entry);
}

static void remove_entry(struct gateway_cache *shelf, struct entry *entry)
{
    struct output_path target = output_path_below(shelf->directory, entry->key.text);
    unlinkat(shelf->directory, entry->key.text, 0);
    unlinkat(shelf->directory, output_path_sibling(&target, "held").name, 0);
    forget(shelf, entry);
}

void gateway_cache_remove(struct gateway_cache *shelf, const struct cache_key *key)
{
    struct entry *entry = find(shelf, key);
    if (entry)
        remove_entry(shelf, entry);
}

static bool is_overfull(const struct gateway_cache *shelf)
{
    return shelf->asked.cost + shelf->unsolicited.cost + shelf->reserved > shelf->capacity ||
           shelf->entries.count >= SHELF_PAGES_MAX;
}

/* Drops a pile's oldest while the shelf is overfull, and the pile costs more than `kept`. */
static void trim_pile(struct gateway_cache *shelf, const struct pile *pile, double kept)
{
    struct entry *next;
    for (struct entry *entry = TAILQ_FIRST(&pile->by_use);
         entry && is_overfull(shelf) && (double)pile->cost > kept; entry = next) {
        next = TAILQ_NEXT(entry, by_use);
        remove_entry(shelf, entry);
    }
}

static void trim(struct gateway_cache *shelf)
{
    trim_pile(shelf, &shelf->unsolicited,
              UNSOLICITED_SHARE * (double)shelf->capacity - (double)shelf->reserved);
    trim_pile(shelf, &shelf->asked, 0);
    trim_pile(shelf, &shelf->unsolicited, 0);
}

bool gateway_cache_use(struct gateway_cache *shelf, const struct cache_key *key, double *checked_at)
{
    struct entry *entry = find(shelf, key);
    if (!entry)
        return false;
    take_off(entry);
    put_on(&shelf->asked, entry);
    *checked_at = entry->checked_at;
    return true;
}

void gateway_cache_note(struct gateway_cache *shelf, const struct cache_key *key, uint64_t size,
                        bool asked, double now)
{
    struct entry *entry = find(shelf, key);
    asked |= entry && entry->pile == &shelf->asked;
    if (entry)
        forget(shelf, entry);
    entry = malloc(sizeof *entry);
    if (!entry)
        return;
    *entry = (struct entry){.key = *key, .cost = cost_of(size), .checked_at = now};
    hash_table_insert(&shelf->entries, &entry->link);
    put_on(asked ? &shelf->asked : &shelf->unsolicited, entry);
}

bool gateway_cache_reserve(struct gateway_cache *shelf, uint64_t size, bool asked)
{
    double share = asked ? 1 : UNSOLICITED_SHARE;
    if ((double)(shelf->reserved + cost_of(size)) > share * (double)shelf->capacity)
        return false;
    shelf->reserved += cost_of(size);
    trim(shelf);
    return true;
}

void gateway_cache_release(struct gateway_cache *shelf, uint64_t size)
{
    shelf->reserved -= cost_of(size);
}

static bool take_stock_of(const char *name, void *argument)
{
    struct gateway_cache *shelf = argument;
    struct stat status;
    struct cache_key key;
    if (strncmp(name, ".pagecast-", strlen(".pagecast-")) == 0 && !strstr(name, ".held")) {
        unlinkat(shelf->directory, name, 0); /* a download that a crash cut short */
    } else if (cache_key_is_valid(name) &&
               fstatat(shelf->directory, name, &status, AT_SYMLINK_NOFOLLOW) == 0) {
        memcpy(key.text, name, sizeof key.text);
        gateway_cache_note(shelf, &key, (uint64_t)status.st_size, true, 0);
    }
    return true;
}

struct gateway_cache *gateway_cache_open(const char *path, uint64_t capacity, struct error *error)
{
    struct gateway_cache *shelf = malloc(sizeof *shelf);
    if (!shelf) {
        error_set(error, "out of memory");
        return NULL;
    }
    *shelf = (struct gateway_cache){.directory = cache_dir_open(path, FORMAT, error),
                                    .capacity = capacity};
    TAILQ_INIT(&shelf->asked.by_use);
    TAILQ_INIT(&shelf->unsolicited.by_use);
    if (shelf->directory < 0 || !(hash_table_init(&shelf->entries, offsetof(struct entry, link),
                                                  offsetof(struct entry, key), HASH_TABLE_STRING) ||
                                  error_set(error, "out of memory"))) {
        gateway_cache_close(shelf);
        return NULL;
    }
    cache_dir_list(shelf->directory, take_stock_of, shelf);
    trim(shelf);
    return shelf;
}

void gateway_cache_close(struct gateway_cache *shelf)
{
    if (!shelf)
        return;
    TAILQ_CONCAT(&shelf->asked.by_use, &shelf->unsolicited.by_use, by_use);
    struct entry *next;
    for (struct entry *entry = TAILQ_FIRST(&shelf->asked.by_use); entry; entry = next) {
        next = TAILQ_NEXT(entry, by_use);
        free(entry);
    }
    hash_table_release(&shelf->entries);
    file_close(shelf->directory);
    free(shelf);
}

int gateway_cache_directory(const struct gateway_cache *shelf)
{
    return shelf->directory;
}
