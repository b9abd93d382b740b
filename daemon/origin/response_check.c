#include "daemon/origin/response_check.h"

#include "daemon/origin/location.h"
#include "util/bitset.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/param.h>

enum {
    STATUS_OK = 200,
    STATUS_PARTIAL = 206,
    STATUS_NOT_MODIFIED = 304,
    STATUS_CLIENT_ERROR = 400,
    STATUS_UNAUTHORIZED = 401,
    STATUS_FORBIDDEN = 403,
    STATUS_NOT_FOUND = 404,
    STATUS_TIMEOUT = 408,
    STATUS_GONE = 410,
    STATUS_BAD_RANGE = 416,
    STATUS_TOO_MANY = 429,
    STATUS_ILLEGAL = 451,
    STATUS_SERVER_ERROR = 500,
    STATUS_MAX = 999,
};

static uint64_t identity_of(const struct mirror_request *request)
{
    return request->upstream->mirrors->items[request->mirror].identity;
}

static double now_of(const struct mirror_request *request)
{
    return loop_now(request->upstream->context->loop);
}

enum outcome response_check_refuse(struct mirror_request *request, const char *reason)
{
    snprintf(request->error, sizeof request->error, "%s", reason);
    return OUTCOME_MIRROR_UNUSABLE;
}

/* A cached page compares only with the same URL's file, and while its mirror is configured. */
const struct cache_entry *response_check_comparable(const struct mirror_request *request)
{
    const struct download *download = request->download;
    const struct mirrors *mirrors = request->upstream->mirrors;
    const struct cache_entry *entry = download_entry(download, request->upstream->cache);
    if (!entry || entry->info.redirect != request->redirect ||
        entry->response->status != STATUS_OK || entry->response->policy.no_store)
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
    const struct cache_entry *entry = response_check_comparable(request);
    return entry && entry->info.mirror != offered->mirror && offered->modified > 0 &&
           offered->modified < entry->info.modified;
}

/* libcurl decodes the body, whose length is then unknown. */
static enum outcome check_encoded_page(struct mirror_request *request,
                                       const struct http_response *response)
{
    struct span coding = http_fields_get(http_fields_span(&response->fields), "Content-Encoding");
    if (!span_is_caseless(coding, "gzip"))
        return response_check_refuse(request, "it sent the page in an encoding other than gzip");
    request->expected = UINT64_MAX;
    return response->status == STATUS_PARTIAL ? OUTCOME_WANTS_WHOLE : OUTCOME_RECEIVED;
}

static bool store_response(const struct mirror_request *request,
                           const struct http_response *response)
{
    struct download *download = request->download;
    struct span fields = http_fields_span(&response->fields);
    struct http_fields rewritten;
    if (location_rewrite(request->upstream->mirrors, download->key, request->url, fields,
                         &rewritten))
        fields = http_fields_span(&rewritten);
    unsigned status = response->status == STATUS_PARTIAL ? STATUS_OK : (unsigned)response->status;
    download->response = stored_response_new(span_of(download->key), status, fields,
                                             now_of(request) - response->age);
    if (download->response)
        download->response->is_verbatim =
            download->is_by_url || (request->redirect == 0 && !stored_response_is_encoded(fields));
    return download->response != NULL;
}

static enum outcome check_first(struct mirror_request *request,
                                const struct http_response *response)
{
    struct download *download = request->download;
    download->info = response->info;
    download->info.mirror = identity_of(request);
    download->info.redirect = request->redirect;
    request->expected = response->has_length ? response->length : UINT64_MAX;
    if (response->status == STATUS_PARTIAL) {
        if (!request->asks_range)
            return response_check_refuse(request, "it sent a part instead of the page");
        request->expected = MIN(SEGMENT_SIZE, download->info.size);
        request->is_partial = download->info.size > SEGMENT_SIZE;
        bool is_strong = download->info.etag[0] == '"';
        if (!response->has_range || response->first != 0 ||
            response->last + 1 != request->expected || (request->is_partial && !is_strong))
            return OUTCOME_WANTS_WHOLE;
    } else {
        download->info.size = response->length;
    }
    if (!download->is_by_url && stored_response_is_encoded(http_fields_span(&response->fields))) {
        enum outcome outcome = check_encoded_page(request, response);
        if (outcome != OUTCOME_RECEIVED)
            return outcome;
    }
    bool is_page = response->status == STATUS_OK || response->status == STATUS_PARTIAL;
    if (is_page && is_older_than_cached(request, &download->info))
        return OUTCOME_UNCHANGED;
    if (download->size_max > 0 && download->info.size > download->size_max)
        return OUTCOME_UNWANTED;
    return store_response(request, response) &&
                   cache_writer_reserve(download->writer, download->info.size, download->response)
               ? OUTCOME_RECEIVED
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
                strcmp(response->info.etag, first->etag) == 0 &&
                stored_response_is_encoded(http_fields_span(&response->fields)) ==
                    stored_response_is_encoded(request->download->response->fields);
    return same ? OUTCOME_RECEIVED
                : response_check_refuse(request, "it holds another version, or ignores ranges");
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
    const struct cache_entry *entry = download_entry(download, request->upstream->cache);
    if (!entry)
        return OUTCOME_UNCHANGED;
    bool is_source = entry->info.mirror == identity_of(request);
    if (response->no_store || (is_source && contradicts(&response->info, &entry->info)))
        return OUTCOME_WANTS_UNCONDITIONAL;
    /* Another mirror's validators would not match those that are kept. */
    struct http_fields update = {0};
    for (struct span rest = http_fields_span(&response->fields), name, value;
         http_fields_take(&rest, &name, &value);)
        if (is_source ||
            !(span_is_caseless(name, "ETag") || span_is_caseless(name, "Last-Modified")))
            http_fields_add(&update, name, value);
    download->response = stored_response_update(entry->response, http_fields_span(&update),
                                                now_of(request) - response->age);
    return download->response ? OUTCOME_UNCHANGED : OUTCOME_WANTS_UNCONDITIONAL;
}

