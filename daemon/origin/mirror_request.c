#include "daemon/origin/fetch.h"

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

static enum outcome unusable(struct mirror_request *mirror_request, const char *reason)
{
    snprintf(mirror_request->error, sizeof mirror_request->error, "%s", reason);
    return OUTCOME_MIRROR_UNUSABLE;
}

/* A copy says nothing about another URL's file, nor about anything once its mirror has left. */
static const struct copy *comparable_copy(const struct mirror_request *mirror_request)
{
    const struct fetch *fetch = mirror_request->fetch;
    const struct mirrors *mirrors = fetch->origins->mirrors;
    const struct copy *copy = mirror_cache_find(fetch->origins->store, fetch->name);
    if (!copy || copy->facts.redirect != mirror_request->redirect)
        return NULL;
    for (uint64_t rest = mirrors->holders[fetch->collection]; rest;)
        if (mirrors->items[bitset_pop(&rest)].identity == copy->facts.mirror)
            return copy;
    return NULL;
}

/* Mirrors lag, and a page must not swing between the versions of two. */
static bool is_older_than_copy(const struct mirror_request *mirror_request,
                               const struct copy_facts *offered)
{
    const struct copy *copy = comparable_copy(mirror_request);
    return copy && copy->facts.mirror != offered->mirror && offered->modified > 0 &&
           offered->modified < copy->facts.modified;
}

static enum outcome check_lead(struct mirror_request *mirror_request,
                               const struct http_response *response)
{
    struct fetch *fetch = mirror_request->fetch;
    fetch->facts = response->facts;
    fetch->facts.mirror = fetch->origins->mirrors->items[mirror_request->mirror].identity;
    fetch->facts.redirect = mirror_request->redirect;
    mirror_request->expected = response->has_length ? response->length : UINT64_MAX;
    if (response->status == STATUS_PARTIAL) {
        if (!mirror_request->asks_range)
            return unusable(mirror_request, "it sent a part instead of the page");
        mirror_request->expected = MIN(FETCH_PIECE, fetch->facts.size);
        mirror_request->is_partial = fetch->facts.size > FETCH_PIECE;
        bool is_strong = fetch->facts.etag[0] == '"';
        if (!response->has_range || response->first != 0 ||
            response->last + 1 != mirror_request->expected ||
            (mirror_request->is_partial && !is_strong))
            return OUTCOME_WANTS_WHOLE;
    } else {
        fetch->facts.size = response->length;
    }
    if (is_older_than_copy(mirror_request, &fetch->facts))
        return OUTCOME_UNCHANGED;
    return cache_writer_reserve(fetch->cache_writer, fetch->facts.size) ? OUTCOME_RECEIVED
                                                                        : OUTCOME_NO_ROOM;
}

static enum outcome check_part(struct mirror_request *mirror_request,
                               const struct http_response *response)
{
    const struct copy_facts *lead = &mirror_request->fetch->facts;
    bool same = response->status == STATUS_PARTIAL && response->has_range &&
                response->first == mirror_request->first &&
                response->last + 1 == mirror_request->first + mirror_request->expected &&
                response->facts.size == lead->size && response->facts.modified == lead->modified &&
                strcmp(response->facts.etag, lead->etag) == 0;
    return same ? OUTCOME_RECEIVED
                : unusable(mirror_request, "it holds another version, or ignores ranges");
}

static const char *without_weakness(const char *etag)
{
    return strncmp(etag, "W/", 2) == 0 ? etag + 2 : etag;
}

/* As when a file is rolled back to an older date, or its media type is corrected. */
static bool describes_another(const struct copy_facts *said, const struct copy_facts *kept)
{
    struct metadata updated = metadata_merge(&kept->metadata, &said->metadata);
    return !metadata_equal(&updated, &kept->metadata) ||
           (*said->etag &&
            strcmp(without_weakness(said->etag), without_weakness(kept->etag)) != 0) ||
           (said->modified > 0 && said->modified < kept->modified);
}

/* RFC 9111, 4.3.4: what a 304 says replaces what was said before. */
static enum outcome check_unmodified(const struct mirror_request *mirror_request,
                                     const struct http_response *response)
{
    struct fetch *fetch = mirror_request->fetch;
    struct copy *copy = mirror_cache_find(fetch->origins->store, fetch->name);
    if (copy &&
        copy->facts.mirror == fetch->origins->mirrors->items[mirror_request->mirror].identity &&
        describes_another(&response->facts, &copy->facts))
        return OUTCOME_WANTS_UNCONDITIONAL;
    if (copy && response->facts.lifetime > 0 && response->facts.lifetime != copy->facts.lifetime) {
        copy->facts.lifetime = response->facts.lifetime;
        fetch->origins->hooks.changed(fetch->origins->hooks.owner, fetch->name);
    }
    return OUTCOME_UNCHANGED;
}

