#include "tools/gateway/page_reply.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#define CONTENT_RANGE "bytes %" PRIu64 "-%" PRIu64 "/%" PRIu64

enum {
    TAG_BYTES = 16,
    TAG_METADATA_BYTES = 4,
    BOUNDARY_LENGTH = 2 * TAG_BYTES,
    DELIMITER_SIZE = 256 + METADATA_TYPE_SIZE
};

/* A browser takes no new media type from a 304, so an unusual one is part of the ETag. */
struct page_head page_head_of(const struct announcement *announcement)
{
    struct page_head head = {.size = announcement->version.size,
                             .metadata = announcement->metadata};
    char *at = stpcpy(head.tag, "\"");
    for (size_t i = 0; i < TAG_BYTES; i++)
        at += sprintf(at, "%02x", announcement->version.sha256[i]);
    if (!metadata_is_default(&announcement->metadata, announcement->name)) {
        struct metadata_digest digest = metadata_digest(&announcement->metadata);
        for (size_t i = 0; i < TAG_METADATA_BYTES; i++)
            at += sprintf(at, "%02x", digest.bytes[i]);
    }
    stpcpy(at, "\"");
    return head;
}

static bool lists_tag(const char *header, const char *tag)
{
    return strstr(header, tag) || strcmp(header, "*") == 0;
}

static enum http_status apply_conditions(const struct http_exchange *exchange, const char *tag)
{
    const char *if_match = http_header(exchange, "If-Match");
    if (if_match && !lists_tag(if_match, tag))
        return HTTP_STATUS_PRECONDITION_FAILED;
    const char *if_none_match = http_header(exchange, "If-None-Match");
    return if_none_match && lists_tag(if_none_match, tag) ? HTTP_STATUS_NOT_MODIFIED
                                                          : HTTP_STATUS_OK;
}

/* Ranges that overlap could make a small request cost many times the page. */
static bool exceed_page(const struct http_range *ranges, size_t count, uint64_t size)
{
    for (size_t i = 0; i < count; i++) {
        if (ranges[i].end - ranges[i].start > size)
            return true;
        size -= ranges[i].end - ranges[i].start;
    }
    return false;
}

static enum http_status choose_ranges(const struct http_exchange *exchange,
                                      const struct page_head *head,
                                      struct http_range ranges[HTTP_RANGES_MAX], size_t *count)
{
    const char *if_range = http_header(exchange, "If-Range");
    size_t named = if_range && strcmp(if_range, head->tag) != 0
                       ? 0
                       : http_range_parse(http_header(exchange, "Range"), ranges);
    *count = http_range_resolve(ranges, named, head->size);
    if (named > 0 && !exceed_page(ranges, *count, head->size))
        return *count > 0 ? HTTP_STATUS_PARTIAL_CONTENT : HTTP_STATUS_RANGE_NOT_SATISFIABLE;
    ranges[0] = (struct http_range){.end = head->size};
    *count = head->size > 0;
    return HTTP_STATUS_OK;
}

struct page_reply *page_reply_new(struct http_exchange *exchange, const struct page_head *head)
{
    struct http_range ranges[HTTP_RANGES_MAX];
    size_t count = 0;
    enum http_status status = apply_conditions(exchange, head->tag);
    if (status == HTTP_STATUS_OK)
        status = choose_ranges(exchange, head, ranges, &count);
    struct page_reply *reply = malloc(sizeof *reply + count * sizeof *ranges);
    if (reply) {
        *reply = (struct page_reply){
            .exchange = exchange, .head = head, .status = status, .count = count};
        memcpy(reply->ranges, ranges, count * sizeof *ranges);
    }
    return reply;
}

/* No page contains its own digest, so that is the boundary. */
static const char *boundary_of(const struct page_reply *reply)
{
    return reply->head->tag + 1;
}

/* What comes before range `i` of multipart/byteranges, or after the last. Returns its length. */
static size_t write_delimiter(const struct page_reply *reply, size_t i, char text[DELIMITER_SIZE])
{
    int length = sprintf(text, "\r\n--%.*s", BOUNDARY_LENGTH, boundary_of(reply));
    if (i == reply->count)
        length += sprintf(text + length, "--\r\n");
    else
        length += sprintf(text + length,
                          "\r\nContent-Type: %s\r\nContent-Range: " CONTENT_RANGE "\r\n\r\n",
                          reply->head->metadata.type, reply->ranges[i].start,
                          reply->ranges[i].end - 1, reply->head->size);
    return (size_t)length;
}

static uint64_t body_length(const struct page_reply *reply)
{
    uint64_t length = 0;
    char text[DELIMITER_SIZE];
    for (size_t i = 0; i < reply->count; i++)
        length += reply->ranges[i].end - reply->ranges[i].start;
    for (size_t i = 0; reply->count > 1 && i <= reply->count; i++)
        length += write_delimiter(reply, i, text);
    return length;
}

void page_reply_begin(struct page_reply *reply)
{
    struct http_exchange *exchange = reply->exchange;
    const struct page_head *head = reply->head;
    if (reply->count > 1)
        http_add_header(exchange, "Content-Type", "multipart/byteranges; boundary=%.*s",
                        BOUNDARY_LENGTH, boundary_of(reply));
    else
        http_add_header_text(exchange, "Content-Type", head->metadata.type);
    if (reply->status == HTTP_STATUS_PARTIAL_CONTENT && reply->count == 1)
        http_add_header(exchange, "Content-Range", CONTENT_RANGE, reply->ranges[0].start,
                        reply->ranges[0].end - 1, head->size);
    else if (reply->status == HTTP_STATUS_RANGE_NOT_SATISFIABLE)
        http_add_header(exchange, "Content-Range", "bytes */%" PRIu64, head->size);
    http_add_header_text(exchange, "ETag", head->tag);
    http_add_header_text(exchange, "Accept-Ranges", "bytes");
    http_add_header_text(exchange, "X-Content-Type-Options", "nosniff");
    http_add_header_text(exchange, "Cache-Control", "no-cache");
    http_begin(exchange, reply->status, body_length(reply));
}

struct http_range *page_reply_unsent(struct page_reply *reply)
{
    if (reply->unsent.start < reply->unsent.end || reply->next > reply->count)
        return &reply->unsent;
    char text[DELIMITER_SIZE];
    if (reply->count > 1 && evbuffer_add(http_body(reply->exchange), text,
                                         write_delimiter(reply, reply->next, text)) != 0) {
        http_abort(reply->exchange);
        return &reply->unsent;
    }
    if (reply->next < reply->count)
        reply->unsent = reply->ranges[reply->next];
    reply->next++;
    return &reply->unsent;
}
