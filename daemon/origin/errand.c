#include "daemon/origin/fetch.h"

#include "os/clock.h"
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

static enum verdict unfit(struct errand *errand, const char *reason)
{
    snprintf(errand->trouble, sizeof errand->trouble, "%s", reason);
    return VERDICT_MIRROR_UNFIT;
}

/* A copy says nothing about another URL's file, nor about anything once its mirror has left. */
static const struct copy *comparable_copy(const struct errand *errand)
{
    const struct fetch *fetch = errand->fetch;
    const struct mirrors *mirrors = fetch->origins->mirrors;
    const struct copy *copy = store_find(fetch->origins->store, fetch->name);
    if (!copy || copy->facts.redirect != errand->redirect)
        return NULL;
    for (uint64_t rest = mirrors->holders[fetch->collection]; rest;)
        if (mirrors->items[bitset_pop(&rest)].identity == copy->facts.mirror)
            return copy;
    return NULL;
}

/* Mirrors lag, and a page must not swing between the versions of two. */
static bool is_older_than_copy(const struct errand *errand, const struct copy_facts *offered)
{
    const struct copy *copy = comparable_copy(errand);
    return copy && copy->facts.mirror != offered->mirror && offered->modified > 0 &&
           offered->modified < copy->facts.modified;
}

static enum verdict judge_lead(struct errand *errand, const struct response *response)
{
    struct fetch *fetch = errand->fetch;
    fetch->facts = response->facts;
    fetch->facts.mirror = fetch->origins->mirrors->items[errand->mirror].identity;
    fetch->facts.redirect = errand->redirect;
    errand->expected = response->has_length ? response->length : UINT64_MAX;
    if (response->status == STATUS_PARTIAL) {
        if (!errand->asks_range)
            return unfit(errand, "it sent a part instead of the page");
        errand->expected = MIN(FETCH_PIECE, fetch->facts.size);
        errand->is_partial = fetch->facts.size > FETCH_PIECE;
        bool is_strong = fetch->facts.etag[0] == '"';
        if (!response->has_range || response->first != 0 ||
            response->last + 1 != errand->expected || (errand->is_partial && !is_strong))
            return VERDICT_WANTS_WHOLE;
    } else {
        fetch->facts.size = response->length;
    }
    if (is_older_than_copy(errand, &fetch->facts))
        return VERDICT_UNCHANGED;
    return spool_reserve(fetch->spool, fetch->facts.size) ? VERDICT_RECEIVED : VERDICT_NO_ROOM;
}

static enum verdict judge_part(struct errand *errand, const struct response *response)
{
    const struct copy_facts *lead = &errand->fetch->facts;
    bool same = response->status == STATUS_PARTIAL && response->has_range &&
                response->first == errand->first &&
                response->last + 1 == errand->first + errand->expected &&
                response->facts.size == lead->size && response->facts.modified == lead->modified &&
                strcmp(response->facts.etag, lead->etag) == 0;
    return same ? VERDICT_RECEIVED : unfit(errand, "it holds another version, or ignores ranges");
}

static const char *without_weakness(const char *etag)
{
    return strncmp(etag, "W/", 2) == 0 ? etag + 2 : etag;
}

/* As when a file is rolled back to an older date, or its media type is corrected. */
static bool describes_another(const struct copy_facts *said, const struct copy_facts *kept)
{
    return (*said->type && strcmp(said->type, kept->type) != 0) ||
           (*said->etag &&
            strcmp(without_weakness(said->etag), without_weakness(kept->etag)) != 0) ||
           (said->modified > 0 && said->modified < kept->modified);
}

/* RFC 9111, 4.3.4: what a 304 says replaces what was said before. */
static enum verdict judge_unmodified(const struct errand *errand, const struct response *response)
{
    struct fetch *fetch = errand->fetch;
    struct copy *copy = store_find(fetch->origins->store, fetch->name);
    if (copy && copy->facts.mirror == fetch->origins->mirrors->items[errand->mirror].identity &&
        describes_another(&response->facts, &copy->facts))
        return VERDICT_WANTS_UNCONDITIONAL;
    if (copy && response->facts.lifetime > 0 && response->facts.lifetime != copy->facts.lifetime) {
        copy->facts.lifetime = response->facts.lifetime;
        fetch->origins->hooks.changed(fetch->origins->hooks.owner, fetch->name);
    }
    return VERDICT_UNCHANGED;
}

