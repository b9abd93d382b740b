#include "daemon/uplink/request_handler.h"

#include "daemon/broadcast/enqueue.h"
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
    struct sender *sender;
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

/* A GET that waits for its page to be looked up. */
struct pending_request {
    struct lookup_callback callback;
    struct request_handler *handler;
    struct get_request get;
    char text[]; /* of its spans */
};

static void answer(struct peer *peer, struct span id, const char *words, const char *more)
{
    char line[ANSWER_MAX];
    int length = snprintf(line, sizeof line, "%.*s %s%s\n", (int)id.length, id.at, words, more);
    peer->answer(peer, line, (size_t)length);
}

static void send_result(struct request_handler *handler, const struct get_request *get,
                        const struct page *page, enum result result)
{
    /* Gateways keep their copy of a page that is unavailable. */
    if (result == RESULT_WITHDRAWN)
        result = claim_is_made(&get->claim) ? RESULT_NOT_FOUND : RESULT_UNAVAILABLE;
    handler->context->stats.results[result] += get->lines;
    if (!get->peer)
        return;
    if (page && result == RESULT_OK) {
        char fields[64];
        sprintf(fields, "toi=%" PRIu32 " size=%" PRIu64, page->version.toi, page->version.size);
        answer(get->peer, get->id, "OK ", fields);
    } else if (result == RESULT_CURRENT) {
        answer(get->peer, get->id, "CURRENT", "");
    } else {
        answer(get->peer, get->id, "ERR ", uplink_result_name(result));
    }
}

static enum result enqueue(struct request_handler *handler, const struct get_request *get,
                           struct page *page, double now)
{
    struct page_request page_request = get->page_request;
    if (!zones_scheduler(handler->sender->zones, page_request.zone) ||
        get->zone_generation != handler->context->zones.entries[page_request.zone].generation)
        return RESULT_BUSY; /* its zone went while it waited */
    if (page->mirrored)
        origins_note_request(page_table_origins(handler->sender->page_table), page->name);
    enum claim_match match = page_compare_claim(page, &get->claim);
    if (match == CLAIM_SAME && page_request.need.length == 0)
        return RESULT_CURRENT;
    if (match == CLAIM_BYTES && page_request.need.length == 0)
        page_request.need = span_of("0"); /* for the sake of the announcement that goes with it */
    if (match == CLAIM_OTHER)
        page_request.need.length = 0; /* those are symbols of another version */
    switch (enqueue_request(handler->sender, page, &page_request, now)) {
    case ENQUEUE_QUEUED:
        trace_writer_note(handler->trace_writer, page, page_request.count, page_request.arrival);
        return RESULT_OK;
    case ENQUEUE_REPAIR:
        handler->context->stats.repair_requests++;
        return RESULT_OK;
    case ENQUEUE_REPEAT:
        handler->context->stats.repeats++;
        return RESULT_OK;
    default:
        return RESULT_BUSY;
    }
}

static void on_page_ready(struct lookup_callback *callback, struct page *page, enum result result)
{
    struct pending_request *pending = (struct pending_request *)callback;
    struct peer *peer = pending->get.peer;
    if (page)
        result = enqueue(pending->handler, &pending->get, page,
                         loop_now(pending->handler->context->loop));
    send_result(pending->handler, &pending->get, page, result);
    free(pending);
    if (peer) {
        peer->waiting--;
        peer->released(peer);
    }
}

static bool is_anonymous(const struct get_request *get)
{
    return !get->peer && !claim_is_made(&get->claim) && !get->page_request.client &&
           get->page_request.need.length == 0;
}

/* Anonymous requests differ only in their count, so a crowd of them takes the room of one. */
static bool merge_with_last(struct request_handler *handler, const struct get_request *get,
                            const struct page *page)
{
    struct pending_request *last =
        (struct pending_request *)page_table_last_callback(handler->sender->page_table, page);
    if (!last || last->callback.ready != on_page_ready || !is_anonymous(get) ||
        !is_anonymous(&last->get) || last->get.page_request.zone != get->page_request.zone ||
        last->get.zone_generation != get->zone_generation ||
        last->get.page_request.count > UINT32_MAX - get->page_request.count)
        return false;
    last->get.page_request.count += get->page_request.count;
    last->get.lines++;
    return true;
}

