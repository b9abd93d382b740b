/* The page table's look-ups and late MD5s, and those who wait for them. */
#include "daemon/content/page_table_internal.h"

#include <sys/param.h>

enum {
    PENDING_BYTES_MAX = 4 * 1024 * 1024, /* of look-ups and their callbacks */
    PENDING_BYTES_PER_PAGE = PENDING_BYTES_MAX / 4,
};

static size_t lookup_cost(const char *name)
{
    return sizeof(struct lookup) + sizeof(struct page) + strlen(name);
}

static bool start_lookup(struct page_table *table, struct page *page, bool may_skip_md5)
{
    if (!page_extras(page).lookup && !table->service.closing && page_ensure_extras(page)) {
        page->extras->lookup =
            lookup_start(&table->service, page, may_skip_md5 && !page_is_awaited(page));
        table->pending_bytes += page_extras(page).lookup ? lookup_cost(page->name) : 0;
    }
    return page_extras(page).lookup != NULL;
}

bool page_table_start_lookup(struct page_table *table, struct page *page)
{
    return start_lookup(table, page, false);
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
        if ((may_be_stale && start_lookup(table, page, callback->without_md5)) ||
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
        if (page && page_table_start_lookup(table, page))
            add_callback(table, page, callback);
        else
            callback->ready(callback, NULL, RESULT_BUSY);
    }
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
        result = page_table_admit(table, page);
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
        page_table_remove(table, page);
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
    if (start_lookup(table, page, may_skip_md5))
        return page;
    page_table_remove(table, page);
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
        return start_lookup(table, *page, without_md5) ? PAGE_PENDING : PAGE_BUSY;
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
        page_table_start_lookup(table, page);
}

void page_table_invalidate(struct page_table *table, struct page *page)
{
    page->fingerprint = page->valid_until = 0;
    page_table_start_lookup(table, page);
}

void page_table_set_lookup_hooks(struct page_table *table)
{
    table->service.ended = on_lookup_ended;
    table->md5_jobs.is_wanted = is_md5_wanted;
    table->md5_jobs.ended = on_md5_ended;
}
