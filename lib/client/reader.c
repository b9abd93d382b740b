#include "client/client_internal.h"
#include "client/reader_internal.h"
#include "client/url_request_internal.h"
#include "os/file.h"

#include <errno.h>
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

void reader_wake(struct reader *reader)
{
    reader->starved = false;
    if (!reader->wake.pending)
        timer_start(&reader->wake, 0);
}

uint64_t reader_bytes_left(const struct reader *reader)
{
    uint64_t end = MIN(reader->end, reader->announcement.version.size);
    return end > reader->position ? end - reader->position : 0;
}

bool reader_is_same_version(const struct reader *reader, const struct announcement *announcement)
{
    const struct version *version = &reader->announcement.version;
    return memcmp(version->sha256, announcement->version.sha256, sizeof version->sha256) == 0;
}

/* Of a page that travels as gzip, the pieces are not the page's own bytes. */
static uint64_t count_checked_at(const struct reader *reader, uint64_t position, uint64_t limit)
{
    const struct download *download = reader->transfer->download;
    if (!download || download->assembly->version.gzip ||
        !reader_is_same_version(reader, &download->announcement))
        return 0;
    return assembly_checked_from(download->assembly, position, limit);
}

uint64_t reader_count_checked(const struct reader *reader, uint64_t limit)
{
    return count_checked_at(reader, reader->position, MIN(limit, reader_bytes_left(reader)));
}

static bool is_confirmed(const struct reader *reader)
{
    const struct transfer *transfer = reader->transfer;
    return fmax(transfer->confirmed_at, transfer->heard_at) >= reader->confirmed_since ||
           !reader->receiver->session->uplink_socket;
}

static bool is_assured(const struct reader *reader)
{
    const struct transfer *transfer = reader->transfer;
    if (!transfer)
        return reader->kept_end == UINT64_MAX;
    if (transfer->state == TRANSFER_FINALIZING)
        return true;
    return transfer->state == TRANSFER_RECEIVING && is_confirmed(reader) &&
           transfer->has_reserved && !transfer->lacks_room &&
           (!reader->whole || transfer->reserved == reader->announcement.version.size);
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
        reader_wake(reader);
    } else if (reader->awaits_assurance && is_assured(reader)) {
        reader->awaits_assurance = false;
        reader_wake(reader);
    } else if (reader->state == READER_READY && reader->starved &&
               reader_count_checked(reader, 1) > 0) {
        reader_wake(reader);
    }
}

void readers_update(struct transfer *transfer)
{
    struct reader *reader;
    LIST_FOREACH (reader, &transfer->readers, link)
        update(reader);
}

void readers_wake(struct transfer *transfer)
{
    struct reader *reader;
    LIST_FOREACH (reader, &transfer->readers, link)
        if (!reader->wake.pending)
            timer_start(&reader->wake, 0);
}

bool readers_await_version(const struct transfer *transfer)
{
    const struct reader *reader;
    LIST_FOREACH (reader, &transfer->readers, link)
        if (reader->state == READER_WAITING || (reader->awaits_assurance && !is_confirmed(reader)))
            return true;
    return false;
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
    if (reader_bytes_left(reader) > 0 &&
        (reader->position < reader->kept_start ||
         reader->position + reader_bytes_left(reader) > reader->kept_end))
        reader->state = READER_FAILED;
    reader_wake(reader);
}

void reader_join(struct reader *reader, struct transfer *transfer)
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
                              .confirmed_since = options->asked_by ? 0 : now,
                              .whole = options->whole,
                              .position = options->position,
                              .end = options->end,
                              .fd = -1};
    reader->has_sha256 = options->sha256 != NULL;
    if (options->sha256)
        memcpy(reader->sha256, options->sha256, sizeof reader->sha256);
    receiver->readers++;
    struct retry before = transfer->retry;
    reader_join(reader, transfer);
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
        .lacks_room = reader->transfer ? reader->transfer->lacks_room : reader->lacked_room,
        .code = reader->code,
        .error = reader->error.text,
        .progressed_at =
            fmax(reader->moved_at, reader->transfer ? reader->transfer->progressed_at : 0),
    };
}

bool reader_has(const struct reader *reader, uint64_t position, uint64_t end)
{
    if (!reader->transfer)
        return position >= reader->kept_start && end <= reader->kept_end;
    return count_checked_at(reader, position, end - position) == end - position;
}

bool reader_is_assured(struct reader *reader)
{
    struct transfer *transfer = reader->transfer;
    if (is_assured(reader))
        return true;
    if (!transfer) {
        reader->state = READER_FAILED;
        reader_wake(reader);
        return false;
    }
    if (!is_confirmed(reader) && transfer->only_parts && !readers_await_version(transfer))
        transfer->retry = (struct retry){0};
    reader->awaits_assurance = true;
    reader->receiver->poll_soon(reader->receiver);
    return false;
}

struct reader_bytes reader_peek(struct reader *reader)
{
    struct reader_bytes bytes = {reader->fd, reader->position, 0};
    struct transfer *transfer = reader->transfer;
    if (reader->state == READER_READY)
        bytes.size = transfer ? reader_count_checked(reader, PEEK_MAX) : reader_bytes_left(reader);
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