static struct span copy_span(char **room, struct span span)
{
    struct span copy = {*room, span.length};
    if (span.length > 0)
        *room = mempcpy(*room, span.at, span.length);
    return copy;
}

static bool await_page(struct request_handler *handler, const struct get_request *get,
                       struct page *page)
{
    const size_t peer_size = 256; /* about what an uplink keeps for the answer */
    size_t size = sizeof(struct pending_request) + get->id.length + get->page_request.need.length;
    struct pending_request *pending = malloc(size);
    if (!pending)
        return false;
    *pending = (struct pending_request){
        .callback = {.ready = on_page_ready, .size = size + (get->peer ? peer_size : 0)},
        .handler = handler,
        .get = *get,
    };
    char *room = pending->text;
    pending->get.id = copy_span(&room, get->id);
    pending->get.page_request.need = copy_span(&room, get->page_request.need);
    page_table_await(handler->sender->page_table, page, &pending->callback);
    if (get->peer)
        get->peer->waiting++;
    return true;
}

static void take_get(struct request_handler *handler, struct get_request *get,
                     const struct request *request, const struct acl_result *acl_result)
{
    get->claim = request->claim;
    get->zone_generation = handler->context->zones.entries[get->page_request.zone].generation;
    get->page_request = (struct page_request){
        .count = 1, .zone = get->page_request.zone, .need = request->need, .arrival = handler->now};
    if (acl_result->is_relay)
        get->page_request.count = request->count;
    else if (request->count != 1)
        handler->context->stats.refusals[REFUSAL_UNTRUSTED_COUNT]++;
    if (request->client.length > 0)
        get->page_request.client =
            XXH3_64bits_withSeed(request->client.at, request->client.length, handler->client_key) |
            1;

    /* A request that only joins a queue can leave the verifying to the broadcast. */
    bool only_queues = !get->peer && !claim_is_made(&get->claim);
    struct page *page;
    enum page_status status =
        page_table_resolve(handler->sender->page_table, request->name,
                           only_queues ? RESOLVE_TRUST : RESOLVE_VERIFY, &page);
    if (status == PAGE_FRESH)
        send_result(handler, get, page, enqueue(handler, get, page, handler->now));
    else if (!(page && merge_with_last(handler, get, page)) &&
             (status == PAGE_BUSY || !await_page(handler, get, page)))
        send_result(handler, get, NULL, RESULT_BUSY);
}

static void take_info(const struct request_handler *handler, const struct get_request *get)
{
    const struct config *config = handler->context->config;
    char fields[ANSWER_MAX - 2 * UPLINK_TOKEN_MAX];
    char *end = fields + sprintf(fields, "tsi=%u channels=", config->downlink.tsi);
    size_t first = handler->context->zones.entries[get->page_request.zone].config_index;
    size_t count = config->zones.count > 0 ? 1 : config->downlink.channels.count;
    for (size_t i = first; i < first + count; i++)
        end += sprintf(end, "%s%s", i > first ? "," : "",
                       address_format(config_destination(config, i)).text);
    if (address_is_set(&config->downlink.source))
        sprintf(end, " source=%s", address_format(&config->downlink.source).text);
    answer(get->peer, get->id, "OK ", fields);
}

static void take_line(struct request_handler *handler, struct peer *peer,
                      const struct acl_result *acl_result, struct span line)
{
    struct request request;
    enum result result = uplink_parse_request(line, &request);
    if (request.verb == VERB_NONE)
        return;
    struct get_request get = {
        .peer = request.id.length ? peer : NULL, .id = request.id, .lines = 1};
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
        send_result(handler, &get, NULL, result);
    else if (request.verb == VERB_GET)
        take_get(handler, &get, &request, acl_result);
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
    handler->trace_writer = trace_writer_new(sender->context);
    if (handler->trace_writer)
        return handler;
    free(handler);
    return NULL;
}

void request_handler_free(struct request_handler *handler)
{
    if (handler)
        trace_writer_free(handler->trace_writer);
    free(handler);
}
