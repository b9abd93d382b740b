#include "daemon/content/page_table.h"

#include "daemon/content/fingerprint.h"
#include "daemon/content/lookup.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>

enum {
    INSPECTORS = 3,
    PENDING_BYTES_MAX = 4 * 1024 * 1024, /* of look-ups and their waiters */
    PENDING_BYTES_PER_PAGE = PENDING_BYTES_MAX / 4,
    PREFETCH_DEPTH = 3,
    EVICTION_SEARCH = 64, /* buckets that are not empty */
};

/*
 * How long a look-up holds when inotify reports nothing. Even on a local disk it misses writes
 * through a mapping that stays open. Nor does it see the root being swapped for another, so some
 * page is looked up every second; or a write under another name, for which see verify().
 */
#define TRUST_WATCHED_SECONDS 240.0
#define TRUST_SECONDS 1.0
#define TRUST_UNITS_PER_SECOND 4

struct page_table {
    struct lookup_service service; /* first, so that its hook finds the page table */
    struct page_table_hooks hooks;
    struct hash_table pages;
    size_t known; /* pages with a version */
    size_t pending_bytes;
    size_t eviction_cursor;
    double now;
    uint64_t root_identity;
    double root_valid_until;
    bool root_is_missing;
    double retry_at; /* for the pages that are withheld, or 0 */
    struct log_limit overflows;
};

static struct page *page_at(const struct hash_table_link *link)
{
    return TABLE_RECORD(link, struct page, link);
}

struct page *page_table_find(const struct page_table *page_table, const char *name)
{
    return hash_table_find(&page_table->pages, name, HASH_TABLE_STRING);
}

static void prefetch_page(const struct hash_table_link *link)
{
    if (!link)
        return;
    __builtin_prefetch(&page_at(link)->queue);
    __builtin_prefetch(&page_at(link)->queue.packets);
    __builtin_prefetch(page_at(link)->name);
    __builtin_prefetch(&page_at(link)->version);
}

void page_table_prefetch(const struct page_table *page_table, const struct span *names,
                         size_t count, const struct page **likely)
{
    const struct hash_table *pages = &page_table->pages;
    struct hash_table_link **next[PAGE_TABLE_PREFETCH_MAX];
    for (size_t i = 0; i < count; i++) {
        next[i] = hash_table_bucket(pages, hash_table_hash(pages, names[i].at, names[i].length));
        __builtin_prefetch(next[i]);
        likely[i] = NULL;
    }
    /* All chains advance a step at a time, so that their misses overlap. */
    for (int step = 0; step < PREFETCH_DEPTH; step++) {
        for (size_t i = 0; i < count; i++) {
            if (!next[i] || (likely[i] && span_is(names[i], likely[i]->name)) || !*next[i]) {
                next[i] = NULL;
                continue;
            }
            prefetch_page(*next[i]);
            likely[i] = page_at(*next[i]);
            next[i] = &(*next[i])->next;
        }
    }
}

static void forget(struct page_table *page_table, struct page *page)
{
    page_table->hooks.withdrawn(page_table->hooks.owner, page);
    page_table->known -= page->has_version;
    hash_table_remove(&page_table->pages, &page->link);
    page_free(page);
}

static bool evict_an_idle_page(struct page_table *page_table)
{
    for (size_t i = 0, used = 0; i < page_table->pages.bucket_count && used < EVICTION_SEARCH;
         i++) {
        size_t bucket = page_table->eviction_cursor++ % page_table->pages.bucket_count;
        used += page_table->pages.buckets[bucket] != NULL;
        for (struct hash_table_link *link = page_table->pages.buckets[bucket]; link;
             link = link->next) {
            struct page *page = page_at(link);
            if (!page_extras(page).lookup && !page_is_awaited(page)) {
                forget(page_table, page);
                return true;
            }
        }
    }
    return false;
}

/* Only a page that exists takes a place, so that unknown names cannot push known ones out. */
static enum result admit_new_page(struct page_table *page_table, const struct page *page)
{
    if (page_table->known >= page_table->service.context->config->content.max_pages &&
        !evict_an_idle_page(page_table)) {
        log_limited(&page_table->overflows, "refusing %s: content.max_pages pages are waiting",
                    page->name);
        return RESULT_BUSY;
    }
    page_table->known++;
    return RESULT_OK;
}

static size_t lookup_cost(const char *name)
{
    return sizeof(struct lookup) + sizeof(struct page) + strlen(name);
}