static enum outcome check(struct mirror_request *mirror_request,
                          const struct http_response *response)
{
    long status = response->status;
    bool leads = mirror_request->kind == MIRROR_REQUEST_LEAD;
    snprintf(mirror_request->error, sizeof mirror_request->error, "it answered %ld", status);
    mirror_request->retry_after = response->retry_after;
    /* A 500 is about one page, and to rest the mirror for it would hold up all the others. */
    if (status > STATUS_SERVER_ERROR || status == STATUS_TOO_MANY || status == STATUS_TIMEOUT)
        return OUTCOME_MIRROR_FAILED;
    if (leads && (status == STATUS_NOT_FOUND || status == STATUS_GONE))
        return OUTCOME_NOT_FOUND;
    if (leads &&
        (status == STATUS_UNAUTHORIZED || status == STATUS_FORBIDDEN || status == STATUS_ILLEGAL))
        return OUTCOME_REFUSED;
    if (leads && status == STATUS_BAD_RANGE && mirror_request->asks_range)
        return OUTCOME_WANTS_WHOLE;
    if (status / 100 == 3 && status != STATUS_NOT_MODIFIED)
        return OUTCOME_REDIRECTED;
    if (status != STATUS_OK && status != STATUS_PARTIAL &&
        !(mirror_request->is_conditional && status == STATUS_NOT_MODIFIED))
        return OUTCOME_MIRROR_UNUSABLE;
    if (response->is_private)
        return OUTCOME_PRIVATE;
    if (status == STATUS_NOT_MODIFIED)
        return check_unmodified(mirror_request, response);
    if (response->is_encoded)
        return unusable(mirror_request, "it sent the page in an encoding that was not asked for");
    return leads ? check_lead(mirror_request, response) : check_part(mirror_request, response);
}

/* A short body of no use is still read, as that keeps the connection for the next request. */
static void on_headers(void *owner, const struct http_response *response)
{
    struct mirror_request *mirror_request = owner;
    mirror_request->outcome = check(mirror_request, response);
    if (mirror_request->outcome != OUTCOME_RECEIVED)
        mirror_request->expected = FETCH_HEAD;
}

static void write_out(struct mirror_request *mirror_request)
{
    size_t size = evbuffer_get_length(mirror_request->unwritten);
    if (size > 0)
        cache_writer_write(mirror_request->fetch->cache_writer,
                           mirror_request->first + mirror_request->received - size,
                           mirror_request->unwritten);
}

/* Room is made as such a page comes, so it could empty the cache before it proved too large. */
static bool is_endless(const struct mirror_request *mirror_request)
{
    return mirror_request->expected == UINT64_MAX &&
           (double)mirror_request->received >
               mirror_request->fetch->origins->context->config->origins.cache_size / 4;
}

static enum body_action on_body(void *owner, const char *bytes, size_t size)
{
    struct mirror_request *mirror_request = owner;
    struct fetch *fetch = mirror_request->fetch;
    struct mirror *mirror = &fetch->origins->mirrors->items[mirror_request->mirror];
    bool keeps =
        mirror_request->outcome == OUTCOME_RECEIVED && mirror_request->kind != MIRROR_REQUEST_PROBE;
    if (keeps && cache_writer_is_congested(fetch->cache_writer))
        return BODY_PAUSE;
    if (mirror_request->received < FETCH_HEAD)
        mirror_request->head_checksum =
            crc64_ecma_refl(mirror_request->head_checksum, (const uint8_t *)bytes,
                            MIN(size, FETCH_HEAD - mirror_request->received));
    mirror_request->received += size;
    mirror->bytes += size;
    if (mirror_request->received > mirror_request->expected)
        return BODY_ABORT;
    if (!keeps)
        return BODY_CONTINUE;
    if (is_endless(mirror_request)) {
        mirror_request->outcome = unusable(
            mirror_request, "it gave no length, and sent over a quarter of origins.cache_size");
        return BODY_ABORT;
    }
    if (cache_writer_failure(fetch->cache_writer) ||
        !cache_writer_reserve(fetch->cache_writer,
                              mirror_request->first + mirror_request->received) ||
        evbuffer_add(mirror_request->unwritten, bytes, size) != 0) {
        mirror_request->outcome = OUTCOME_NO_ROOM;
        return BODY_ABORT;
    }
    mirror->progressed_at = loop_now(mirror_request->fetch->origins->context->loop);
    mirror_request->checksum =
        crc64_ecma_refl(mirror_request->checksum, (const uint8_t *)bytes, size);
    if (evbuffer_get_length(mirror_request->unwritten) >= WRITE_SIZE)
        write_out(mirror_request);
    return BODY_CONTINUE;
}

static void detach(struct mirror_request *mirror_request)
{
    LIST_REMOVE(mirror_request, link);
    mirror_request->fetch->origins->mirrors->items[mirror_request->mirror].transfers--;
    evbuffer_free(mirror_request->unwritten);
    origins_dispatch(mirror_request->fetch->origins);
}

