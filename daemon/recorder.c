#include "daemon/recorder.h"

#include "os/clock.h"
#include "os/file.h"
#include "os/log.h"
#include "os/thread_pool.h"

#include <errno.h>
#include <event2/buffer.h>
#include <fcntl.h>
#include <inttypes.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#define HEADER "time,page,bytes,count\n"
#define FLUSH_AFTER_SECONDS 0.2

enum {
    UNWRITTEN_MAX = 4 * 1024 * 1024,
    FLUSH_AT = 256 * 1024
};

struct recorder {
    struct job job;
    const struct context *context;
    struct thread_pool *writer;
    struct event *flush;
    struct evbuffer *rows;
    double wall_offset;
    struct log_limit failed_writes;
    struct log_limit slow_disk;

    /* The worker's, while `writing`. */
    bool writing;
    struct evbuffer *outgoing;
    char path[PATH_MAX];
    int failure;
};

/* A write that fails half-way is taken back, so that the file never holds half a row. */
static bool append(int fd, struct evbuffer *rows)
{
    off_t end = lseek(fd, 0, SEEK_END);
    if ((end != 0 || file_write_all(fd, HEADER, strlen(HEADER))) &&
        file_write_all(fd, evbuffer_pullup(rows, -1), evbuffer_get_length(rows)))
        return true;
    int cause = errno;
    if (ftruncate(fd, end) == 0)
        errno = cause;
    return false;
}

/* The file is opened for each write, so it can be rotated at any time. */
static bool write_rows(struct job *job)
{
    struct recorder *recorder = (struct recorder *)job;
    int fd = open(recorder->path, O_WRONLY | O_CREAT | O_APPEND | O_NONBLOCK | O_CLOEXEC, 0640);
    recorder->failure = fd >= 0 && append(fd, recorder->outgoing) ? 0 : errno;
    file_close(fd);
    evbuffer_drain(recorder->outgoing, SIZE_MAX);
    return true;
}

static void flush_later(struct recorder *recorder)
{
    struct timeval pause = clock_timeval(FLUSH_AFTER_SECONDS);
    evtimer_add(recorder->flush, &pause);
}

static void after_writing(struct job *job)
{
    struct recorder *recorder = (struct recorder *)job;
    recorder->writing = false;
    if (recorder->failure)
        log_limited(&recorder->failed_writes, "uplink.trace: cannot write %s: %s", recorder->path,
                    strerror(recorder->failure));
    if (evbuffer_get_length(recorder->rows) > 0)
        flush_later(recorder);
}

static bool take_rows(struct recorder *recorder)
{
    const char *path = recorder->context->config->uplink.trace;
    if (path)
        snprintf(recorder->path, sizeof recorder->path, "%s", path);
    evbuffer_add_buffer(recorder->outgoing, recorder->rows);
    return evbuffer_get_length(recorder->outgoing) > 0;
}

static void flush(evutil_socket_t fd, short what, void *argument)
{
    (void)fd, (void)what;
    struct recorder *recorder = argument;
    if (recorder->writing || !take_rows(recorder))
        return;
    recorder->writing = true;
    thread_pool_submit(recorder->writer, &recorder->job);
}

void recorder_note(struct recorder *recorder, const struct page *page, uint32_t count,
                   double arrival)
{
    if (!recorder->context->config->uplink.trace)
        return;
    size_t unwritten = evbuffer_get_length(recorder->rows);
    if (unwritten >= UNWRITTEN_MAX) {
        log_limited(&recorder->slow_disk, "uplink.trace misses requests, as its disk is too slow");
        return;
    }
    if (unwritten == 0) {
        recorder->wall_offset = clock_wall() - clock_now();
        flush_later(recorder);
    }
    char name[NAME_SIZE];
    name_encode(page->name, name);
    evbuffer_add_printf(recorder->rows, "%.6f,/%s,%" PRIu64 ",%" PRIu32 "\n",
                        arrival + recorder->wall_offset, name, page->version.transfer_size, count);
    if (unwritten >= FLUSH_AT)
        flush(-1, 0, recorder);
}

struct recorder *recorder_new(const struct context *context)
{
    struct recorder *recorder = calloc(1, sizeof *recorder);
    if (!recorder)
        return NULL;
    recorder->job = (struct job){.run = write_rows, .done = after_writing};
    recorder->context = context;
    recorder->flush = evtimer_new(context->base, flush, recorder);
    recorder->rows = evbuffer_new();
    recorder->outgoing = evbuffer_new();
    recorder->writer = thread_pool_new(context->base, 1);
    if (recorder->flush && recorder->rows && recorder->outgoing && recorder->writer)
        return recorder;
    recorder_free(recorder);
    return NULL;
}

void recorder_free(struct recorder *recorder)
{
    if (!recorder)
        return;
    thread_pool_free(recorder->writer);
    if (recorder->rows && recorder->outgoing && take_rows(recorder)) {
        write_rows(&recorder->job);
        after_writing(&recorder->job);
    }
    if (recorder->flush)
        event_free(recorder->flush);
    if (recorder->rows)
        evbuffer_free(recorder->rows);
    if (recorder->outgoing)
        evbuffer_free(recorder->outgoing);
    free(recorder);
}
