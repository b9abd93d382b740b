/* What a request by URL asks for of the body, and how the body's transfer goes on from there. */
#include "client/client_internal.h"
#include "client/reader_internal.h"
#include "client/request_timer.h"
#include "client/room.h"
#include "client/url_request_internal.h"
#include "client/windows.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>

enum {
    ANSWER_ROOM = 192 /* for a WAIT and the answer after it */
};

static bool is_arriving(const struct url_request *request)
{
    char web_name[NAME_WEB_SIZE];
    url_web_name(request->key, web_name);
    return client_is_receiving(request->client, request->name, NULL) ||
           client_is_receiving(request->client, web_name, NULL);
}

/* Asks as a transfer with that one reader would. Returns the end of the fields. */
static char *add_body_fields(struct url_request *request, char *at, double now)
{
    struct transfer *model =
        request->has_body && !is_arriving(request)
            ? transfer_new(&request->client->receiver, request->name, &request->target, now)
            : NULL;
    request->sent = (struct first_request){.want = WANT_HEAD};
    request->has_claimed = model && model->holds && model->held.intact;
    if (!model)
        return stpcpy(at, request_line_want(WANT_HEAD));
    struct reader reader = {.transfer = model,
                            .whole = request->body.whole,
                            .position = request->body.position,
                            .end = request->body.end};
    LIST_INSERT_HEAD(&model->readers, &reader, link);
    model->only_parts = !reader.whole;
    request->sent = request_choose_first(model);
    at = stpcpy(stpcpy(at, request_line_want(request->sent.want)), " form=zstd");
    uint64_t room = request_line_room(model, request->sent.want);
    if (room < LAYOUT_SIZE_MAX)
        at += sprintf(at, " room=%" PRIu64, room);
    if (request->sent.end > 0)
        at +=
            sprintf(at, " bytes=%" PRIu64 "-%" PRIu64, request->sent.start, request->sent.end - 1);
    if (request->has_claimed) {
        memcpy(request->claimed, model->held.announcement.version.sha256, sizeof request->claimed);
        at += claim_write_bytes(&model->held.announcement.version, at);
    }
    LIST_REMOVE(&reader, link);
    model->state = TRANSFER_ENDED; /* so that it cancels nothing */
    transfer_free(model);
    return at;
}

void url_request_send(struct url_request *request, double now)
{
    struct receiver *receiver = &request->client->receiver;
    struct session *session = receiver->session;
    char line[UPLINK_LINE_MAX];
    char *at = line + sprintf(line, "URL %s id=%" PRIu32 " client=%s v=%d", request->key,
                              request->id, receiver->identity, UPLINK_VERSION);
    if (session->round_trip > 0)
        at += sprintf(at, " rtt=%.0f", floor(1000 * fmin(session->round_trip, 60)));
    if (request->max_age != CACHE_UNSET)
        at += sprintf(at, " max-age=%" PRIu32, request->max_age);
    else if (request->wants_fresh)
        at = stpcpy(at, " fresh=1");
    if (request->first_sent_at > 0)
        at += sprintf(at, " waited=%.0f", ceil(1000 * fmin(now - request->first_sent_at, 86400)));
    else
        request->first_sent_at = now;
    add_body_fields(request, at, now);
    session_ask(session, line, ANSWER_ROOM);
    request->sent_at = now;
    if (request->retry.attempts > 0)
        session_refresh_info(session, now);
    retry_asked(&request->retry, now, session->round_trip, loop_random_fraction(receiver->loop));
}

void url_request_brief(const struct url_request *request, struct transfer *transfer,
                       const uint8_t *sha256, double now)
{
    const struct first_request *sent = &request->sent;
    const struct receiver *receiver = transfer->receiver;
    if (request->sent_at == 0 ||
        (request->has_claimed && memcmp(request->claimed, sha256, sizeof request->claimed) == 0))
        return;
    if (sent->is_update ? !update_has_old_copy(transfer) : sent->want == WANT_HEAD)
        return;
    if (transfer->accepted_at == 0)
        transfer->id = request->id; /* its answer may still be on the way */
    transfer->asked_whole |= request->body.whole;
    transfer->retry = (struct retry){0};
    retry_asked(&transfer->retry, request->sent_at, receiver->session->round_trip,
                loop_random_fraction(receiver->loop));
    retry_answered(&transfer->retry, now);
    if (sent->is_update)
        update_expect(transfer, sent->want, now);
    transfer->windows.first_start = sent->start;
    transfer->windows.first_end = sent->end;
    if (transfer->download && download_has_digest(transfer->download, sha256))
        windows_start(transfer, now);
    if (request->is_answered && request->answer.head > 0)
        request_timer_answered(transfer, &request->answer, now);
}

void url_report_use(struct client *client, const char *key)
{
    struct uplink_socket *uplink = client->receiver.session->uplink_socket;
    char line[UPLINK_LINE_MAX];
    sprintf(line, "USED %s client=%s", key, client->receiver.identity);
    if (uplink)
        uplink_socket_send(uplink, line, 0);
}
