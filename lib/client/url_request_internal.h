/* Requests by URL, as the rest of the client sees them. */
#pragma once

#include "client/request.h"
#include "client/url_request.h"

struct url_request {
    TAILQ_ENTRY(url_request) link;
    struct client *client;
    TAILQ_HEAD(, url_wait) waits;
    unsigned wait_count;
    bool is_ending;

    uint32_t max_age;
    bool wants_fresh;
    uint64_t known_time;
    bool has_body;
    struct reader_options body; /* its name and target are the next two */
    char name[NAME_SIZE];
    struct output_path target;

    uint32_t id;
    struct retry retry;
    double opened_at;
    double first_sent_at; /* or 0 */
    double sent_at;
    struct first_request sent; /* for the body */
    bool has_claimed;
    uint8_t claimed[32];

    bool is_answered;
    struct answer answer; /* the latest, without its spans */
    double progressed_at;

    uint8_t *head_bytes; /* of the best head so far, or NULL */
    size_t head_size;
    uint64_t head_time;
    double head_born_at;
    double head_sent_age; /* as the server gave it */
    double head_heard_at;
    bool head_is_fresh;

    uint64_t forged_time; /* of the latest head that failed the key */
    char forged_name[NAME_SIZE];
    unsigned forged_answers; /* sendings whose answer named such a head */
    double forged_sent_at;   /* of the latest of those */
    char key[];
};

void url_requests_take_head(struct client *client, const struct heard_head *heard, double now);
void url_requests_take_forgery(struct client *client, const struct head *head, double now);
void url_requests_take_answer(struct client *client, const struct answer *answer, double now);
void url_requests_poll(struct client *client, double now);

/* Whether one of them should have brought a packet, had the server and the link been working. */
bool url_requests_await_packets(const struct client *client);

/* Sends it, asking for as much of the body as is lacking by now. */
void url_request_send(struct url_request *request, double now);

/* Tells the transfer of the body with this digest what has been asked for on its behalf. */
void url_request_brief(const struct url_request *request, struct transfer *transfer,
                       const uint8_t *sha256, double now);
