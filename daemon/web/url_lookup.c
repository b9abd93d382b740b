#include "daemon/web/url_lookup.h"

#include "daemon/web/root_probe.h"
#include "os/file.h"
#include "os/thread_pool.h"

#include <fcntl.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/param.h>

#define MEDIA_TYPES_PATH "/etc/mime.types"
#define SITES_LIFETIME "max-age=300"

enum {
    BYTES_MAX = 8 * 1024 * 1024,
    MEDIA_TYPES_SIZE_MAX = 1024 * 1024,
    FETCHES_MAX = 4, /* for a response that is replaced while its body is read */
    STATUS_OK = 200,
    STATUS_MOVED = 301,
};

struct url_lookup {
    struct job job;
    struct url_service *service;
    url_lookup_hook *done;
    void *arg;
    size_t size;
    struct url_wish wish;
    bool may_fetch;
    unsigned fetches;
    double started_at;
    uint32_t epoch;
    uint64_t progress;
    struct root_probe probe; /* its name is NULL if the root cannot have the URL */
    struct fetch_callback fetch_callback;
    struct lookup_callback page_callback;
    const struct page *awaited;
    bool is_unconfirmed;
    char key[]; /* followed by the probe's strings */
};

static void end(struct url_lookup *lookup, enum result result, struct url_response *response)
{
    lookup->done(lookup->arg, result == RESULT_WITHDRAWN ? RESULT_PRIVATE : result, response);
    lookup->service->bytes -= lookup->size;
    free(lookup);
}

static void respond(struct url_lookup *lookup, struct url_response *response, struct span fields)
{
    struct head *head = &response->head;
    head->fields = fields;
    memccpy(head->key, lookup->key, '\0', sizeof head->key);
    if (response->page) {
        memccpy(head->name, response->page->name, '\0', sizeof head->name);
        memcpy(head->sha256, response->page->version.sha256, sizeof head->sha256);
        head->size = response->page->version.size;
    }
    response->epoch = lookup->epoch;
    end(lookup, RESULT_OK, response);
}

static void add_date(struct http_fields *fields, const char *name, int64_t seconds)
{
    char text[HTTP_DATE_SIZE];
    http_fields_add(fields, span_of(name), http_fields_format_date(seconds, text));
}

/* Returns the time that it gives as the Date. */
static int64_t begin_fields(const struct url_service *service, struct http_fields *fields)
{
    int64_t now = (int64_t)loop_wall(service->context->loop);
    fields->length = 0;
    add_date(fields, "Date", now);
    return now;
}

void url_service_list_sites(const struct url_service *service, struct http_fields *fields)
{
    begin_fields(service, fields);
    http_fields_add(fields, span_of("Cache-Control"), span_of(SITES_LIFETIME));
    origins_list_sites(page_table_origins(service->page_table), fields);
}

static void respond_with_sites(struct url_lookup *lookup)
{
    struct http_fields fields;
    url_service_list_sites(lookup->service, &fields);
    respond(lookup, &(struct url_response){.head.status = STATUS_OK}, http_fields_span(&fields));
}

/* It is relative, so that it holds behind a proxy that adds a prefix. */
static void respond_with_redirect(struct url_lookup *lookup)
{
    struct span path = url_path(lookup->key);
    const char *leaf = (const char *)memrchr(path.at, '/', path.length) + 1;
    size_t length = (size_t)(path.at + path.length - leaf);
    bool is_misread = memchr(leaf, ':', length) || *leaf == '\\';
    char location[URL_SIZE + sizeof ".//"];
    snprintf(location, sizeof location, "%s%.*s/%s", is_misread ? "./" : "", (int)length, leaf,
             url_query(lookup->key));
    struct http_fields fields;
    begin_fields(lookup->service, &fields);
    http_fields_add(&fields, span_of("Location"), span_of(location));
    respond(lookup, &(struct url_response){.head = {.status = STATUS_MOVED, .is_from_root = true}},
            http_fields_span(&fields));
}

static void respond_with_file(struct url_lookup *lookup, struct page *page)
{
    const struct root_probe *probe = &lookup->probe;
    char type[2 * METADATA_TYPE_SIZE];
    snprintf(type, sizeof type, "%s%s", probe->type, probe->needs_utf8 ? "; charset=utf-8" : "");
    struct http_fields fields;
    int64_t now = begin_fields(lookup->service, &fields);
    http_fields_add(&fields, span_of("Content-Type"), span_of(type));
    add_date(&fields, "Last-Modified", MIN(probe->modified, now));
    respond(
        lookup,
        &(struct url_response){.head = {.status = STATUS_OK, .is_from_root = true}, .page = page},
        http_fields_span(&fields));
}

