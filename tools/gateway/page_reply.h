/*
 * The reply for a version of a page: ETag, conditions and ranges. It says which of the page's bytes
 * go where; they come from the cache or from the air.
 */
#pragma once

#include "os/http_range.h"
#include "os/http_server.h"
#include "wire/fdt.h"

enum {
    PAGE_TAG_SIZE = 48
};

/* What a reply says of a version. */
struct page_head {
    uint64_t size;
    char tag[PAGE_TAG_SIZE];
    struct metadata metadata;
};

struct page_head page_head_of(const struct announcement *announcement);

struct page_reply {
    struct http_exchange *exchange;
    const struct page_head *head;
    enum http_status status;
    size_t count; /* of the ranges that the body holds; a whole page is one */
    size_t next;
    struct http_range unsent; /* of the range before `next` */
    struct http_range ranges[];
};

/* Decides, and sends nothing yet. `head` must outlive it. Free it with free(). NULL if no memory.
 */
struct page_reply *page_reply_new(struct http_exchange *exchange, const struct page_head *head);

/* Answers the exchange, which has a producer. */
void page_reply_begin(struct page_reply *reply);

/*
 * For the producer's `fill`. Adds any text that is due, and returns the page's bytes that follow,
 * which are none at the end. The caller moves their start past those that it adds.
 */
struct http_range *page_reply_unsent(struct page_reply *reply);
