#include "client/client_internal.h"
#include "client/url_request_internal.h"

#include <syslog.h>

#define TRY_KEY_EVERY 1.0
#define RECALLED_FOR 2.0 /* seconds */

static struct transfer *find_object(const struct client *client, uint32_t tsi, uint32_t toi)
{
    struct transfer *transfer = client->latest;
    if (transfer && transfer_is_object(transfer, tsi, toi))
        return transfer;
    TAILQ_FOREACH (transfer, &client->transfers, link)
        if (transfer_is_object(transfer, tsi, toi))
            break;
    return transfer;
}

static void receive_unsolicited(struct client *client, const struct announcement *announcement,
                                const struct packet *packet, double now)
{
    struct output_path target;
    const struct client_hooks *hooks = &client->receiver.hooks;
    if (!hooks->choose_path(hooks->arg, announcement, &target))
        return;
    if (client->receiver.finalizing >= client->write_queue_limit) {
        hooks->finished(hooks->arg,
                        &(struct outcome){.name = announcement->name,
                                          .code = EXIT_FAILED,
                                          .error = "skipped, as the disk does not keep up"});
        return;
    }
    struct transfer *transfer = transfer_new(&client->receiver, announcement->name, &target, now);
    if (!transfer)
        return;
    if (!packet->partial || update_has_old_copy(transfer)) {
        transfer_resume(transfer, now);
        transfer_announced(transfer, announcement, packet, now);
    }
    if (!transfer->download && transfer->code != EXIT_FAILED) {
        transfer_free(transfer);
        return;
    }
    receiver_limit_unsolicited(&client->receiver);
    TAILQ_INSERT_TAIL(&client->transfers, transfer, link);
    client->receiver.poll_soon(&client->receiver);
}

static void refuse(struct client *client, struct transfer *transfer,
                   const struct announcement *announcement, double now)
{
    const char *reason = announcement->is_signed ? "its signature does not match the key"
                                                 : "the server does not sign its pages";
    if (transfer)
        transfer_note_forgery(transfer, announcement->version.toi, reason, now);
    if (client->receiver.refusals++ > 0)
        return;
    struct error message;
    error_set(&message, "refused an announcement of %s: %s", announcement->name, reason);
    client_notify(client, LOG_WARNING, &message);
}

/* Whether it adds nothing to what is known, and so need not be verified. */
static bool is_repeat(const struct announcement *known, const struct announcement *offered)
{
    return strcmp(known->name, offered->name) == 0 &&
           metadata_equal(&known->metadata, &offered->metadata) &&
           version_same_transfer(&known->version, &offered->version) &&
           version_has_md5(&known->version) >= version_has_md5(&offered->version) &&
           (supplement_is_empty(&offered->supplement) ||
            supplement_equal(&known->supplement, &offered->supplement));
}

/* While forgeries come, another page's signature shows that the key is the server's. */
static void try_key(struct receiver *receiver, const struct announcement *announcement, double now)
{
    if (receiver->key && receiver->refusals > 0 && now - receiver->authentic_at >= TRY_KEY_EVERY &&
        receiver_trusts(receiver, announcement))
        receiver->authentic_at = now;
}

static void take_announcement(struct client *client, const struct packet *packet, double now)
{
    struct announcement announcement;
    if (!fdt_parse_any((const char *)packet->payload, packet->size, &announcement)) {
        client->heard_foreign_fdt = true;
        return;
    }
    client->heard_announcement = true;
    if (!client->receiver.hooks.head && name_is_web(span_of(announcement.name)))
        return;
    struct transfer *known = find_object(client, packet->tsi, announcement.version.toi);
    if (known && is_repeat(&known->download->announcement, &announcement)) {
        transfer_confirm(known, packet->partial, now);
        return;
    }
    struct transfer *transfer = client_find_receiving(client, announcement.name);
    if (!transfer && !known && client->receiver.hooks.choose_path)
        client->recent_announcements[client->oldest_recent++ % RECENT_ANNOUNCEMENTS] =
            (struct recent_announcement){
                {.partial = packet->partial, .tsi = packet->tsi, .toi = announcement.version.toi},
                announcement,
                now};
    if (!transfer && !known && (!client->receiver.hooks.choose_path || packet->partial)) {
        try_key(&client->receiver, &announcement, now);
        return;
    }
    if (!client_trusts(client, &announcement)) {
        refuse(client, transfer, &announcement, now);
        return;
    }
    if (known &&
        (strcmp(known->name, announcement.name) != 0 ||
         !version_same_transfer(&known->download->announcement.version, &announcement.version)))
        known->toi = 0; /* another run of the server has given its TOI to something else */
    else if (known && known != transfer)
        return; /* it is whole already */
    if (transfer)
        transfer_announced(transfer, &announcement, packet, now);
    else if (client->receiver.hooks.choose_path && !packet->partial)
        receive_unsolicited(client, &announcement, packet, now);
}

