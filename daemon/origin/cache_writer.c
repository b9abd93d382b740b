#include "daemon/origin/cache_writer.h"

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
    struct job job; /* that closes it */
    struct mirror_cache *cache;
    uint64_t reserved;
    _Atomic int err;
    char file_name[32];
    int fd; /* the worker's */

    cache_writer_hook *done; /* NULL if it is abandoned */
    void *arg;
    struct cache_key key;
    uint64_t size;
    char *trailer;
    size_t trailer_size;
    bool needs_sync;
};

struct write {
    struct job job;
    struct cache_writer *writer;
    uint64_t offset;
    size_t size;
    char bytes[];
};

struct cache_writer *cache_writer_new(struct mirror_cache *cache)
{
    struct cache_writer *writer = calloc(1, sizeof *writer);
    if (!writer)
        return NULL;
    writer->cache = cache;
    writer->fd = -1;
    sprintf(writer->file_name, MIRROR_CACHE_PARTIAL "%" PRIu64, cache->writers_made++);
    return writer;
}

bool cache_writer_reserve(struct cache_writer *writer, uint64_t size,
                          const struct stored_response *response)
{
    uint64_t cost = mirror_cache_cost(size, response);
    if (cost <= writer->reserved)
        return true;
    if (size > LAYOUT_SIZE_MAX ||
        !disk_cache_reserve(writer->cache->disk, cost - writer->reserved, true))
        return false;
    writer->reserved = cost;
    return true;
}

static void write_at(struct cache_writer *writer, const void *bytes, size_t size, uint64_t offset)
{
    if (writer->err)
        return;
    if (writer->fd < 0)
        writer->fd = openat(writer->cache->disk->directory, writer->file_name,
                            O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
    if (writer->fd < 0 || !file_write_at(writer->fd, bytes, size, offset))
        writer->err = errno;
}

static bool run_write(struct job *job)
{
    const struct write *write = (struct write *)job;
    write_at(write->writer, write->bytes, write->size, write->offset);
    return true;
}

static void after_write(struct job *job)
{
    struct mirror_cache *cache = ((struct write *)job)->writer->cache;
    cache->unwritten -= ((struct write *)job)->size;
    free(job);
    if (!cache->closing && cache->unwritten < UNWRITTEN_MAX / 2)
        cache->hooks.written(cache->hooks.arg);
}

void cache_writer_write(struct cache_writer *writer, uint64_t offset, struct evbuffer *bytes)
{
    size_t size = evbuffer_get_length(bytes);
    struct write *write = malloc(sizeof *write + size);
    if (!write) {
        writer->err = ENOMEM;
        evbuffer_drain(bytes, size);
        return;
    }
    *write = (struct write){{.run = run_write, .done = after_write}, writer, offset, size};
    evbuffer_remove(bytes, write->bytes, size);
    writer->cache->unwritten += size;
    thread_pool_submit(writer->cache->worker, &write->job);
}

int cache_writer_errno(const struct cache_writer *writer)
{
    return writer->err;
}

bool cache_writer_is_congested(const struct cache_writer *writer)
{
    return writer->cache->unwritten > UNWRITTEN_MAX;
}

static bool run_close(struct job *job)
{
    struct cache_writer *writer = (struct cache_writer *)job;
    int directory = writer->cache->disk->directory;
    if (writer->done) {
        write_at(writer, writer->trailer, writer->trailer_size, writer->size);
        if (!writer->err &&
            ((writer->needs_sync && fsync(writer->fd) != 0) ||
             renameat(directory, writer->file_name, directory, writer->key.text) != 0))
            writer->err = errno;
    }
    if (!writer->done || writer->err)
        unlinkat(directory, writer->file_name, 0);
    file_close(writer->fd);
    return true;
}

static void after_close(struct job *job)
{
    struct cache_writer *writer = (struct cache_writer *)job;
    if (job->cancelled) {
        writer->done = NULL;
        run_close(job);
    }
    disk_cache_release(writer->cache->disk, writer->reserved);
    if (writer->done && !writer->cache->closing)
        writer->done(writer->arg, writer->err);
    free(writer->trailer);
    free(writer);
}

static void submit_close(struct cache_writer *writer)
{
    writer->job = (struct job){.run = run_close, .done = after_close};
    thread_pool_submit(writer->cache->worker, &writer->job);
}

void cache_writer_commit(struct cache_writer *writer, const char *name,
                         const struct response_info *info, const struct stored_response *response,
                         cache_writer_hook *done, void *arg)
{
    writer->done = done;
    writer->arg = arg;
    writer->key = cache_key_of(name);
    writer->size = info->size;
    writer->needs_sync = cache_trailer_needs_sync(info);
    writer->trailer_size = cache_trailer_size(response);
    writer->trailer = malloc(writer->trailer_size);
    const struct loop *loop = writer->cache->context->loop;
    if (writer->trailer)
        cache_trailer_write(name, info, response, loop_wall(loop) - loop_now(loop),
                            writer->trailer);
    else
        writer->err = ENOMEM;
    submit_close(writer);
}

/* The room is free at once for the next cache writer, whose writes come after this one's end. */
void cache_writer_abandon(struct cache_writer *writer)
{
    disk_cache_release(writer->cache->disk, writer->reserved);
    writer->reserved = 0;
    submit_close(writer);
}
