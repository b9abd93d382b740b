#include "client/client_internal.h"
#include "client/reader_internal.h"
#include "client/url_request_internal.h"
#include "os/file.h"

#include <errno.h>
#include <fcntl.h>
#include <math.h>
#include <stdlib.h>
#include <sys/param.h>

#define COMING_WITHIN 0.25 /* seconds, for the next packet of a pass that comes unasked */

enum {
    PEEK_MAX = 64 * 1024 * 1024 /* bounds the search for the first piece that is not checked */
};

static void on_wake(void *arg)
{
    struct reader *reader = arg;
    reader->changed(reader->arg);
}

static void wake(struct reader *reader)
{
    reader->starved = false;
    if (!reader->wake.pending)
        timer_start(&reader->wake, 0);
}

static uint64_t bytes_left(const struct reader *reader)
{
    uint64_t end = MIN(reader->end, reader->announcement.version.size);
    return end > reader->position ? end - reader->position : 0;
}

static bool is_same_version(const struct reader *reader, const struct announcement *announcement)
{
    const struct version *version = &reader->announcement.version;
    return memcmp(version->sha256, announcement->version.sha256, sizeof version->sha256) == 0;
}

/* Of a page that travels as gzip, the pieces are not the page's own bytes. */
static uint64_t count_checked(const struct reader *reader, uint64_t limit)
{
    const struct download *download = reader->transfer->download;
    if (!download || download->assembly->version.gzip ||
        !is_same_version(reader, &download->announcement))
        return 0;
    return assembly_checked_from(download->assembly, reader->position,
                                 MIN(limit, bytes_left(reader)));
}

static void update(struct reader *reader)
{
    const struct transfer *transfer = reader->transfer;
    if (reader->state == READER_WAITING && transfer->download && transfer->confirmed_at > 0 &&
        (transfer->confirmed_at >= reader->current_since ||
         (reader->has_sha256 && download_has_digest(transfer->download, reader->sha256)) ||
         !reader->receiver->session->uplink_socket)) {
        reader->state = READER_READY;
        reader->announcement = transfer->download->announcement;
        wake(reader);
    } else if (reader->state == READER_READY && reader->starved && count_checked(reader, 1) > 0) {
        wake(reader);
    }
}

void readers_update(struct transfer *transfer)
{
    struct reader *reader;
    LIST_FOREACH (reader, &transfer->readers, link)
        update(reader);
}

bool readers_await_version(const struct transfer *transfer)
{
    const struct reader *reader;
    LIST_FOREACH (reader, &transfer->readers, link)
        if (reader->state == READER_WAITING)
            return true;
    return false;
}

static void detach(struct reader *reader)
{
    LIST_REMOVE(reader, link);
    reader->transfer = NULL;
    wake(reader);
}

/* One whose bytes have all been checked may still read them. */
static void fail(struct reader *reader, enum exit_code code, const char *reason)
{
    struct download *download = reader->transfer->download;
    uint64_t left = reader->state == READER_READY ? bytes_left(reader) : 0;
    if (left > 0 && code != EXIT_NOT_AUTHENTIC && count_checked(reader, left) == left &&
        download_flush(download))
        reader->fd = fcntl(download->fd, F_DUPFD_CLOEXEC, 0);
    if (reader->fd < 0)
        reader->state = READER_FAILED;
    reader->kept_start = reader->position;
    reader->kept_end = reader->position + left;
    reader->code = code;
    error_set(&reader->error, "%s", reason);
    detach(reader);
}

void readers_lose_version(struct transfer *transfer, enum exit_code code, const char *reason)
{
    struct reader *next;
    for (struct reader *reader = LIST_FIRST(&transfer->readers); reader; reader = next) {
        next = LIST_NEXT(reader, link);
        if (reader->state != READER_READY)
            continue;
        reader->lost_version = true;
        fail(reader, code, reason);
    }
}

void readers_fail_whole(struct transfer *transfer)
{
    struct reader *next;
    for (struct reader *reader = LIST_FIRST(&transfer->readers); reader; reader = next) {
        next = LIST_NEXT(reader, link);
        if (reader->whole)
            fail(reader, EXIT_FAILED, transfer->error.text);
    }
}

