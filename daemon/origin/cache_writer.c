#include "daemon/origin/cache_writer.h"

#include "os/cache_dir.h"
#include "os/file.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    UNWRITTEN_MAX = 8 * 1024 * 1024
};

struct cache_writer {
    struct job job; /* of its end */
    struct mirror_cache *store;
    uint64_t reserved;
    _Atomic int failure;
    char file_name[32];
    int fd; /* the worker's */

    cache_writer_hook *done; /* NULL if it is abandoned */
    void *owner;
    struct cache_key key;
    uint64_t size;
    char trailer[COPY_TRAILER_SIZE];
};

struct write {
    struct job job;
    struct cache_writer *cache_writer;
    uint64_t offset;
    size_t size;
    char bytes[];
};

struct cache_writer *cache_writer_new(struct mirror_cache *store)
{
    struct cache_writer *cache_writer = calloc(1, sizeof *cache_writer);
    if (!cache_writer)
        return NULL;
    cache_writer->store = store;
    cache_writer->fd = -1;
    sprintf(cache_writer->file_name, "part-%" PRIu64, store->writers_made++);
    return cache_writer;
}

bool cache_writer_reserve(struct cache_writer *cache_writer, uint64_t size)
{
    uint64_t cost = mirror_cache_cost(size);
    if (cost <= cache_writer->reserved)
        return true;
    if (size > LAYOUT_SIZE_MAX ||
        (double)cost > cache_writer->store->context->config->origins.cache_size ||
        !mirror_cache_make_room(cache_writer->store, cost - cache_writer->reserved))
        return false;
    cache_writer->store->reserved += cost - cache_writer->reserved;
    cache_writer->reserved = cost;
    return true;
}

static void write_at(struct cache_writer *cache_writer, const void *bytes, size_t size,
                     uint64_t offset)
{
    if (cache_writer->failure)
        return;
    if (cache_writer->fd < 0)
        cache_writer->fd = openat(cache_writer->store->directory, cache_writer->file_name,
                                  O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
    if (cache_writer->fd < 0 || !file_write_at(cache_writer->fd, bytes, size, offset))
        cache_writer->failure = errno;
}

static bool run_write(struct job *job)
{
    const struct write *write = (struct write *)job;
    write_at(write->cache_writer, write->bytes, write->size, write->offset);
    return true;
}

static void after_write(struct job *job)
{
    struct mirror_cache *store = ((struct write *)job)->cache_writer->store;
    store->unwritten -= ((struct write *)job)->size;
    free(job);
    if (!store->closing && store->unwritten < UNWRITTEN_MAX / 2)
        store->hooks.written(store->hooks.owner);
}

void cache_writer_write(struct cache_writer *cache_writer, uint64_t offset, struct evbuffer *bytes)
{
    size_t size = evbuffer_get_length(bytes);
    struct write *write = malloc(sizeof *write + size);
    if (!write) {
        cache_writer->failure = ENOMEM;
        evbuffer_drain(bytes, size);
        return;
    }
    *write = (struct write){{.run = run_write, .done = after_write}, cache_writer, offset, size};
    evbuffer_remove(bytes, write->bytes, size);
    cache_writer->store->unwritten += size;
    thread_pool_submit(cache_writer->store->worker, &write->job);
}

int cache_writer_failure(const struct cache_writer *cache_writer)
{
    return cache_writer->failure;
}

bool cache_writer_is_congested(const struct cache_writer *cache_writer)
{
    return cache_writer->store->unwritten > UNWRITTEN_MAX;
}

static bool run_ending(struct job *job)
{
    struct cache_writer *cache_writer = (struct cache_writer *)job;
    int directory = cache_writer->store->directory;
    if (cache_writer->done) {
        write_at(cache_writer, cache_writer->trailer, sizeof cache_writer->trailer,
                 cache_writer->size);
        if (!cache_writer->failure &&
            (fsync(cache_writer->fd) != 0 ||
             renameat(directory, cache_writer->file_name, directory, cache_writer->key.text) != 0))
            cache_writer->failure = errno;
    }
    if (!cache_writer->done || cache_writer->failure)
        unlinkat(directory, cache_writer->file_name, 0);
    file_close(cache_writer->fd);
    return true;
}

static void after_ending(struct job *job)
{
    struct cache_writer *cache_writer = (struct cache_writer *)job;
    if (job->cancelled) {
        cache_writer->done = NULL;
        run_ending(job);
    }
    cache_writer->store->reserved -= cache_writer->reserved;
    if (cache_writer->done && !cache_writer->store->closing)
        cache_writer->done(cache_writer->owner, cache_writer->failure);
    free(cache_writer);
}

static void end(struct cache_writer *cache_writer)
{
    cache_writer->job = (struct job){.run = run_ending, .done = after_ending};
    thread_pool_submit(cache_writer->store->worker, &cache_writer->job);
}

void cache_writer_commit(struct cache_writer *cache_writer, const char *name,
                         const struct copy_facts *facts, cache_writer_hook *done, void *owner)
{
    cache_writer->done = done;
    cache_writer->owner = owner;
    cache_writer->key = cache_key_of(name);
    cache_writer->size = facts->size;
    copy_write_trailer(name, facts, cache_writer->trailer);
    end(cache_writer);
}

/* The room is free at once for the next cache writer, whose writes come after this one's end. */
void cache_writer_abandon(struct cache_writer *cache_writer)
{
    cache_writer->store->reserved -= cache_writer->reserved;
    cache_writer->reserved = 0;
    end(cache_writer);
}
