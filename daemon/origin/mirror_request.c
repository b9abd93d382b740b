#include "daemon/origin/mirror_request.h"

#include "daemon/origin/response_check.h"
#include "util/bitset.h"

#include <isa-l/crc64.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/param.h>
#include <xxhash.h>

enum {
    WRITE_SIZE = 256 * 1024,
    REDIRECTS_MAX = 5
};

const struct cache_entry *download_stand_in(const struct download *download,
                                            const struct mirror_cache *cache)
{
    const struct cache_entry *entry = download_entry(download, cache);
    if (entry && download->plain_name && stored_response_is_failure(entry->response))
        entry = mirror_cache_find_url(cache, download->plain_name, NULL);
    return entry && stored_response_allows_on_error(entry->response, loop_now(cache->context->loop))
               ? entry
               : NULL;
}

/* A short unwanted body is still read, as that keeps the connection for the next request. */
static void on_headers(void *arg, const struct http_response *response)
{
    struct mirror_request *request = arg;
    request->outcome = response_check(request, response);
    if (request->outcome != OUTCOME_RECEIVED)
        request->expected = PROBE_SIZE;
}

static void write_out(struct mirror_request *request)
{
    size_t size = evbuffer_get_length(request->unwritten);
    if (size > 0)
        cache_writer_write(request->download->writer, request->offset + request->received - size,
                           request->unwritten);
}

/* Without a length, a page could empty the cache before it proved too large. */
static bool exceeds_unsized_limit(const struct mirror_request *request)
{
    return request->expected == UINT64_MAX &&
           (double)request->received > request->upstream->context->config->origins.cache_size / 4;
}

static enum body_action on_body(void *arg, const char *bytes, size_t size)
{
    struct mirror_request *request = arg;
    struct download *download = request->download;
    struct mirror *mirror = &request->upstream->mirrors->items[request->mirror];
    bool keeps = request->outcome == OUTCOME_RECEIVED && request->kind != MIRROR_REQUEST_PROBE;
    if (keeps && cache_writer_is_congested(download->writer))
        return BODY_PAUSE;
    if (request->received < PROBE_SIZE)
        request->head_checksum = crc64_ecma_refl(request->head_checksum, (const uint8_t *)bytes,
                                                 MIN(size, PROBE_SIZE - request->received));
    request->received += size;
    request->download->received += size;
    mirror->bytes += size;
    if (request->received > request->expected)
        return BODY_ABORT;
    if (!keeps)
        return BODY_CONTINUE;
    if (download->size_max > 0 && request->received > download->size_max) {
        request->outcome = OUTCOME_UNWANTED;
        return BODY_ABORT;
    }
    if (exceeds_unsized_limit(request)) {
        request->outcome = response_check_refuse(
            request, "it gave no length, and sent over a quarter of origins.cache_size");
        return BODY_ABORT;
    }
    if (cache_writer_errno(download->writer) ||
        !cache_writer_reserve(download->writer, request->offset + request->received,
                              download->response) ||
        evbuffer_add(request->unwritten, bytes, size) != 0) {
        request->outcome = OUTCOME_NO_ROOM;
        return BODY_ABORT;
    }
    mirror->progressed_at = loop_now(request->upstream->context->loop);
    request->checksum = crc64_ecma_refl(request->checksum, (const uint8_t *)bytes, size);
    if (evbuffer_get_length(request->unwritten) >= WRITE_SIZE)
        write_out(request);
    return BODY_CONTINUE;
}

static void detach(struct mirror_request *request)
{
    LIST_REMOVE(request, link);
    request->upstream->mirrors->items[request->mirror].transfers--;
    evbuffer_free(request->unwritten);
    free(request->url);
    timer_start(&request->upstream->dispatch, 0);
}

static enum outcome refuse_redirect(struct mirror_request *request, const char *location)
{
    if (!location || request->redirects > REDIRECTS_MAX)
        return response_check_refuse(request, "it redirects nowhere, or in a circle");
    /* A relative redirect inherits the password of the mirror's URL. */
    const char *host = strstr(location, "://");
    const char *login = host ? memrchr(host, '@', 3 + strcspn(host + 3, "/")) : NULL;
    snprintf(request->error, sizeof request->error,
             "it redirects to %.160s, which is below no mirror's url",
             login ? login + 1 : location);
    return request->kind == MIRROR_REQUEST_FIRST
               ? OUTCOME_REFUSED
               : OUTCOME_MIRROR_UNUSABLE; /* such as to a login page */
}

static bool send_get(struct mirror_request *request, const char *url);

