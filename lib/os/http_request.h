/* The head of an HTTP/1 request, read in place as it arrives. */
#pragma once

#include "util/span.h"

#include <http_parser.h>

enum {
    HTTP_HEAD_MAX = 32 * 1024, /* bytes */
    HTTP_FIELDS_MAX = 128
};

/* A request's head, in one block of memory. A refused one has no fields, and may have no target. */
struct http_head {
    size_t size;              /* of the block */
    enum http_status refusal; /* 0 for a request that can be served */
    enum http_method method;
    unsigned minor_version;
    bool keep_alive;
    const char *target; /* as it was sent: with its query, and for a proxy its scheme and host */
    const char *path;   /* of the target, still percent-encoded */
    const char *host;   /* HOST[:PORT] from the target, else from Host, else NULL; not checked */
    unsigned field_count;
    struct http_head_field {
        const char *name, *value;
    } fields[];
};

/* The value of the first header of that name, or NULL. */
const char *http_head_find(const struct http_head *head, const char *name);

struct http_text {
    char *at;
    size_t length;
};

/* Start it with http_request_init(). */
struct http_request {
    http_parser parser;
    bool complete;
    enum http_status refusal;
    bool keep_alive;
    struct http_text target;
    struct span path, authority;
    unsigned field_count;
    struct http_field {
        struct http_text name, value;
    } fields[HTTP_FIELDS_MAX];

    size_t parsed;
    size_t received;
    char input[HTTP_HEAD_MAX]; /* the caller appends to it, and adds to `received` */
};

void http_request_init(struct http_request *request);

/* Parses what was added. Returns true once the head is complete, or refused. */
bool http_request_parse(struct http_request *request);

/* Moves a complete head out, for the caller to free(). Returns NULL when out of memory. */
struct http_head *http_request_take(struct http_request *request);
