#include "tools/gateway/conditions.h"

static bool is_weak(struct span tag)
{
    return tag.length > 2 && memcmp(tag.at, "W/", 2) == 0;
}

static bool tags_match(struct span a, struct span b, bool allows_weak)
{
    if (is_weak(a) || is_weak(b)) {
        size_t from_a = is_weak(a) ? 2 : 0;
        size_t from_b = is_weak(b) ? 2 : 0;
        a = (struct span){a.at + from_a, allows_weak ? a.length - from_a : 0};
        b = (struct span){b.at + from_b, b.length - from_b};
    }
    return a.length > 0 && a.length == b.length && memcmp(a.at, b.at, a.length) == 0;
}

static bool lists_tag(const char *header, const struct response *response, bool allows_weak)
{
    for (struct span list = span_of(header), tag; http_fields_take_member(&list, &tag);)
        if (span_is(tag, "*") || tags_match(tag, span_of(response->tag), allows_weak))
            return true;
    return false;
}

static bool read_date(const struct http_exchange *exchange, const char *name, int64_t *seconds)
{
    const char *header = http_header(exchange, name);
    return header && http_fields_parse_date(span_of(header), seconds);
}

static bool is_unmodified(const struct http_exchange *exchange, const struct response *response)
{
    const char *if_none_match = http_header(exchange, "If-None-Match");
    if (if_none_match)
        return lists_tag(if_none_match, response, true);
    int64_t since;
    int64_t modified = response->modified != RESPONSE_NO_DATE ? response->modified : response->date;
    if (modified == RESPONSE_NO_DATE || !read_date(exchange, "If-Modified-Since", &since))
        return false;
    /* A file can be replaced by an older one. */
    return response->is_from_origin ? modified <= since : modified == since;
}

unsigned conditions_apply(const struct http_exchange *exchange, const struct response *response)
{
    if (response->status >= HTTP_STATUS_MULTIPLE_CHOICES)
        return response->status;
    const char *if_match = http_header(exchange, "If-Match");
    int64_t since;
    if (if_match ? !lists_tag(if_match, response, false)
                 : read_date(exchange, "If-Unmodified-Since", &since) && response->modified > since)
        return HTTP_STATUS_PRECONDITION_FAILED;
    return is_unmodified(exchange, response) ? HTTP_STATUS_NOT_MODIFIED : response->status;
}

bool conditions_allow_range(const struct http_exchange *exchange, const struct response *response)
{
    const char *if_range = http_header(exchange, "If-Range");
    int64_t date;
    return !if_range || tags_match(span_of(if_range), span_of(response->tag), false) ||
           (read_date(exchange, "If-Range", &date) && date == response->modified);
}
