#include "daemon/origin/mirror_request.h"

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

enum {
    STATUS_OK = 200,
    STATUS_PARTIAL = 206,
    STATUS_NOT_MODIFIED = 304,
    STATUS_UNAUTHORIZED = 401,
    STATUS_FORBIDDEN = 403,
    STATUS_NOT_FOUND = 404,
    STATUS_TIMEOUT = 408,
    STATUS_GONE = 410,
    STATUS_BAD_RANGE = 416,
    STATUS_TOO_MANY = 429,
    STATUS_ILLEGAL = 451,
    STATUS_SERVER_ERROR = 500,
};

static enum outcome unusable(struct mirror_request *request, const char *reason)
{
    snprintf(request->error, sizeof request->error, "%s", reason);
    return OUTCOME_MIRROR_UNUSABLE;
}

/* A cached page compares only with the same URL's file, and while its mirror is configured. */
static const struct cache_entry *comparable_entry(const struct mirror_request *request)
{
    const struct download *download = request->download;
    const struct mirrors *mirrors = request->upstream->mirrors;
    const struct cache_entry *entry = mirror_cache_find(request->upstream->cache, download->name);
    if (!entry || entry->info.redirect != request->redirect)
        return NULL;
    for (uint64_t rest = mirrors->holders[download->collection]; rest;)
        if (mirrors->items[bitset_pop(&rest)].identity == entry->info.mirror)
            return entry;
    return NULL;
}

/* Mirrors lag, and a page must not swing between the versions of two. */
static bool is_older_than_cached(const struct mirror_request *request,
                                 const struct response_info *offered)
{
    const struct cache_entry *entry = comparable_entry(request);
    return entry && entry->info.mirror != offered->mirror && offered->modified > 0 &&
           offered->modified < entry->info.modified;
}

static enum outcome check_first(struct mirror_request *request,
                                const struct http_response *response)
{
    struct download *download = request->download;
    download->info = response->info;
    download->info.mirror = request->upstream->mirrors->items[request->mirror].identity;
    download->info.redirect = request->redirect;
    request->expected = response->has_length ? response->length : UINT64_MAX;
    if (response->status == STATUS_PARTIAL) {
        if (!request->asks_range)
            return unusable(request, "it sent a part instead of the page");
        request->expected = MIN(SEGMENT_SIZE, download->info.size);
        request->is_partial = download->info.size > SEGMENT_SIZE;
        bool is_strong = download->info.etag[0] == '"';
        if (!response->has_range || response->first != 0 ||
            response->last + 1 != request->expected || (request->is_partial && !is_strong))
            return OUTCOME_WANTS_WHOLE;
    } else {
        download->info.size = response->length;
    }
    if (is_older_than_cached(request, &download->info))
        return OUTCOME_UNCHANGED;
    return cache_writer_reserve(download->writer, download->info.size) ? OUTCOME_RECEIVED
                                                                       : OUTCOME_NO_ROOM;
}

static enum outcome check_segment(struct mirror_request *request,
                                  const struct http_response *response)
{
    const struct response_info *first = &request->download->info;
    bool same = response->status == STATUS_PARTIAL && response->has_range &&
                response->first == request->offset &&
                response->last + 1 == request->offset + request->expected &&
                response->info.size == first->size && response->info.modified == first->modified &&
                strcmp(response->info.etag, first->etag) == 0;
    return same ? OUTCOME_RECEIVED
                : unusable(request, "it holds another version, or ignores ranges");
}

static const char *strip_weak_prefix(const char *etag)
{
    return strncmp(etag, "W/", 2) == 0 ? etag + 2 : etag;
}

/* As when a file is rolled back to an older date, or its media type is corrected. */
static bool contradicts(const struct response_info *response, const struct response_info *cached)
{
    struct metadata updated = metadata_merge(&cached->metadata, &response->metadata);
    return !metadata_equal(&updated, &cached->metadata) ||
           (*response->etag &&
            strcmp(strip_weak_prefix(response->etag), strip_weak_prefix(cached->etag)) != 0) ||
           (response->modified > 0 && response->modified < cached->modified);
}

