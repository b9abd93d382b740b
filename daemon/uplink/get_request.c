#include "daemon/uplink/get_request.h"

#include "daemon/broadcast/enqueue.h"

#include <inttypes.h>
#include <stdio.h>

enum {
    WORDS_MAX = 64,      /* of an answer to GET, with its version */
    HEAD_FIELD_MAX = 32, /* that an answer to URL adds */
};

static size_t write_answer(const struct get_request *get, const char *words,
                           char line[UPLINK_LINE_MAX])
{
    char *at = mempcpy(line, get->id.at, get->id.length);
    at = stpcpy(stpcpy(at, " "), words);
    if (get->head > 0)
        at += sprintf(at, " head=%" PRIu64, get->head);
    return (size_t)(stpcpy(at, get->is_v2 ? " v=2\n" : "\n") - line);
}

void get_request_answer(const struct get_request *get, const char *words)
{
    char line[UPLINK_LINE_MAX];
    get->peer->answer(get->peer, line, write_answer(get, words, line));
}

void get_request_answer_wait(const struct get_request *get, uint64_t done, bool is_interim)
{
    char words[WORDS_MAX];
    char line[UPLINK_LINE_MAX];
    sprintf(words, "WAIT done=%" PRIu64, done);
    if (is_interim)
        get->peer->interim(get->peer, line, write_answer(get, words, line),
                           get->id.length + WORDS_MAX + (get->is_by_url ? HEAD_FIELD_MAX : 0));
    else
        get_request_answer(get, words);
}

void get_request_refuse(const struct get_request *get, struct context *context, enum result result)
{
    /* Gateways keep their copy of a page that is unavailable. */
    if (result == RESULT_WITHDRAWN)
        result = claim_is_made(&get->claim) ? RESULT_NOT_FOUND : RESULT_UNAVAILABLE;
    context->stats.results[result] += get->lines;
    if (!get->peer)
        return;
    char words[WORDS_MAX];
    sprintf(words, "ERR %s", uplink_result_name(result));
    get_request_answer(get, words);
}

static void send_result(const struct get_request *get, struct sender *sender,
                        const struct page *page, enum result result)
{
    if (result != RESULT_OK && result != RESULT_CURRENT && result != RESULT_TOO_LARGE) {
        get_request_refuse(get, sender->context, result);
        return;
    }
    sender->context->stats.results[result] += get->lines;
    if (!get->peer)
        return;
    char words[WORDS_MAX] = "CURRENT";
    if (!page) {
        sprintf(words, "OK");
    } else if (result == RESULT_TOO_LARGE) {
        sprintf(words, "ERR %s size=%" PRIu64, uplink_result_name(result), page->version.size);
    } else if (result == RESULT_OK) {
        const struct page_request *request = &get->page_request;
        int length = sprintf(words, "OK toi=%" PRIu32 " size=%" PRIu64, page->version.toi,
                             page->version.size);
        double lease = request->can_leave && !request->heard && request->want != WANT_HEAD
                           ? interests_lease(sender, page, request->round_trip)
                           : 0;
        if (lease > 0)
            sprintf(words + length, " lease=%u", (unsigned)(lease * 1000));
    }
    get_request_answer(get, words);
}

/* Whether the client has all of the bytes that it claims, and not just a part. */
static bool holds_whole(const struct get_request *get)
{
    const struct page_request *request = &get->page_request;
    if (request->want == WANT_HEAD || request->want == WANT_UPDATE)
        return true;
    return request->need.length == 0 && request->hashes.length == 0 && request->sums.length == 0 &&
           (request->bytes.length == 0 || get->claim.symbol_size == 0);
}

/* A client that has the bytes lacks only the announcement, with their new metadata. */
static void want_announcement(struct page_request *request)
{
    request->bytes.length = 0;
    request->form = FORM_PLAIN;
    if (request->want == WANT_HEAD || request->want == WANT_PART) {
        request->want = WANT_HEAD;
    } else {
        request->want = WANT_WHOLE;
        request->need = span_of("0");
    }
}

/* Takes out of a request what this version of the page cannot give. */
static void fit_to_page(struct page_request *request, const struct page *page,
                        enum claim_match match)
{
    if (match == CLAIM_OTHER)
        request->need.length = request->hashes.length = request->sums.length = 0;
    request->knows_version = match == CLAIM_SAME || match == CLAIM_BYTES;
    if (request->want == WANT_WHOLE && request->knows_version && request->need.length == 0 &&
        request->bytes.length == 0)
        request->want = WANT_PART; /* it has the symbols, and lacks only sections */
    if (request->want == WANT_WHOLE && request->form == FORM_PLAIN && request->bytes.length == 0)
        return;
    struct supplement supplement = page_supplement(page);
    if (request->form == FORM_ZSTD && supplement.zstd_size == 0)
        request->need.length = 0;
    if ((!supplement.has_list || page->version.gzip) &&
        (request->want == WANT_UPDATE || (request->want != WANT_HEAD && request->bytes.length))) {
        request->want = WANT_WHOLE;
        request->bytes.length = 0;
    }
}

static enum result enqueue(const struct get_request *get, struct sender *sender,
                           struct request_log *trace, struct page *page, double now)
{
    struct context *context = sender->context;
    struct page_request request = get->page_request;
    if (!zones_scheduler(sender->zones, request.zone) ||
        get->zone_generation != context->zones.entries[request.zone].generation)
        return RESULT_BUSY; /* its zone went while it waited */
    if (page->mirrored)
        origins_note_request(page_table_origins(sender->page_table), page->name);
    enum claim_match match = page_compare_claim(page, &get->claim);
    if (match == CLAIM_SAME && holds_whole(get))
        return RESULT_CURRENT;
    if (match == CLAIM_BYTES && holds_whole(get))
        want_announcement(&request);
    else if (get->room != UINT64_MAX && page->version.size > get->room)
        return RESULT_TOO_LARGE;
    if (request.heard && interests_is_abandoned(page, request.zone))
        return RESULT_ABANDONED;
    fit_to_page(&request, page, match);
    switch (enqueue_request(sender, page, &request, now)) {
    case ENQUEUE_QUEUED:
        trace_writer_note(trace, sender->context, page, request.count, request.arrival);
        return RESULT_OK;
    case ENQUEUE_REPAIR:
        context->stats.repair_requests++;
        return RESULT_OK;
    case ENQUEUE_PARTS:
        context->stats.part_requests++;
        return RESULT_OK;
    case ENQUEUE_REPEAT:
        context->stats.repeats++;
        return RESULT_OK;
    default:
        return RESULT_BUSY;
    }
}

void get_request_serve(const struct get_request *get, struct sender *sender,
                       struct request_log *trace, struct page *page, double now)
{
    send_result(get, sender, page, page ? enqueue(get, sender, trace, page, now) : RESULT_OK);
}