/* Opens what the transfer has saved or found current. Returns -1 if the target has changed since.
 */
static int open_result(const struct transfer *transfer, struct version_record *record)
{
    if (transfer->download) {
        record->announcement = transfer->download->announcement;
        return fcntl(transfer->download->fd, F_DUPFD_CLOEXEC, 0);
    }
    int parent = output_path_open_parent(&transfer->target, false);
    int fd = parent < 0 ? -1
                        : openat(parent, file_leaf(transfer->target.path),
                                 O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC);
    file_close(parent);
    if (fd >= 0 && version_record_read_open(&transfer->target, fd, record) && record->intact &&
        strcmp(record->announcement.name, transfer->name) == 0 &&
        receiver_trusts(transfer->receiver, &record->announcement))
        return fd;
    file_close(fd);
    return -1;
}

static void finish(struct reader *reader)
{
    struct version_record record;
    int fd = open_result(reader->transfer, &record);
    if (fd < 0) {
        fail(reader, EXIT_FAILED, "the saved copy cannot be opened");
    } else if (reader->state == READER_READY && !is_same_version(reader, &record.announcement)) {
        file_close(fd);
        fail(reader, EXIT_FAILED, "the page changed while it was being read");
    } else {
        if (reader->state == READER_WAITING)
            reader->announcement = record.announcement;
        reader->state = READER_READY;
        reader->unchanged = !reader->transfer->download;
        reader->fd = fd;
        reader->kept_end = UINT64_MAX;
        detach(reader);
    }
}

/* What the reader wants has changed. */
static void reconsider(struct reader *reader)
{
    reader->starved = true;
    reader->moved_at = loop_now(reader->receiver->loop);
    if (reader->transfer) {
        update(reader);
        reader->receiver->poll_soon(reader->receiver);
        return;
    }
    if (bytes_left(reader) > 0 && (reader->position < reader->kept_start ||
                                   reader->position + bytes_left(reader) > reader->kept_end))
        reader->state = READER_FAILED;
    wake(reader);
}

static void join(struct reader *reader, struct transfer *transfer)
{
    reader->transfer = transfer;
    reader->came_late = transfer->state != TRANSFER_RECEIVING &&
                        transfer->confirmed_at < reader->current_since &&
                        reader->receiver->session->uplink_socket;
    bool was_awaited = transfer_is_awaited(transfer);
    bool was_asking = readers_await_version(transfer);
    LIST_INSERT_HEAD(&transfer->readers, reader, link);
    if (!was_awaited)
        transfer_await(transfer, INFINITY, loop_now(reader->receiver->loop));
    reconsider(reader);
    if (reader->state == READER_WAITING && !was_asking && transfer->only_parts)
        transfer->retry = (struct retry){0};
}

/* Now that the page is in place, asking whether it is current costs no airtime. */
static bool ask_anew(struct reader *reader)
{
    const struct transfer *ended = reader->transfer;
    struct transfer *transfer =
        client_transfer((struct client *)reader->receiver, ended->name, &ended->target);
    if (!transfer)
        return false;
    LIST_REMOVE(reader, link);
    join(reader, transfer);
    return true;
}

void readers_end(struct transfer *transfer)
{
    struct reader *next;
    for (struct reader *reader = LIST_FIRST(&transfer->readers); reader; reader = next) {
        next = LIST_NEXT(reader, link);
        if (reader->state == READER_WAITING && reader->came_late && ask_anew(reader))
            continue;
        if (transfer->code == EXIT_DONE)
            finish(reader);
        else
            fail(reader, transfer->code, transfer->error.text);
    }
}

