/* The head of an HTTP/1 request, read in place as it arrives. */
#pragma once

#include <http_parser.h>
#include <stdbool.h>

enum {
    HTTP_HEAD_MAX = 32 * 1024, /* bytes */
    HTTP_FIELDS_MAX = 128
};

struct http_text {
    char *at;
    size_t length;
};

/* Start it with http_request_init(). */
struct http_request {
    http_parser parser;
    bool complete;
    enum http_status refusal; /* 0 for a request that can be served */
    bool keep_alive;
    struct http_text target;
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

/* Drops a complete request, and keeps the input that follows it. */
void http_request_next(struct http_request *request);

/* The rest are for a request that is complete and not refused. */

/* The path of the URL, still percent-encoded. */
const char *http_request_path(const struct http_request *request);

/* The first header of that name, or NULL. */
const char *http_request_header(const struct http_request *request, const char *name);
