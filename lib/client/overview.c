#include "client/overview.h"

#include "client/client_internal.h"

static struct page_overview overview_of(const struct transfer *transfer)
{
    const struct download *download = transfer->download;
    return (struct page_overview){
        .name = transfer->name,
        .stage = download                    ? STAGE_ARRIVING
                 : transfer->accepted_at > 0 ? STAGE_QUEUED
                 : transfer->told_to_wait    ? STAGE_FETCHING
                                             : STAGE_ASKED,
        .is_awaited = transfer_is_awaited(transfer),
        .size = download ? download->layout.size : 0,
        .fraction = download ? assembly_fraction(download->assembly) : 0,
        .seconds = loop_now(transfer->receiver->loop) - transfer->started_at,
    };
}

static bool is_under_way(const struct transfer *transfer)
{
    return transfer->state == TRANSFER_RECEIVING &&
           (transfer_is_awaited(transfer) || transfer->stands ||
            (transfer->download && !transfer->only_parts));
}

size_t overview_list(const struct client *client, struct page_overview *pages, size_t most)
{
    size_t count = 0;
    const struct transfer *transfer;
    for (int awaited = 1; awaited >= 0; awaited--)
        TAILQ_FOREACH (transfer, &client->transfers, link)
            if (is_under_way(transfer) && transfer_is_awaited(transfer) == awaited &&
                count++ < most)
                pages[count - 1] = overview_of(transfer);
    return count;
}

struct page_overview overview_of_page(const struct client *client, const char *name)
{
    const struct transfer *transfer = client_find_receiving(client, name);
    return transfer ? overview_of(transfer) : (struct page_overview){.name = name};
}

const struct session *overview_session(const struct client *client)
{
    return client->receiver.session;
}
