#include "daemon/origin/spool.h"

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

struct spool {
    struct job job; /* of its end */
    struct store *store;
    uint64_t reserved;
    _Atomic int failure;
    char file_name[32];
    int fd; /* the worker's */

    spool_hook *done; /* NULL if it is abandoned */
    void *owner;
    struct cache_key key;
    uint64_t size;
    char trailer[COPY_TRAILER_SIZE];
};

struct write {
    struct job job;
    struct spool *spool;
    uint64_t offset;
    size_t size;
    char bytes[];
};

struct spool *spool_new(struct store *store)
{
    struct spool *spool = calloc(1, sizeof *spool);
    if (!spool)
        return NULL;
    spool->store = store;
    spool->fd = -1;
    sprintf(spool->file_name, "part-%" PRIu64, store->spools_made++);
    return spool;
}

bool spool_reserve(struct spool *spool, uint64_t size)
{
    uint64_t cost = store_cost(size);
    if (cost <= spool->reserved)
        return true;
    if (size > LAYOUT_SIZE_MAX ||
        (double)cost > spool->store->context->config->origins.cache_size ||
        !store_make_room(spool->store, cost - spool->reserved))
        return false;
    spool->store->reserved += cost - spool->reserved;
    spool->reserved = cost;
    return true;
}

static void write_at(struct spool *spool, const void *bytes, size_t size, uint64_t offset)
{
    if (spool->failure)
        return;
    if (spool->fd < 0)
        spool->fd = openat(spool->store->directory, spool->file_name,
                           O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
    if (spool->fd < 0 || !file_write_at(spool->fd, bytes, size, offset))
        spool->failure = errno;
}

static bool run_write(struct job *job)
{
    const struct write *write = (struct write *)job;
    write_at(write->spool, write->bytes, write->size, write->offset);
    return true;
}

static void after_write(struct job *job)
{
    struct store *store = ((struct write *)job)->spool->store;
    store->unwritten -= ((struct write *)job)->size;
    free(job);
    if (!store->closing && store->unwritten < UNWRITTEN_MAX / 2)
        store->hooks.written(store->hooks.owner);
}

void spool_write(struct spool *spool, uint64_t offset, struct evbuffer *bytes)
{
    size_t size = evbuffer_get_length(bytes);
    struct write *write = malloc(sizeof *write + size);
    if (!write) {
        spool->failure = ENOMEM;
        evbuffer_drain(bytes, size);
        return;
    }
    *write = (struct write){{.run = run_write, .done = after_write}, spool, offset, size};
    evbuffer_remove(bytes, write->bytes, size);
    spool->store->unwritten += size;
    thread_pool_submit(spool->store->worker, &write->job);
}

int spool_failure(const struct spool *spool)
{
    return spool->failure;
}

bool spool_is_congested(const struct spool *spool)
{
    return spool->store->unwritten > UNWRITTEN_MAX;
}

static bool run_ending(struct job *job)
{
    struct spool *spool = (struct spool *)job;
    int directory = spool->store->directory;
    if (spool->done) {
        write_at(spool, spool->trailer, sizeof spool->trailer, spool->size);
        if (!spool->failure && (fsync(spool->fd) != 0 || renameat(directory, spool->file_name,
                                                                  directory, spool->key.text) != 0))
            spool->failure = errno;
    }
    if (!spool->done || spool->failure)
        unlinkat(directory, spool->file_name, 0);
    file_close(spool->fd);
    return true;
}

static void after_ending(struct job *job)
{
    struct spool *spool = (struct spool *)job;
    if (job->cancelled) {
        spool->done = NULL;
        run_ending(job);
    }
    spool->store->reserved -= spool->reserved;
    if (spool->done && !spool->store->closing)
        spool->done(spool->owner, spool->failure);
    free(spool);
}

static void end(struct spool *spool)
{
    spool->job = (struct job){.run = run_ending, .done = after_ending};
    thread_pool_submit(spool->store->worker, &spool->job);
}

void spool_commit(struct spool *spool, const char *name, const struct copy_facts *facts,
                  spool_hook *done, void *owner)
{
    spool->done = done;
    spool->owner = owner;
    spool->key = cache_key_of(name);
    spool->size = facts->size;
    copy_write_trailer(name, facts, spool->trailer);
    end(spool);
}

/* The room is free at once for the next spool, whose writes come after this one's end. */
void spool_abandon(struct spool *spool)
{
    spool->store->reserved -= spool->reserved;
    spool->reserved = 0;
    end(spool);
}
