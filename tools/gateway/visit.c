#include "tools/gateway/visit.h"

#include <stdio.h>

enum {
    DIRECTIVES_SIZE = 1024
};

static enum url_status normalise(const struct http_head *request, char key[URL_SIZE])
{
    return url_normalise(span_of(request->host ? request->host : ""), span_of(request->target),
                         key);
}

static struct cache_request read_wishes(const struct http_head *request)
{
    char directives[DIRECTIVES_SIZE];
    struct span list = {directives, 0};
    for (unsigned i = 0; i < request->field_count; i++) {
        const struct http_head_field *field = &request->fields[i];
        if (strcasecmp(field->name, "Cache-Control") == 0 &&
            list.length + strlen(field->value) + 1 < sizeof directives)
            list.length += (size_t)sprintf(directives + list.length, "%s,", field->value);
    }
    const char *pragma = http_head_find(request, "Pragma");
    return cache_policy_request(list, span_of(pragma ? pragma : ""));
}

enum url_status visit_init(struct visit *visit, struct http_exchange *exchange)
{
    visit->exchange = exchange;
    visit->wishes = read_wishes(http_head(exchange));
    visit->outcome = VISIT_BYPASSED;
    visit->lacks_sites = false;
    *visit->key = '\0';
    return normalise(http_head(exchange), visit->key);
}

struct span visit_lost_prefix(const struct visit *visit, char space[URL_SIZE])
{
    if (*visit->key != '/' || normalise(http_head(visit->exchange), space) != URL_OK)
        return span_of("");
    const char *path = url_path(space).at;
    return (struct span){path, strlen(path) - strlen(visit->key)};
}

void visit_add_headers(const struct visit *visit)
{
    static const char *const statuses[VISIT_OUTCOMES] = {
        [VISIT_BYPASSED] = "pagecast; fwd=bypass",
        [VISIT_HIT] = "pagecast; hit",
        [VISIT_STALE_HIT] = "pagecast; hit; detail=stale",
        [VISIT_OFFLINE_HIT] = "pagecast; hit; detail=offline",
        [VISIT_MISS] = "pagecast; fwd=uri-miss",
        [VISIT_JOINED] = "pagecast; fwd=uri-miss; collapsed",
        [VISIT_STALE] = "pagecast; fwd=stale",
        [VISIT_RELOAD] = "pagecast; fwd=request",
    };
    http_add_header_text(visit->exchange, "Cache-Status", statuses[visit->outcome]);
    http_set_note(visit->exchange, visit->outcome);
}
