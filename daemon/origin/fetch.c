#include "daemon/origin/fetch.h"

#include "os/clock.h"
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
           (fetch->state == FETCH_POOLING && fetch->untaken > 0);
}

/* Another mirror would have its own ETag, and so send the whole page again. */
static uint64_t mirrors_to_revalidate_with(const struct fetch *fetch, uint64_t usable)
{
    const struct mirrors *mirrors = fetch->origins->mirrors;
    const struct copy *copy = store_find(fetch->origins->store, fetch->name);
    for (unsigned i = 0; copy && i < mirrors->count; i++)
        if (usable >> i & 1 && mirrors->items[i].identity == copy->facts.mirror)
            return UINT64_C(1) << i;
    return usable;
}

bool fetch_can_use(const struct fetch *fetch, unsigned mirror, uint64_t up)
{
    if (!fetch_has_work(fetch))
        return false;
    uint64_t usable = holders_of(fetch) & up & ~fetch->unfit & ~fetch->probing;
    return (fetch->state == FETCH_WANTS_LEAD ? mirrors_to_revalidate_with(fetch, usable)
                                             : usable) >>
               mirror &
           1;
}

static bool start_errand(struct fetch *fetch, unsigned mirror)
{
    if (fetch->state == FETCH_WANTS_LEAD) {
        fetch->state = FETCH_LEADING;
        fetch->spool = spool_new(fetch->origins->store);
        return fetch->spool && errand_start(fetch, mirror, ERRAND_LEAD, 0);
    }
    if (!(fetch->proven >> mirror & 1)) {
        fetch->probing |= UINT64_C(1) << mirror;
        return errand_start(fetch, mirror, ERRAND_PROBE, 0);
    }
    uint8_t *piece = memchr(fetch->is_taken, false, fetch->pieces);
    *piece = true;
    fetch->untaken--;
    return errand_start(fetch, mirror, ERRAND_PIECE,
                        (uint64_t)(piece - fetch->is_taken) * FETCH_PIECE);
}

void fetch_give_errand(struct fetch *fetch, unsigned mirror)
{
    if (!start_errand(fetch, mirror))
        origins_end_fetch(fetch, RESULT_BUSY);
}

static void cancel_errands(struct fetch *fetch)
{
    struct errand *next;
    for (struct errand *errand = LIST_FIRST(&fetch->errands); errand; errand = next) {
        next = LIST_NEXT(errand, link);
        errand_cancel(errand);
    }
}

void fetch_start_over(struct fetch *fetch)
{
    cancel_errands(fetch);
    if (fetch->spool)
        spool_abandon(fetch->spool);
    free(fetch->is_taken);
    fetch->spool = NULL;
    fetch->is_taken = NULL;
    fetch->proven = fetch->probing = 0;
    if (fetch->state != FETCH_COMMITTING)
        fetch->state = FETCH_WANTS_LEAD;
}

static void give_up_for_room(struct fetch *fetch, int failure)
{
    struct origins *origins = fetch->origins;
    struct store *store = origins->store;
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
        store_make_room(store, (uint64_t)capacity - MIN(store->used / 2, (uint64_t)capacity));
    bool may_fit_later = failure ? store->used < before
                                 : fetch->facts.size > 0 && fetch->facts.size <= LAYOUT_SIZE_MAX &&
                                       (double)store_cost(fetch->facts.size) <= capacity;
    origins_end_fetch(fetch, may_fit_later ? RESULT_BUSY : RESULT_UNAVAILABLE);
}

static void on_committed(void *owner, int failure)
{
    struct fetch *fetch = owner;
    struct origins *origins = fetch->origins;
    bool replaces = store_find(origins->store, fetch->name) != NULL;
    struct copy *copy = failure ? NULL : store_put(origins->store, fetch->name, &fetch->facts);
    if (!copy) {
        give_up_for_room(fetch, failure ? failure : ENOMEM);
        return;
    }
    copy->checksum = fetch->checksum;
    if (replaces) {
        revalidator_note_result(origins->store->revalidator, &copy->refresh, true, clock_now());
        origins->hooks.changed(origins->hooks.owner, fetch->name);
    }
    origins->counts.changed += replaces;
    origins->counts.fetched += !replaces;
    origins_end_fetch(fetch, RESULT_OK);
}

static void commit(struct fetch *fetch)
{
    cancel_errands(fetch); /* probes */
    fetch->state = FETCH_COMMITTING;
    spool_commit(fetch->spool, fetch->name, &fetch->facts, on_committed, fetch);
    fetch->spool = NULL;
}

static void begin_pooling(struct fetch *fetch, const struct errand *lead)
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
    fetch->proven = UINT64_C(1) << lead->mirror;
    fetch->state = FETCH_POOLING;
}

static void take_unchanged(struct fetch *fetch)
{
    struct origins *origins = fetch->origins;
    struct copy *copy = store_find(origins->store, fetch->name);
    if (!copy) { /* it was evicted meanwhile */
        fetch_start_over(fetch);
        return;
    }
    copy->checked_at = clock_now();
    revalidator_note_result(origins->store->revalidator, &copy->refresh, false, copy->checked_at);
    origins->counts.unchanged++;
    origins_end_fetch(fetch, RESULT_OK);
}

