#include "daemon/origin/fetch.h"

#include "daemon/origin/fetch_store.h"
#include "util/bitset.h"
#include "util/units.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <sys/param.h>

enum {
    FAILURES_PER_MIRROR = 3
};

static const char *label_of(const struct fetch *fetch)
{
    return fetch->download.is_by_url ? fetch->download.key : fetch->name;
}

static void end(struct fetch *fetch, enum result result)
{
    fetch->ended(fetch->arg, fetch, result);
}

/* The page is missing, or must not be broadcast. */
static void withdraw(struct fetch *fetch, enum result result)
{
    fetch_store_withdraw(fetch);
    end(fetch, result);
}

static uint64_t holders_of(const struct fetch *fetch)
{
    return fetch->upstream->mirrors->holders[fetch->download.collection];
}

/* Whether a mirror that is up, other than this one, has yet to fail on it. */
static bool has_other_mirror(const struct fetch *fetch, unsigned mirror)
{
    uint64_t others = holders_of(fetch) & ~fetch->unusable & ~fetch->failed & ~bitset_one(mirror);
    while (others)
        if (!fetch->upstream->mirrors->items[bitset_pop(&others)].is_down)
            return true;
    return false;
}

bool fetch_has_work(const struct fetch *fetch)
{
    return (fetch->state == FETCH_QUEUED && !fetch->is_held) ||
           (fetch->state == FETCH_SEGMENTED && fetch->untaken > 0);
}

/* Another mirror would have its own ETag, and so send the whole page again. */
static uint64_t mirrors_to_revalidate_with(const struct fetch *fetch, uint64_t usable)
{
    const struct mirrors *mirrors = fetch->upstream->mirrors;
    const struct cache_entry *entry = fetch_entry(fetch);
    for (unsigned i = 0; entry && i < mirrors->count; i++)
        if (usable >> i & 1 && mirrors->items[i].identity == entry->info.mirror)
            return bitset_one(i);
    return usable;
}

bool fetch_can_use(const struct fetch *fetch, unsigned mirror, uint64_t up)
{
    if (!fetch_has_work(fetch))
        return false;
    uint64_t usable = holders_of(fetch) & up & ~fetch->unusable & ~fetch->failed & ~fetch->probing;
    if (fetch->state == FETCH_QUEUED)
        usable = mirrors_to_revalidate_with(fetch, usable);
    return usable >> mirror & 1;
}

uint64_t fetch_mirrors_to_try_early(const struct fetch *fetch, uint64_t up)
{
    uint64_t usable = holders_of(fetch) & ~fetch->unusable & ~fetch->failed;
    if (fetch->state != FETCH_QUEUED || fetch->is_held || usable & up)
        return 0;
    const struct cache_entry *entry = fetch_entry(fetch);
    double now = loop_now(fetch->upstream->context->loop);
    if (!entry || fetch->download.wants_errors ||
        (fetch->download.is_by_url && !stored_response_allows_on_error(entry->response, now)))
        return usable;
    /* A stale page is better than another timeout. */
    for (uint64_t rest = usable; rest;) {
        unsigned mirror = bitset_pop(&rest);
        if (fetch->upstream->mirrors->items[mirror].fails_slowly)
            usable &= ~bitset_one(mirror);
    }
    return usable;
}

static bool start_request(struct fetch *fetch, unsigned mirror)
{
    if (fetch->state == FETCH_QUEUED) {
        fetch->state = FETCH_STARTED;
        fetch->download.is_last_resort = !has_other_mirror(fetch, mirror);
        fetch->download.writer = cache_writer_new(fetch->upstream->cache);
        return fetch->download.writer && mirror_request_start(fetch->upstream, &fetch->download,
                                                              mirror, MIRROR_REQUEST_FIRST, 0);
    }
    if (!(fetch->verified >> mirror & 1)) {
        fetch->probing |= bitset_one(mirror);
        return mirror_request_start(fetch->upstream, &fetch->download, mirror, MIRROR_REQUEST_PROBE,
                                    0);
    }
    uint8_t *segment = memchr(fetch->is_taken, false, fetch->segments);
    *segment = true;
    fetch->untaken--;
    return mirror_request_start(fetch->upstream, &fetch->download, mirror, MIRROR_REQUEST_SEGMENT,
                                (uint64_t)(segment - fetch->is_taken) * SEGMENT_SIZE);
}

