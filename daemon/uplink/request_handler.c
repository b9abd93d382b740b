#include "daemon/uplink/request_handler.h"

#include "daemon/uplink/trace_writer.h"
#include "util/entropy.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/param.h>
#include <xxhash.h>

enum {
    LINES_BETWEEN_TICKS = 64,
    ANSWER_MAX = UPLINK_LINE_MAX
};

struct request_handler {
    struct context *context;
    struct broadcaster *broadcaster;
    struct page_table *page_table;
    struct trace_writer *trace_writer;
    uint64_t client_key;
    double now;
    size_t lines; /* since the slot clock was last looked at */
    struct acl acl;
};

/* A GET, without its name. */
struct get_request {
    struct peer *peer; /* NULL if it wants no answer */
    struct span id;
    struct claim claim;
    unsigned zone_generation;
    uint32_t lines; /* that were merged into it */
    struct page_request page_request;
};

/* An order that waits for its page to be looked up. */
struct pending_request {
    struct lookup_callback callback;
    struct request_handler *request_handler;
    struct get_request order;
    char text[]; /* of its spans */
};

static void answer(struct peer *peer, struct span id, const char *words, const char *more)
{
    char line[ANSWER_MAX];
    int length = snprintf(line, sizeof line, "%.*s %s%s\n", (int)id.length, id.at, words, more);
    peer->answer(peer, line, (size_t)length);
}

static void conclude(struct request_handler *request_handler, const struct get_request *order,
                     const struct page *page, enum result result)
{
    /* Gateways keep their copy of a page that is unavailable. */
    if (result == RESULT_WITHDRAWN)
        result = claim_is_made(&order->claim) ? RESULT_NOT_FOUND : RESULT_UNAVAILABLE;
    request_handler->context->stats.results[result] += order->lines;
    if (!order->peer)
        return;
    if (page && result == RESULT_OK) {
        char facts[64];
        sprintf(facts, "toi=%" PRIu32 " size=%" PRIu64, page->version.toi, page->version.size);
        answer(order->peer, order->id, "OK ", facts);
    } else if (result == RESULT_CURRENT) {
        answer(order->peer, order->id, "CURRENT", "");
    } else {
        answer(order->peer, order->id, "ERR ", uplink_result_name(result));
    }
}

static enum result place(struct request_handler *request_handler, const struct get_request *order,
                         struct page *page, double now)
{
    struct page_request page_request = order->page_request;
    if (!broadcaster_scheduler(request_handler->broadcaster, page_request.zone) ||
        order->zone_generation !=
            request_handler->context->zones.entries[page_request.zone].generation)
        return RESULT_BUSY; /* its zone went while it waited */
    if (page->mirrored)
        origins_note_request(page_table_origins(request_handler->page_table), page->name);
    enum claim_match match = page_compare_claim(page, &order->claim);
    if (match == CLAIM_SAME && page_request.need.length == 0)
        return RESULT_CURRENT;
    if (match == CLAIM_BYTES && page_request.need.length == 0)
        page_request.need = span_of("0"); /* for the sake of the announcement that goes with it */
    if (match == CLAIM_OTHER)
        page_request.need.length = 0; /* those are holes in another version */
    switch (broadcaster_enqueue(request_handler->broadcaster, page, &page_request, now)) {
    case ENQUEUE_QUEUED:
        trace_writer_note(request_handler->trace_writer, page, page_request.count,
                          page_request.arrival);
        return RESULT_OK;
    case ENQUEUE_REPAIR:
        request_handler->context->stats.repair_requests++;
        return RESULT_OK;
    case ENQUEUE_REPEAT:
        request_handler->context->stats.repeats++;
        return RESULT_OK;
    default:
        return RESULT_BUSY;
    }
}

static void on_page_ready(struct lookup_callback *callback, struct page *page, enum result result)
{
    struct pending_request *parked = (struct pending_request *)callback;
    struct peer *peer = parked->order.peer;
    if (page)
        result = place(parked->request_handler, &parked->order, page,
                       loop_now(parked->request_handler->context->loop));
    conclude(parked->request_handler, &parked->order, page, result);
    free(parked);
    if (peer) {
        peer->waiting--;
        peer->released(peer);
    }
}

