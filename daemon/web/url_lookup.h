/*
 * Gets a URL's response ready: its head, and its body as a fresh page. The root comes first, then
 * the mirrors. It queues nothing.
 */
#pragma once

#include "daemon/content/page_table.h"
#include "wire/head.h"
#include "wire/media_types.h"

/* What the look-ups share. */
struct url_service {
    const struct context *context;
    struct page_table *page_table;
    struct media_types *media_types;
    struct thread_pool *worker;
    size_t bytes; /* of the look-ups under way */
    bool closing;
};

/* It lasts until the hook returns. */
struct url_response {
    struct head head;  /* without its time */
    struct page *page; /* NULL if there is no body */
    double born_at;    /* when its age was 0, by loop_now(); 0 for what the daemon makes up */
    uint32_t epoch;    /* of the watch; every change up to it is in the response */
    bool is_unasked;   /* it was looked up only because it may have changed */
};

/*
 * `response` is set with RESULT_OK. Of the failures, RESULT_NOT_FOUND, RESULT_NO_SITE and
 * RESULT_PRIVATE say that an earlier response no longer holds.
 */
typedef void url_lookup_hook(void *arg, enum result result, struct url_response *response);

struct url_lookup;

/* Returns false with errno set; it must be released even so. */
bool url_service_init(struct url_service *service, const struct context *context,
                      struct page_table *page_table);

/* Call it before page_table_close(). By the end of that, all look-ups have ended as RESULT_BUSY. */
void url_service_close(struct url_service *service);
void url_service_release(struct url_service *service);

/*
 * `key` may be HEAD_SITES_KEY. Without a wish, no mirror is asked, and what is not cached is not
 * found. The hook is called once, from the loop, and the look-up is then freed. Returns NULL if too
 * many are under way.
 */
struct url_lookup *url_lookup_start(struct url_service *service, struct span key,
                                    const struct url_wish *wish, url_lookup_hook *done, void *arg);

/* The bytes fetched and read for it so far. It never falls. */
uint64_t url_lookup_progress(struct url_lookup *lookup);

/* The fields of the head of HEAD_SITES_KEY. */
void url_service_list_sites(const struct url_service *service, struct http_fields *fields);