/* A mirror without validators sends the page each time, which is no sign that it has changed. */
static void take_whole(struct fetch *fetch, const struct errand *lead)
{
    struct copy *copy = store_find(fetch->origins->store, fetch->name);
    fetch->facts.size = lead->received;
    fetch->checksum = lead->checksum;
    if (copy && copy->checksum == fetch->checksum && copy->facts.size == fetch->facts.size &&
        strcmp(copy->facts.type, fetch->facts.type) == 0) {
        copy->facts = fetch->facts;
        take_unchanged(fetch);
    } else {
        commit(fetch);
    }
}

static void take_received(struct fetch *fetch, const struct errand *errand)
{
    if (errand->kind == ERRAND_PROBE) {
        *(errand->head_checksum == fetch->head_checksum ? &fetch->proven : &fetch->unfit) |=
            UINT64_C(1) << errand->mirror;
    } else if (errand->kind == ERRAND_PIECE) {
        fetch->failures = 0;
        if (--fetch->unfinished == 0)
            commit(fetch);
    } else if (errand->is_partial) {
        begin_pooling(fetch, errand);
    } else {
        take_whole(fetch, errand);
    }
}

static bool is_unfit(const struct errand *errand)
{
    return errand->verdict == VERDICT_MIRROR_UNFIT || errand->verdict == VERDICT_REFUSED;
}

static void note_health(const struct fetch *fetch, const struct errand *errand)
{
    struct origins *origins = fetch->origins;
    const char *name = origins->context->config->origins.mirrors.items[errand->mirror].name;
    double now = clock_now();
    if (errand->verdict == VERDICT_MIRROR_FAILED) {
        if (mirrors_note_failure(origins->mirrors, errand->mirror, errand->retry_after, now))
            log_limited(&origins->logs.mirror_down, "the mirror %s fails: %s", name,
                        errand->trouble);
    } else if (is_unfit(errand)) {
        origins->mirrors->items[errand->mirror].failures++;
        log_limited(&origins->logs.mirror_unfit, "not getting %s from the mirror %s: %s",
                    fetch->name, name, errand->trouble);
    } else if (mirrors_note_success(origins->mirrors, errand->mirror, errand->started_at, now)) {
        log_say(LOG_INFO, "the mirror %s answers again", name);
    }
}

static void take_failure(struct fetch *fetch, const struct errand *errand)
{
    fetch->was_refused |= errand->verdict == VERDICT_REFUSED;
    if (is_unfit(errand))
        fetch->unfit |= UINT64_C(1) << errand->mirror;
    else
        fetch->failures++;
    if (errand->kind == ERRAND_LEAD) {
        fetch_start_over(fetch);
    } else if (errand->kind == ERRAND_PIECE) {
        fetch->is_taken[errand->first / FETCH_PIECE] = false;
        fetch->untaken++;
    }
}

void fetch_hear(struct fetch *fetch, const struct errand *errand)
{
    note_health(fetch, errand);
    if (errand->kind == ERRAND_PROBE)
        fetch->probing &= ~(UINT64_C(1) << errand->mirror);
    switch (errand->verdict) {
    case VERDICT_RECEIVED:
        take_received(fetch, errand);
        break;
    case VERDICT_UNCHANGED:
        take_unchanged(fetch);
        break;
    case VERDICT_NOT_FOUND:
        origins_withdraw(fetch, RESULT_NOT_FOUND);
        break;
    case VERDICT_PRIVATE:
        log_limited(&fetch->origins->logs.private_page,
                    "not broadcasting %s, which its mirror marks private or no-store", fetch->name);
        origins_withdraw(fetch, RESULT_WITHDRAWN);
        break;
    case VERDICT_NO_ROOM:
        give_up_for_room(fetch, spool_failure(fetch->spool));
        break;
    case VERDICT_WANTS_WHOLE:
        fetch->wants_whole = true;
        fetch_start_over(fetch);
        break;
    case VERDICT_WANTS_UNCONDITIONAL:
        fetch->is_unconditional = true;
        fetch_start_over(fetch);
        break;
    default:
        take_failure(fetch, errand);
    }
}

bool fetch_is_hopeless(struct fetch *fetch, uint64_t up)
{
    if (!fetch_has_work(fetch) || !LIST_EMPTY(&fetch->errands))
        return false;
    uint64_t holders = holders_of(fetch);
    if (fetch->state == FETCH_POOLING && !(holders & up & ~fetch->unfit)) {
        /* None that is up has the lead's version, so one of them must send its own, whole. */
        fetch_start_over(fetch);
        fetch->wants_whole = true;
        fetch->unfit = 0;
    }
    holders &= ~fetch->unfit;
    if (fetch->failures >= FAILURES_PER_MIRROR * (unsigned)__builtin_popcountll(holders))
        return true;
    if (holders & up)
        return false;
    /* Time spent in the queue of a mirror that worked was no wait for one that is down. */
    double waits_since =
        fmax(fetch->started_at, mirrors_last_progress(fetch->origins->mirrors, holders));
    /* An old copy is better than a wait. */
    return fetch->is_refresh || store_find(fetch->origins->store, fetch->name) ||
           mirrors_next_return(fetch->origins->mirrors, holders) >
               waits_since + fetch->origins->context->config->origins.timeout;
}
