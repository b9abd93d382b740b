/* Pieces of a line, which is parsed where it lies. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>
#include <strings.h>

struct span {
    const char *at;
    size_t length;
};

static inline struct span span_of(const char *text)
{
    return (struct span){text, strlen(text)};
}

static inline bool span_is(struct span span, const char *text)
{
    return span.length == strlen(text) && memcmp(span.at, text, span.length) == 0;
}

static inline bool span_equal_caseless(struct span a, struct span b)
{
    return a.length == b.length && (a.length == 0 || strncasecmp(a.at, b.at, a.length) == 0);
}

static inline bool span_is_caseless(struct span span, const char *text)
{
    return span_equal_caseless(span, span_of(text));
}

/* Takes what comes before `separator`, or all, off the front; the separator goes too. */
static inline struct span span_take(struct span *rest, char separator)
{
    const char *found = rest->length ? memchr(rest->at, separator, rest->length) : NULL;
    struct span taken = {rest->at, found ? (size_t)(found - rest->at) : rest->length};
    size_t skipped = taken.length + (found != NULL);
    if (skipped > 0)
        *rest = (struct span){rest->at + skipped, rest->length - skipped};
    return taken;
}

static inline bool span_is_padding(char byte)
{
    return byte == ' ' || byte == '\t' || byte == '\r';
}

/* Takes the next word off the front. It is empty when only padding is left. */
static inline struct span span_take_word(struct span *rest)
{
    const char *at = rest->at;
    const char *end = at + rest->length;
    while (at < end && span_is_padding(*at))
        at++;
    const char *start = at;
    while (at < end && !span_is_padding(*at))
        at++;
    *rest = (struct span){at, (size_t)(end - at)};
    return (struct span){start, (size_t)(at - start)};
}

/* Decimal digits alone, up to `limit`. */
static inline bool span_number(struct span span, uint64_t limit, uint64_t *number)
{
    *number = 0;
    for (size_t i = 0; i < span.length; i++) {
        unsigned digit = (unsigned)(span.at[i] - '0');
        if (digit > 9 || digit > limit || *number > (limit - digit) / 10)
            return false;
        *number = *number * 10 + digit;
    }
    return span.length > 0;
}