/* Sums show that another receiver updates the page. With an old copy, so can this one. */
static void follow_update(struct client *client, const struct packet *sums, double now)
{
    for (size_t i = 0; i < RECENT_ANNOUNCEMENTS; i++) {
        struct recent_announcement *heard = &client->recent_announcements[i];
        if (heard->packet.toi != sums->toi || heard->packet.tsi != sums->tsi || sums->toi == 0 ||
            !heard->packet.partial)
            continue;
        if (!client_find_receiving(client, heard->announcement.name) &&
            client_trusts(client, &heard->announcement)) {
            receive_unsolicited(client, &heard->announcement, &heard->packet, now);
            struct transfer *transfer = client_find_receiving(client, heard->announcement.name);
            if (transfer) /* as for a pass, so that the rest is asked for */
                transfer_confirm(transfer, false, now);
        }
        heard->packet.toi = 0;
    }
}

void client_recall_announcement(struct client *client, struct transfer *transfer,
                                const uint8_t *sha256, double now)
{
    if (transfer->toi != 0 && download_has_digest(transfer->download, sha256))
        return;
    for (size_t i = 0; i < RECENT_ANNOUNCEMENTS; i++) {
        const struct recent_announcement *heard = &client->recent_announcements[i];
        const struct announcement *announcement = &heard->announcement;
        if (heard->packet.toi != 0 && now - heard->heard_at < RECALLED_FOR &&
            memcmp(announcement->version.sha256, sha256, sizeof announcement->version.sha256) ==
                0 &&
            strcmp(announcement->name, transfer->name) == 0 &&
            client_trusts(client, announcement)) {
            transfer_announced(transfer, announcement, &heard->packet, now);
            return;
        }
    }
}

static void take_head_part(struct client *client, const struct packet *packet, double now)
{
    struct head head;
    struct heard_head heard = {.head = &head};
    if (client->head_assembler)
        heard.bytes = head_assemble(client->head_assembler, packet, &heard.size);
    if (!heard.bytes || !head_parse(heard.bytes, heard.size, NULL, &head))
        return;
    client->heard_announcement = true;
    if (client->receiver.key && !client_parse_head(client, heard.bytes, heard.size, &head)) {
        struct error message;
        error_set(&message, "refused a head, which is not signed with the key");
        if (client->receiver.refusals++ == 0)
            client_notify(client, LOG_WARNING, &message);
        if (head_parse(heard.bytes, heard.size, NULL, &head))
            url_requests_take_forgery(client, &head, now);
        return;
    }
    if (client->receiver.key)
        client->receiver.authentic_at = now;
    heard.age = head_age_on_arrival(&client->head_clock, &head, now);
    client->receiver.hooks.head(client->receiver.hooks.arg, &heard);
    url_requests_take_head(client, &heard, now);
}

void client_take_packet(void *arg, const struct packet *packet, double now)
{
    struct client *client = arg;
    if (packet->kind == PACKET_FDT) {
        take_announcement(client, packet, now);
        return;
    }
    if (packet->kind == PACKET_HEAD) {
        take_head_part(client, packet, now);
        return;
    }
    if (packet->kind == PACKET_SUMS)
        follow_update(client, packet, now);
    struct transfer *transfer = client->latest = find_object(client, packet->tsi, packet->toi);
    if (!transfer)
        early_packets_put(&client->receiver.early_packets, packet);
    else if (transfer->state == TRANSFER_RECEIVING)
        transfer_add(transfer, packet, now);
}
