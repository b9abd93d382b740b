#include "client/room.h"

#include "client/client_internal.h"
#include "client/reader_internal.h"
#include "client/request.h"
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
    return hooks->room ? hooks->room(hooks->arg) : disk_limit(transfer);
}

/* What is not held for whole pages that somebody waits for. `except` may be NULL. */
static uint64_t room_left(const struct receiver *receiver, const struct transfer *except)
{
    uint64_t room = receiver->hooks.room(receiver->hooks.arg);
    const struct transfer *transfer;
    TAILQ_FOREACH (transfer, &((const struct client *)receiver)->transfers, link)
        if (transfer != except && transfer->has_reserved && !transfer->only_parts &&
            !transfer->lacks_room && transfer_is_awaited(transfer))
            room -= MIN(room, transfer->reserved);
    return room;
}

void room_share(struct receiver *receiver)
{
    receiver->window_max = receiver->hooks.room
                               ? room_left(receiver, NULL) / (2ULL * MAX(receiver->readers, 2))
                               : UINT64_MAX;
}

void room_release(struct transfer *transfer)
{
    const struct client_hooks *hooks = &transfer->receiver->hooks;
    if (transfer->has_reserved && hooks->release)
        hooks->release(hooks->arg, transfer->reserved);
    transfer->has_reserved = false;
}

/* Replaces the reservation, by a larger or a smaller one. */
static bool resize(struct transfer *transfer, uint64_t size)
{
    const struct client_hooks *hooks = &transfer->receiver->hooks;
    if (!hooks->room && size > disk_limit(transfer))
        return false;
    bool is_wanted = transfer_is_awaited(transfer) || transfer->stands;
    bool had_reserved = transfer->has_reserved;
    room_release(transfer);
    if (!hooks->reserve || hooks->reserve(hooks->arg, size, is_wanted)) {
        transfer->reserved = size;
        return transfer->has_reserved = true;
    }
    transfer->has_reserved = had_reserved && hooks->reserve(hooks->arg, transfer->reserved, true);
    return false;
}

static uint64_t room_for_parts(const struct transfer *transfer)
{
    const struct download *download = transfer->download;
    uint64_t size = assembly_stored(download->assembly) + windows_unfilled(transfer);
    return MIN(howmany(size, PARTS_STEP) * PARTS_STEP, download->announcement.version.size);
}

static bool is_unread(void *arg, uint32_t frame)
{
    const struct transfer *transfer = arg;
    const struct assembly *assembly = transfer->download->assembly;
    struct symbol_range symbols = assembly_frame_symbols(assembly, FORM_PLAIN, frame);
    return reassembly_lacks(assembly->forms[FORM_PLAIN].reassembly, symbols) <
               symbols.end - symbols.first &&
           windows_cover(transfer, frame);
}

static bool keeps_nothing(void *arg, uint32_t frame)
{
    (void)arg;
    (void)frame;
    return false;
}

/* Gives back what the readers of parts have passed, or no longer need. Returns whether it did. */
static bool shed(struct transfer *transfer)
{
    if (transfer->state != TRANSFER_RECEIVING || !transfer->download ||
        !(transfer->only_parts || transfer->lacks_room) || !transfer_is_awaited(transfer))
        return false;
    /* Less than a frame may be the zstd symbols of the one that is arriving. */
    uint64_t frame = (uint64_t)FRAME_SYMBOLS * transfer->download->layout.symbol_size;
    bool has_surplus =
        assembly_stored(transfer->download->assembly) >= windows_held(transfer) + frame;
    if (has_surplus && download_shed(transfer->download, is_unread, transfer)) {
        windows_forget_unread(transfer);
    } else if (has_surplus) { /* a full disk has no room for the copy */
        windows_release(&transfer->windows);
        if (!download_shed(transfer->download, keeps_nothing, NULL))
            transfer_fail(transfer, errno);
    }
    uint64_t size = room_for_parts(transfer);
    return transfer->has_reserved && size < transfer->reserved && resize(transfer, size);
}