static bool is_anonymous(const struct get_request *order)
{
    return !order->peer && !claim_is_made(&order->claim) && !order->page_request.client &&
           order->page_request.need.length == 0;
}

/* Bare orders differ only in their count, so a crowd of them takes the room of one. */
static bool merge_with_last(struct request_handler *request_handler,
                            const struct get_request *order, const struct page *page)
{
    struct pending_request *last =
        (struct pending_request *)page_table_last_callback(request_handler->page_table, page);
    if (!last || last->callback.ready != on_page_ready || !is_anonymous(order) ||
        !is_anonymous(&last->order) || last->order.page_request.zone != order->page_request.zone ||
        last->order.zone_generation != order->zone_generation ||
        last->order.page_request.count > UINT32_MAX - order->page_request.count)
        return false;
    last->order.page_request.count += order->page_request.count;
    last->order.lines++;
    return true;
}

static struct span copy_span(char **room, struct span span)
{
    struct span copy = {*room, span.length};
    if (span.length > 0)
        *room = mempcpy(*room, span.at, span.length);
    return copy;
}

static bool park(struct request_handler *request_handler, const struct get_request *order,
                 struct page *page)
{
    const size_t peer_size = 256; /* about what an uplink keeps for the answer */
    size_t size =
        sizeof(struct pending_request) + order->id.length + order->page_request.need.length;
    struct pending_request *parked = malloc(size);
    if (!parked)
        return false;
    *parked = (struct pending_request){
        .callback = {.ready = on_page_ready, .size = size + (order->peer ? peer_size : 0)},
        .request_handler = request_handler,
        .order = *order,
    };
    char *room = parked->text;
    parked->order.id = copy_span(&room, order->id);
    parked->order.page_request.need = copy_span(&room, order->page_request.need);
    page_table_await(request_handler->page_table, page, &parked->callback);
    if (order->peer)
        order->peer->waiting++;
    return true;
}

static void take_get(struct request_handler *request_handler, struct get_request *order,
                     const struct request *request, const struct acl_result *acl_result)
{
    order->claim = request->claim;
    order->zone_generation =
        request_handler->context->zones.entries[order->page_request.zone].generation;
    order->page_request = (struct page_request){.count = 1,
                                                .zone = order->page_request.zone,
                                                .need = request->need,
                                                .arrival = request_handler->now};
    if (acl_result->is_relay)
        order->page_request.count = request->count;
    else if (request->count != 1)
        request_handler->context->stats.refusals[REFUSAL_UNTRUSTED_COUNT]++;
    if (request->client.length > 0)
        order->page_request.client =
            XXH3_64bits_withSeed(request->client.at, request->client.length,
                                 request_handler->client_key) |
            1;

    /* A request that only joins a queue can leave the verifying to the broadcast. */
    bool only_queues = !order->peer && !claim_is_made(&order->claim);
    struct page *page;
    enum page_status status =
        page_table_resolve(request_handler->page_table, request->name,
                           only_queues ? RESOLVE_TRUST : RESOLVE_VERIFY, &page);
    if (status == PAGE_FRESH)
        conclude(request_handler, order, page,
                 place(request_handler, order, page, request_handler->now));
    else if (!(page && merge_with_last(request_handler, order, page)) &&
             (status == PAGE_BUSY || !park(request_handler, order, page)))
        conclude(request_handler, order, NULL, RESULT_BUSY);
}

static void take_info(const struct request_handler *request_handler,
                      const struct get_request *order)
{
    const struct config *config = request_handler->context->config;
    char facts[ANSWER_MAX - 2 * UPLINK_TOKEN_MAX];
    char *end = facts + sprintf(facts, "tsi=%u channels=", config->downlink.tsi);
    size_t first = request_handler->context->zones.entries[order->page_request.zone].place;
    size_t count = config->zones.count > 0 ? 1 : config->downlink.channels.count;
    for (size_t i = first; i < first + count; i++)
        end += sprintf(end, "%s%s", i > first ? "," : "",
                       address_format(config_destination(config, i)).text);
    if (address_is_set(&config->downlink.source))
        sprintf(end, " source=%s", address_format(&config->downlink.source).text);
    answer(order->peer, order->id, "OK ", facts);
}