static void respond_from_cache(struct url_lookup *lookup, const struct fetch_result *cached,
                               struct page *page)
{
    const struct stored_response *stored = cached->response;
    double age = fmax(loop_now(lookup->service->context->loop) - stored->born_at, 0);
    if (!page)
        origins_note_request(page_table_origins(lookup->service->page_table), cached->name);
    respond(lookup,
            &(struct url_response){.head = {.status = stored->status,
                                            .age = (uint64_t)(age * 1000),
                                            .is_unconfirmed = lookup->is_unconfirmed},
                                   .page = page,
                                   .born_at = stored->born_at},
            stored->fields);
}

static void ask_origins(struct url_lookup *lookup);

static void take_page(struct url_lookup *lookup, struct page *page)
{
    struct page_table *page_table = lookup->service->page_table;
    struct fetch_result cached;
    if (page->mirrored != (lookup->fetches > 0)) {
        end(lookup, RESULT_BUSY, NULL); /* a file of the root has just come or gone */
    } else if (!page->mirrored) {
        respond_with_file(lookup, page);
    } else if (origins_find_url(page_table_origins(page_table), lookup->key, &cached) &&
               strcmp(cached.name, page->name) == 0 && cached.size == page->version.size &&
               !watch_changed_since(page_table_watch(page_table), page->name,
                                    page->checked_epoch)) {
        respond_from_cache(lookup, &cached, page);
    } else {
        ask_origins(lookup);
    }
}

static void on_page_ready(struct lookup_callback *callback, struct page *page, enum result result)
{
    struct url_lookup *lookup = CONTAINER_OF(callback, struct url_lookup, page_callback);
    lookup->awaited = NULL;
    if (lookup->service->closing)
        end(lookup, RESULT_BUSY, NULL);
    else if (page)
        take_page(lookup, page);
    else if (lookup->fetches > 0 && (result == RESULT_NOT_FOUND || result == RESULT_WITHDRAWN))
        ask_origins(lookup); /* the response has moved to its other name, or lost its file */
    else
        end(lookup, result, NULL);
}

static void resolve_page(struct url_lookup *lookup, const char *name)
{
    struct page_table *page_table = lookup->service->page_table;
    struct page *page;
    switch (page_table_resolve(page_table, name, RESOLVE_VERIFY | RESOLVE_WITHOUT_MD5, &page)) {
    case PAGE_FRESH:
        take_page(lookup, page);
        break;
    case PAGE_PENDING:
        lookup->awaited = page;
        lookup->page_callback = (struct lookup_callback){
            .ready = on_page_ready, .size = sizeof lookup->page_callback, .without_md5 = true};
        page_table_await(page_table, page, &lookup->page_callback);
        break;
    default:
        end(lookup, RESULT_BUSY, NULL);
    }
}

static void on_fetched(struct fetch_callback *callback, enum result result,
                       const struct fetch_result *cached)
{
    struct url_lookup *lookup = CONTAINER_OF(callback, struct url_lookup, fetch_callback);
    if (!cached || lookup->service->closing) {
        end(lookup, cached ? RESULT_BUSY : result, NULL);
        return;
    }
    lookup->is_unconfirmed |= cached->is_unconfirmed;
    lookup->progress = MAX(lookup->progress, cached->size);
    if (cached->size == 0 && name_is_web(span_of(cached->name)))
        respond_from_cache(lookup, cached, NULL);
    else
        resolve_page(lookup, cached->name);
}

static void ask_origins(struct url_lookup *lookup)
{
    struct origins *origins = page_table_origins(lookup->service->page_table);
    struct url_wish wish = lookup->wish;
    if (wish.waited > 0)
        wish.waited += loop_now(lookup->service->context->loop) - lookup->started_at;
    if (lookup->fetches++ > 0 || !lookup->may_fetch)
        wish.waited = INFINITY;
    lookup->fetch_callback.done = on_fetched;
    if (lookup->fetches > FETCHES_MAX)
        end(lookup, RESULT_BUSY, NULL);
    else if (!lookup->may_fetch &&
             !origins_find_url(origins, lookup->key, &(struct fetch_result){0}))
        end(lookup, RESULT_NOT_FOUND, NULL);
    else
        origins_fetch_url(origins, lookup->key, &wish, &lookup->fetch_callback);
}

