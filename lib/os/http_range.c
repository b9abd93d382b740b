#include "os/http_range.h"

#include "util/span.h"

#include <strings.h>
#include <sys/param.h>

#define UNIT "bytes="

/* A number too large for any page counts as the largest. */
static bool parse_position(struct span digits, uint64_t *position)
{
    for (size_t i = 0; i < digits.length; i++)
        if (digits.at[i] < '0' || digits.at[i] > '9')
            return false;
    if (!span_number(digits, INT64_MAX - 1, position))
        *position = INT64_MAX - 1;
    return digits.length > 0;
}

static bool parse_one(struct span text, struct http_range *range)
{
    if (!memchr(text.at, '-', text.length))
        return false;
    struct span from = span_take(&text, '-');
    *range = (struct http_range){.is_suffix = from.length == 0};
    if (range->is_suffix)
        return parse_position(text, &range->end);
    uint64_t last = INT64_MAX - 1;
    if (!parse_position(from, &range->start) || (text.length > 0 && !parse_position(text, &last)))
        return false;
    range->end = last + 1;
    return last >= range->start;
}

size_t http_range_parse(const char *header, struct http_range ranges[HTTP_RANGES_MAX])
{
    if (!header || strncasecmp(header, UNIT, strlen(UNIT)) != 0)
        return 0;
    size_t count = 0;
    for (struct span rest = span_of(header + strlen(UNIT)); rest.length > 0;) {
        struct span element = span_take(&rest, ',');
        struct span text = span_take_word(&element);
        if (text.length == 0)
            continue;
        if (span_take_word(&element).length > 0 || count == HTTP_RANGES_MAX ||
            !parse_one(text, &ranges[count++]))
            return 0;
    }
    return count;
}

size_t http_range_resolve(struct http_range *ranges, size_t count, uint64_t size)
{
    size_t kept = 0;
    for (size_t i = 0; i < count; i++) {
        uint64_t end = MIN(ranges[i].end, size);
        struct http_range range = ranges[i].is_suffix
                                      ? (struct http_range){.start = size - end, .end = size}
                                      : (struct http_range){.start = ranges[i].start, .end = end};
        if (range.start < range.end)
            ranges[kept++] = range;
    }
    return kept;
}