static enum verdict judge(struct errand *errand, const struct response *response)
{
    long status = response->status;
    bool leads = errand->kind == ERRAND_LEAD;
    snprintf(errand->trouble, sizeof errand->trouble, "it answered %ld", status);
    errand->retry_after = response->retry_after;
    /* A 500 is about one page, and to rest the mirror for it would hold up all the others. */
    if (status > STATUS_SERVER_ERROR || status == STATUS_TOO_MANY || status == STATUS_TIMEOUT)
        return VERDICT_MIRROR_FAILED;
    if (leads && (status == STATUS_NOT_FOUND || status == STATUS_GONE))
        return VERDICT_NOT_FOUND;
    if (leads &&
        (status == STATUS_UNAUTHORIZED || status == STATUS_FORBIDDEN || status == STATUS_ILLEGAL))
        return VERDICT_REFUSED;
    if (leads && status == STATUS_BAD_RANGE && errand->asks_range)
        return VERDICT_WANTS_WHOLE;
    if (status / 100 == 3 && status != STATUS_NOT_MODIFIED)
        return VERDICT_REDIRECTED;
    if (status != STATUS_OK && status != STATUS_PARTIAL &&
        !(errand->is_conditional && status == STATUS_NOT_MODIFIED))
        return VERDICT_MIRROR_UNFIT;
    if (response->is_private)
        return VERDICT_PRIVATE;
    if (status == STATUS_NOT_MODIFIED)
        return judge_unmodified(errand, response);
    if (response->is_encoded)
        return unfit(errand, "it sent the page in an encoding that was not asked for");
    return leads ? judge_lead(errand, response) : judge_part(errand, response);
}

/* A short body of no use is still read, as that keeps the connection for the next request. */
static void on_headers(void *owner, const struct response *response)
{
    struct errand *errand = owner;
    errand->verdict = judge(errand, response);
    if (errand->verdict != VERDICT_RECEIVED)
        errand->expected = FETCH_HEAD;
}

static void write_out(struct errand *errand)
{
    size_t size = evbuffer_get_length(errand->unwritten);
    if (size > 0)
        spool_write(errand->fetch->spool, errand->first + errand->received - size,
                    errand->unwritten);
}

/* Room is made as such a page comes, so it could empty the cache before it proved too large. */
static bool is_endless(const struct errand *errand)
{
    return errand->expected == UINT64_MAX &&
           (double)errand->received >
               errand->fetch->origins->context->config->origins.cache_size / 4;
}

static enum appetite on_body(void *owner, const char *bytes, size_t size)
{
    struct errand *errand = owner;
    struct fetch *fetch = errand->fetch;
    struct mirror *mirror = &fetch->origins->mirrors->items[errand->mirror];
    bool keeps = errand->verdict == VERDICT_RECEIVED && errand->kind != ERRAND_PROBE;
    if (keeps && spool_is_congested(fetch->spool))
        return APPETITE_LATER;
    if (errand->received < FETCH_HEAD)
        errand->head_checksum = crc64_ecma_refl(errand->head_checksum, (const uint8_t *)bytes,
                                                MIN(size, FETCH_HEAD - errand->received));
    errand->received += size;
    mirror->bytes += size;
    if (errand->received > errand->expected)
        return APPETITE_ENOUGH;
    if (!keeps)
        return APPETITE_MORE;
    if (is_endless(errand)) {
        errand->verdict =
            unfit(errand, "it gave no length, and sent over a quarter of origins.cache_size");
        return APPETITE_ENOUGH;
    }
    if (spool_failure(fetch->spool) ||
        !spool_reserve(fetch->spool, errand->first + errand->received) ||
        evbuffer_add(errand->unwritten, bytes, size) != 0) {
        errand->verdict = VERDICT_NO_ROOM;
        return APPETITE_ENOUGH;
    }
    mirror->progressed_at = clock_now();
    errand->checksum = crc64_ecma_refl(errand->checksum, (const uint8_t *)bytes, size);
    if (evbuffer_get_length(errand->unwritten) >= WRITE_SIZE)
        write_out(errand);
    return APPETITE_MORE;
}

static void detach(struct errand *errand)
{
    LIST_REMOVE(errand, link);
    errand->fetch->origins->mirrors->items[errand->mirror].transfers--;
    evbuffer_free(errand->unwritten);
    origins_dispatch(errand->fetch->origins);
}

