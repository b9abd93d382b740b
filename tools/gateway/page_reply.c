#include "tools/gateway/page_reply.h"

#include "tools/gateway/conditions.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#define CONTENT_RANGE "bytes %" PRIu64 "-%" PRIu64 "/%" PRIu64

enum {
    PART_TYPE_MAX = 256,
    DELIMITER_SIZE = 256 + PART_TYPE_MAX
};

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

/* Returns the status. */
static unsigned decide(const struct http_exchange *exchange, const struct response *response,
                       struct http_range ranges[HTTP_RANGES_MAX], size_t *count)
{
    unsigned status = conditions_apply(exchange, response);
    *count = 0;
    if (status != response->status || status == HTTP_STATUS_NO_CONTENT)
        return status;
    size_t named = response->has_ranges && conditions_allow_range(exchange, response)
                       ? http_range_parse(http_header(exchange, "Range"), ranges)
                       : 0;
    *count = http_range_resolve(ranges, named, response->size);
    if (named > 0 && !exceed_page(ranges, *count, response->size))
        return *count > 0 ? HTTP_STATUS_PARTIAL_CONTENT : HTTP_STATUS_RANGE_NOT_SATISFIABLE;
    ranges[0] = (struct http_range){.end = response->size};
    *count = response->size > 0;
    return status;
}

bool page_reply_needs_body(const struct http_exchange *exchange, const struct response *response)
{
    struct http_range ranges[HTTP_RANGES_MAX];
    size_t count;
    decide(exchange, response, ranges, &count);
    return count > 0 && http_head(exchange)->method != HTTP_HEAD;
}

struct page_reply *page_reply_new(struct http_exchange *exchange, struct response *response)
{
    struct http_range ranges[HTTP_RANGES_MAX];
    size_t count;
    unsigned status = decide(exchange, response, ranges, &count);
    struct page_reply *reply = malloc(sizeof *reply + count * sizeof *ranges);
    if (reply) {
        *reply = (struct page_reply){.exchange = exchange,
                                     .response = response_hold(response),
                                     .status = status,
                                     .count = count};
        memcpy(reply->ranges, ranges, count * sizeof *ranges);
    }
    return reply;
}

void page_reply_free(struct page_reply *reply)
{
    response_release(reply->response);
    free(reply);
}

/* No body contains its own digest, so that is the boundary. */
static const char *boundary_of(const struct page_reply *reply)
{
    return reply->response->digest;
}

/* What comes before range `i` of multipart/byteranges, or after the last. Returns its length. */
static size_t write_delimiter(const struct page_reply *reply, size_t i, char text[DELIMITER_SIZE])
{
    int length = sprintf(text, "\r\n--%s", boundary_of(reply));
    if (i == reply->count)
        length += sprintf(text + length, "--\r\n");
    else
        length += sprintf(
            text + length, "\r\nContent-Type: %.*s\r\nContent-Range: " CONTENT_RANGE "\r\n\r\n",
            PART_TYPE_MAX, *reply->response->type ? reply->response->type : name_media_type(""),
            reply->ranges[i].start, reply->ranges[i].end - 1, reply->response->size);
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

static void add_own_fields(const struct page_reply *reply, const struct visit *visit, double now)
{
    const struct response *response = reply->response;
    http_add_headers(reply->exchange, response->fields, response->date != RESPONSE_NO_DATE);
    if (*response->path_location) {
        char space[URL_SIZE];
        struct span prefix = visit_lost_prefix(visit, space);
        http_add_header(reply->exchange, "Location", "%.*s%s", (int)prefix.length, prefix.at,
                        response->path_location);
    }
    if (response->is_from_origin) {
        char age[16];
        sprintf(age, "%" PRIu32, (uint32_t)fmin(now - response->born_at, CACHE_SECONDS_MAX));
        http_add_header_text(reply->exchange, "Age", age);
    }
    if (reply->count > 1)
        http_add_header(reply->exchange, "Content-Type", "multipart/byteranges; boundary=%s",
                        boundary_of(reply));
    else if (*response->type)
        http_add_header_text(reply->exchange, "Content-Type", response->type);
}

void page_reply_begin(struct page_reply *reply, const struct visit *visit, double now)
{
    struct http_exchange *exchange = reply->exchange;
    const struct response *response = reply->response;
    bool is_derived = reply->status != response->status;
    /* A refusal must not be kept for as long as the response may be. */
    if (!is_derived || reply->status < HTTP_STATUS_BAD_REQUEST)
        add_own_fields(reply, visit, now);
    else if (*response->tag)
        http_add_header_text(exchange, "ETag", response->tag);
    if (is_derived && reply->status == HTTP_STATUS_PARTIAL_CONTENT && reply->count == 1)
        http_add_header(exchange, "Content-Range", CONTENT_RANGE, reply->ranges[0].start,
                        reply->ranges[0].end - 1, response->size);
    else if (is_derived && reply->status == HTTP_STATUS_RANGE_NOT_SATISFIABLE)
        http_add_header(exchange, "Content-Range", "bytes */%" PRIu64, response->size);
    visit_add_headers(visit);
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