void fetch_send_request(struct fetch *fetch, unsigned mirror)
{
    fetch->asked_at = loop_now(fetch->upstream->context->loop);
    if (!start_request(fetch, mirror))
        end(fetch, RESULT_BUSY);
}

static void cancel_requests(struct fetch *fetch)
{
    struct mirror_request *next;
    for (struct mirror_request *request = LIST_FIRST(&fetch->download.requests); request;
         request = next) {
        next = LIST_NEXT(request, link);
        mirror_request_cancel(request);
    }
}

void fetch_start_over(struct fetch *fetch)
{
    cancel_requests(fetch);
    if (fetch->download.writer)
        cache_writer_abandon(fetch->download.writer);
    free(fetch->is_taken);
    fetch->download.writer = NULL;
    fetch->is_taken = NULL;
    fetch->verified = fetch->probing = 0;
    if (fetch->state == FETCH_COMMITTING)
        return;
    fetch->state = FETCH_QUEUED;
    free(fetch->download.response);
    fetch->download.response = NULL;
}

static void fail_for_lack_of_room(struct fetch *fetch, int err)
{
    struct upstream *upstream = fetch->upstream;
    struct mirror_cache *cache = upstream->cache;
    uint64_t capacity = cache->disk->capacity;
    if (err)
        log_limited(&upstream->logs.no_room, "cannot cache %s in %s: %s", label_of(fetch),
                    cache->path, strerror(err));
    else
        log_limited(&upstream->logs.no_room,
                    "cannot cache %s: it does not fit in origins.cache_size of %s, beside the "
                    "pages that are pushed, awaited or being fetched",
                    label_of(fetch), units_size((double)capacity).text);
    /* The disk is smaller than the cache may be, so half of the cache goes. */
    bool disk_is_full = err == ENOSPC || err == EDQUOT;
    uint64_t before = disk_cache_used(cache->disk);
    if (disk_is_full)
        disk_cache_make_room(cache->disk, capacity - MIN(before / 2, capacity));
    bool may_fit_later = err ? disk_cache_used(cache->disk) < before
                             : fetch->download.response && fetch->download.info.size > 0 &&
                                   fetch->download.info.size <= LAYOUT_SIZE_MAX &&
                                   mirror_cache_cost(fetch->download.info.size,
                                                     fetch->download.response) <= capacity;
    end(fetch, may_fit_later ? RESULT_BUSY : RESULT_UNAVAILABLE);
}

static void on_committed(void *arg, int err)
{
    struct fetch *fetch = arg;
    if (!err && fetch_store_put(fetch))
        end(fetch, RESULT_OK);
    else
        fail_for_lack_of_room(fetch, err ? err : ENOMEM);
}

static void commit(struct fetch *fetch)
{
    struct download *download = &fetch->download;
    cancel_requests(fetch); /* probes */
    fetch->state = FETCH_COMMITTING;
    cache_writer_commit(download->writer, fetch_store_name(fetch), &download->info,
                        download->response, on_committed, fetch);
    download->writer = NULL;
}

static void begin_segments(struct fetch *fetch, const struct mirror_request *first)
{
    fetch->segments = howmany(fetch->download.info.size, SEGMENT_SIZE);
    fetch->untaken = fetch->unfinished = fetch->segments - 1;
    fetch->is_taken = calloc(fetch->segments, 1);
    if (!fetch->is_taken) {
        end(fetch, RESULT_BUSY);
        return;
    }
    fetch->is_taken[0] = true;
    fetch->head_checksum = first->head_checksum;
    fetch->verified = bitset_one(first->mirror);
    fetch->state = FETCH_SEGMENTED;
}

static void take_unchanged(struct fetch *fetch)
{
    struct cache_entry *entry = fetch_entry(fetch);
    if (!entry) { /* it was evicted meanwhile */
        fetch_start_over(fetch);
        return;
    }
    fetch_store_confirm(fetch, entry);
    end(fetch, RESULT_OK);
}

