#include "daemon/uplink/request_handler.h"

#include "daemon/uplink/pending_requests.h"
#include "daemon/uplink/url_requests.h"
#include "util/entropy.h"

#include <stdio.h>
#include <stdlib.h>
#include <sys/param.h>
#include <xxhash.h>

enum {
    LINES_BETWEEN_TICKS = 64,
    ROUND_TRIP_MAX = 10000, /* ms */
};

struct request_handler {
    struct context *context;
    struct sender *sender;
    struct request_log *trace;
    struct pending_requests pending;
    struct url_requests *url_requests;
    uint64_t client_key;
    double now;
    size_t lines; /* since the slot clock was last looked at */
    struct acl acl;
};

static uint64_t client_of(const struct request_handler *handler, const struct request *request)
{
    if (request->client.length == 0)
        return 0;
    return XXH3_64bits_withSeed(request->client.at, request->client.length, handler->client_key) |
           1;
}

static void take_get(struct request_handler *handler, struct get_request *get,
                     const struct request *request, const struct acl_result *acl_result)
{
    get->claim = request->claim;
    get->room = request->room;
    get->zone_generation = handler->context->zones.entries[get->page_request.zone].generation;
    get->page_request = (struct page_request){
        .count = acl_result->is_relay ? request->count : 1,
        .zone = get->page_request.zone,
        .client = client_of(handler, request),
        .arrival = handler->now,
        .want = request->want,
        .form = request->form,
        .can_leave = get->is_v2 && request->client.length > 0,
        .heard = request->heard,
        .round_trip = MIN(request->round_trip, ROUND_TRIP_MAX) * 1e-3,
        .need = request->need,
        .bytes = request->bytes,
        .hashes = request->hashes,
        .sums = request->sums,
    };
    if (get->page_request.count != request->count)
        handler->context->stats.refusals[REFUSAL_UNTRUSTED_COUNT]++;
    if (get->is_by_url) {
        url_requests_take(handler->url_requests, get, request);
        return;
    }

    /* A request that only joins a queue can leave the verifying to the broadcast. */
    bool only_queues = !get->peer && !claim_is_made(&get->claim);
    enum resolve_mode mode = only_queues ? RESOLVE_TRUST : RESOLVE_VERIFY;
    struct page *page;
    enum page_status status =
        page_table_resolve(handler->sender->page_table, request->name,
                           get->is_v2 ? mode | RESOLVE_WITHOUT_MD5 : mode, &page);
    if (status == PAGE_FRESH)
        get_request_serve(get, handler->sender, handler->trace, page, handler->now);
    else if (!(page && pending_requests_merge(&handler->pending, get, page)) &&
             (status == PAGE_BUSY || !pending_requests_add(&handler->pending, get, page)))
        get_request_refuse(get, handler->context, RESULT_BUSY);
}

/* KEEP or CANCEL. Neither looks a page up, and it is no error if the client has no interest. */
static void take_interest(struct request_handler *handler, const struct get_request *get,
                          const struct request *request)
{
    uint64_t client = client_of(handler, request);
    if (!client) {
        get_request_refuse(get, handler->context, RESULT_BAD_REQUEST);
        return;
    }
    struct page *page = page_table_find(handler->sender->page_table, request->name);
    unsigned zone = get->page_request.zone;
    double lease = 0;
    if (page && request->verb == VERB_KEEP) {
        lease = interests_keep(handler->sender, page, zone, client);
    } else if (page) {
        handler->context->stats.cancels++;
        pending_requests_cancel(page, zone, client);
        interests_cancel(handler->sender, page, zone, client);
    }
    char words[32] = "OK";
    if (lease > 0)
        sprintf(words, "OK lease=%u", (unsigned)(lease * 1000));
    if (get->peer)
        get_request_answer(get, words);
}

static void take_info(const struct request_handler *handler, const struct get_request *get)
{
    const struct config *config = handler->context->config;
    char words[UPLINK_LINE_MAX - 2 * UPLINK_TOKEN_MAX];
    char *end = words + sprintf(words, "OK tsi=%u channels=", config->downlink.tsi);
    size_t first = handler->context->zones.entries[get->page_request.zone].config_index;
    size_t count = config->zones.count > 0 ? 1 : config->downlink.channels.count;
    for (size_t i = first; i < first + count; i++)
        end += sprintf(end, "%s%s", i > first ? "," : "",
                       address_format(config_destination(config, i)).text);
    if (address_is_set(&config->downlink.source))
        end += sprintf(end, " source=%s", address_format(&config->downlink.source).text);
    const struct channel_rates *rates = &handler->context->rates;
    if (get->is_v2)
        sprintf(end, " rate=%.0f", rates->total / rates->count);
    get_request_answer(get, words);
}

