/* Which version a transfer receives: what it makes of each announcement. */
#include "client/reader_internal.h"
#include "client/room.h"
#include "client/transfer.h"
#include "client/windows.h"

#define CANCEL_TAKES 5.0 /* seconds, after which a pass on the air is somebody else's */

static void take_early_packets(struct transfer *transfer, double now)
{
    struct packet packet;
    unsigned cursor = 0;
    while (transfer->state == TRANSFER_RECEIVING &&
           early_packets_take(&transfer->receiver->early_packets, transfer->tsi, transfer->toi,
                              &cursor, &packet))
        transfer_add(transfer, &packet, now);
}

bool transfer_end_if_held(struct transfer *transfer, const struct announcement *announcement)
{
    /* Another transfer, or another program, may have replaced the file since this one began. */
    struct version_record *held = &transfer->held;
    bool only_if_newer = transfer->receiver->key || announcement == &held->announcement;
    held->intact = transfer->holds && held->intact &&
                   version_record_confirm(&transfer->target, announcement, only_if_newer);
    if (!held->intact)
        return false;
    transfer_drop_download(transfer);
    transfer_end(transfer, EXIT_DONE);
    return true;
}

/* Compares an announcement with what the target holds. Returns whether that is all to do. */
static bool check_against_held(struct transfer *transfer, const struct announcement *announcement,
                               double now)
{
    const struct version *held = &transfer->held.announcement.version;
    const struct version *offered = &announcement->version;
    bool same = memcmp(held->sha256, offered->sha256, sizeof held->sha256) == 0;
    /* Within a round trip, it was sent before the request came. The answer CURRENT will tell. */
    bool is_too_early = transfer->held.intact && !transfer->download &&
                        readers_await_version(transfer) &&
                        now - transfer->started_at < transfer->receiver->session->round_trip;
    if (same && (is_too_early || transfer_end_if_held(transfer, announcement)))
        return true;
    if (same || !transfer->receiver->key || offered->time >= held->time)
        return false;
    transfer->receiver->refusals++;
    transfer_note_forgery(transfer, offered->toi, "it is older than the copy that is here", now);
    return true;
}

static bool is_superseded(const struct transfer *transfer, const struct version *offered,
                          double now)
{
    return offered->time >= transfer->download->announcement.version.time ||
           (!transfer->receiver->key && now - transfer->active_at >= TRANSFER_SUPERSEDE_AFTER);
}

static void start_download(struct transfer *transfer, const struct announcement *announcement,
                           double now)
{
    const struct reader *reader;
    LIST_FOREACH (reader, &transfer->readers, link)
        if (reader->state == READER_READY &&
            memcmp(reader->announcement.version.sha256, announcement->version.sha256,
                   sizeof announcement->version.sha256) != 0)
            break;
    if (reader)
        readers_lose_version(transfer, EXIT_FAILED, "the page changed while it was being read");
    update_keep_superseded(transfer, announcement, now);
    transfer_drop_download(transfer);
    transfer->download = download_start(&transfer->target, announcement, transfer->was_requested,
                                        &transfer->receiver->rival_budget, &transfer->error);
    if (!transfer->download) {
        transfer_end(transfer, EXIT_FAILED);
        return;
    }
    windows_start(transfer, now);
    if (transfer->forgeries.since == 0) /* or a forger would set the pace of our requests */
        retry_progressed(&transfer->retry, now);
}

/* The same version may be announced with less than is known of it, and later with more. */
static bool should_adopt(const struct transfer *transfer, const struct announcement *offered)
{
    const struct announcement *kept = &transfer->download->announcement;
    if (supplement_is_empty(&offered->supplement) && !supplement_is_empty(&kept->supplement) &&
        offered->version.toi == kept->version.toi)
        return false;
    bool differs = !supplement_equal(&offered->supplement, &kept->supplement);
    /* Another server's packets are of use only with its own list, whatever its clock says. */
    if (differs && !supplement_is_empty(&offered->supplement))
        return true;
    return version_record_is_outdated_by(kept, offered, transfer->receiver->key != NULL) ||
           (offered->version.time == kept->version.time &&
            version_has_md5(&offered->version) > version_has_md5(&kept->version));
}

void transfer_confirm(struct transfer *transfer, bool partial, double now)
{
    transfer->confirmed_at = now;
    if (!partial && !transfer_is_awaited(transfer) && now - transfer->cancelled_at > CANCEL_TAKES)
        transfer->only_parts = false;
    readers_update(transfer);
}

void transfer_announced(struct transfer *transfer, const struct announcement *announcement,
                        const struct packet *packet, double now)
{
    /* The same bytes can come under any TOI and time, from another run or another server. */
    const struct version *offered = &announcement->version;
    bool continues = transfer->download &&
                     version_same_transfer(&transfer->download->announcement.version, offered);
    if (transfer->download && !continues && !is_superseded(transfer, offered, now)) {
        if (transfer->receiver->key)
            transfer_note_forgery(transfer, offered->toi, "it is older than the part that is here",
                                  now);
        return;
    }
    if (transfer->holds && check_against_held(transfer, announcement, now))
        return;
    if (!continues) {
        transfer->only_parts |=
            packet->partial && !transfer_is_awaited(transfer) && !transfer->stands;
        start_download(transfer, announcement, now);
    } else if (should_adopt(transfer, announcement)) {
        if (!supplement_equal(&announcement->supplement, &transfer->download->assembly->supplement))
            transfer->saved_at = 0;
        if (!download_adopt(transfer->download, announcement))
            transfer_fail_storage(transfer);
    }
    if (transfer->state != TRANSFER_RECEIVING)
        return;
    transfer->tsi = packet->tsi;
    transfer->toi = offered->toi;
    transfer_choose_scope(transfer, now);
    room_reserve(transfer, now);
    if (transfer->state != TRANSFER_RECEIVING)
        return;
    transfer_confirm(transfer, packet->partial, now);
    transfer_progressed(transfer, now);
    take_early_packets(transfer, now);
}
