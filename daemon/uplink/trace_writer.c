#include "daemon/uplink/trace_writer.h"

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

struct trace_writer {
    struct job job;
    const struct context *context;
    struct thread_pool *writer;
    struct timer flush;
    struct evbuffer *rows;
    double wall_offset;
    struct log_limit failed_writes;
    struct log_limit slow_disk;

    /* The worker's, while `writing`. */
    bool writing;
    struct evbuffer *outgoing;
    char path[PATH_MAX];
    int err;
};

/* A write that fails half-way is taken back, so that the file never holds half a row. */
static bool append(int fd, struct evbuffer *rows)
{
    off_t end = lseek(fd, 0, SEEK_END);
    if ((end != 0 || file_write_all(fd, HEADER, strlen(HEADER))) &&
        file_write_all(fd, evbuffer_pullup(rows, -1), evbuffer_get_length(rows)))
        return true;
    int err = errno;
    if (ftruncate(fd, end) == 0)
        errno = err;
    return false;
}

/* The file is opened for each write, so it can be rotated at any time. */
static bool write_rows(struct job *job)
{
    struct trace_writer *trace_writer = (struct trace_writer *)job;
    int fd = open(trace_writer->path, O_WRONLY | O_CREAT | O_APPEND | O_NONBLOCK | O_CLOEXEC, 0640);
    trace_writer->err = fd >= 0 && append(fd, trace_writer->outgoing) ? 0 : errno;
    file_close(fd);
    evbuffer_drain(trace_writer->outgoing, SIZE_MAX);
    return true;
}

static void after_writing(struct job *job)
{
    struct trace_writer *trace_writer = (struct trace_writer *)job;
    trace_writer->writing = false;
    if (trace_writer->err)
        log_limited(&trace_writer->failed_writes, "uplink.trace: cannot write %s: %s",
                    trace_writer->path, strerror(trace_writer->err));
    if (evbuffer_get_length(trace_writer->rows) > 0)
        timer_start(&trace_writer->flush, FLUSH_AFTER_SECONDS);
}

static bool take_rows(struct trace_writer *trace_writer)
{
    const char *path = trace_writer->context->config->uplink.trace;
    if (path)
        snprintf(trace_writer->path, sizeof trace_writer->path, "%s", path);
    evbuffer_add_buffer(trace_writer->outgoing, trace_writer->rows);
    return evbuffer_get_length(trace_writer->outgoing) > 0;
}

static void flush(void *arg)
{
    struct trace_writer *trace_writer = arg;
    if (trace_writer->writing || !take_rows(trace_writer))
        return;
    trace_writer->writing = true;
    thread_pool_submit(trace_writer->writer, &trace_writer->job);
}

void trace_writer_note(struct trace_writer *trace_writer, const struct page *page, uint32_t count,
                       double arrival)
{
    if (!trace_writer->context->config->uplink.trace)
        return;
    size_t unwritten = evbuffer_get_length(trace_writer->rows);
    if (unwritten >= UNWRITTEN_MAX) {
        log_limited(&trace_writer->slow_disk,
                    "uplink.trace misses requests, as its disk is too slow");
        return;
    }
    if (unwritten == 0) {
        trace_writer->wall_offset =
            loop_wall(trace_writer->context->loop) - loop_now(trace_writer->context->loop);
        timer_start(&trace_writer->flush, FLUSH_AFTER_SECONDS);
    }
    char name[NAME_SIZE];
    name_encode(page->name + page_is_web(page), name); /* a trace has no name with a dot first */
    evbuffer_add_printf(trace_writer->rows, "%.6f,/%s,%" PRIu64 ",%" PRIu32 "\n",
                        arrival + trace_writer->wall_offset, name, page->version.transfer_size,
                        count);
    if (unwritten >= FLUSH_AT)
        flush(trace_writer);
}

struct trace_writer *trace_writer_new(const struct context *context)
{
    struct trace_writer *trace_writer = calloc(1, sizeof *trace_writer);
    if (!trace_writer)
        return NULL;
    trace_writer->job = (struct job){.run = write_rows, .done = after_writing};
    trace_writer->context = context;
    trace_writer->flush = timer_make(context->loop, flush, trace_writer);
    trace_writer->rows = evbuffer_new();
    trace_writer->outgoing = evbuffer_new();
    trace_writer->writer = thread_pool_new(context->loop, 1);
    if (trace_writer->rows && trace_writer->outgoing && trace_writer->writer)
        return trace_writer;
    trace_writer_free(trace_writer);
    return NULL;
}

void trace_writer_free(struct trace_writer *trace_writer)
{
    if (!trace_writer)
        return;
    thread_pool_free(trace_writer->writer);
    if (trace_writer->rows && trace_writer->outgoing && take_rows(trace_writer)) {
        write_rows(&trace_writer->job);
        after_writing(&trace_writer->job);
    }
    timer_stop(&trace_writer->flush);
    if (trace_writer->rows)
        evbuffer_free(trace_writer->rows);
    if (trace_writer->outgoing)
        evbuffer_free(trace_writer->outgoing);
    free(trace_writer);
}
