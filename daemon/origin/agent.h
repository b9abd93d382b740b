/* HTTP requests through libcurl, on the event loop. It follows no redirect and uses no proxy. */
#pragma once

#include "daemon/core/context.h"
#include "daemon/origin/response.h"

/* What is left out is zero. */
struct query {
    const char *url;
    bool has_range;
    uint64_t first;
    uint64_t last;
    const char *if_range;
    const struct copy_facts *unless; /* the page still is this one */
};

enum appetite {
    APPETITE_MORE,
    APPETITE_LATER,
    APPETITE_ENOUGH
};

struct exchange_hooks {
    /* The first two must not start or cancel an exchange. */
    void (*headers)(void *owner, const struct response *response);
    /* With APPETITE_LATER the same bytes come again, after agent_resume(). */
    enum appetite (*body)(void *owner, const char *bytes, size_t size);
    /*
     * `trouble` is NULL if all arrived or a hook had enough; `location` is set for a redirect. The
     * exchange is freed afterwards.
     */
    void (*ended)(void *owner, const char *trouble, const char *location);
};

struct agent;
struct exchange;

/* These two return NULL when out of memory. The hooks must outlive the exchange. */
struct agent *agent_new(const struct context *context);
struct exchange *agent_start(struct agent *agent, const struct query *query,
                             const struct exchange_hooks *hooks, void *owner);

/* Calls no hook. */
void agent_cancel(struct exchange *exchange);

void agent_resume(struct agent *agent);

/* Has the trusted certificates read anew. */
void agent_note_reload(struct agent *agent);

/* No exchange may be left. */
void agent_free(struct agent *agent);
