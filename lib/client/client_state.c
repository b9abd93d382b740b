/* What a client can tell of its transfers and its link. */
#include "client/client_internal.h"

#include <sys/stat.h>

bool client_trusts(const struct client *client, const struct announcement *announcement)
{
    return receiver_trusts(&client->receiver, announcement);
}

struct progress client_progress(const struct client *client)
{
    struct progress sum = {0};
    const struct transfer *transfer;
    TAILQ_FOREACH (transfer, &client->transfers, link) {
        const struct download *download = transfer->download;
        if (!transfer_is_awaited(transfer) || !download)
            continue;
        sum.size += download->layout.size;
        sum.received +=
            (uint64_t)(assembly_fraction(download->assembly) * (double)download->layout.size);
    }
    return sum;
}

uint64_t client_disk_usage(const struct client *client)
{
    uint64_t sum = 0;
    struct stat file;
    const struct transfer *transfer;
    TAILQ_FOREACH (transfer, &client->transfers, link)
        if (transfer->download && fstat(transfer->download->fd, &file) == 0)
            sum += (uint64_t)file.st_blocks * S_BLKSIZE;
    return sum;
}

struct reception client_reception(const struct client *client)
{
    return multicast_receiver_reception(client->receiver.session->multicast_receiver);
}

uint64_t client_refusals(const struct client *client)
{
    return client->receiver.refusals;
}

bool client_parse_head(const struct client *client, const uint8_t *bytes, size_t size,
                       struct head *head)
{
    return head_parse(bytes, size, client->receiver.key, head);
}

static bool has_download(const struct transfer *transfer, const uint8_t *sha256)
{
    return transfer && transfer->download &&
           (!sha256 || download_has_digest(transfer->download, sha256));
}

bool client_is_receiving(const struct client *client, const char *name, const uint8_t *sha256)
{
    return has_download(client_find_receiving(client, name), sha256) ||
           has_download(client_find_finalizing(client, name), sha256);
}

struct client_link client_link(const struct client *client)
{
    const struct session *session = client->receiver.session;
    bool is_down = session_uplink_is_down(session);
    /* Over a one-way uplink, a server of the first release ignores a URL without a word. */
    bool may_be_old = session->server_version == 0 && session->joined && is_down &&
                      uplink_socket_err(session->uplink_socket) == 0;
    bool is_dead =
        is_down && (session->answered_at > 0 || session->discovers ||
                    (session->heard_at == 0 && uplink_socket_err(session->uplink_socket) != 0));
    return (struct client_link){
        .has_uplink = session->uplink_socket != NULL,
        .takes_urls = session->uplink_socket && session->server_version != 1 && !may_be_old,
        .is_down = is_down,
        .dead_since = is_dead ? session->unanswered_since : 0,
        .round_trip = session->round_trip,
        .answered_at = session->answered_at,
        .heard_at = session->heard_at,
    };
}

void client_explain_silence(const struct client *client, struct error *error)
{
    session_explain_silence(client->receiver.session, error);
}