static void take_line(struct request_handler *request_handler, struct peer *peer,
                      const struct acl_result *acl_result, struct span line)
{
    struct request request;
    enum result result = uplink_parse_request(line, &request);
    if (request.verb == VERB_NONE)
        return;
    struct get_request order = {
        .peer = request.id.length ? peer : NULL, .id = request.id, .lines = 1};
    if (!acl_charge(&request_handler->acl, acl_result, &peer->address, request_handler->now))
        result = RESULT_RATE_LIMITED;
    const struct context *context = request_handler->context;
    int zone = request.zone.length > 0 && context->config->zones.count > 0
                   ? zone_table_find(&context->zones, request.zone)
                   : acl_result->zone;
    order.page_request.zone = (unsigned)zone;
    if (result == RESULT_OK && zone == ZONE_NONE)
        result = RESULT_NO_ZONE;
    if (result != RESULT_OK)
        conclude(request_handler, &order, NULL, result);
    else if (request.verb == VERB_GET)
        take_get(request_handler, &order, &request, acl_result);
    else if (order.peer)
        take_info(request_handler, &order);
}

void request_handler_prefetch(const struct request_handler *request_handler,
                              const struct span *texts, size_t count)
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
    page_table_prefetch(request_handler->page_table, names, count, likely);
    const struct scheduler *scheduler = broadcaster_scheduler(request_handler->broadcaster, 0);
    for (size_t i = 0; scheduler && i < count; i++)
        if (likely[i])
            scheduler_prefetch(scheduler, &likely[i]->queue);
}

void request_handler_take(struct request_handler *request_handler, struct peer *peer,
                          const struct acl_result *acl_result, struct span text)
{
    while (text.length > 0) {
        struct span lines[PAGE_TABLE_PREFETCH_MAX];
        size_t count = 0;
        while (count < PAGE_TABLE_PREFETCH_MAX && text.length > 0)
            lines[count++] = span_take(&text, '\n');
        request_handler_prefetch(request_handler, lines, count);
        for (size_t i = 0; i < count; i++)
            take_line(request_handler, peer, acl_result, lines[i]);
        request_handler->lines += count;
        if (request_handler->lines >= LINES_BETWEEN_TICKS) {
            request_handler->lines = 0;
            broadcaster_keep_time(request_handler->broadcaster);
        }
    }
}

void request_handler_begin(struct request_handler *request_handler)
{
    request_handler->now = loop_now(request_handler->context->loop);
    stats_mark_time(&request_handler->context->stats, request_handler->now);
    page_table_poll(request_handler->page_table, request_handler->now);
}

bool request_handler_admit(struct request_handler *request_handler, const struct address *source,
                           struct acl_result *acl_result)
{
    struct address plain = address_unmapped(source);
    return acl_admit(&request_handler->acl, &plain, acl_result, request_handler->now);
}

struct request_handler *request_handler_new(struct context *context,
                                            struct broadcaster *broadcaster)
{
    struct request_handler *request_handler = calloc(1, sizeof *request_handler);
    if (!request_handler)
        return NULL;
    request_handler->context = context;
    request_handler->broadcaster = broadcaster;
    request_handler->page_table = broadcaster_page_table(broadcaster);
    request_handler->client_key = entropy_u64();
    acl_init(&request_handler->acl, context);
    request_handler->trace_writer = trace_writer_new(context);
    if (request_handler->trace_writer)
        return request_handler;
    free(request_handler);
    return NULL;
}

void request_handler_free(struct request_handler *request_handler)
{
    if (request_handler)
        trace_writer_free(request_handler->trace_writer);
    free(request_handler);
}