/* A stall may be the URL's fault or the mirror's. Only if another can take over is it the latter.
 */
static bool is_about_url(const struct mirror_request *request, enum http_failure failure)
{
    if (request->kind != MIRROR_REQUEST_FIRST)
        return false;
    if (failure != HTTP_FAILURE_STALLED)
        return failure == HTTP_FAILURE_DROPPED && request->download->is_by_url;
    const struct mirrors *mirrors = request->upstream->mirrors;
    uint64_t others =
        mirrors->holders[request->download->collection] & ~bitset_one(request->mirror);
    while (others)
        if (!mirrors->items[bitset_pop(&others)].is_down)
            return false;
    return true;
}

static void on_ended(void *arg, const char *error, enum http_failure failure, const char *location)
{
    struct mirror_request *request = arg;
    bool has_outcome = request->outcome != OUTCOME_RECEIVED;
    if (!error && !has_outcome && request->expected != UINT64_MAX &&
        request->received != request->expected)
        error = "it sent another length than it announced";
    if (error && !has_outcome) {
        snprintf(request->error, sizeof request->error, "%s", error);
        request->failure.is_timeout =
            failure == HTTP_FAILURE_UNREACHABLE || failure == HTTP_FAILURE_STALLED;
        request->outcome =
            is_about_url(request, failure) ? OUTCOME_URL_FAILED : OUTCOME_MIRROR_FAILED;
    } else if (request->outcome == OUTCOME_REDIRECTED) {
        if (location && ++request->redirects <= REDIRECTS_MAX &&
            mirrors_cover(request->upstream->mirrors, location) && send_get(request, location))
            return;
        request->outcome = refuse_redirect(request, location);
    } else if (!has_outcome) {
        write_out(request);
    }
    detach(request);
    request->download->request_ended(request->download, request);
    free(request);
}

static bool send_get(struct mirror_request *request, const char *url)
{
    static const struct http_transfer_hooks hooks = {on_headers, on_body, on_ended};
    const struct download *download = request->download;
    request->redirect = request->redirects > 0 ? XXH3_64bits(url, strlen(url)) | 1 : 0;
    free(request->url);
    request->url = strdup(url);
    if (!request->url)
        return false;
    const struct cache_entry *entry = response_check_comparable(request);
    bool is_first = request->kind == MIRROR_REQUEST_FIRST;
    request->outcome = OUTCOME_RECEIVED;
    request->is_conditional = is_first && entry && !download->is_unconditional;
    request->received = request->head_checksum = 0;
    request->expected = request->kind == MIRROR_REQUEST_PROBE ? PROBE_SIZE : SEGMENT_SIZE;
    if (!is_first)
        request->expected = MIN(request->expected, download->info.size - request->offset);
    struct http_get get = {
        .url = url,
        .has_range = request->asks_range,
        .first = request->offset,
        .last = request->offset + request->expected - 1,
        .decodes = !download->is_by_url,
        .if_range = is_first ? NULL : download->info.etag,
        .validators = request->is_conditional ? &entry->info : NULL,
    };
    request->transfer = http_client_start(request->upstream->client, &get, &hooks, request);
    return request->transfer != NULL;
}

bool mirror_request_start(struct upstream *upstream, struct download *download, unsigned mirror,
                          enum mirror_request_kind kind, uint64_t offset)
{
    struct mirrors *mirrors = upstream->mirrors;
    struct mirror_request *request = malloc(sizeof *request);
    if (!request)
        return false;
    *request = (struct mirror_request){
        .upstream = upstream,
        .download = download,
        .mirror = mirror,
        .kind = kind,
        .offset = offset,
        .is_early = mirrors->items[mirror].is_down,
        .asks_range =
            !download->wants_whole && bitset_count(mirrors->holders[download->collection]) > 1,
        .unwritten = evbuffer_new(),
        .started_at = loop_now(upstream->context->loop),
    };
    const char *below_base = url_path(download->key).at + 1;
    char *url = NULL;
    bool sent = request->unwritten &&
                asprintf(&url, "%s%s", mirrors->items[mirror].base, below_base) >= 0 &&
                send_get(request, url);
    free(url);
    if (!sent) {
        if (request->unwritten)
            evbuffer_free(request->unwritten);
        free(request->url);
        free(request);
        return false;
    }
    LIST_INSERT_HEAD(&download->requests, request, link);
    mirrors->items[mirror].transfers++;
    return true;
}

void mirror_request_cancel(struct mirror_request *request)
{
    http_client_cancel(request->transfer);
    detach(request);
    free(request);
}
