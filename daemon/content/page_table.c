#include "daemon/content/page_table.h"

#include "daemon/content/freshness.h"
#include "daemon/content/md5_jobs.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/param.h>

enum {
    LOOKUP_THREADS = 3,
    PENDING_BYTES_MAX = 4 * 1024 * 1024, /* of look-ups and their callbacks */
    PENDING_BYTES_PER_PAGE = PENDING_BYTES_MAX / 4,
    PREFETCH_DEPTH = 3,
    EVICTION_SEARCH = 64, /* buckets that are not empty */
};

struct page_table {
    struct lookup_service service; /* first, so that its hook finds the page table */
    struct context *context;
    struct freshness freshness;
    struct md5_jobs md5_jobs;
    struct page_table_hooks hooks;
    struct hash_table pages;
    size_t known; /* pages with a version */
    size_t pending_bytes;
    size_t eviction_cursor;
    struct log_limit overflows;
};

static struct page *page_at(const struct hash_table_link *link)
{
    return CONTAINER_OF(link, struct page, link);
}

struct page *page_table_find(const struct page_table *table, const char *name)
{
    return hash_table_find(&table->pages, name, HASH_TABLE_STRING);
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

void page_table_prefetch(const struct page_table *table, const struct span *names, size_t count,
                         const struct page **likely)
{
    const struct hash_table *pages = &table->pages;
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

static void remove_page(struct page_table *table, struct page *page)
{
    table->hooks.withdrawn(table->hooks.arg, page);
    table->known -= page->has_version;
    hash_table_remove(&table->pages, &page->link);
    page_free(page);
}

static bool evict_an_idle_page(struct page_table *table)
{
    for (size_t i = 0, used = 0; i < table->pages.bucket_count && used < EVICTION_SEARCH; i++) {
        size_t bucket = table->eviction_cursor++ % table->pages.bucket_count;
        used += table->pages.buckets[bucket] != NULL;
        for (struct hash_table_link *link = table->pages.buckets[bucket]; link; link = link->next) {
            struct page *page = page_at(link);
            if (!page_extras(page).lookup && !page_is_awaited(page)) {
                remove_page(table, page);
                return true;
            }
        }
    }
    return false;
}

/* Only a page that exists takes a place, so that unknown names cannot push known ones out. */
static enum result admit_new_page(struct page_table *table, const struct page *page)
{
    if (table->known >= table->service.context->config->content.max_pages &&
        !evict_an_idle_page(table)) {
        log_limited(&table->overflows, "refusing %s: content.max_pages pages are waiting",
                    page->name);
        return RESULT_BUSY;
    }
    table->known++;
    return RESULT_OK;
}

static size_t lookup_cost(const char *name)
{
    return sizeof(struct lookup) + sizeof(struct page) + strlen(name);
}

static bool start_lookup_of(struct page_table *table, struct page *page, bool may_skip_md5)
{
    if (!page_extras(page).lookup && !table->service.closing && page_ensure_extras(page)) {
        page->extras->lookup =
            lookup_start(&table->service, page, may_skip_md5 && !page_is_awaited(page));
        table->pending_bytes += page_extras(page).lookup ? lookup_cost(page->name) : 0;
    }
    return page_extras(page).lookup != NULL;
}

static bool start_lookup(struct page_table *table, struct page *page)
{
    return start_lookup_of(table, page, false);
}

/* Those who wait for the page's look-up, or else for its MD5; NULL if neither is under way. */
static struct callback_list *callbacks_of(const struct page_table *table, const struct page *page)
{
    if (page_extras(page).lookup)
        return &page->extras->lookup->callbacks;
    struct md5_job *job = md5_jobs_find(&table->md5_jobs, page);
    return job ? &job->callbacks : NULL;
}

static void add_callback(struct page_table *table, const struct page *page,
                         struct lookup_callback *callback)
{
    struct callback_list *list = callbacks_of(table, page);
    STAILQ_INSERT_TAIL(&list->items, callback, link);
    list->last = callback;
    list->bytes += callback->size;
    table->pending_bytes += callback->size;
}

static void release_callbacks(struct page_table *table, struct lookup *lookup, enum result result)
{
    struct page *page = lookup->page;
    struct lookup_callback *next;
    for (struct lookup_callback *callback = STAILQ_FIRST(&lookup->callbacks.items); callback;
         callback = next) {
        next = STAILQ_NEXT(callback, link);
        /* A callback added after a change that the look-up may have missed needs another. */
        bool may_be_stale = callback->epoch != lookup->epoch &&
                            watch_changed_since(&table->service.watch, page->name, lookup->epoch);
        bool lacks_md5 =
            result == RESULT_OK && !callback->without_md5 && !version_has_md5(&page->version);
        if ((may_be_stale && start_lookup_of(table, page, callback->without_md5)) ||
            (lacks_md5 && callbacks_of(table, page)))
            add_callback(table, page, callback);
        else if (lacks_md5)
            callback->ready(callback, NULL, RESULT_BUSY);
        else
            callback->ready(callback, result == RESULT_OK ? page : NULL, result);
    }
}

static bool is_md5_wanted(struct md5_jobs *jobs, const struct md5_job *job)
{
    const struct page *page =
        page_table_find(CONTAINER_OF(jobs, struct page_table, md5_jobs), job->name);
    return page && page->version.toi == job->toi && !version_has_md5(&page->version);
}

/* The file may have changed meanwhile, so those who wait get a look-up like anyone else. */
static void on_md5_ended(struct md5_jobs *jobs, struct md5_job *job, bool has_result)
{
    struct page_table *table = CONTAINER_OF(jobs, struct page_table, md5_jobs);
    struct page *page = page_table_find(table, job->name);
    table->pending_bytes -= job->callbacks.bytes;
    if (has_result) {
        memcpy(page->version.md5, job->md5, sizeof job->md5);
        page->params_generation = 0; /* its announcement has grown */
        table->hooks.confirmed(table->hooks.arg, page, false, NULL);
        context_note_change(table->context);
    } else if (page && page->version.toi == job->toi && job->failed &&
               !STAILQ_EMPTY(&job->callbacks.items)) {
        page_table_invalidate(table, page);
    }
    struct lookup_callback *next;
    for (struct lookup_callback *callback = STAILQ_FIRST(&job->callbacks.items); callback;
         callback = next) {
        next = STAILQ_NEXT(callback, link);
        if (page && start_lookup(table, page))
            add_callback(table, page, callback);
        else
            callback->ready(callback, NULL, RESULT_BUSY);
    }
}

void page_table_poll(struct page_table *table, double now)
{
    freshness_poll(&table->freshness, now);
}

static void log_spool_failure(struct page_table *table)
{
    int err = spool_take_error(table->service.context->spool);
    if (err)
        log_message(LOG_WARNING,
                    "keeping a small spool in memory until the next reload, as it cannot be "
                    "written to disk: %s",
                    strerror(err));
}

static void on_lookup_ended(struct lookup_service *service, struct lookup *lookup,
                            enum result result)
{
    struct page_table *table = (struct page_table *)service;
    struct page *page = lookup->page;
    table->pending_bytes -= lookup_cost(page->name) + lookup->callbacks.bytes;
    log_spool_failure(table);
    freshness_note_lookup(&table->freshness, lookup, result);
    if (result == RESULT_OK && !page->has_version)
        result = admit_new_page(table, page);
    if (result != RESULT_OK)
        page->valid_until = 0;
    page->extras->lookup = NULL;
    page_free_empty_extras(page);
    page->has_version |= result == RESULT_OK;
    bool stays =
        page->has_version && (result == RESULT_OK || result == RESULT_BUSY || lookup->is_withheld);
    if (lookup->is_withheld) {
        /* It keeps its version, so that it needs no new TOI if it comes back as it was. */
        table->hooks.withdrawn(table->hooks.arg, page);
    } else if (stays && !service->closing) {
        uint8_t *bytes = result == RESULT_OK ? lookup->digest.bytes : NULL;
        if (bytes)
            lookup->digest.bytes = NULL;
        table->hooks.confirmed(table->hooks.arg, page, result == RESULT_OK && lookup->new_version,
                               bytes);
    }
    if (result == RESULT_OK && !version_has_md5(&page->version))
        md5_jobs_start(&table->md5_jobs, page);
    release_callbacks(table, lookup, result);
    lookup_free(lookup);
    if (!stays && !page_extras(page).lookup)
        remove_page(table, page);
}

static bool has_room_for_lookup(const struct page_table *table, const struct page *page,
                                enum resolve_mode mode)
{
    /* A flood of unknown names can take only half, so that known pages are still served. */
    size_t limit = page && page->has_version ? 2 * PENDING_BYTES_MAX : PENDING_BYTES_MAX;
    const struct callback_list *callbacks = page ? callbacks_of(table, page) : NULL;
    return table->pending_bytes <= (mode == RESOLVE_BACKGROUND ? PENDING_BYTES_MAX / 4 : limit) &&
           (!callbacks || callbacks->bytes <= PENDING_BYTES_PER_PAGE);
}

static struct page *add_and_look_up(struct page_table *table, const char *name, bool may_skip_md5)
{
    struct page *page = page_new(name);
    if (!page)
        return NULL;
    hash_table_insert(&table->pages, &page->link);
    if (start_lookup_of(table, page, may_skip_md5))
        return page;
    remove_page(table, page);
    return NULL;
}

enum page_status page_table_resolve(struct page_table *table, const char *name,
                                    enum resolve_mode mode, struct page **page)
{
    bool without_md5 = mode & RESOLVE_WITHOUT_MD5;
    mode &= ~(unsigned)RESOLVE_WITHOUT_MD5;
    *page = page_table_find(table, name);
    bool holds = *page && (mode == RESOLVE_VERIFY ? freshness_verify(&table->freshness, *page)
                                                  : freshness_holds(&table->freshness, *page));
    if (holds && (without_md5 || !(*page)->has_sections || version_has_md5(&(*page)->version)))
        return PAGE_FRESH;
    if (!has_room_for_lookup(table, *page, mode))
        return PAGE_BUSY;
    if (holds)
        return md5_jobs_start(&table->md5_jobs, *page) ? PAGE_PENDING : PAGE_BUSY;
    if (*page)
        return start_lookup_of(table, *page, without_md5) ? PAGE_PENDING : PAGE_BUSY;
    *page = add_and_look_up(table, name, without_md5);
    return *page ? PAGE_PENDING : PAGE_BUSY;
}

void page_table_await(struct page_table *table, struct page *page, struct lookup_callback *callback)
{
    callback->epoch = table->service.watch.epoch;
    add_callback(table, page, callback);
}

struct lookup_callback *page_table_last_callback(const struct page_table *table,
                                                 const struct page *page)
{
    const struct callback_list *callbacks = callbacks_of(table, page);
    struct lookup_callback *last = callbacks ? callbacks->last : NULL;
    return last && !watch_changed_since(&table->service.watch, page->name, last->epoch) ? last
                                                                                        : NULL;
}

uint64_t page_table_progress(const struct page_table *table, const struct page *page)
{
    struct lookup *lookup = page_extras(page).lookup;
    if (!lookup)
        return 0;
    if (lookup->fetches > 0 && table->service.origins)
        lookup->fetched =
            MAX(lookup->fetched, origins_progress(table->service.origins, page->name));
    return lookup->fetched + lookup->bytes_read;
}

void page_table_refresh(struct page_table *table, struct page *page)
{
    if (!freshness_verify(&table->freshness, page))
        start_lookup(table, page);
}

void page_table_invalidate(struct page_table *table, struct page *page)
{
    page->fingerprint = page->valid_until = 0;
    start_lookup(table, page);
}

void page_table_invalidate_all(struct page_table *table)
{
    table->service.last_good_root = 0;
    watch_mark_all_changed(&table->service.watch);
}

void page_table_recheck_all(struct page_table *table)
{
    watch_mark_all_changed(&table->service.watch);
}

void page_table_expect(struct page_table *table, size_t count)
{
    size_t most = table->service.context->config->content.max_pages;
    hash_table_expect(&table->pages, count < most ? count : most);
}

bool page_table_adopt(struct page_table *table, struct page *page)
{
    if (table->known >= table->service.context->config->content.max_pages ||
        page_table_find(table, page->name))
        return false;
    identifiers_note_time(table->service.identifiers, page->version.time);
    page->has_version = true;
    table->known++;
    hash_table_insert(&table->pages, &page->link);
    return true;
}

size_t page_table_count(const struct page_table *table)
{
    return table->known;
}

bool page_table_walk(const struct page_table *table, size_t *cursor, size_t steps,
                     void (*visit)(struct page *page, void *arg), void *arg)
{
    for (; steps > 0 && *cursor < table->pages.bucket_count; steps--, ++*cursor)
        for (struct hash_table_link *link = table->pages.buckets[*cursor]; link; link = link->next)
            if (page_at(link)->has_version)
                visit(page_at(link), arg);
    return *cursor < table->pages.bucket_count;
}

static void on_mirrored_page_changed(void *arg, const char *name)
{
    struct page_table *table = arg;
    watch_mark_changed(&table->service.watch, name);
    struct page *page = page_table_find(table, name);
    if (page && page_is_awaited(page))
        start_lookup(table, page);
}

static bool is_mirrored_page_needed(void *table, const char *name)
{
    const struct page *page = page_table_find(table, name);
    return page && (page_extras(page).lookup || page_is_awaited(page));
}

const struct watch *page_table_watch(const struct page_table *table)
{
    return &table->service.watch;
}

struct origins *page_table_origins(const struct page_table *table)
{
    return table->service.origins;
}

struct page_table *page_table_new(struct context *context, struct identifiers *identifiers,
                                  const struct page_table_hooks *hooks)
{
    struct page_table *table = calloc(1, sizeof *table);
    if (!table)
        return NULL;
    table->context = context;
    table->hooks = *hooks;
    context->spool =
        spool_new(context->config->state_dir, (uint64_t)context->config->content.spool);
    struct lookup_service *service = &table->service;
    table->freshness.service = service;
    service->context = context;
    service->identifiers = identifiers;
    service->ended = on_lookup_ended;
    if (!watch_init(&service->watch))
        log_message(LOG_WARNING, "changes to pages will show up to a second late: no inotify: %s",
                    strerror(errno));
    service->workers = thread_pool_new(context->loop, LOOKUP_THREADS);
    table->md5_jobs = (struct md5_jobs){.context = context,
                                        .workers = service->workers,
                                        .background = thread_pool_new(context->loop, 1),
                                        .is_wanted = is_md5_wanted,
                                        .ended = on_md5_ended};
    service->origins = origins_new(
        context, &(struct origins_hooks){on_mirrored_page_changed, is_mirrored_page_needed, table});
    if (context->spool && service->workers && table->md5_jobs.background && service->origins &&
        hash_table_init(&table->pages, offsetof(struct page, link), offsetof(struct page, name),
                        HASH_TABLE_STRING))
        return table;
    page_table_free(table);
    return NULL;
}

void page_table_close(struct page_table *table)
{
    table->service.closing = true;
    table->md5_jobs.workers = NULL;
    thread_pool_free(table->md5_jobs.background);
    table->md5_jobs.background = NULL;
    thread_pool_free(table->service.workers);
    table->service.workers = NULL;
    origins_free(table->service.origins);
    table->service.origins = NULL;
}

void page_table_free(struct page_table *table)
{
    if (!table)
        return;
    page_table_close(table);
    for (size_t i = 0; table->pages.buckets && i < table->pages.bucket_count; i++) {
        struct hash_table_link *next;
        for (struct hash_table_link *link = table->pages.buckets[i]; link; link = next) {
            next = link->next;
            table->hooks.withdrawn(table->hooks.arg, page_at(link));
            page_free(page_at(link));
        }
    }
    hash_table_release(&table->pages);
    watch_release(&table->service.watch);
    spool_free(table->context->spool);
    table->context->spool = NULL;
    free(table);
}