/* A mirror without validators sends the page each time, which is no sign that it has changed. */
static void take_whole(struct fetch *fetch, const struct mirror_request *first)
{
    fetch->download.info.size = first->received;
    fetch->download.info.checksum = first->checksum;
    struct cache_entry *entry = fetch_store_find_same(fetch);
    if (entry) {
        entry->info = fetch->download.info;
        fetch_store_confirm(fetch, entry);
        end(fetch, RESULT_OK);
    } else {
        commit(fetch);
    }
}

static void take_received(struct fetch *fetch, const struct mirror_request *request)
{
    if (request->kind == MIRROR_REQUEST_PROBE) {
        if (request->head_checksum == fetch->head_checksum)
            fetch->verified |= bitset_one(request->mirror);
        else
            fetch->unusable |= bitset_one(request->mirror);
    } else if (request->kind == MIRROR_REQUEST_SEGMENT) {
        fetch->failures = 0;
        if (--fetch->unfinished == 0)
            commit(fetch);
    } else if (request->is_partial) {
        begin_segments(fetch, request);
    } else {
        take_whole(fetch, request);
    }
}

static bool is_unusable(const struct mirror_request *request)
{
    return request->outcome == OUTCOME_MIRROR_UNUSABLE || request->outcome == OUTCOME_REFUSED;
}

static void note_health(const struct fetch *fetch, const struct mirror_request *request)
{
    struct upstream *upstream = fetch->upstream;
    const char *name = upstream->context->config->origins.mirrors.items[request->mirror].name;
    double now = loop_now(upstream->context->loop);
    if (request->outcome == OUTCOME_MIRROR_FAILED) {
        if (mirrors_note_failure(upstream->mirrors, request->mirror, request->failure, now))
            log_limited(&upstream->logs.mirror_down, "the mirror %s fails: %s", name,
                        request->error);
    } else if (request->outcome == OUTCOME_URL_FAILED) {
        upstream->mirrors->items[request->mirror].failures++;
        log_limited(&upstream->logs.url_failed, "for %s, the mirror %s fails: %s", label_of(fetch),
                    name, request->error);
    } else if (is_unusable(request)) {
        upstream->mirrors->items[request->mirror].failures++;
        log_limited(&upstream->logs.mirror_unusable, "not getting %s from the mirror %s: %s",
                    label_of(fetch), name, request->error);
    } else if (mirrors_note_success(upstream->mirrors, request->mirror, request->started_at, now)) {
        log_message(LOG_INFO, "the mirror %s answers again", name);
    }
}

/* A page that nothing can stand in for is tried again after a pause of its own. */
static void take_url_failure(struct fetch *fetch, const struct mirror_request *request)
{
    const struct context *context = fetch->upstream->context;
    fetch->failed |= bitset_one(request->mirror);
    if (fetch->download.is_by_url || fetch_entry(fetch) || request->failure.is_timeout ||
        has_other_mirror(fetch, request->mirror) ||
        request->failure.retry_after > context->config->origins.timeout ||
        fetch->failures >= FAILURES_PER_MIRROR * bitset_count(fetch->failed))
        return;
    fetch->failed = 0;
    fetch->is_held = true;
    fetch->held_until =
        loop_now(context->loop) + fmax(fetch->failures, request->failure.retry_after);
}

static void take_failure(struct fetch *fetch, const struct mirror_request *request)
{
    fetch->was_refused |= request->outcome == OUTCOME_REFUSED;
    if (is_unusable(request))
        fetch->unusable |= bitset_one(request->mirror);
    else if (!request->is_early || request->outcome == OUTCOME_URL_FAILED)
        fetch->failures++;
    if (request->outcome == OUTCOME_URL_FAILED)
        take_url_failure(fetch, request);
    if (request->kind == MIRROR_REQUEST_FIRST) {
        fetch_start_over(fetch);
    } else if (request->kind == MIRROR_REQUEST_SEGMENT) {
        fetch->is_taken[request->offset / SEGMENT_SIZE] = false;
        fetch->untaken++;
    }
}