static bool start_lookup(struct page_table *page_table, struct page *page)
{
    if (!page_extras(page).lookup && !page_table->service.closing && page_ensure_extras(page)) {
        page->extras->lookup = lookup_start(&page_table->service, page);
        page_table->pending_bytes += page_extras(page).lookup ? lookup_cost(page->name) : 0;
    }
    return page_extras(page).lookup != NULL;
}

static void add_callback(struct page_table *page_table, struct lookup *lookup,
                         struct lookup_callback *callback)
{
    STAILQ_INSERT_TAIL(&lookup->callbacks, callback, link);
    lookup->last_callback = callback;
    lookup->callback_bytes += callback->size;
    page_table->pending_bytes += callback->size;
}

static void release_callbacks(struct page_table *page_table, struct lookup *lookup,
                              enum result result)
{
    struct page *page = lookup->page;
    struct lookup_callback *next;
    for (struct lookup_callback *callback = STAILQ_FIRST(&lookup->callbacks); callback;
         callback = next) {
        next = STAILQ_NEXT(callback, link);
        /* One who came after a change that the look-up may have missed needs another. */
        if (callback->epoch != lookup->epoch &&
            watch_changed_since(&page_table->service.watch, page->name, lookup->epoch) &&
            start_lookup(page_table, page))
            add_callback(page_table, page_extras(page).lookup, callback);
        else
            callback->ready(callback, result == RESULT_OK ? page : NULL, result);
    }
}

/* Spread out, so that pages that were learned together do not all fall due together. */
static double trust_until(const struct lookup *lookup)
{
    double spread = 1 - (double)(lookup->page->fingerprint >> 56) / 512;
    bool watched = lookup->path_info.watched || !*lookup->root;
    double until = lookup->started_at + (watched ? spread * TRUST_WATCHED_SECONDS : TRUST_SECONDS);
    return lookup->obtains > 0 ? fmin(until, lookup->fresh_until) : until;
}

static uint16_t in_units(double seconds)
{
    return (uint16_t)(uint64_t)(seconds * TRUST_UNITS_PER_SECOND);
}

static void log_root_change(struct page_table *page_table, const struct lookup *lookup)
{
    bool is_there = lookup->path_info.root_identity != 0;
    if (lookup->root_is_missing && !page_table->root_is_missing)
        log_message(
            LOG_WARNING,
            "the root %s is missing, or an empty directory has taken its place; its pages are "
            "unavailable",
            lookup->root);
    else if (is_there && page_table->root_is_missing)
        log_message(LOG_INFO, "the root %s is back", lookup->root);
    page_table->root_is_missing =
        lookup->root_is_missing || (page_table->root_is_missing && !is_there);
}

static void note_root(struct page_table *page_table, const struct lookup *lookup,
                      enum result result)
{
    uint64_t identity = lookup->path_info.root_identity;
    log_root_change(page_table, lookup);
    if (result == RESULT_OK && lookup->obtains == 0)
        page_table->service.filled_root = identity;
    if (identity != page_table->root_identity && page_table->root_valid_until > 0)
        watch_mark_all_changed(&page_table->service.watch);
    page_table->root_identity = identity;
    page_table->root_valid_until =
        fmax(page_table->root_valid_until, lookup->started_at + TRUST_SECONDS);
}

/* The page keeps its version, so that it needs no new TOI if it comes back as it was. */
static void withhold(struct page_table *page_table, const struct lookup *lookup)
{
    page_table->hooks.withdrawn(page_table->hooks.owner, lookup->page);
    double retry_at = loop_now(page_table->service.context->loop) + lookup->retry_after;
    if (lookup->retry_after > 0 && (page_table->retry_at == 0 || retry_at < page_table->retry_at))
        page_table->retry_at = retry_at;
}

