#include "daemon/content/page_table_internal.h"

#include <errno.h>
#include <stdlib.h>

enum {
    LOOKUP_THREADS = 3,
    PREFETCH_DEPTH = 3,
    EVICTION_SEARCH = 64, /* buckets that are not empty */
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

void page_table_remove(struct page_table *table, struct page *page)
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
                page_table_remove(table, page);
                return true;
            }
        }
    }
    return false;
}

/* Only a page that exists takes a place, so that unknown names cannot push known ones out. */
enum result page_table_admit(struct page_table *table, const struct page *page)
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

void page_table_poll(struct page_table *table, double now)
{
    freshness_poll(&table->freshness, now);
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
        page_table_start_lookup(table, page);
}

static bool is_mirrored_page_needed(void *table, const char *name)
{
    const struct page *page = page_table_find(table, name);
    return page && (page_extras(page).lookup || page_is_awaited(page));
}

static bool is_mirrored_page_requested(void *table, const char *name)
{
    const struct page *page = page_table_find(table, name);
    return page && !page_extras(page).in_carousel && is_mirrored_page_needed(table, name);
}

const struct watch *page_table_watch(const struct page_table *table)
{
    return &table->service.watch;
}

uint64_t page_table_last_good_root(const struct page_table *table)
{
    return table->service.last_good_root;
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
    if (!watch_init(&service->watch))
        log_message(LOG_WARNING, "changes to pages will show up to a second late: no inotify: %s",
                    strerror(errno));
    service->workers = thread_pool_new(context->loop, LOOKUP_THREADS);
    table->md5_jobs = (struct md5_jobs){.context = context,
                                        .workers = service->workers,
                                        .background = thread_pool_new(context->loop, 1)};
    page_table_set_lookup_hooks(table);
    service->origins = origins_new(
        context, &(struct origins_hooks){on_mirrored_page_changed, is_mirrored_page_needed,
                                         is_mirrored_page_requested, table});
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
