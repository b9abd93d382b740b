/* What a GET comes to once its page is fresh: what is queued for it, and how it is answered. */
#pragma once

#include "daemon/broadcast/sender.h"
#include "daemon/uplink/peer.h"
#include "daemon/uplink/trace_writer.h"

/* A GET, without its name. Other lines use what they need to be answered. */
struct get_request {
    struct peer *peer; /* NULL if it wants no answer */
    struct span id;
    bool is_v2;
    struct claim claim;
    uint64_t room;
    bool is_by_url;
    uint64_t head; /* the time of the one that is queued for it, or 0 */
    unsigned zone_generation;
    uint32_t lines; /* that were merged into it */
    struct page_request page_request;
};

/* Queues and answers it. `page` is NULL for a response without a body. `now` is from loop_now(). */
void get_request_serve(const struct get_request *get, struct sender *sender,
                       struct request_log *trace, struct page *page, double now);

/* Counts and answers a line that has come to no page. */
void get_request_refuse(const struct get_request *get, struct context *context, enum result result);

/* Answers with `words`, to which it adds the id and the version. It must have a peer. */
void get_request_answer(const struct get_request *get, const char *words);

/* Says how far the look-up is: as the line's answer, or else ahead of it. It must have a peer. */
void get_request_answer_wait(const struct get_request *get, uint64_t done, bool is_interim);
