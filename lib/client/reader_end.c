/* How readers part from their transfer: with its file, or with its error. */
#include "client/reader_internal.h"
#include "os/file.h"

#include <fcntl.h>

static void detach(struct reader *reader)
{
    LIST_REMOVE(reader, link);
    reader->transfer = NULL;
    reader_wake(reader);
}

/* One whose bytes have all been checked may still read them. */
static void fail(struct reader *reader, enum exit_code code, const char *reason)
{
    struct download *download = reader->transfer->download;
    uint64_t left = reader->state == READER_READY ? reader_bytes_left(reader) : 0;
    if (left > 0 && code != EXIT_NOT_AUTHENTIC && reader_count_checked(reader, left) == left &&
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

void readers_fail_whole(struct transfer *transfer, bool for_now)
{
    struct reader *next;
    for (struct reader *reader = LIST_FIRST(&transfer->readers); reader; reader = next) {
        next = LIST_NEXT(reader, link);
        if (!reader->whole)
            continue;
        reader->lacked_room = for_now;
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
    } else if (reader->state == READER_READY &&
               !reader_is_same_version(reader, &record.announcement)) {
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

/* Now that the page is in place, asking whether it is current costs no airtime. */
static bool ask_anew(struct reader *reader)
{
    const struct transfer *ended = reader->transfer;
    struct transfer *transfer =
        client_transfer((struct client *)reader->receiver, ended->name, &ended->target);
    if (!transfer)
        return false;
    LIST_REMOVE(reader, link);
    reader_join(reader, transfer);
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
