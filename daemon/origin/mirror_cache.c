#include "daemon/origin/mirror_cache.h"

#include "os/cache_dir.h"
#include "os/file.h"

#include <errno.h>
#include <fcntl.h>
#include <math.h>
#include <stdlib.h>
#include <sys/param.h>
#include <sys/stat.h>
#include <unistd.h>

#define FORMAT "pagecast-origin-cache 1\n"
#define LEAST_REFRESH_GAP 1.0

enum {
    DISK_BLOCK = 4096,
    NEEDED_IN_A_ROW_MAX = 1024
};

struct copy *mirror_cache_find(const struct mirror_cache *store, const char *name)
{
    return hash_table_find(&store->copies, name, HASH_TABLE_STRING);
}

void mirror_cache_touch(struct mirror_cache *store, struct copy *copy)
{
    TAILQ_REMOVE(&store->by_use, copy, by_use);
    TAILQ_INSERT_TAIL(&store->by_use, copy, by_use);
}

uint64_t mirror_cache_cost(uint64_t size)
{
    return howmany(size + COPY_TRAILER_SIZE, DISK_BLOCK) * DISK_BLOCK;
}

static struct copy *new_copy(const char *name, const struct copy_facts *facts, double checked_at)
{
    size_t size = strlen(name) + 1;
    struct copy *copy = malloc(sizeof *copy + size);
    if (copy) {
        *copy = (struct copy){.facts = *facts, .checked_at = checked_at};
        memcpy(copy->name, name, size);
    }
    return copy;
}

static void insert(struct mirror_cache *store, struct copy *copy)
{
    hash_table_insert(&store->copies, &copy->link);
    TAILQ_INSERT_TAIL(&store->by_use, copy, by_use);
    revalidator_add(store->revalidator, &copy->refresh, loop_now(store->context->loop));
    store->used += mirror_cache_cost(copy->facts.size);
}

struct copy *mirror_cache_put(struct mirror_cache *store, const char *name,
                              const struct copy_facts *facts)
{
    struct copy *copy = mirror_cache_find(store, name);
    if (copy) {
        store->used += mirror_cache_cost(facts->size) - mirror_cache_cost(copy->facts.size);
        copy->facts = *facts;
        copy->checked_at = loop_now(store->context->loop);
    } else if ((copy = new_copy(name, facts, loop_now(store->context->loop)))) {
        insert(store, copy);
    }
    return copy;
}

struct removal {
    struct job job;
    int directory;
    struct cache_key key;
};

static bool run_removal(struct job *job)
{
    const struct removal *removal = (struct removal *)job;
    unlinkat(removal->directory, removal->key.text, 0);
    return true;
}

/* A withdrawn page must not come back at the next start. */
static void after_removal(struct job *job)
{
    if (job->cancelled)
        run_removal(job);
    free(job);
}

void mirror_cache_remove(struct mirror_cache *store, struct copy *copy)
{
    struct removal *removal = malloc(sizeof *removal);
    if (removal) {
        *removal = (struct removal){{.run = run_removal, .done = after_removal},
                                    store->directory,
                                    cache_key_of(copy->name)};
        thread_pool_submit(store->worker, &removal->job);
    }
    store->used -= mirror_cache_cost(copy->facts.size);
    revalidator_remove(store->revalidator, &copy->refresh);
    TAILQ_REMOVE(&store->by_use, copy, by_use);
    hash_table_remove(&store->copies, &copy->link);
    free(copy);
}

static bool fits(const struct mirror_cache *store, uint64_t more)
{
    return (double)(store->used + store->reserved + more) <=
               store->context->config->origins.cache_size &&
           store->copies.count < STORE_COPIES_MAX;
}

bool mirror_cache_make_room(struct mirror_cache *store, uint64_t more)
{
    size_t chances = MIN(store->copies.count, NEEDED_IN_A_ROW_MAX);
    struct copy *next;
    for (struct copy *copy = TAILQ_FIRST(&store->by_use); copy && chances > 0 && !fits(store, more);
         copy = next) {
        next = TAILQ_NEXT(copy, by_use);
        if (store->hooks.is_needed(store->hooks.owner, copy->name)) {
            mirror_cache_touch(store, copy);
            chances--;
        } else {
            mirror_cache_remove(store, copy);
        }
    }
    return fits(store, more);
}

