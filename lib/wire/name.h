/*
 * Page names. Inside the programs a name is a clean relative path: no empty part, and no part that
 * starts with a dot. On the wire it is percent-encoded, after a slash.
 */
#pragma once

#include "util/span.h"

/* With hex digits, it names a response's body that must not pass for a page. It is never clean. */
#define NAME_WEB_PREFIX ".web/"

enum {
    NAME_MAX_ENCODED = 1024, /* bytes, without the leading slash */
    NAME_SIZE = NAME_MAX_ENCODED + 1,
    NAME_WEB_DIGITS = 32,
    NAME_WEB_SIZE = sizeof NAME_WEB_PREFIX + NAME_WEB_DIGITS,
};

enum name_status {
    NAME_OK,
    NAME_MALFORMED, /* a broken escape or a zero byte */
    NAME_HIDDEN,    /* some part starts with a dot, as ".." does */
    NAME_TOO_LONG,
};

/* Cleans a path as a user types it. "dir/" becomes "dir/index.html". */
enum name_status name_clean(const char *path, size_t length, char name[NAME_SIZE]);

/* Undoes percent-encoding, then cleans. */
enum name_status name_decode(const char *encoded, size_t length, char name[NAME_SIZE]);

bool name_is_web(struct span name);

/* As name_decode(), but it also takes a web name. */
enum name_status name_decode_any(const char *encoded, size_t length, char name[NAME_SIZE]);

/* Encodes a clean name so that it is safe in a URL, in XML and in CSV. Returns the length. */
size_t name_encode(const char *name, char encoded[NAME_SIZE]);

/* What is wrong, as the end of a sentence. */
const char *name_problem(enum name_status status);

/* The media type that a name's extension suggests. */
const char *name_media_type(const char *name);
