#include "daemon/origin/fetch.h"

#include "util/units.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <sys/param.h>

enum {
    FAILURES_PER_MIRROR = 3
};

static uint64_t holders_of(const struct fetch *fetch)
{
    return fetch->origins->mirrors->holders[fetch->collection];
}

bool fetch_has_work(const struct fetch *fetch)
{
    return fetch->state == FETCH_WANTS_LEAD ||
           (fetch->state == FETCH_SEGMENTED && fetch->untaken > 0);
}

/* Another mirror would have its own ETag, and so send the whole page again. */
static uint64_t mirrors_to_revalidate_with(const struct fetch *fetch, uint64_t usable)
{
    const struct mirrors *mirrors = fetch->origins->mirrors;
    const struct copy *copy = mirror_cache_find(fetch->origins->store, fetch->name);
    for (unsigned i = 0; copy && i < mirrors->count; i++)
        if (usable >> i & 1 && mirrors->items[i].identity == copy->facts.mirror)
            return UINT64_C(1) << i;
    return usable;
}

bool fetch_can_use(const struct fetch *fetch, unsigned mirror, uint64_t up)
{
    if (!fetch_has_work(fetch))
        return false;
    uint64_t usable = holders_of(fetch) & up & ~fetch->unusable & ~fetch->probing;
    return (fetch->state == FETCH_WANTS_LEAD ? mirrors_to_revalidate_with(fetch, usable)
                                             : usable) >>
               mirror &
           1;
}

static bool start_mirror_request(struct fetch *fetch, unsigned mirror)
{
    if (fetch->state == FETCH_WANTS_LEAD) {
        fetch->state = FETCH_LEADING;
        fetch->cache_writer = cache_writer_new(fetch->origins->store);
        return fetch->cache_writer && mirror_request_start(fetch, mirror, MIRROR_REQUEST_LEAD, 0);
    }
    if (!(fetch->verified >> mirror & 1)) {
        fetch->probing |= UINT64_C(1) << mirror;
        return mirror_request_start(fetch, mirror, MIRROR_REQUEST_PROBE, 0);
    }
    uint8_t *piece = memchr(fetch->is_taken, false, fetch->pieces);
    *piece = true;
    fetch->untaken--;
    return mirror_request_start(fetch, mirror, MIRROR_REQUEST_PIECE,
                                (uint64_t)(piece - fetch->is_taken) * FETCH_PIECE);
}

void fetch_give_mirror_request(struct fetch *fetch, unsigned mirror)
{
    if (!start_mirror_request(fetch, mirror))
        origins_end_fetch(fetch, RESULT_BUSY);
}

static void cancel_mirror_requests(struct fetch *fetch)
{
    struct mirror_request *next;
    for (struct mirror_request *mirror_request = LIST_FIRST(&fetch->mirror_requests);
         mirror_request; mirror_request = next) {
        next = LIST_NEXT(mirror_request, link);
        mirror_request_cancel(mirror_request);
    }
}

void fetch_start_over(struct fetch *fetch)
{
    cancel_mirror_requests(fetch);
    if (fetch->cache_writer)
        cache_writer_abandon(fetch->cache_writer);
    free(fetch->is_taken);
    fetch->cache_writer = NULL;
    fetch->is_taken = NULL;
    fetch->verified = fetch->probing = 0;
    if (fetch->state != FETCH_COMMITTING)
        fetch->state = FETCH_WANTS_LEAD;
}

static void give_up_for_room(struct fetch *fetch, int failure)
{
    struct origins *origins = fetch->origins;
    struct mirror_cache *store = origins->store;
    double capacity = origins->context->config->origins.cache_size;
    if (failure)
        log_limited(&origins->logs.no_room, "cannot cache %s in %s: %s", fetch->name, store->path,
                    strerror(failure));
    else
        log_limited(&origins->logs.no_room,
                    "cannot cache %s: it does not fit in origins.cache_size of %s", fetch->name,
                    units_size(capacity).text);
    /* The disk is smaller than the cache may be, so half of the cache goes. */
    bool disk_is_full = failure == ENOSPC || failure == EDQUOT;
    uint64_t before = store->used;
    if (disk_is_full)
        mirror_cache_make_room(store,
                               (uint64_t)capacity - MIN(store->used / 2, (uint64_t)capacity));
    bool may_fit_later = failure ? store->used < before
                                 : fetch->facts.size > 0 && fetch->facts.size <= LAYOUT_SIZE_MAX &&
                                       (double)mirror_cache_cost(fetch->facts.size) <= capacity;
    origins_end_fetch(fetch, may_fit_later ? RESULT_BUSY : RESULT_UNAVAILABLE);
}