static bool run_probe(struct job *job)
{
    struct root_probe *probe = &((struct url_lookup *)job)->probe;
    if (probe->name)
        root_probe_run(probe);
    return true;
}

static void after_probe(struct job *job)
{
    struct url_lookup *lookup = (struct url_lookup *)job;
    enum root_finding finding = lookup->probe.finding;
    struct span path = url_path(lookup->key);
    if (lookup->service->closing)
        end(lookup, RESULT_BUSY, NULL);
    else if (strcmp(lookup->key, HEAD_SITES_KEY) == 0)
        respond_with_sites(lookup);
    else if (finding == ROOT_HAS_FILE)
        resolve_page(lookup, lookup->probe.name);
    else if (finding == ROOT_HAS_DIRECTORY && path.at[path.length - 1] != '/')
        respond_with_redirect(lookup);
    else if (finding == ROOT_IS_MISSING &&
             !origins_find_url(page_table_origins(lookup->service->page_table), lookup->key,
                               &(struct fetch_result){0}))
        end(lookup, RESULT_UNAVAILABLE, NULL); /* the root may be hiding a mirror's page */
    else
        ask_origins(lookup);
}

struct url_lookup *url_lookup_start(struct url_service *service, struct span key,
                                    const struct url_wish *wish, url_lookup_hook *done, void *arg)
{
    const char *root = service->context->config->content.root;
    char name[NAME_SIZE];
    struct span rest = key;
    struct span path = span_take(&rest, '?');
    bool probes = root && *key.at == '/' && name_decode(path.at, path.length, name) == NAME_OK;
    size_t size = sizeof(struct url_lookup) + key.length + 1 +
                  (probes ? strlen(root) + 1 + strlen(name) + 1 : 0);
    struct url_lookup *lookup =
        !service->closing && service->bytes + size <= BYTES_MAX ? malloc(size) : NULL;
    if (!lookup)
        return NULL;
    const struct watch *watch = page_table_watch(service->page_table);
    *lookup = (struct url_lookup){
        .job = {.run = run_probe, .done = after_probe},
        .service = service,
        .done = done,
        .arg = arg,
        .size = size,
        .wish = wish ? *wish : (struct url_wish){.max_age = CACHE_UNSET},
        .may_fetch = wish != NULL,
        .started_at = loop_now(service->context->loop),
        .epoch = watch->epoch,
    };
    service->bytes += size;
    char *room = mempcpy(lookup->key, key.at, key.length);
    *room++ = '\0';
    if (probes) {
        char *name_copy = stpcpy(room, root) + 1;
        lookup->probe = (struct root_probe){
            .root = room,
            .name = memcpy(name_copy, name, strlen(name) + 1),
            .type = media_types_find(service->media_types, name),
            .path_info = {.watch = watch,
                          .last_good_root = page_table_last_good_root(service->page_table)},
        };
    }
    thread_pool_submit(service->worker, &lookup->job);
    return lookup;
}

uint64_t url_lookup_progress(struct url_lookup *lookup)
{
    struct page_table *page_table = lookup->service->page_table;
    if (lookup->awaited)
        return lookup->progress + page_table_progress(page_table, lookup->awaited);
    char name[NAME_WEB_SIZE];
    url_web_name(lookup->key, name);
    lookup->progress =
        MAX(lookup->progress, origins_progress(page_table_origins(page_table), name));
    return lookup->progress;
}

bool url_service_init(struct url_service *service, const struct context *context,
                      struct page_table *page_table)
{
    size_t size = 0;
    struct error ignored; /* the built-in table will do */
    char *table = file_load(AT_FDCWD, MEDIA_TYPES_PATH, MEDIA_TYPES_SIZE_MAX, &size, &ignored);
    *service = (struct url_service){
        .context = context,
        .page_table = page_table,
        .media_types = media_types_new((struct span){table, table ? size : 0}),
        .worker = thread_pool_new(context->loop, 1),
    };
    free(table);
    return service->media_types && service->worker;
}

void url_service_close(struct url_service *service)
{
    service->closing = true;
    thread_pool_free(service->worker);
    service->worker = NULL;
}

void url_service_release(struct url_service *service)
{
    url_service_close(service);
    media_types_free(service->media_types);
}
