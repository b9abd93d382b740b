#include "client/stream_copy.h"

#include "client/reader_internal.h"
#include "os/file.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <math.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <sys/param.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    CHUNK_SIZE = 128 * 1024,
    CHUNKS_PER_STEP = 64,
    STREAM_TIMEOUT_MS = 50
};

/* A worker writes, since the stream may block, and since it takes no SIGPIPE. */
struct stream_copy {
    struct job job;
    LIST_ENTRY(stream_copy) link;
    struct client *client;
    struct receiver *receiver;
    struct reader *reader;
    char name[NAME_SIZE];
    struct output_path target;
    double started_at;
    double deadline;
    bool is_file;
    bool writing; /* the worker has what follows */
    struct reader_bytes bytes;
    uint64_t written;
    int err;
};

/* What a stream that has polled as writable takes without blocking. */
static size_t room_in_stream(const struct stream_copy *copy)
{
    if (copy->is_file)
        return CHUNK_SIZE;
    int unread;
    int capacity = fcntl(copy->target.stream, F_GETPIPE_SZ);
    bool is_empty_pipe =
        capacity > 0 && ioctl(copy->target.stream, FIONREAD, &unread) == 0 && unread == 0;
    return is_empty_pipe ? (size_t)capacity : PIPE_BUF;
}

/* Never blocks for long, or a consumer that has paused would keep the program from stopping. */
static size_t write_what_fits(struct stream_copy *copy, const uint8_t *bytes, size_t size)
{
    size_t done = 0;
    struct pollfd writable = {.fd = copy->target.stream, .events = POLLOUT};
    while (done < size && copy->err == 0 && poll(&writable, 1, STREAM_TIMEOUT_MS) > 0) {
        size_t room = room_in_stream(copy);
        ssize_t count = write(writable.fd, bytes + done, MIN(size - done, room));
        if (count < 0 && errno != EAGAIN && errno != EINTR)
            copy->err = errno;
        done += (size_t)MAX(count, 0);
    }
    return done;
}

static bool write_step(struct job *job)
{
    struct stream_copy *copy = (struct stream_copy *)job;
    uint8_t chunk[CHUNK_SIZE];
    for (int i = 0; i < CHUNKS_PER_STEP && copy->written < copy->bytes.size; i++) {
        size_t size = (size_t)MIN(CHUNK_SIZE, copy->bytes.size - copy->written);
        if (!file_read_at(copy->bytes.fd, chunk, size, copy->bytes.offset + copy->written)) {
            copy->err = errno;
            break;
        }
        size_t taken = write_what_fits(copy, chunk, size);
        copy->written += taken;
        if (taken < size)
            break;
    }
    return copy->err != 0 || copy->written == copy->bytes.size;
}

static void destroy(struct stream_copy *copy)
{
    LIST_REMOVE(copy, link);
    reader_close(copy->reader);
    free(copy);
}

static void report(struct stream_copy *copy, enum exit_code code, const char *error)
{
    const struct client_hooks *hooks = &copy->receiver->hooks;
    struct outcome outcome = {.name = copy->name,
                              .requested = true,
                              .was_requested = true,
                              .code = code,
                              .error = error,
                              .announcement = &copy->reader->announcement,
                              .seconds = loop_now(copy->receiver->loop) - copy->started_at};
    hooks->finished(hooks->arg, &outcome);
    destroy(copy);
}

static void report_errno(struct stream_copy *copy, int err)
{
    struct error error;
    error_set(&error, "cannot save it: %s", strerror(err));
    report(copy, EXIT_FAILED, error.text);
}

static void proceed(void *arg);

static bool open_reader(struct stream_copy *copy)
{
    struct reader *reader = reader_open(copy->client, &(struct reader_options){
                                                          .name = copy->name,
                                                          .target = &copy->target,
                                                          .end = READER_TO_END,
                                                          .whole = true,
                                                          .changed = proceed,
                                                          .arg = copy,
                                                      });
    if (!reader)
        return false;
    reader_close(copy->reader);
    copy->reader = reader;
    reader->transfer->deadline = copy->deadline;
    return true;
}

static void after_writing(struct job *job)
{
    struct stream_copy *copy = (struct stream_copy *)job;
    file_close(copy->bytes.fd);
    copy->writing = false;
    reader_advance(copy->reader, copy->written);
    if (copy->err != 0)
        report_errno(copy, copy->err);
    else if (!job->cancelled)
        timer_start(&copy->reader->wake, 0);
}

static void proceed(void *arg)
{
    struct stream_copy *copy = arg;
    struct reader *reader = copy->reader;
    if (copy->writing || !copy->receiver->workers)
        return;
    /* As long as nothing is written, a new version will do as well. */
    if (reader->lost_version && reader->position == 0 && open_reader(copy))
        return;
    copy->bytes = reader_peek(reader);
    if (copy->bytes.size == 0) {
        if (!reader->transfer)
            report(copy, reader->code, reader->error.text);
        return;
    }
    copy->bytes.fd = fcntl(copy->bytes.fd, F_DUPFD_CLOEXEC, 0);
    if (copy->bytes.fd < 0) {
        report_errno(copy, errno);
        return;
    }
    copy->written = 0;
    copy->writing = true;
    copy->job = (struct job){.run = write_step, .done = after_writing};
    thread_pool_submit(copy->receiver->workers, &copy->job);
}

bool stream_copy_start(struct stream_copies *copies, struct client *client, const char *name,
                       const struct output_path *target, double timeout)
{
    struct stream_copy *copy = malloc(sizeof *copy);
    if (!copy)
        return false;
    struct stat status;
    *copy = (struct stream_copy){.client = client,
                                 .target = *target,
                                 .is_file = fstat(target->stream, &status) == 0 &&
                                            S_ISREG(status.st_mode)};
    snprintf(copy->name, sizeof copy->name, "%s", name);
    if (!open_reader(copy)) {
        free(copy);
        return false;
    }
    copy->receiver = copy->reader->receiver;
    copy->started_at = loop_now(copy->receiver->loop);
    copy->reader->transfer->deadline = copy->deadline =
        timeout > 0 ? copy->started_at + timeout : 0;
    LIST_INSERT_HEAD(copies, copy, link);
    return true;
}

void stream_copies_free(struct stream_copies *copies)
{
    struct stream_copy *next;
    for (struct stream_copy *copy = LIST_FIRST(copies); copy; copy = next) {
        next = LIST_NEXT(copy, link);
        destroy(copy);
    }
}
