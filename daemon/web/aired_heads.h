/* Signs heads and airs them; and remembers them, to air the next one when a response changes. */
#pragma once

#include "daemon/broadcast/sender.h"
#include "daemon/web/url_lookup.h"

struct aired_heads;

enum follow_result {
    FOLLOW_NOTHING, /* the gateways have the body, or are not to get it */
    FOLLOW_QUEUED,
    FOLLOW_LATER,
};

/* A zone has heard the head of a changed response, and may lack its body. */
typedef enum follow_result aired_heads_follow_hook(void *arg, struct url_response *response,
                                                   unsigned zone);

/* Returns NULL with errno set. */
struct aired_heads *aired_heads_new(struct sender *sender, struct url_service *service);

void aired_heads_set_follow_hook(struct aired_heads *all, aired_heads_follow_hook *hook, void *arg);

/* No look-up may be under way. */
void aired_heads_free(struct aired_heads *all);

/*
 * Queues a response's head for a zone, unless the same is still queued. Returns the head's time, or
 * 0 if there is no room.
 */
uint64_t aired_heads_send(struct aired_heads *all, struct url_response *response, unsigned zone);

/* The same for a head that the caller will send, and must free. Returns NULL if there is no room.
 */
uint8_t *aired_heads_write_prefetched(struct aired_heads *all, struct url_response *response,
                                      unsigned zone, bool body_follows, size_t *size);
