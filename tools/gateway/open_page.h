/* A cached page whose record was read and trusted once, kept open for the replies that follow. */
#pragma once

#include "client/client.h"
#include "tools/gateway/page_reply.h"

#include <sys/queue.h>

struct open_page {
    TAILQ_ENTRY(open_page) by_use; /* these two are the cache's */
    struct gateway_entry *entry;
    unsigned references;
    int fd;
    struct timespec changed;
    struct response *response; /* that it is without a head */
};

/* With one reference. NULL if the file is gone, is not what was received, or is not trusted. */
struct open_page *open_page_new(const struct output_path *target, const struct client *client);
void open_page_release(struct open_page *page);

/* Whether its file is still in place and untouched. */
bool open_page_is_intact(const struct open_page *page);

/* Answers a visit that has no producer yet. `page` may be NULL if the reply needs no body. */
void open_page_reply(struct open_page *page, struct response *response, const struct visit *visit,
                     double now);
