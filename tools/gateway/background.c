#include "tools/gateway/background.h"

#include "tools/gateway/ask.h"
#include "tools/gateway/copy.h"

#include <stdlib.h>

#define STANDS_FOR 600.0 /* seconds */

struct background_fetch {
    TAILQ_ENTRY(background_fetch) link;
    struct service *service;
    struct url_wait *wait;
    struct reader_options bytes;
    bool stands;
    struct timer deadline;
    char key[];
};

static void end(void *arg)
{
    struct background_fetch *fetch = arg;
    TAILQ_REMOVE(&fetch->service->background, fetch, link);
    fetch->service->background_count--;
    url_wait_close(fetch->wait);
    timer_stop(&fetch->deadline);
    free(fetch);
}

static void ignore_change(void *unused)
{
    (void)unused;
}

static void leave_to_client(const struct service *service, struct reader_options options,
                            bool stands)
{
    struct output_path target = gateway_cache_target(service->cache, options.name);
    options.target = &target;
    options.changed = ignore_change;
    struct reader *reader = reader_open(service->client, &options);
    if (stands)
        reader_abandon(reader);
    else
        reader_close(reader);
}

static void on_outcome(void *arg, const struct url_outcome *outcome)
{
    struct background_fetch *fetch = arg;
    fetch->wait = NULL;
    struct response *response = ask_take_outcome(fetch->service, fetch->key, outcome);
    if (response && response->size > 0 && fetch->bytes.end > 0 &&
        !ask_cached_body(fetch->service, response)) {
        fetch->bytes.name = response->name;
        fetch->bytes.sha256 = response->sha256;
        fetch->bytes.asked_by = outcome->request;
        leave_to_client(fetch->service, fetch->bytes,
                        fetch->stands && response->policy.is_storable);
    }
    response_release(response);
    end(fetch);
}

static struct background_fetch *add(struct service *service, const char *key,
                                    const struct reader_options *bytes, bool stands)
{
    if (service->background_count == BACKGROUND_MAX)
        end(TAILQ_FIRST(&service->background));
    struct background_fetch *fetch = malloc(sizeof *fetch + strlen(key) + 1);
    if (!fetch)
        return NULL;
    *fetch = (struct background_fetch){
        .service = service,
        .bytes = {.position = bytes->position, .end = bytes->end, .whole = bytes->whole},
        .stands = stands,
        .deadline = timer_make(service->loop, end, fetch)};
    memcpy(fetch->key, key, strlen(key) + 1);
    TAILQ_INSERT_TAIL(&service->background, fetch, link);
    service->background_count++;
    timer_start(&fetch->deadline, stands ? STANDS_FOR : service->options->timeout);
    return fetch;
}

static bool is_standing(const struct service *service, const char *key)
{
    const struct background_fetch *fetch;
    TAILQ_FOREACH (fetch, &service->background, link)
        if (fetch->stands && strcmp(fetch->key, key) == 0)
            return true;
    return false;
}

void background_refresh(struct service *service, const char *key, bool with_body)
{
    char name[NAME_SIZE];
    struct reader_options bytes = {
        .name = name, .end = with_body ? READER_TO_END : 0, .whole = with_body};
    if (!client_link(service->client).takes_urls) {
        if (copy_page_name(key, name) == NAME_OK &&
            !client_is_receiving(service->client, name, NULL))
            leave_to_client(service, bytes, true);
        return;
    }
    struct background_fetch *fetch =
        is_standing(service, key) ? NULL : add(service, key, &bytes, true);
    if (!fetch)
        return;
    struct cache_request wishes = cache_policy_request(span_of("min-fresh=0"), span_of(""));
    fetch->wait = strcmp(key, HEAD_SITES_KEY) == 0
                      ? ask_sites(service, on_outcome, fetch)
                      : ask_url(service, key, &wishes, &bytes, on_outcome, fetch);
    if (!fetch->wait)
        end(fetch);
}

void background_adopt(struct service *service, const char *key, struct url_wait *wait,
                      const struct reader_options *bytes, bool stands)
{
    bool is_needed = stands || (bytes->end > 0 && url_wait_progress(wait).waits == 1);
    struct background_fetch *fetch = is_needed ? add(service, key, bytes, stands) : NULL;
    if (!fetch) {
        url_wait_close(wait);
        return;
    }
    fetch->wait = wait;
    url_wait_hand_over(wait, on_outcome, fetch);
}

void background_stop(struct service *service)
{
    struct background_fetch *next;
    for (struct background_fetch *fetch = TAILQ_FIRST(&service->background); fetch; fetch = next) {
        next = TAILQ_NEXT(fetch, link);
        end(fetch);
    }
}