/* The body of a head may be on its way, and then need not be asked for. */
static void expect_body(struct transfer *transfer, const struct reader_options *options,
                        struct retry before, double now)
{
    transfer_choose_scope(transfer, now);
    if (options->asked_by) {
        url_request_brief(options->asked_by, transfer, options->sha256, now);
    } else if (options->is_coming && options->whole && !transfer->asked_whole) {
        transfer->asked_whole = true;
        transfer->retry = before;
        transfer->retry.due = fmax(before.due, now + (transfer->download ? 0 : COMING_WITHIN));
    }
    if (transfer->state == TRANSFER_RECEIVING)
        client_recall_announcement((struct client *)transfer->receiver, transfer, options->sha256,
                                   now);
}

struct reader *reader_open(struct client *client, const struct reader_options *options)
{
    struct reader *reader = malloc(sizeof *reader);
    struct transfer *transfer =
        reader ? client_transfer(client, options->name, options->target) : NULL;
    if (!transfer || transfer->receiver->readers == READERS_MAX) {
        free(reader);
        return NULL;
    }
    struct receiver *receiver = transfer->receiver;
    double now = loop_now(receiver->loop);
    *reader = (struct reader){.receiver = receiver,
                              .changed = options->changed,
                              .arg = options->arg,
                              .wake = timer_make(receiver->loop, on_wake, reader),
                              .current_since = now - options->max_age,
                              .whole = options->whole,
                              .position = options->position,
                              .end = options->end,
                              .fd = -1};
    reader->has_sha256 = options->sha256 != NULL;
    if (options->sha256)
        memcpy(reader->sha256, options->sha256, sizeof reader->sha256);
    receiver->readers++;
    struct retry before = transfer->retry;
    join(reader, transfer);
    if (options->sha256 && transfer->state == TRANSFER_RECEIVING)
        expect_body(transfer, options, before, now);
    return reader;
}

static void leave(struct reader *reader, bool request_stands)
{
    if (!reader)
        return;
    struct transfer *transfer = reader->transfer;
    if (transfer) {
        if (!transfer->requested && LIST_FIRST(&transfer->readers) == reader &&
            !LIST_NEXT(reader, link))
            receiver_limit_unsolicited(reader->receiver);
        LIST_REMOVE(reader, link);
        transfer->stands |= request_stands && !transfer->only_parts;
        if (!transfer_is_awaited(transfer) && !transfer->stands &&
            transfer->state == TRANSFER_RECEIVING) {
            request_cancel(transfer, loop_now(reader->receiver->loop));
            transfer->only_parts = true;
        }
    }
    reader->receiver->readers--;
    timer_stop(&reader->wake);
    file_close(reader->fd);
    free(reader);
}

void reader_close(struct reader *reader)
{
    leave(reader, false);
}

void reader_abandon(struct reader *reader)
{
    leave(reader, true);
}

struct reader_status reader_status(const struct reader *reader)
{
    return (struct reader_status){
        .state = reader->state,
        .announcement = *reader->announcement.name ? &reader->announcement : NULL,
        .unchanged = reader->unchanged,
        .is_arriving = reader->transfer != NULL,
        .code = reader->code,
        .error = reader->error.text,
        .progressed_at =
            fmax(reader->moved_at, reader->transfer ? reader->transfer->progressed_at : 0),
    };
}

struct reader_bytes reader_peek(struct reader *reader)
{
    struct reader_bytes bytes = {reader->fd, reader->position, 0};
    struct transfer *transfer = reader->transfer;
    if (reader->state == READER_READY)
        bytes.size = transfer ? count_checked(reader, PEEK_MAX) : bytes_left(reader);
    if (transfer && bytes.size > 0) {
        bytes.fd = transfer->download->fd;
        if (!download_flush(transfer->download)) {
            bytes.size = 0;
            transfer_fail(transfer, errno);
        }
    }
    reader->starved = bytes.size == 0;
    return bytes;
}

void reader_advance(struct reader *reader, uint64_t size)
{
    reader->position += size;
    reader->in_a_row += size;
}

void reader_seek(struct reader *reader, uint64_t position, uint64_t end)
{
    if (position != reader->position)
        reader->in_a_row = 0;
    reader->position = position;
    reader->end = end;
    reconsider(reader);
}

void reader_want_whole(struct reader *reader)
{
    reader->whole = true;
    reconsider(reader);
}
