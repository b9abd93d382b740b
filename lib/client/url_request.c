#include "client/client_internal.h"
#include "client/url_request_internal.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/param.h>

#define LATE_AFTER 2.0 /* seconds by which a head lags the latest ones, if it is a replay */

enum {
    FORGED_ANSWERS_MAX = 3 /* once or twice, a forger may have copied a head that was lost */
};

struct url_wait {
    TAILQ_ENTRY(url_wait) link;
    struct url_request *request;
    url_hook *done;
    void *arg;
};

static void unlink_request(struct url_request *request)
{
    TAILQ_REMOVE(&request->client->url_requests, request, link);
    request->client->url_request_count--;
}

static void free_request(struct url_request *request)
{
    free(request->head_bytes);
    free(request);
}

static bool asks_the_same(const struct url_request *request, const struct url_options *options)
{
    const struct reader_options *body = options->body;
    /* The answer to a line that has left may be older than the reload. */
    if (options->max_age == 0 && request->sent_at > 0)
        return false;
    return request->max_age == options->max_age && request->wants_fresh == options->wants_fresh &&
           request->has_body == (body != NULL) &&
           (!body ||
            (request->body.whole == body->whole && request->body.position == body->position &&
             request->body.end == body->end)) &&
           strcmp(request->key, options->key) == 0;
}

static struct url_request *new_request(struct client *client, const struct url_options *options)
{
    size_t key_size = strlen(options->key) + 1;
    struct url_request *request =
        client->url_request_count < URL_REQUESTS_MAX ? calloc(1, sizeof *request + key_size) : NULL;
    if (!request)
        return NULL;
    request->client = client;
    TAILQ_INIT(&request->waits);
    request->max_age = options->max_age;
    request->wants_fresh = options->wants_fresh;
    request->known_time = options->known_time;
    request->has_body = options->body != NULL;
    if (options->body) {
        request->body = *options->body;
        snprintf(request->name, sizeof request->name, "%s", options->body->name);
        request->target = *options->body->target;
    }
    request->id = ++client->receiver.session->last_id;
    request->opened_at = loop_now(client->receiver.loop);
    memcpy(request->key, options->key, key_size);
    TAILQ_INSERT_TAIL(&client->url_requests, request, link);
    client->url_request_count++;
    return request;
}

struct url_wait *url_wait_open(struct client *client, const struct url_options *options,
                               url_hook *done, void *arg)
{
    struct url_wait *wait = malloc(sizeof *wait);
    if (!wait)
        return NULL;
    struct url_request *request;
    TAILQ_FOREACH (request, &client->url_requests, link)
        if (asks_the_same(request, options))
            break;
    if (!request)
        request = new_request(client, options);
    if (!request) {
        free(wait);
        return NULL;
    }
    /* One that has backed off through an outage must not keep a newcomer waiting. */
    double now = loop_now(client->receiver.loop);
    if (request->retry.attempts > 2 && now >= request->retry.earliest + 1)
        request->retry.due = now;
    if (request->max_age != CACHE_UNSET && request->first_sent_at > 0)
        request->first_sent_at = now; /* or a repeat would take what was confirmed before */
    *wait = (struct url_wait){.request = request, .done = done, .arg = arg};
    TAILQ_INSERT_TAIL(&request->waits, wait, link);
    request->wait_count++;
    client->receiver.poll_soon(&client->receiver);
    return wait;
}

void url_wait_hand_over(struct url_wait *wait, url_hook *done, void *arg)
{
    wait->done = done;
    wait->arg = arg;
}

void url_wait_close(struct url_wait *wait)
{
    if (!wait)
        return;
    struct url_request *request = wait->request;
    TAILQ_REMOVE(&request->waits, wait, link);
    free(wait);
    if (--request->wait_count > 0 || request->is_ending)
        return;
    unlink_request(request);
    free_request(request);
}

static bool is_refusal_for_now(enum result result)
{
    return result == RESULT_BUSY || result == RESULT_RATE_LIMITED || result == RESULT_NEEDS_PADDING;
}

