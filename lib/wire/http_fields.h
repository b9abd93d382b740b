/*
 * HTTP header fields (RFC 9110). A block of them is lines of "Name: value" that each end in CRLF,
 * so a valid block can be sent to a client as it is.
 */
#pragma once

#include "util/span.h"

enum {
    HTTP_FIELDS_SIZE_MAX = 16 * 1024, /* bytes of a block */
    HTTP_DATE_SIZE = 30,
};

/* A block that is being made. Only `length` needs a start, at 0. */
struct http_fields {
    size_t length;
    char text[HTTP_FIELDS_SIZE_MAX];
};

static inline struct span http_fields_span(const struct http_fields *fields)
{
    return (struct span){fields->text, fields->length};
}

/* Whether the name is a token, and the value has no control character but tabs. */
bool http_fields_is_valid_field(struct span name, struct span value);
bool http_fields_is_valid(struct span block);

/* Returns false, and adds nothing, if the field is not valid or does not fit. */
bool http_fields_add(struct http_fields *fields, struct span name, struct span value);

/* Takes the next field off a valid block. Returns false at its end. */
bool http_fields_take(struct span *block, struct span *name, struct span *value);

/* Takes fields off up to the next one of this name, in any case. Returns false if there is none. */
bool http_fields_take_named(struct span *block, const char *name, struct span *value);

/* The first value of that name. Its `at` is NULL if there is none. */
struct span http_fields_get(struct span block, const char *name);

/* Takes the next member off a list with commas, minding quotes. Returns false at its end. */
bool http_fields_take_member(struct span *list, struct span *member);

/* Whether any field of that name lists the member, in any case. */
bool http_fields_has_member(struct span block, const char *name, struct span member);

/*
 * Whether a field of `block` may be stored and broadcast. Those of one connection or one client may
 * not; nor Age and Content-Length, which each cache gives anew.
 */
bool http_fields_is_shared(struct span block, struct span name);

/* RFC 9111, 3.2: the stored fields, after a 304 with `update`. False if they do not fit. */
bool http_fields_update(struct span stored, struct span update, struct http_fields *result);

/* A hash that ignores Date and Expires, which move on while a response stays the same. */
uint64_t http_fields_hash(struct span block);

/* In seconds since 1970. All three forms of RFC 9110, 5.6.7 are read, and nothing else. */
bool http_fields_parse_date(struct span text, int64_t *seconds);
struct span http_fields_format_date(int64_t seconds, char text[HTTP_DATE_SIZE]);
