/* What a fetch falls back on when the daemon or the origin fails it. */
#include "tools/gateway/copy.h"
#include "tools/gateway/fetch_internal.h"
#include "tools/gateway/local_reply.h"

void fetch_reply_offline(const struct service *service, struct visit *visit, enum failure cause,
                         const char *detail)
{
    struct copy copy = copy_find(service, visit->key);
    bool is_personal = http_header(visit->exchange, "Authorization") && copy.has_head &&
                       copy.response->is_from_origin;
    if (cause >= FAILURE_SERVER_DOWN && !is_personal &&
        copy_serves_offline(service, &copy, visit)) {
        visit->outcome = VISIT_OFFLINE_HIT;
        copy_reply(service, &copy, visit);
    } else if (cause < FAILURE_SERVER_DOWN || visit->lacks_sites ||
               !local_reply_directory(service, visit)) {
        failure_reply(visit, cause, detail);
    }
}

bool fetch_has_offline_copy(const struct fetch *fetch)
{
    struct copy copy = copy_find(fetch->service, fetch->visit.key);
    return copy_serves_offline(fetch->service, &copy, &fetch->visit);
}

bool fetch_has_better_than_error(const struct fetch *fetch)
{
    struct copy copy = copy_find(fetch->service, fetch->visit.key);
    return copy.has_head && !response_is_error(copy.response->status) &&
           (copy.policy.stale_if_error != CACHE_UNSET ||
            fetch->visit.wishes.stale_if_error != CACHE_UNSET) &&
           copy_serves_offline(fetch->service, &copy, &fetch->visit);
}

static bool is_about(const char *key, const char *subject)
{
    char name[NAME_SIZE];
    if (name_is_web(span_of(subject)))
        url_web_name(key, name);
    else if (copy_page_name(key, name) != NAME_OK)
        *name = '\0';
    return strcmp(subject, name) == 0 || strcmp(subject, key) == 0;
}

void fetches_note_cached(struct service *service, const char *subject)
{
    struct client_link link = client_link(service->client);
    if (link.has_uplink && !link.is_down)
        return;
    struct fetch *fetch;
    TAILQ_FOREACH (fetch, &service->fetches, link) {
        char index[NAME_SIZE];
        if (fetch->visit.lacks_sites && !link.has_uplink)
            timer_start(&fetch->deadline, 0);
        if (fetch->visit.lacks_sites || fetch->stream ||
            (fetch->reader && reader_status(fetch->reader).state == READER_READY))
            continue;
        if ((is_about(fetch->visit.key, subject) && fetch_has_offline_copy(fetch)) ||
            (local_reply_guess_index(fetch->visit.key, index) && strcmp(index, subject) == 0)) {
            fetch->is_cached = true;
            timer_start(&fetch->deadline, 0);
        }
    }
}