static void on_committed(void *owner, int failure)
{
    struct fetch *fetch = owner;
    struct origins *origins = fetch->origins;
    bool replaces = mirror_cache_find(origins->store, fetch->name) != NULL;
    struct copy *copy =
        failure ? NULL : mirror_cache_put(origins->store, fetch->name, &fetch->facts);
    if (!copy) {
        give_up_for_room(fetch, failure ? failure : ENOMEM);
        return;
    }
    copy->checksum = fetch->checksum;
    if (replaces) {
        revalidator_note_result(origins->store->revalidator, &copy->refresh, true,
                                loop_now(origins->context->loop));
        origins->hooks.changed(origins->hooks.owner, fetch->name);
    }
    origins->counts.changed += replaces;
    origins->counts.fetched += !replaces;
    origins_end_fetch(fetch, RESULT_OK);
}

static void commit(struct fetch *fetch)
{
    cancel_mirror_requests(fetch); /* probes */
    fetch->state = FETCH_COMMITTING;
    cache_writer_commit(fetch->cache_writer, fetch->name, &fetch->facts, on_committed, fetch);
    fetch->cache_writer = NULL;
}

static void begin_pooling(struct fetch *fetch, const struct mirror_request *lead)
{
    fetch->pieces = howmany(fetch->facts.size, FETCH_PIECE);
    fetch->untaken = fetch->unfinished = fetch->pieces - 1;
    fetch->is_taken = calloc(fetch->pieces, 1);
    if (!fetch->is_taken) {
        origins_end_fetch(fetch, RESULT_BUSY);
        return;
    }
    fetch->is_taken[0] = true;
    fetch->head_checksum = lead->head_checksum;
    fetch->verified = UINT64_C(1) << lead->mirror;
    fetch->state = FETCH_SEGMENTED;
}

static void take_unchanged(struct fetch *fetch)
{
    struct origins *origins = fetch->origins;
    struct copy *copy = mirror_cache_find(origins->store, fetch->name);
    if (!copy) { /* it was evicted meanwhile */
        fetch_start_over(fetch);
        return;
    }
    copy->checked_at = loop_now(origins->context->loop);
    revalidator_note_result(origins->store->revalidator, &copy->refresh, false, copy->checked_at);
    origins->counts.unchanged++;
    origins_end_fetch(fetch, RESULT_OK);
}

/* A mirror without validators sends the page each time, which is no sign that it has changed. */
static void take_whole(struct fetch *fetch, const struct mirror_request *lead)
{
    struct copy *copy = mirror_cache_find(fetch->origins->store, fetch->name);
    fetch->facts.size = lead->received;
    fetch->checksum = lead->checksum;
    if (copy && copy->checksum == fetch->checksum && copy->facts.size == fetch->facts.size &&
        metadata_equal(&copy->facts.metadata, &fetch->facts.metadata)) {
        copy->facts = fetch->facts;
        take_unchanged(fetch);
    } else {
        commit(fetch);
    }
}

static void take_received(struct fetch *fetch, const struct mirror_request *mirror_request)
{
    if (mirror_request->kind == MIRROR_REQUEST_PROBE) {
        *(mirror_request->head_checksum == fetch->head_checksum ? &fetch->verified
                                                                : &fetch->unusable) |=
            UINT64_C(1) << mirror_request->mirror;
    } else if (mirror_request->kind == MIRROR_REQUEST_PIECE) {
        fetch->failures = 0;
        if (--fetch->unfinished == 0)
            commit(fetch);
    } else if (mirror_request->is_partial) {
        begin_pooling(fetch, mirror_request);
    } else {
        take_whole(fetch, mirror_request);
    }
}

static bool is_unusable(const struct mirror_request *mirror_request)
{
    return mirror_request->outcome == OUTCOME_MIRROR_UNUSABLE ||
           mirror_request->outcome == OUTCOME_REFUSED;
}

