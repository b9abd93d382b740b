/* HTTP requests through libcurl, on the event loop. It follows no redirect and uses no proxy. */
#pragma once

#include "daemon/core/context.h"
#include "daemon/origin/http_response.h"

/* What is left out is zero. */
struct http_get {
    const char *url;
    bool has_range;
    uint64_t first;
    uint64_t last;
    bool decodes; /* a Content-Encoding is undone */
    const char *if_range;
    const struct response_info *validators; /* of the cached page, to make it conditional */
};

enum body_action {
    BODY_CONTINUE,
    BODY_PAUSE,
    BODY_ABORT
};

/* How far a transfer that failed had come. */
enum http_failure {
    HTTP_FAILURE_REFUSED,     /* no request was sent, as is soon known */
    HTTP_FAILURE_UNREACHABLE, /* no request was sent within the timeout */
    HTTP_FAILURE_DROPPED,     /* the server took the request, and broke off or sent nonsense */
    HTTP_FAILURE_STALLED,     /* it took the request, and the timeout passed */
};

struct http_transfer_hooks {
    /* The first two must not start or cancel a transfer. */
    void (*headers)(void *arg, const struct http_response *response);
    /* With BODY_PAUSE the same bytes come again, after http_client_resume(). */
    enum body_action (*body)(void *arg, const char *bytes, size_t size);
    /*
     * `error` is NULL if all arrived or a hook aborted it; `location` is set for a redirect.
     * `failure` goes with an error. The transfer is freed afterwards.
     */
    void (*ended)(void *arg, const char *error, enum http_failure failure, const char *location);
};

struct http_client;
struct http_transfer;

/* These two return NULL when out of memory. The hooks must outlive the transfer. */
struct http_client *http_client_new(const struct context *context);
struct http_transfer *http_client_start(struct http_client *client, const struct http_get *get,
                                        const struct http_transfer_hooks *hooks, void *arg);

/* Calls no hook. */
void http_client_cancel(struct http_transfer *transfer);

void http_client_resume(struct http_client *client);

/* Has the trusted certificates read anew. */
void http_client_note_reload(struct http_client *client);

/* No transfer may be left. */
void http_client_free(struct http_client *client);
