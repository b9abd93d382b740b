#include "daemon/prefetch/prefetcher.h"

#include "daemon/prefetch/playlists.h"

#include <stdio.h>
#include <stdlib.h>

#define RESCAN_SECONDS 10.0
#define ROUND_TRIP_UNKNOWN 1.0
#define ROUND_TRIP_SLACK 0.25 /* for queues on the link, and a gateway's own work */

struct prefetcher {
    struct context *context;
    struct sent_table sent_table;
    struct scanner scanner;
    struct offers offers;
    struct playlists playlists;
};

struct page_scan {
    struct prefetcher *prefetcher;
    struct allowance *allowance;
};

static void on_scanned(void *arg, const char *key, const struct links *links)
{
    struct page_scan *scan = arg;
    struct offers *offers = &scan->prefetcher->offers;
    for (const struct link *link = links->items; link < links->items + links->count; link++) {
        char part[URL_SIZE];
        if (offers_site_key(offers, key, link->key, part) && strcmp(part, key) != 0)
            offers_add(offers, part, link->kind, scan->allowance);
    }
    offers_release_allowance(scan->allowance);
    free(scan);
}

static void scan_page(void *arg, const struct url_response *response, struct allowance *allowance)
{
    struct prefetcher *prefetcher = arg;
    struct page_scan *scan =
        scanner_format_of(response) != LINKS_NONE ? malloc(sizeof *scan) : NULL;
    if (!scan || !scanner_start(&prefetcher->scanner, response, on_scanned, scan)) {
        free(scan);
        return;
    }
    *scan = (struct page_scan){prefetcher, allowance};
    allowance->holders++;
}

static void count_use(struct prefetcher *prefetcher, struct sent *sent, double listening_from)
{
    if (!sent || !sent->awaits_use || sent->head_at < listening_from)
        return;
    sent->awaits_use = false;
    prefetcher->context->stats.prefetches_used++;
}

/* Whether the gateway gets all of the body from a prefetch, though it had none of it as it asked.
 */
static bool crosses_prefetch(const struct sent *sent, const struct page_request *request,
                             double listening_from)
{
    bool has_heard_start = sent->body_at >= listening_from;
    if (offers_is_sending(sent->offer))
        return has_heard_start || !offers_has_begun(sent->offer);
    double round_trip = request->round_trip > 0 ? request->round_trip : ROUND_TRIP_UNKNOWN;
    return has_heard_start && sent->prefetched_at > 0 &&
           sent->prefetched_at > request->arrival - round_trip - ROUND_TRIP_SLACK;
}

static void find_more(struct prefetcher *prefetcher, const struct url_response *response,
                      const struct page_request *request, double listening_from)
{
    enum links_format format = scanner_format_of(response);
    if (format == LINKS_HLS || format == LINKS_DASH) {
        playlists_follow(&prefetcher->playlists, response, request->zone, request->form);
    } else if (format != LINKS_NONE) {
        struct allowance *allowance =
            offers_new_allowance(request->zone, request->form, listening_from);
        if (allowance)
            scan_page(prefetcher, response, allowance);
        offers_release_allowance(allowance);
    }
}

void prefetcher_note_request(struct prefetcher *prefetcher, const struct url_response *response,
                             struct page_request *request, bool is_repeat)
{
    const struct head *head = &response->head;
    struct sent *sent =
        prefetcher->context->config->origins.prefetch == TOGGLE_ON && request->want != WANT_HEAD
            ? sent_table_get(&prefetcher->sent_table, head->key, request->zone)
            : NULL;
    if (!sent)
        return;
    double now = loop_now(prefetcher->context->loop);
    double listening_from = sent_table_note_gateway(&prefetcher->sent_table, request->client, now);
    count_use(prefetcher, sent, listening_from);
    sent_table_note_head(sent, sent_table_body(head), sent_table_fresh_until(head, now), now);
    if (response->page && !is_repeat && crosses_prefetch(sent, request, listening_from)) {
        request->want = WANT_WHOLE;
        request->bytes.length = 0;
        request->has_heard_prefetch = true;
    }
    if (!request->has_heard_prefetch || sent->body_at == 0)
        sent->body_at = now;

    bool is_scanned = sent->scanned_at >= listening_from && sent->scanned_at > 0 &&
                      now < sent->scanned_at + RESCAN_SECONDS;
    if (playlists_note_use(&prefetcher->playlists, head->key, request->zone) || is_scanned)
        return;
    sent->scanned_at = now;
    find_more(prefetcher, response, request, listening_from);
}

void prefetcher_note_use(struct prefetcher *prefetcher, struct span key, unsigned zone)
{
    char text[URL_SIZE];
    snprintf(text, sizeof text, "%.*s", (int)key.length, key.at);
    count_use(prefetcher, sent_table_find(&prefetcher->sent_table, text, zone), 0);
    playlists_note_use(&prefetcher->playlists, text, zone);
}

void prefetcher_note_gateway(struct prefetcher *prefetcher, uint64_t client)
{
    sent_table_note_gateway(&prefetcher->sent_table, client, loop_now(prefetcher->context->loop));
}

struct prefetcher *prefetcher_new(struct sender *sender, struct url_service *service,
                                  struct aired_heads *aired_heads)
{
    struct prefetcher *prefetcher = calloc(1, sizeof *prefetcher);
    if (!prefetcher)
        return NULL;
    prefetcher->context = sender->context;
    prefetcher->offers = (struct offers){.sender = sender,
                                         .service = service,
                                         .aired_heads = aired_heads,
                                         .sent_table = &prefetcher->sent_table,
                                         .found_style = scan_page,
                                         .arg = prefetcher};
    offers_init(&prefetcher->offers);
    prefetcher->playlists =
        (struct playlists){.offers = &prefetcher->offers, .scanner = &prefetcher->scanner};
    if (sent_table_init(&prefetcher->sent_table) &&
        scanner_init(&prefetcher->scanner, sender->context))
        return prefetcher;
    prefetcher_free(prefetcher);
    return NULL;
}

void prefetcher_close(struct prefetcher *prefetcher)
{
    scanner_release(&prefetcher->scanner);
}

void prefetcher_free(struct prefetcher *prefetcher)
{
    if (!prefetcher)
        return;
    prefetcher_close(prefetcher);
    playlists_release(&prefetcher->playlists);
    offers_release(&prefetcher->offers);
    sent_table_release(&prefetcher->sent_table);
    free(prefetcher);
}