static void on_request_ended(struct download *download, const struct mirror_request *request)
{
    struct fetch *fetch = (struct fetch *)download;
    note_health(fetch, request);
    if (request->kind == MIRROR_REQUEST_PROBE)
        fetch->probing &= ~bitset_one(request->mirror);
    switch (request->outcome) {
    case OUTCOME_RECEIVED:
        take_received(fetch, request);
        break;
    case OUTCOME_UNCHANGED:
        take_unchanged(fetch);
        break;
    case OUTCOME_NOT_FOUND:
        withdraw(fetch, RESULT_NOT_FOUND);
        break;
    case OUTCOME_PRIVATE:
        log_limited(&fetch->upstream->logs.private_page,
                    "not broadcasting %s, which its mirror marks private or no-store",
                    label_of(fetch));
        withdraw(fetch, RESULT_WITHDRAWN);
        break;
    case OUTCOME_NO_ROOM:
        fail_for_lack_of_room(fetch, cache_writer_errno(fetch->download.writer));
        break;
    case OUTCOME_UNWANTED:
        end(fetch, RESULT_BUSY);
        break;
    case OUTCOME_WANTS_WHOLE:
        fetch->download.wants_whole = true;
        fetch_start_over(fetch);
        break;
    case OUTCOME_WANTS_UNCONDITIONAL:
        fetch->download.is_unconditional = true;
        fetch_start_over(fetch);
        break;
    default:
        take_failure(fetch, request);
    }
}

/* A refusal does not count while the mirror that gave the cached page is merely down. */
static bool is_refused(const struct fetch *fetch)
{
    const struct mirrors *mirrors = fetch->upstream->mirrors;
    const struct cache_entry *entry = fetch_entry(fetch);
    uint64_t undecided = holders_of(fetch) & ~fetch->unusable;
    for (unsigned i = 0; entry && i < mirrors->count; i++)
        if (undecided >> i & 1 && mirrors->items[i].identity == entry->info.mirror)
            return false;
    return fetch->was_refused;
}

static bool should_give_up(struct fetch *fetch, uint64_t up)
{
    if (!fetch_has_work(fetch) || !LIST_EMPTY(&fetch->download.requests))
        return false;
    uint64_t holders = holders_of(fetch);
    if (fetch->state == FETCH_SEGMENTED && !(holders & up & ~fetch->unusable & ~fetch->failed)) {
        /* No mirror that is up has this version, so one of them must send its own, whole. */
        fetch_start_over(fetch);
        fetch->download.wants_whole = true;
        fetch->unusable = fetch->failed = 0;
    }
    holders &= ~fetch->unusable;
    if (fetch->failures >= FAILURES_PER_MIRROR * bitset_count(holders))
        return true;
    if (holders & up & ~fetch->failed)
        return false;
    /* Time spent in the queue of a mirror that worked was no wait for one that is down. */
    double waits_since =
        fmax(fetch->started_at, mirrors_last_progress(fetch->upstream->mirrors, holders));
    /* A stale page is better than a wait. */
    return fetch->is_refresh || fetch_entry(fetch) ||
           mirrors_next_return(fetch->upstream->mirrors, holders) >
               waits_since + fetch->upstream->context->config->origins.timeout;
}

bool fetch_give_up_if_stuck(struct fetch *fetch, uint64_t up)
{
    if (!should_give_up(fetch, up))
        return false;
    if (is_refused(fetch))
        withdraw(fetch, RESULT_WITHDRAWN);
    else
        end(fetch, RESULT_UNAVAILABLE);
    return true;
}

struct fetch *fetch_new(struct upstream *upstream, const char *name, const char *key,
                        unsigned collection, fetch_hook *ended, void *arg)
{
    char plain[NAME_SIZE];
    bool has_plain = url_plain_name(key, plain);
    struct fetch *fetch = malloc(sizeof *fetch + strlen(name) + 1 + strlen(key) + 1 +
                                 (has_plain ? strlen(plain) + 1 : 0));
    if (!fetch)
        return NULL;
    *fetch = (struct fetch){
        .download = {.name = fetch->name,
                     .is_by_url = name_is_web(span_of(name)),
                     .collection = collection,
                     .request_ended = on_request_ended},
        .upstream = upstream,
        .ended = ended,
        .arg = arg,
        .started_at = loop_now(upstream->context->loop),
    };
    char *room = stpcpy(fetch->name, name) + 1;
    fetch->download.key = room;
    room = stpcpy(room, key) + 1;
    if (has_plain)
        fetch->download.plain_name = memcpy(room, plain, strlen(plain) + 1);
    return fetch;
}

void fetch_free(struct fetch *fetch)
{
    fetch_start_over(fetch);
    free(fetch->download.response);
    free(fetch);
}