struct url_progress url_wait_progress(const struct url_wait *wait)
{
    const struct url_request *request = wait->request;
    return (struct url_progress){.progressed_at = request->progressed_at,
                                 .is_fetching = request->answer.result == RESULT_WAIT,
                                 .is_refused = is_refusal_for_now(request->answer.result),
                                 .waits = request->wait_count};
}

static bool is_forged(const struct url_request *request)
{
    return request->forged_answers >= FORGED_ANSWERS_MAX &&
           request->client->receiver.authentic_at < request->opened_at;
}

static void count_forged_answer(struct url_request *request)
{
    if (request->answer.head == 0 || request->answer.head != request->forged_time ||
        request->forged_sent_at == request->sent_at)
        return;
    request->forged_sent_at = request->sent_at;
    request->forged_answers++;
}

static void end(struct url_request *request, enum result result, double now)
{
    struct receiver *receiver = &request->client->receiver;
    struct head head;
    struct heard_head heard = {&head, request->head_bytes, request->head_size, 0};
    struct url_outcome outcome = {
        .result = result, .asked_at = request->opened_at, .request = request};
    if (result == RESULT_OK && head_parse(heard.bytes, heard.size, NULL, &head)) {
        outcome.head = &heard;
        outcome.is_named = request->answer.head == head.time;
        heard.age = now - request->head_born_at;
        /* Without a key, anybody may have set that clock ahead. */
        if (outcome.is_named && !receiver->key &&
            request->head_heard_at - request->head_born_at > request->head_sent_age + LATE_AFTER) {
            request->client->head_clock = (struct head_clock){0};
            heard.age = request->head_sent_age + now - request->head_heard_at;
        }
        session_note_head(receiver->session);
    }
    outcome.is_forged = !outcome.head && is_forged(request);
    if (outcome.is_forged && *request->forged_name &&
        !client_find_receiving(request->client, request->forged_name))
        request_send_verb(receiver, "CANCEL", request->forged_name);
    unlink_request(request);
    request->is_ending = true;
    for (struct url_wait *wait; (wait = TAILQ_FIRST(&request->waits));) {
        /* NOLINTNEXTLINE(clang-analyzer-unix.Malloc): it cannot follow TAILQ_REMOVE to the head */
        struct url_wait copy = *wait;
        TAILQ_REMOVE(&request->waits, wait, link);
        request->wait_count--;
        free(wait);
        copy.done(copy.arg, &outcome);
    }
    free_request(request);
}

/* With no answer to go by, the head itself is the answer, once it is clear that none will come. */
static bool has_its_head(const struct url_request *request, double now)
{
    if (!request->head_bytes)
        return false;
    if (request->answer.head > 0 && request->head_time >= request->answer.head)
        return true;
    if (request->head_time <= request->known_time)
        return false;
    if (request->head_is_fresh && request->max_age == CACHE_UNSET)
        return true;
    /* A reload asks again while it can, as that head may be the answer to an earlier request. */
    const struct session *session = request->client->receiver.session;
    bool has_waited = session_uplink_is_down(session) ||
                      (now >= request->retry.due && request->max_age == CACHE_UNSET);
    return !request->is_answered && request->sent_at > 0 &&
           request->head_heard_at > request->first_sent_at &&
           request->head_heard_at - request->head_born_at < request->head_sent_age + LATE_AFTER &&
           (session->answered_at == 0 || has_waited);
}

/* RESULT_WAIT while it goes on. */
static enum result result_of(const struct url_request *request, double now)
{
    enum result answered = request->answer.result;
    if (has_its_head(request, now))
        return RESULT_OK;
    if (is_forged(request))
        return RESULT_UNAVAILABLE;
    if (answered >= RESULT_NOT_FOUND && request->answer.head == 0 && !is_refusal_for_now(answered))
        return answered;
    /* The request for the sites is how a server shows what it knows, also after an upgrade. */
    bool is_probe = strcmp(request->key, HEAD_SITES_KEY) == 0;
    return is_probe || client_link(request->client).takes_urls ? RESULT_WAIT : RESULT_BAD_REQUEST;
}