static enum verdict refuse_redirect(struct errand *errand, const char *location)
{
    if (!location || errand->redirects > REDIRECTS_MAX)
        return unfit(errand, "it redirects nowhere, or in a circle");
    /* A relative redirect inherits the password of the mirror's URL. */
    const char *host = strstr(location, "://");
    const char *login = host ? memrchr(host, '@', 3 + strcspn(host + 3, "/")) : NULL;
    snprintf(errand->trouble, sizeof errand->trouble,
             "it redirects to %.160s, which is below no mirror's url",
             login ? login + 1 : location);
    return errand->kind == ERRAND_LEAD ? VERDICT_REFUSED : VERDICT_MIRROR_UNFIT; /* as to a login */
}

static bool ask(struct errand *errand, const char *url);

static void on_ended(void *owner, const char *trouble, const char *location)
{
    struct errand *errand = owner;
    bool has_verdict = errand->verdict != VERDICT_RECEIVED;
    if (!trouble && !has_verdict && errand->expected != UINT64_MAX &&
        errand->received != errand->expected)
        trouble = "it sent another length than it announced";
    if (trouble && !has_verdict) {
        snprintf(errand->trouble, sizeof errand->trouble, "%s", trouble);
        errand->verdict = VERDICT_MIRROR_FAILED;
    } else if (errand->verdict == VERDICT_REDIRECTED) {
        if (location && ++errand->redirects <= REDIRECTS_MAX &&
            mirrors_cover(errand->fetch->origins->mirrors, location) && ask(errand, location))
            return;
        errand->verdict = refuse_redirect(errand, location);
    } else if (!has_verdict) {
        write_out(errand);
    }
    detach(errand);
    fetch_hear(errand->fetch, errand);
    free(errand);
}

static bool ask(struct errand *errand, const char *url)
{
    static const struct exchange_hooks hooks = {on_headers, on_body, on_ended};
    const struct fetch *fetch = errand->fetch;
    errand->redirect = errand->redirects > 0 ? XXH3_64bits(url, strlen(url)) | 1 : 0;
    const struct copy *copy = comparable_copy(errand);
    bool leads = errand->kind == ERRAND_LEAD;
    errand->verdict = VERDICT_RECEIVED;
    errand->is_conditional = leads && copy && !fetch->is_unconditional;
    errand->received = errand->head_checksum = 0;
    errand->expected = errand->kind == ERRAND_PROBE ? FETCH_HEAD : FETCH_PIECE;
    if (!leads)
        errand->expected = MIN(errand->expected, fetch->facts.size - errand->first);
    struct query query = {
        .url = url,
        .has_range = errand->asks_range,
        .first = errand->first,
        .last = errand->first + errand->expected - 1,
        .if_range = leads ? NULL : fetch->facts.etag,
        .unless = errand->is_conditional ? &copy->facts : NULL,
    };
    errand->exchange = agent_start(fetch->origins->agent, &query, &hooks, errand);
    return errand->exchange != NULL;
}

bool errand_start(struct fetch *fetch, unsigned mirror, enum errand_kind kind, uint64_t first)
{
    struct mirrors *mirrors = fetch->origins->mirrors;
    struct errand *errand = malloc(sizeof *errand);
    if (!errand)
        return false;
    *errand = (struct errand){
        .fetch = fetch,
        .mirror = mirror,
        .kind = kind,
        .first = first,
        .asks_range =
            !fetch->wants_whole && __builtin_popcountll(mirrors->holders[fetch->collection]) > 1,
        .unwritten = evbuffer_new(),
        .started_at = clock_now(),
    };
    char name[NAME_SIZE];
    name_encode(fetch->name, name);
    char *url = NULL;
    bool asked = errand->unwritten &&
                 asprintf(&url, "%s%s", mirrors->items[mirror].base, name) >= 0 && ask(errand, url);
    free(url);
    if (!asked) {
        if (errand->unwritten)
            evbuffer_free(errand->unwritten);
        free(errand);
        return false;
    }
    LIST_INSERT_HEAD(&fetch->errands, errand, link);
    mirrors->items[mirror].transfers++;
    return true;
}

void errand_cancel(struct errand *errand)
{
    agent_cancel(errand->exchange);
    detach(errand);
    free(errand);
}