static void on_lookup_ended(struct lookup_service *service, struct lookup *lookup,
                            enum result result)
{
    struct page_table *page_table = (struct page_table *)service;
    struct page *page = lookup->page;
    page_table->pending_bytes -= lookup_cost(page->name) + lookup->callback_bytes;
    note_root(page_table, lookup, result);
    if (result == RESULT_OK && !page->has_version)
        result = admit_new_page(page_table, page);
    page->extras->lookup = NULL;
    page_free_empty_extras(page);
    page->has_version |= result == RESULT_OK;
    bool stays =
        page->has_version && (result == RESULT_OK || result == RESULT_BUSY || lookup->is_withheld);
    page->valid_until = 0;
    if (result == RESULT_OK) {
        page->checked_epoch = lookup->epoch;
        page->local = lookup->path_info.watched;
        page->verified_at = in_units(lookup->started_at);
        page->suspect = false;
        if (page->fingerprint != 0) /* or it was distrusted meanwhile */
            page->valid_until = (uint32_t)(TRUST_UNITS_PER_SECOND * trust_until(lookup));
    }
    if (lookup->is_withheld) {
        withhold(page_table, lookup);
    } else if (stays && !service->closing) {
        uint8_t *bytes = result == RESULT_OK ? lookup->file_digest.bytes : NULL;
        if (bytes)
            lookup->file_digest.bytes = NULL;
        page_table->hooks.confirmed(page_table->hooks.owner, page,
                                    result == RESULT_OK && lookup->new_version, bytes);
    }
    release_callbacks(page_table, lookup, result);
    lookup_free(lookup);
    if (!stays && !page_extras(page).lookup)
        forget(page_table, page);
}

void page_table_poll(struct page_table *page_table, double now)
{
    page_table->now = now;
    watch_poll(&page_table->service.watch);
    if (page_table->retry_at > 0 && now >= page_table->retry_at) {
        page_table->retry_at = 0;
        watch_mark_changed(&page_table->service.watch, ""); /* any change has the carousel search */
    }
}

static bool is_fresh(const struct page_table *page_table, const struct page *page)
{
    return page_table->now < page_table->root_valid_until &&
           page_table->now * TRUST_UNITS_PER_SECOND < page->valid_until &&
           page->key_generation == page_table->service.context->key_generation &&
           !(page->mirrored && page_table->service.watch.directory_made_at > page->checked_epoch) &&
           !watch_changed_since(&page_table->service.watch, page->name, page->checked_epoch);
}

static bool has_same_status(const struct config *config, const struct page *page)
{
    struct stat status;
    return docroot_status_nowait(config->content.root, page->name, &status) &&
           fingerprint_same_status(
               page->fingerprint,
               fingerprint_of(&status, config_rule_for(config, page->name).gzip == TOGGLE_ON,
                              (uint16_t)config_symbol_size(config)));
}

static bool verify(const struct page_table *page_table, struct page *page)
{
    if (!is_fresh(page_table, page))
        return false;
    uint16_t now = in_units(page_table->now);
    if (!page->local || page->mirrored ||
        (int16_t)(now - page->verified_at) < TRUST_SECONDS * TRUST_UNITS_PER_SECOND)
        return true;
    page->verified_at = now;
    page->suspect = !has_same_status(page_table->service.context->config, page);
    if (page->suspect)
        page->valid_until = 0;
    return !page->suspect;
}

static bool has_room_for_lookup(const struct page_table *page_table, const struct page *page,
                                enum resolve_mode mode)
{
    /* A flood of unknown names can take only half, so that known pages are still served. */
    size_t limit = page && page->has_version ? 2 * PENDING_BYTES_MAX : PENDING_BYTES_MAX;
    const struct lookup *lookup = page ? page_extras(page).lookup : NULL;
    return page_table->pending_bytes <=
               (mode == RESOLVE_BACKGROUND ? PENDING_BYTES_MAX / 4 : limit) &&
           (!lookup || lookup->callback_bytes <= PENDING_BYTES_PER_PAGE);
}

static struct page *add_and_look_up(struct page_table *page_table, const char *name)
{
    struct page *page = page_new(name);
    if (!page)
        return NULL;
    hash_table_insert(&page_table->pages, &page->link);
    if (start_lookup(page_table, page))
        return page;
    forget(page_table, page);
    return NULL;
}

enum page_status page_table_resolve(struct page_table *page_table, const char *name,
                                    enum resolve_mode mode, struct page **page)
{
    *page = page_table_find(page_table, name);
    if (*page && (mode == RESOLVE_VERIFY ? verify(page_table, *page) : is_fresh(page_table, *page)))
        return PAGE_FRESH;
    if (!has_room_for_lookup(page_table, *page, mode))
        return PAGE_BUSY;
    if (*page)
        return start_lookup(page_table, *page) ? PAGE_PENDING : PAGE_BUSY;
    *page = add_and_look_up(page_table, name);
    return *page ? PAGE_PENDING : PAGE_BUSY;
}

void page_table_await(struct page_table *page_table, struct page *page,
                      struct lookup_callback *callback)
{
    callback->epoch = page_table->service.watch.epoch;
    add_callback(page_table, page_extras(page).lookup, callback);
}

