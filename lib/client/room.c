#include "client/room.h"

#include "client/reader_internal.h"
#include "client/windows.h"
#include "util/units.h"

#include <errno.h>
#include <sys/param.h>

enum {
    PARTS_STEP = 256 * 1024 /* by which the reservation for parts grows */
};

static uint64_t disk_limit(const struct transfer *transfer)
{
    uint64_t free_bytes = download_room(&transfer->target);
    uint64_t stored = transfer->download ? assembly_stored(transfer->download->assembly) : 0;
    return free_bytes + MIN(stored, UINT64_MAX - free_bytes);
}

uint64_t room_limit(const struct transfer *transfer)
{
    const struct client_hooks *hooks = &transfer->receiver->hooks;
    uint64_t allowed = hooks->room ? hooks->room(hooks->arg) : UINT64_MAX;
    uint64_t disk = disk_limit(transfer);
    return MIN(allowed, disk);
}

void room_release(struct transfer *transfer)
{
    const struct client_hooks *hooks = &transfer->receiver->hooks;
    if (transfer->has_reserved && hooks->release)
        hooks->release(hooks->arg, transfer->reserved);
    transfer->has_reserved = false;
}

static bool grow(struct transfer *transfer, uint64_t size)
{
    if (transfer->has_reserved && size <= transfer->reserved)
        return true;
    if (size > disk_limit(transfer))
        return false;
    const struct client_hooks *hooks = &transfer->receiver->hooks;
    bool is_wanted = transfer_is_awaited(transfer) || transfer->stands;
    bool had_reserved = transfer->has_reserved;
    room_release(transfer);
    bool fits = !hooks->reserve || hooks->reserve(hooks->arg, size, is_wanted);
    while (!fits && transfer_is_awaited(transfer) && size <= room_limit(transfer) &&
           receiver_drop_unawaited(transfer->receiver, transfer))
        fits = hooks->reserve(hooks->arg, size, is_wanted);
    if (fits) {
        transfer->reserved = size;
        return transfer->has_reserved = true;
    }
    transfer->has_reserved = had_reserved && hooks->reserve(hooks->arg, transfer->reserved, true);
    return false;
}

static void explain(struct transfer *transfer, uint64_t size)
{
    uint64_t disk = disk_limit(transfer);
    if (size > disk || !transfer->receiver->hooks.reserve)
        error_set(&transfer->error, "it takes %s, and the disk has %s free",
                  units_size((double)size).text, units_size((double)disk).text);
    else
        error_set(&transfer->error, "the cache has no room for its %s",
                  units_size((double)size).text);
}

static void give_up(struct transfer *transfer, uint64_t size)
{
    /* That a cache passes over an unsolicited page is no failure. */
    bool fails = transfer_is_awaited(transfer) || size > disk_limit(transfer);
    explain(transfer, size);
    if (!fails)
        transfer_drop_download(transfer);
    transfer_end(transfer, fails ? EXIT_FAILED : EXIT_DONE);
}

void room_refuse(struct transfer *transfer, uint64_t size, double now)
{
    bool has_part_reader = false;
    const struct reader *reader;
    LIST_FOREACH (reader, &transfer->readers, link)
        has_part_reader |= !reader->whole;
    if (has_part_reader && !transfer->requested) {
        explain(transfer, size);
        readers_fail_whole(transfer);
        transfer_choose_scope(transfer, now);
    }
    if (!has_part_reader || !transfer->only_parts)
        give_up(transfer, size);
}

static uint64_t room_for_parts(const struct transfer *transfer)
{
    const struct download *download = transfer->download;
    uint64_t size = assembly_stored(download->assembly) + windows_unfilled(transfer);
    return MIN(howmany(size, PARTS_STEP) * PARTS_STEP, download->announcement.version.size);
}

static bool is_in_window(void *arg, uint32_t frame)
{
    return windows_cover(arg, frame);
}

static void reserve_parts(struct transfer *transfer)
{
    if (grow(transfer, room_for_parts(transfer)))
        return;
    if (transfer_is_awaited(transfer) && !download_shed(transfer->download, is_in_window, transfer))
        transfer_fail(transfer, errno);
    else if (!transfer_is_awaited(transfer) || !grow(transfer, room_for_parts(transfer)))
        give_up(transfer, room_for_parts(transfer));
    else
        windows_forget_unread(transfer);
}

void room_reserve(struct transfer *transfer, double now)
{
    uint64_t size = transfer->download->announcement.version.size;
    if (transfer->has_reserved && transfer->reserved == size)
        return;
    if (transfer->only_parts)
        reserve_parts(transfer);
    else if (!grow(transfer, size))
        room_refuse(transfer, size, now);
}