static void take_line(struct request_handler *handler, struct peer *peer,
                      const struct acl_result *acl_result, struct span line)
{
    struct request request;
    enum result result = uplink_parse_request(line, &request);
    if (request.verb == VERB_NONE)
        return;
    struct get_request get = {.peer = request.id.length ? peer : NULL,
                              .id = request.id,
                              .is_v2 = request.version >= 2 || request.verb == VERB_URL,
                              .is_by_url = request.verb == VERB_URL || request.verb == VERB_USED,
                              .lines = 1};
    if (!acl_charge(&handler->acl, acl_result, &peer->address, handler->now))
        result = RESULT_RATE_LIMITED;
    const struct context *context = handler->context;
    int zone = request.zone.length > 0 && context->config->zones.count > 0
                   ? zone_table_find(&context->zones, request.zone)
                   : acl_result->zone;
    get.page_request.zone = (unsigned)zone;
    if (result == RESULT_OK && zone == ZONE_NONE)
        result = RESULT_NO_ZONE;
    if (result != RESULT_OK)
        get_request_refuse(&get, handler->context, result);
    else if (request.verb == VERB_GET || get.is_by_url)
        take_get(handler, &get, &request, acl_result);
    else if (request.verb != VERB_INFO)
        take_interest(handler, &get, &request);
    else if (get.peer)
        take_info(handler, &get);
}

void request_handler_prefetch(const struct request_handler *handler, const struct span *texts,
                              size_t count)
{
    if (count < 2)
        return;
    /* A name mostly stands right after the verb, and needs no decoding. */
    struct span names[PAGE_TABLE_PREFETCH_MAX] = {{0}};
    for (size_t i = 0; i < count; i++) {
        size_t start = MIN(strlen("GET /"), texts[i].length);
        size_t end = start;
        while (end < texts[i].length && end < NAME_SIZE && texts[i].at[end] > ' ')
            end++;
        names[i] = (struct span){texts[i].at + start, end - start};
    }
    const struct page *likely[PAGE_TABLE_PREFETCH_MAX];
    page_table_prefetch(handler->sender->page_table, names, count, likely);
    const struct scheduler *scheduler = zones_scheduler(handler->sender->zones, 0);
    for (size_t i = 0; scheduler && i < count; i++)
        if (likely[i])
            scheduler_prefetch(scheduler, &likely[i]->queue);
}

void request_handler_take(struct request_handler *handler, struct peer *peer,
                          const struct acl_result *acl_result, struct span text)
{
    while (text.length > 0) {
        struct span lines[PAGE_TABLE_PREFETCH_MAX];
        size_t count = 0;
        while (count < PAGE_TABLE_PREFETCH_MAX && text.length > 0)
            lines[count++] = span_take(&text, '\n');
        request_handler_prefetch(handler, lines, count);
        for (size_t i = 0; i < count; i++)
            take_line(handler, peer, acl_result, lines[i]);
        handler->lines += count;
        if (handler->lines >= LINES_BETWEEN_TICKS) {
            handler->lines = 0;
            slot_clock_poll(&handler->sender->clock);
        }
    }
}

void request_handler_begin(struct request_handler *handler)
{
    handler->now = loop_now(handler->context->loop);
    stats_mark_time(&handler->context->stats, handler->now);
    page_table_poll(handler->sender->page_table, handler->now);
}

bool request_handler_admit(struct request_handler *handler, const struct address *source,
                           struct acl_result *acl_result)
{
    struct address plain = address_unmapped(source);
    return acl_admit(&handler->acl, &plain, acl_result, handler->now);
}

struct request_handler *request_handler_new(struct sender *sender)
{
    struct request_handler *handler = calloc(1, sizeof *handler);
    if (!handler)
        return NULL;
    handler->context = sender->context;
    handler->sender = sender;
    handler->client_key = entropy_u64();
    handler->acl.context = sender->context;
    handler->acl.key = entropy_u64();
    handler->trace = trace_writer_new(sender->context);
    pending_requests_init(&handler->pending, sender, handler->trace);
    if (handler->trace && (handler->url_requests = url_requests_new(sender, handler->trace)))
        return handler;
    request_handler_free(handler);
    return NULL;
}

void request_handler_close(struct request_handler *handler)
{
    if (handler)
        url_requests_close(handler->url_requests);
}

void request_handler_free(struct request_handler *handler)
{
    if (!handler)
        return;
    timer_stop(&handler->pending.wait_due);
    url_requests_free(handler->url_requests);
    request_log_free(handler->trace);
    free(handler);
}