/* RFC 9111, 4.3.4: what a 304 says replaces what was said before. */
static enum outcome check_unmodified(const struct mirror_request *request,
                                     const struct http_response *response)
{
    struct download *download = request->download;
    struct cache_entry *entry = mirror_cache_find(request->upstream->cache, download->name);
    if (entry &&
        entry->info.mirror == request->upstream->mirrors->items[request->mirror].identity &&
        contradicts(&response->info, &entry->info))
        return OUTCOME_WANTS_UNCONDITIONAL;
    if (entry && response->info.lifetime > 0 && response->info.lifetime != entry->info.lifetime) {
        entry->info.lifetime = response->info.lifetime;
        request->upstream->hooks.changed(request->upstream->hooks.arg, download->name);
    }
    return OUTCOME_UNCHANGED;
}

static enum outcome check(struct mirror_request *request, const struct http_response *response)
{
    long status = response->status;
    bool is_first = request->kind == MIRROR_REQUEST_FIRST;
    snprintf(request->error, sizeof request->error, "it answered %ld", status);
    request->retry_after = response->retry_after;
    /* A 500 is about one page, and to back off for it would hold up all the others. */
    if (status > STATUS_SERVER_ERROR || status == STATUS_TOO_MANY || status == STATUS_TIMEOUT)
        return OUTCOME_MIRROR_FAILED;
    if (is_first && (status == STATUS_NOT_FOUND || status == STATUS_GONE))
        return OUTCOME_NOT_FOUND;
    if (is_first &&
        (status == STATUS_UNAUTHORIZED || status == STATUS_FORBIDDEN || status == STATUS_ILLEGAL))
        return OUTCOME_REFUSED;
    if (is_first && status == STATUS_BAD_RANGE && request->asks_range)
        return OUTCOME_WANTS_WHOLE;
    if (status / 100 == 3 && status != STATUS_NOT_MODIFIED)
        return OUTCOME_REDIRECTED;
    if (status != STATUS_OK && status != STATUS_PARTIAL &&
        !(request->is_conditional && status == STATUS_NOT_MODIFIED))
        return OUTCOME_MIRROR_UNUSABLE;
    if (response->is_private)
        return OUTCOME_PRIVATE;
    if (status == STATUS_NOT_MODIFIED)
        return check_unmodified(request, response);
    if (response->is_encoded)
        return unusable(request, "it sent the page in an encoding that was not asked for");
    return is_first ? check_first(request, response) : check_segment(request, response);
}

/* A short unwanted body is still read, as that keeps the connection for the next request. */
static void on_headers(void *arg, const struct http_response *response)
{
    struct mirror_request *request = arg;
    request->outcome = check(request, response);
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
    if (exceeds_unsized_limit(request)) {
        request->outcome =
            unusable(request, "it gave no length, and sent over a quarter of origins.cache_size");
        return BODY_ABORT;
    }
    if (cache_writer_errno(download->writer) ||
        !cache_writer_reserve(download->writer, request->offset + request->received) ||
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
    timer_start(&request->upstream->dispatch, 0);
}

static enum outcome refuse_redirect(struct mirror_request *request, const char *location)
{
    if (!location || request->redirects > REDIRECTS_MAX)
        return unusable(request, "it redirects nowhere, or in a circle");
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

static void on_ended(void *arg, const char *error, const char *location)
{
    struct mirror_request *request = arg;
    bool has_outcome = request->outcome != OUTCOME_RECEIVED;
    if (!error && !has_outcome && request->expected != UINT64_MAX &&
        request->received != request->expected)
        error = "it sent another length than it announced";
    if (error && !has_outcome) {
        snprintf(request->error, sizeof request->error, "%s", error);
        request->outcome = OUTCOME_MIRROR_FAILED;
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
    const struct cache_entry *entry = comparable_entry(request);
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
        .asks_range =
            !download->wants_whole && bitset_count(mirrors->holders[download->collection]) > 1,
        .unwritten = evbuffer_new(),
        .started_at = loop_now(upstream->context->loop),
    };
    char name[NAME_SIZE];
    name_encode(download->name, name);
    char *url = NULL;
    bool sent = request->unwritten &&
                asprintf(&url, "%s%s", mirrors->items[mirror].base, name) >= 0 &&
                send_get(request, url);
    free(url);
    if (!sent) {
        if (request->unwritten)
            evbuffer_free(request->unwritten);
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
