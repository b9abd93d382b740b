#include "status/request_log.h"

#include "os/file.h"
#include "os/log.h"
#include "os/thread_pool.h"

#include <errno.h>
#include <event2/buffer.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define FLUSH_AFTER_SECONDS 0.2

enum {
    UNWRITTEN_MAX = 4 * 1024 * 1024,
    FLUSH_AT = 256 * 1024
};

struct batch {
    struct evbuffer *lines;
    uint64_t count;
    char path[PATH_MAX];
};

struct request_log {
    struct job job;
    const char *setting;
    const char *header;
    struct thread_pool *writer;
    struct timer flush;
    struct batch gathered;
    uint64_t lost;
    struct log_limit failed_writes;
    struct log_limit slow_disk;

    /* The worker's, while `writing`. */
    bool writing;
    struct batch outgoing;
    int err;
};

static int open_file(const char *path)
{
    return open(path, O_WRONLY | O_CREAT | O_APPEND | O_NONBLOCK | O_NOCTTY | O_CLOEXEC, 0640);
}

bool request_log_can_write(const char *path)
{
    int fd = open_file(path);
    if (fd < 0)
        return errno == ENXIO; /* a FIFO whose reader is yet to come */
    close(fd);
    return true;
}

/* A write that fails half-way is taken back, so that the file never holds half a line. */
static bool append(int fd, const char *header, struct evbuffer *lines)
{
    const void *text = evbuffer_pullup(lines, -1);
    off_t end = lseek(fd, 0, SEEK_END);
    if (text && (end != 0 || file_write_all(fd, header, strlen(header))) &&
        file_write_all(fd, text, evbuffer_get_length(lines)))
        return true;
    int err = errno;
    if (end < 0 || ftruncate(fd, end) == 0)
        errno = err;
    return false;
}

static bool write_lines(struct job *job)
{
    struct request_log *log = (struct request_log *)job;
    int fd = open_file(log->outgoing.path);
    log->err = fd >= 0 && append(fd, log->header, log->outgoing.lines) ? 0 : errno;
    file_close(fd);
    evbuffer_drain(log->outgoing.lines, SIZE_MAX);
    return true;
}

static void after_writing(struct job *job)
{
    struct request_log *log = (struct request_log *)job;
    log->writing = false;
    if (log->err) {
        log->lost += log->outgoing.count;
        log_limited(&log->failed_writes, "%s: cannot write %s: %s", log->setting,
                    log->outgoing.path, strerror(log->err));
    }
    if (log->gathered.count > 0)
        timer_start(&log->flush, FLUSH_AFTER_SECONDS);
}

static bool take_lines(struct request_log *log)
{
    memcpy(log->outgoing.path, log->gathered.path, sizeof log->outgoing.path);
    evbuffer_add_buffer(log->outgoing.lines, log->gathered.lines);
    log->outgoing.count = log->gathered.count;
    log->gathered.count = 0;
    return evbuffer_get_length(log->outgoing.lines) > 0;
}

static void flush(void *arg)
{
    struct request_log *log = arg;
    if (log->writing || !take_lines(log))
        return;
    log->writing = true;
    thread_pool_submit(log->writer, &log->job);
}

void request_log_add(struct request_log *log, const char *path, const char *format, ...)
{
    size_t unwritten = evbuffer_get_length(log->gathered.lines);
    if (unwritten >= UNWRITTEN_MAX) {
        log->lost++;
        log_limited(&log->slow_disk, "%s misses requests, as its disk is too slow", log->setting);
        return;
    }
    if (strcmp(log->gathered.path, path) != 0)
        snprintf(log->gathered.path, sizeof log->gathered.path, "%s", path);
    va_list arguments;
    va_start(arguments, format);
    if (evbuffer_add_vprintf(log->gathered.lines, format, arguments) < 0)
        log->lost++;
    else if (log->gathered.count++ == 0)
        timer_start(&log->flush, FLUSH_AFTER_SECONDS);
    va_end(arguments);
    if (unwritten >= FLUSH_AT)
        flush(log);
}

uint64_t request_log_lost(const struct request_log *log)
{
    return log->lost;
}

struct request_log *request_log_new(struct loop *loop, const char *setting, const char *header)
{
    struct request_log *log = calloc(1, sizeof *log);
    if (!log)
        return NULL;
    log->job = (struct job){.run = write_lines, .done = after_writing};
    log->setting = setting;
    log->header = header;
    log->flush = timer_make(loop, flush, log);
    log->gathered.lines = evbuffer_new();
    log->outgoing.lines = evbuffer_new();
    log->writer = thread_pool_new(loop, 1);
    if (log->gathered.lines && log->outgoing.lines && log->writer)
        return log;
    request_log_free(log);
    return NULL;
}

void request_log_free(struct request_log *log)
{
    if (!log)
        return;
    thread_pool_free(log->writer);
    if (log->gathered.lines && log->outgoing.lines && take_lines(log)) {
        write_lines(&log->job);
        after_writing(&log->job);
    }
    timer_stop(&log->flush);
    if (log->gathered.lines)
        evbuffer_free(log->gathered.lines);
    if (log->outgoing.lines)
        evbuffer_free(log->outgoing.lines);
    free(log);
}