static bool is_redirect(long status)
{
    return status / 100 == 3 && status != STATUS_NOT_MODIFIED;
}

static bool is_overload(long status)
{
    return status == STATUS_TOO_MANY || status == STATUS_TIMEOUT;
}

/* OUTCOME_RECEIVED if the status is that of a page, or of a part or a confirmation of one. */
static enum outcome check_page_status(struct mirror_request *request, long status)
{
    bool is_first = request->kind == MIRROR_REQUEST_FIRST;
    request->failure.is_overload = is_overload(status);
    if (is_overload(status))
        return OUTCOME_MIRROR_FAILED;
    if (status > STATUS_SERVER_ERROR) {
        if (is_first && !mirrors_note_url_failure(request->upstream->mirrors, request->mirror,
                                                  request->download->key))
            return OUTCOME_URL_FAILED;
        request->failure.retry_after = fmin(request->failure.retry_after, MIRRORS_BACKOFF_MAX);
        return OUTCOME_MIRROR_FAILED;
    }
    if (is_first && (status == STATUS_NOT_FOUND || status == STATUS_GONE))
        return OUTCOME_NOT_FOUND;
    if (is_first &&
        (status == STATUS_UNAUTHORIZED || status == STATUS_FORBIDDEN || status == STATUS_ILLEGAL))
        return OUTCOME_REFUSED;
    if (is_redirect(status))
        return OUTCOME_REDIRECTED;
    return status == STATUS_OK || status == STATUS_PARTIAL || status == STATUS_NOT_MODIFIED
               ? OUTCOME_RECEIVED
               : OUTCOME_MIRROR_UNUSABLE;
}

/* A reload is given the error, unless that would overwrite a copy that is meant for such times. */
static bool is_kept_from_reload(const struct cache_entry *entry)
{
    return name_is_web(span_of(entry->name)) &&
           entry->response->policy.stale_if_error != CACHE_UNSET;
}

/* An error is the URL's response too, unless another mirror or the stored response is better. */
static enum outcome check_url_status(const struct mirror_request *request,
                                     const struct http_response *response)
{
    const struct download *download = request->download;
    long status = response->status;
    if (status < STATUS_OK || status > STATUS_MAX)
        return OUTCOME_MIRROR_UNUSABLE;
    if (is_redirect(status) &&
        location_is_other_mirror(request->upstream->mirrors, download->key, request->url,
                                 http_fields_span(&response->fields)))
        return OUTCOME_REDIRECTED;
    if (status < STATUS_CLIENT_ERROR || status == STATUS_NOT_FOUND || status == STATUS_GONE)
        return OUTCOME_RECEIVED;
    const struct cache_entry *entry = download_entry(download, request->upstream->cache);
    bool is_refusal = status < STATUS_SERVER_ERROR && !is_overload(status);
    if (is_refusal && entry && entry->info.mirror == identity_of(request))
        return OUTCOME_RECEIVED;
    const struct cache_entry *copy = download_stand_in(download, request->upstream->cache);
    bool has_stand_in = copy && copy->response->status < STATUS_CLIENT_ERROR &&
                        (is_refusal ? response_check_comparable(request) != NULL
                                    : !download->wants_errors || is_kept_from_reload(copy));
    return download->is_last_resort && !has_stand_in ? OUTCOME_RECEIVED : OUTCOME_URL_FAILED;
}

enum outcome response_check(struct mirror_request *request, const struct http_response *response)
{
    long status = response->status;
    bool is_first = request->kind == MIRROR_REQUEST_FIRST;
    bool is_by_url = request->download->is_by_url;
    snprintf(request->error, sizeof request->error, "it answered %ld", status);
    request->failure.retry_after = response->retry_after;
    if (is_first && status == STATUS_BAD_RANGE && request->asks_range)
        return OUTCOME_WANTS_WHOLE;
    if (status == STATUS_NOT_MODIFIED && !request->is_conditional)
        return OUTCOME_MIRROR_UNUSABLE;
    enum outcome outcome = is_first && is_by_url ? check_url_status(request, response)
                                                 : check_page_status(request, status);
    if (outcome != OUTCOME_RECEIVED)
        return outcome;
    bool relays =
        is_by_url && request->upstream->context->config->origins.relay_no_store == TOGGLE_ON;
    if (response->is_private || (response->no_store && !relays))
        return OUTCOME_PRIVATE;
    if (response->lacks_fields)
        return response_check_refuse(request, "its header fields are malformed, or exceed 16 KiB");
    if (status == STATUS_NOT_MODIFIED)
        return check_unmodified(request, response);
    return is_first ? check_first(request, response) : check_segment(request, response);
}