static bool has_room(struct transfer *transfer)
{
    uint64_t size = transfer->only_parts ? room_for_parts(transfer)
                                         : transfer->download->announcement.version.size;
    return (transfer->has_reserved && size <= transfer->reserved) || resize(transfer, size);
}

/* Takes it first from downloads that nobody waits for, then from what has been read. */
static bool make_room(struct transfer *transfer, uint64_t least)
{
    struct receiver *receiver = transfer->receiver;
    if (has_room(transfer))
        return true;
    if (!transfer_is_awaited(transfer))
        return false;
    if (receiver->hooks.room) {
        if (least > room_left(receiver, transfer))
            return false;
        while (receiver_drop_unawaited(receiver, transfer))
            if (has_room(transfer))
                return true;
        struct transfer *other;
        TAILQ_FOREACH (other, &((struct client *)receiver)->transfers, link)
            if (other != transfer && shed(other) && has_room(transfer))
                return true;
    }
    if (transfer->only_parts)
        shed(transfer);
    return transfer->state == TRANSFER_RECEIVING && has_room(transfer);
}

static void explain(struct transfer *transfer, uint64_t size)
{
    uint64_t limit = room_limit(transfer);
    if (transfer->receiver->hooks.room)
        error_set(&transfer->error, "the cache, of %s, has no room for its %s",
                  units_size((double)limit).text, units_size((double)size).text);
    else
        error_set(&transfer->error, "it takes %s, and the disk has %s free",
                  units_size((double)size).text, units_size((double)limit).text);
}

static void give_up(struct transfer *transfer, uint64_t size)
{
    /* That a cache passes over an unsolicited page is no failure. */
    bool fails = transfer_is_awaited(transfer) || !transfer->receiver->hooks.room;
    explain(transfer, size);
    if (!fails)
        transfer_drop_download(transfer);
    transfer_end(transfer, fails ? EXIT_FAILED : EXIT_DONE);
}

static bool has_reader(const struct transfer *transfer, bool whole)
{
    const struct reader *reader;
    LIST_FOREACH (reader, &transfer->readers, link)
        if (reader->whole == whole)
            return true;
    return false;
}

void room_refuse(struct transfer *transfer, uint64_t size, double now)
{
    bool has_part_reader = has_reader(transfer, false);
    if (has_part_reader && !transfer->requested) {
        explain(transfer, size);
        readers_fail_whole(transfer, size <= room_limit(transfer));
        transfer_choose_scope(transfer, now);
    }
    if (!has_part_reader || !transfer->only_parts)
        give_up(transfer, size);
}

static void set_lacks_room(struct transfer *transfer, bool lacks_room, double now)
{
    if (lacks_room == transfer->lacks_room)
        return;
    transfer->lacks_room = lacks_room;
    if (lacks_room) {
        request_cancel(transfer, now);
        readers_wake(transfer);
    } else {
        transfer->retry = (struct retry){0};
        transfer->progressed_at = now;
    }
}

void room_reserve(struct transfer *transfer, double now)
{
    uint64_t size = transfer->download->announcement.version.size;
    uint64_t least = transfer->only_parts ? MIN(size, PARTS_STEP) : size;
    bool fits =
        (transfer->has_reserved && transfer->reserved == size) || make_room(transfer, least);
    if (transfer->state != TRANSFER_RECEIVING)
        return;
    /* Replies with parts must not stand still for one with the whole. */
    bool holds_up_parts =
        !transfer->only_parts && has_reader(transfer, false) && has_reader(transfer, true);
    if (fits || (transfer->receiver->hooks.room && transfer_is_awaited(transfer) &&
                 least <= room_limit(transfer) && !holds_up_parts))
        set_lacks_room(transfer, !fits, now);
    else if (transfer->only_parts)
        give_up(transfer, room_for_parts(transfer));
    else
        room_refuse(transfer, size, now);
}
