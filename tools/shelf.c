#include "shelf.h"

#include "client/target.h"
#include "os/file.h"
#include "os/table.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <openssl/sha.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/param.h>
#include <sys/queue.h>
#include <sys/stat.h>
#include <unistd.h>
#include <xxhash.h>

#define MARKER "format"
#define FORMAT "pagecast-cache 1\n"

enum {
    KEY_LENGTH = sizeof(struct shelf_key) - 1,
    DISK_BLOCK = 4096
};

struct entry {
    struct table_link link;
    TAILQ_ENTRY(entry) by_use;
    struct shelf_key key;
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

struct shelf_key shelf_key_of(const char *name)
{
    uint8_t digest[SHA256_DIGEST_LENGTH];
    SHA256((const uint8_t *)name, strlen(name), digest);
    struct shelf_key key;
    for (size_t i = 0; i < KEY_LENGTH / 2; i++)
        sprintf(key.text + 2 * i, "%02x", digest[i]);
    return key;
}

static uint64_t hash_key(const struct table *table, const struct shelf_key *key)
{
    return XXH3_64bits_withSeed(key->text, KEY_LENGTH, table->key);
}

static uint64_t hash_entry(const struct table *table, const struct table_link *link)
{
    return hash_key(table, &((const struct entry *)link)->key);
}

static struct entry *find(const struct shelf *shelf, const struct shelf_key *key)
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

void shelf_remove(struct shelf *shelf, const struct shelf_key *key)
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

bool shelf_use(struct shelf *shelf, const struct shelf_key *key, double *checked_at)
{
    struct entry *entry = find(shelf, key);
    if (!entry)
        return false;
    TAILQ_REMOVE(&shelf->by_use, entry, by_use);
    TAILQ_INSERT_TAIL(&shelf->by_use, entry, by_use);
    *checked_at = entry->checked_at;
    return true;
}

void shelf_note(struct shelf *shelf, const struct shelf_key *key, uint64_t size, double now)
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

static void take_stock_of(struct shelf *shelf, const char *name)
{
    struct stat status;
    struct shelf_key key;
    if (strncmp(name, ".pagecast-", strlen(".pagecast-")) == 0 && !strstr(name, ".held")) {
        unlinkat(shelf->directory, name, 0); /* a download that a crash cut short */
    } else if (strlen(name) == KEY_LENGTH && strspn(name, "0123456789abcdef") == KEY_LENGTH &&
               fstatat(shelf->directory, name, &status, AT_SYMLINK_NOFOLLOW) == 0) {
        memcpy(key.text, name, sizeof key.text);
        shelf_note(shelf, &key, (uint64_t)status.st_size, 0);
    }
}

/* Files get deleted here, so it must not be a directory that the user has other plans for. */
static bool take_stock(struct shelf *shelf, const char *path, struct error *error)
{
    size_t size;
    char *format = file_load(shelf->directory, MARKER, 64, &size, error);
    bool marked = format && strcmp(format, FORMAT) == 0;
    free(format);
    DIR *listing = opendir(path);
    if (!listing)
        return error_set(error, "cannot read %s: %s", path, strerror(errno));
    bool empty = true;
    for (const struct dirent *each; (each = readdir(listing));) {
        const char *name = each->d_name;
        empty &= strcmp(name, ".") == 0 || strcmp(name, "..") == 0 ||
                 strcmp(name, "lost+found") == 0 || strcmp(name, MARKER ".new") == 0;
        if (marked)
            take_stock_of(shelf, name);
    }
    closedir(listing);
    trim(shelf);
    if (!marked && !empty)
        return error_set(error, "%s is neither empty nor a cache that this release knows", path);
    return marked || file_replace(shelf->directory, MARKER, FORMAT, strlen(FORMAT), 0666) ||
           error_set(error, "cannot write in %s: %s", path, strerror(errno));
}

struct shelf *shelf_open(const char *path, uint64_t capacity, struct error *error)
{
    struct shelf *shelf = malloc(sizeof *shelf);
    if (!shelf) {
        error_set(error, "out of memory");
        return NULL;
    }
    *shelf = (struct shelf){.directory = file_make_directory(path), .capacity = capacity};
    TAILQ_INIT(&shelf->by_use);
    if (shelf->directory < 0 || flock(shelf->directory, LOCK_EX | LOCK_NB) != 0 ||
        !table_init(&shelf->entries, SHELF_PAGES_MAX, hash_entry))
        error_set(error, "cannot use %s: %s", path,
                  errno == EWOULDBLOCK ? "another gateway has it" : strerror(errno));
    else if (take_stock(shelf, path, error))
        return shelf;
    shelf_close(shelf);
    return NULL;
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