static void end_those_due(struct client *client, double now)
{
    /* From the start each time, as a hook can close any other request. */
    for (struct url_request *request = TAILQ_FIRST(&client->url_requests); request;) {
        /* NOLINTNEXTLINE(clang-analyzer-unix.Malloc): it cannot follow TAILQ_REMOVE to the head */
        enum result result = result_of(request, now);
        if (result == RESULT_WAIT) {
            request = TAILQ_NEXT(request, link);
            continue;
        }
        end(request, result, now);
        request = TAILQ_FIRST(&client->url_requests);
    }
}

static void keep_head(struct url_request *request, const struct heard_head *heard, double now)
{
    const struct head *head = heard->head;
    bool is_better = head->time > request->head_time || head->time == request->answer.head ||
                     !request->client->receiver.key;
    uint8_t *bytes = is_better ? malloc(heard->size) : NULL;
    if (!bytes)
        return;
    free(request->head_bytes);
    request->head_bytes = memcpy(bytes, heard->bytes, heard->size);
    request->head_size = heard->size;
    request->head_time = head->time;
    request->head_heard_at = now;
    request->head_born_at = now - heard->age;
    request->head_sent_age = (double)head->age / 1000;
    request->head_is_fresh =
        heard->age <
        (head->is_from_root ? LATE_AFTER : cache_policy_of(head->status, head->fields).lifetime);
}

void url_requests_take_head(struct client *client, const struct heard_head *heard, double now)
{
    bool is_awaited = false;
    struct url_request *request;
    TAILQ_FOREACH (request, &client->url_requests, link) {
        if (heard->head->status == HEAD_STATUS_VOID || strcmp(request->key, heard->head->key) != 0)
            continue;
        keep_head(request, heard, now);
        is_awaited = true;
    }
    if (is_awaited)
        end_those_due(client, now);
}

void url_requests_take_forgery(struct client *client, const struct head *head, double now)
{
    struct url_request *request;
    TAILQ_FOREACH (request, &client->url_requests, link) {
        if (strcmp(request->key, head->key) != 0)
            continue;
        request->forged_time = head->time;
        snprintf(request->forged_name, sizeof request->forged_name, "%s", head->name);
        count_forged_answer(request);
    }
    end_those_due(client, now);
}

void url_requests_take_answer(struct client *client, const struct answer *answer, double now)
{
    struct url_request *request;
    TAILQ_FOREACH (request, &client->url_requests, link)
        if (request->id == answer->id)
            break;
    /* The answer to a repeat does not put off the head that an earlier one has named. */
    if (!request || (request->answer.head > 0 && answer->result == RESULT_WAIT))
        return;
    if (answer->result == RESULT_BAD_REQUEST && answer->version == 0)
        client->receiver.session->server_version = 1;
    bool is_news = !request->is_answered || answer->result != request->answer.result ||
                   answer->done != request->answer.done;
    if (is_news && !is_refusal_for_now(answer->result) && request->answer.head == 0) {
        request->progressed_at = now;
        /* Only a repeat brings news, so it must not get rare. */
        request->retry.attempts = MIN(request->retry.attempts, 2);
    }
    request->is_answered = true;
    request->answer = *answer;
    request->answer.channels = request->answer.source = (struct span){0};
    count_forged_answer(request);
    retry_answered(&request->retry, now);
    if (answer->head > 0 && request->retry.attempts <= 2)
        request->retry.due = fmin(request->retry.due, now + 1);
    end_those_due(client, now);
}

void url_requests_poll(struct client *client, double now)
{
    end_those_due(client, now);
    struct url_request *request;
    TAILQ_FOREACH (request, &client->url_requests, link)
        if (client->receiver.session->joined && now >= request->retry.due)
            url_request_send(request, now);
}

bool url_requests_await_packets(const struct client *client)
{
    const struct url_request *request;
    TAILQ_FOREACH (request, &client->url_requests, link)
        if (request->answer.result != RESULT_WAIT && strcmp(request->key, HEAD_SITES_KEY) != 0)
            return true;
    return false;
}