static enum outcome refuse_redirect(struct mirror_request *mirror_request, const char *location)
{
    if (!location || mirror_request->redirects > REDIRECTS_MAX)
        return unusable(mirror_request, "it redirects nowhere, or in a circle");
    /* A relative redirect inherits the password of the mirror's URL. */
    const char *host = strstr(location, "://");
    const char *login = host ? memrchr(host, '@', 3 + strcspn(host + 3, "/")) : NULL;
    snprintf(mirror_request->error, sizeof mirror_request->error,
             "it redirects to %.160s, which is below no mirror's url",
             login ? login + 1 : location);
    return mirror_request->kind == MIRROR_REQUEST_LEAD
               ? OUTCOME_REFUSED
               : OUTCOME_MIRROR_UNUSABLE; /* as to a login */
}

static bool ask(struct mirror_request *mirror_request, const char *url);

static void on_ended(void *owner, const char *error, const char *location)
{
    struct mirror_request *mirror_request = owner;
    bool has_outcome = mirror_request->outcome != OUTCOME_RECEIVED;
    if (!error && !has_outcome && mirror_request->expected != UINT64_MAX &&
        mirror_request->received != mirror_request->expected)
        error = "it sent another length than it announced";
    if (error && !has_outcome) {
        snprintf(mirror_request->error, sizeof mirror_request->error, "%s", error);
        mirror_request->outcome = OUTCOME_MIRROR_FAILED;
    } else if (mirror_request->outcome == OUTCOME_REDIRECTED) {
        if (location && ++mirror_request->redirects <= REDIRECTS_MAX &&
            mirrors_cover(mirror_request->fetch->origins->mirrors, location) &&
            ask(mirror_request, location))
            return;
        mirror_request->outcome = refuse_redirect(mirror_request, location);
    } else if (!has_outcome) {
        write_out(mirror_request);
    }
    detach(mirror_request);
    fetch_hear(mirror_request->fetch, mirror_request);
    free(mirror_request);
}

static bool ask(struct mirror_request *mirror_request, const char *url)
{
    static const struct http_transfer_hooks hooks = {on_headers, on_body, on_ended};
    const struct fetch *fetch = mirror_request->fetch;
    mirror_request->redirect =
        mirror_request->redirects > 0 ? XXH3_64bits(url, strlen(url)) | 1 : 0;
    const struct copy *copy = comparable_copy(mirror_request);
    bool leads = mirror_request->kind == MIRROR_REQUEST_LEAD;
    mirror_request->outcome = OUTCOME_RECEIVED;
    mirror_request->is_conditional = leads && copy && !fetch->is_unconditional;
    mirror_request->received = mirror_request->head_checksum = 0;
    mirror_request->expected =
        mirror_request->kind == MIRROR_REQUEST_PROBE ? FETCH_HEAD : FETCH_PIECE;
    if (!leads)
        mirror_request->expected =
            MIN(mirror_request->expected, fetch->facts.size - mirror_request->first);
    struct http_get get = {
        .url = url,
        .has_range = mirror_request->asks_range,
        .first = mirror_request->first,
        .last = mirror_request->first + mirror_request->expected - 1,
        .if_range = leads ? NULL : fetch->facts.etag,
        .validators = mirror_request->is_conditional ? &copy->facts : NULL,
    };
    mirror_request->transfer =
        http_client_start(fetch->origins->http_client, &get, &hooks, mirror_request);
    return mirror_request->transfer != NULL;
}

bool mirror_request_start(struct fetch *fetch, unsigned mirror, enum mirror_request_kind kind,
                          uint64_t first)
{
    struct mirrors *mirrors = fetch->origins->mirrors;
    struct mirror_request *mirror_request = malloc(sizeof *mirror_request);
    if (!mirror_request)
        return false;
    *mirror_request = (struct mirror_request){
        .fetch = fetch,
        .mirror = mirror,
        .kind = kind,
        .first = first,
        .asks_range =
            !fetch->wants_whole && __builtin_popcountll(mirrors->holders[fetch->collection]) > 1,
        .unwritten = evbuffer_new(),
        .started_at = loop_now(fetch->origins->context->loop),
    };
    char name[NAME_SIZE];
    name_encode(fetch->name, name);
    char *url = NULL;
    bool asked = mirror_request->unwritten &&
                 asprintf(&url, "%s%s", mirrors->items[mirror].base, name) >= 0 &&
                 ask(mirror_request, url);
    free(url);
    if (!asked) {
        if (mirror_request->unwritten)
            evbuffer_free(mirror_request->unwritten);
        free(mirror_request);
        return false;
    }
    LIST_INSERT_HEAD(&fetch->mirror_requests, mirror_request, link);
    mirrors->items[mirror].transfers++;
    return true;
}

void mirror_request_cancel(struct mirror_request *mirror_request)
{
    http_client_cancel(mirror_request->transfer);
    detach(mirror_request);
    free(mirror_request);
}