static void note_health(const struct fetch *fetch, const struct mirror_request *mirror_request)
{
    struct origins *origins = fetch->origins;
    const char *name = origins->context->config->origins.mirrors.items[mirror_request->mirror].name;
    double now = loop_now(origins->context->loop);
    if (mirror_request->outcome == OUTCOME_MIRROR_FAILED) {
        if (mirrors_note_failure(origins->mirrors, mirror_request->mirror,
                                 mirror_request->retry_after, now))
            log_limited(&origins->logs.mirror_down, "the mirror %s fails: %s", name,
                        mirror_request->error);
    } else if (is_unusable(mirror_request)) {
        origins->mirrors->items[mirror_request->mirror].failures++;
        log_limited(&origins->logs.mirror_unusable, "not getting %s from the mirror %s: %s",
                    fetch->name, name, mirror_request->error);
    } else if (mirrors_note_success(origins->mirrors, mirror_request->mirror,
                                    mirror_request->started_at, now)) {
        log_message(LOG_INFO, "the mirror %s answers again", name);
    }
}

static void take_failure(struct fetch *fetch, const struct mirror_request *mirror_request)
{
    fetch->was_refused |= mirror_request->outcome == OUTCOME_REFUSED;
    if (is_unusable(mirror_request))
        fetch->unusable |= UINT64_C(1) << mirror_request->mirror;
    else
        fetch->failures++;
    if (mirror_request->kind == MIRROR_REQUEST_LEAD) {
        fetch_start_over(fetch);
    } else if (mirror_request->kind == MIRROR_REQUEST_PIECE) {
        fetch->is_taken[mirror_request->first / FETCH_PIECE] = false;
        fetch->untaken++;
    }
}

void fetch_hear(struct fetch *fetch, const struct mirror_request *mirror_request)
{
    note_health(fetch, mirror_request);
    if (mirror_request->kind == MIRROR_REQUEST_PROBE)
        fetch->probing &= ~(UINT64_C(1) << mirror_request->mirror);
    switch (mirror_request->outcome) {
    case OUTCOME_RECEIVED:
        take_received(fetch, mirror_request);
        break;
    case OUTCOME_UNCHANGED:
        take_unchanged(fetch);
        break;
    case OUTCOME_NOT_FOUND:
        origins_withdraw(fetch, RESULT_NOT_FOUND);
        break;
    case OUTCOME_PRIVATE:
        log_limited(&fetch->origins->logs.private_page,
                    "not broadcasting %s, which its mirror marks private or no-store", fetch->name);
        origins_withdraw(fetch, RESULT_WITHDRAWN);
        break;
    case OUTCOME_NO_ROOM:
        give_up_for_room(fetch, cache_writer_failure(fetch->cache_writer));
        break;
    case OUTCOME_WANTS_WHOLE:
        fetch->wants_whole = true;
        fetch_start_over(fetch);
        break;
    case OUTCOME_WANTS_UNCONDITIONAL:
        fetch->is_unconditional = true;
        fetch_start_over(fetch);
        break;
    default:
        take_failure(fetch, mirror_request);
    }
}

bool fetch_was_refused(const struct fetch *fetch)
{
    const struct mirrors *mirrors = fetch->origins->mirrors;
    const struct copy *copy = mirror_cache_find(fetch->origins->store, fetch->name);
    uint64_t undecided = holders_of(fetch) & ~fetch->unusable;
    for (unsigned i = 0; copy && i < mirrors->count; i++)
        if (undecided >> i & 1 && mirrors->items[i].identity == copy->facts.mirror)
            return false;
    return fetch->was_refused;
}

bool fetch_should_give_up(struct fetch *fetch, uint64_t up)
{
    if (!fetch_has_work(fetch) || !LIST_EMPTY(&fetch->mirror_requests))
        return false;
    uint64_t holders = holders_of(fetch);
    if (fetch->state == FETCH_SEGMENTED && !(holders & up & ~fetch->unusable)) {
        /* None that is up has the lead's version, so one of them must send its own, whole. */
        fetch_start_over(fetch);
        fetch->wants_whole = true;
        fetch->unusable = 0;
    }
    holders &= ~fetch->unusable;
    if (fetch->failures >= FAILURES_PER_MIRROR * (unsigned)__builtin_popcountll(holders))
        return true;
    if (holders & up)
        return false;
    /* Time spent in the queue of a mirror that worked was no wait for one that is down. */
    double waits_since =
        fmax(fetch->started_at, mirrors_last_progress(fetch->origins->mirrors, holders));
    /* An old copy is better than a wait. */
    return fetch->is_refresh || mirror_cache_find(fetch->origins->store, fetch->name) ||
           mirrors_next_return(fetch->origins->mirrors, holders) >
               waits_since + fetch->origins->context->config->origins.timeout;
}