struct lookup_callback *page_table_last_callback(const struct page_table *page_table,
                                                 const struct page *page)
{
    struct lookup_callback *last =
        page_extras(page).lookup ? page_extras(page).lookup->last_callback : NULL;
    return last && !watch_changed_since(&page_table->service.watch, page->name, last->epoch) ? last
                                                                                             : NULL;
}

void page_table_refresh(struct page_table *page_table, struct page *page)
{
    if (!verify(page_table, page))
        start_lookup(page_table, page);
}

void page_table_invalidate(struct page_table *page_table, struct page *page)
{
    page->fingerprint = page->valid_until = 0;
    start_lookup(page_table, page);
}

void page_table_invalidate_all(struct page_table *page_table)
{
    page_table->service.filled_root = 0;
    watch_mark_all_changed(&page_table->service.watch);
}

void page_table_expect(struct page_table *page_table, size_t count)
{
    size_t most = page_table->service.context->config->content.max_pages;
    hash_table_expect(&page_table->pages, count < most ? count : most);
}

bool page_table_adopt(struct page_table *page_table, struct page *page)
{
    if (page_table->known >= page_table->service.context->config->content.max_pages ||
        page_table_find(page_table, page->name))
        return false;
    identifiers_note_time(page_table->service.identifiers, page->version.time);
    page->has_version = true;
    page_table->known++;
    hash_table_insert(&page_table->pages, &page->link);
    return true;
}

size_t page_table_count(const struct page_table *page_table)
{
    return page_table->known;
}

bool page_table_walk(const struct page_table *page_table, size_t *cursor, size_t steps,
                     void (*visit)(struct page *page, void *argument), void *argument)
{
    for (; steps > 0 && *cursor < page_table->pages.bucket_count; steps--, ++*cursor)
        for (struct hash_table_link *link = page_table->pages.buckets[*cursor]; link;
             link = link->next)
            if (page_at(link)->has_version)
                visit(page_at(link), argument);
    return *cursor < page_table->pages.bucket_count;
}

static void on_copy_changed(void *owner, const char *name)
{
    struct page_table *page_table = owner;
    watch_mark_changed(&page_table->service.watch, name);
    struct page *page = page_table_find(page_table, name);
    if (page && page_is_awaited(page))
        start_lookup(page_table, page);
}

static bool is_copy_needed(void *page_table, const char *name)
{
    const struct page *page = page_table_find(page_table, name);
    return page && (page_extras(page).lookup || page_is_awaited(page));
}

const struct watch *page_table_watch(const struct page_table *page_table)
{
    return &page_table->service.watch;
}

struct origins *page_table_origins(const struct page_table *page_table)
{
    return page_table->service.origins;
}

struct page_table *page_table_new(struct context *context, struct identifiers *identifiers,
                                  const struct page_table_hooks *hooks)
{
    struct page_table *page_table = calloc(1, sizeof *page_table);
    if (!page_table)
        return NULL;
    page_table->hooks = *hooks;
    struct lookup_service *service = &page_table->service;
    service->context = context;
    service->identifiers = identifiers;
    service->ended = on_lookup_ended;
    if (!watch_init(&service->watch))
        log_message(LOG_WARNING, "changes to pages will show up to a second late: no inotify: %s",
                    strerror(errno));
    service->workers = thread_pool_new(context->loop, INSPECTORS);
    service->origins =
        origins_new(context, &(struct origins_hooks){on_copy_changed, is_copy_needed, page_table});
    if (service->workers && service->origins &&
        hash_table_init(&page_table->pages, offsetof(struct page, link),
                        offsetof(struct page, name), HASH_TABLE_STRING))
        return page_table;
    page_table_free(page_table);
    return NULL;
}

void page_table_close(struct page_table *page_table)
{
    page_table->service.closing = true;
    thread_pool_free(page_table->service.workers);
    page_table->service.workers = NULL;
    origins_free(page_table->service.origins);
    page_table->service.origins = NULL;
}

void page_table_free(struct page_table *page_table)
{
    if (!page_table)
        return;
    page_table_close(page_table);
    for (size_t i = 0; page_table->pages.buckets && i < page_table->pages.bucket_count; i++) {
        struct hash_table_link *next;
        for (struct hash_table_link *link = page_table->pages.buckets[i]; link; link = next) {
            next = link->next;
            page_table->hooks.withdrawn(page_table->hooks.owner, page_at(link));
            page_free(page_at(link));
        }
    }
    hash_table_release(&page_table->pages);
    watch_release(&page_table->service.watch);
    free(page_table);
}