static struct copy *read_copy(const struct mirror_cache *store, const char *file_name)
{
    int fd = openat(store->directory, file_name, O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC);
    struct stat status;
    char trailer[COPY_TRAILER_SIZE];
    char name[NAME_SIZE];
    struct copy_facts facts;
    bool sound =
        fd >= 0 && fstat(fd, &status) == 0 && status.st_size >= COPY_TRAILER_SIZE &&
        file_read_at(fd, trailer, sizeof trailer, (uint64_t)status.st_size - sizeof trailer) &&
        copy_parse_trailer(trailer, name, &facts) &&
        facts.size + sizeof trailer == (uint64_t)status.st_size &&
        strcmp(cache_key_of(name).text, file_name) == 0;
    file_close(fd);
    return sound ? new_copy(name, &facts,
                            loop_now(store->context->loop) -
                                fmax(loop_wall(store->context->loop) - (double)status.st_mtime, 0))
                 : NULL;
}

/* What is damaged, or was left half written, can be fetched again. */
static bool take_stock_of(const char *file_name, void *argument)
{
    struct mirror_cache *store = argument;
    struct copy *copy = cache_key_is_valid(file_name) ? read_copy(store, file_name) : NULL;
    if (copy)
        TAILQ_INSERT_TAIL(&store->found, copy, by_use);
    else if (cache_key_is_valid(file_name) || strncmp(file_name, "part-", strlen("part-")) == 0)
        unlinkat(store->directory, file_name, 0);
    return true;
}

static bool run_loading(struct job *job)
{
    cache_dir_list(((struct mirror_cache *)job)->directory, take_stock_of, job);
    return true;
}

static void after_loading(struct job *job)
{
    struct mirror_cache *store = (struct mirror_cache *)job;
    struct copy *next;
    for (struct copy *copy = TAILQ_FIRST(&store->found); copy; copy = next) {
        next = TAILQ_NEXT(copy, by_use);
        insert(store, copy);
    }
    store->loaded = true;
    if (store->closing)
        return;
    mirror_cache_make_room(store, 0);
    store->hooks.loaded(store->hooks.owner);
}

bool mirror_cache_can_open(const char *path, struct error *error)
{
    return cache_dir_can_open(path, FORMAT, error);
}

struct mirror_cache *mirror_cache_new(const struct context *context, const char *path,
                                      const struct mirror_cache_hooks *hooks, struct error *error)
{
    size_t size = strlen(path) + 1;
    struct mirror_cache *store = malloc(sizeof *store + size);
    if (!store) {
        error_set(error, "out of memory");
        return NULL;
    }
    *store = (struct mirror_cache){
        .job = {.run = run_loading, .done = after_loading},
        .context = context,
        .hooks = *hooks,
        .worker = thread_pool_new(context->loop, 1),
        .revalidator = revalidator_new(LEAST_REFRESH_GAP),
        .directory = cache_dir_open(path, FORMAT, error),
    };
    memcpy(store->path, path, size);
    TAILQ_INIT(&store->by_use);
    TAILQ_INIT(&store->found);
    if (store->directory >= 0 &&
        ((store->worker && store->revalidator &&
          hash_table_init(&store->copies, offsetof(struct copy, link), offsetof(struct copy, name),
                          HASH_TABLE_STRING)) ||
         error_set(error, "cannot start: %s", strerror(errno)))) {
        thread_pool_submit(store->worker, &store->job);
        return store;
    }
    mirror_cache_free(store);
    return NULL;
}

void mirror_cache_free(struct mirror_cache *store)
{
    if (!store)
        return;
    store->closing = true;
    thread_pool_free(store->worker);
    struct copy *next;
    for (struct copy *copy = TAILQ_FIRST(&store->by_use); copy; copy = next) {
        next = TAILQ_NEXT(copy, by_use);
        free(copy);
    }
    hash_table_release(&store->copies);
    if (store->revalidator)
        revalidator_free(store->revalidator);
    file_close(store->directory);
    free(store);
}
