#include "daemon/broadcast/carousel_scan.h"

#include "daemon/content/docroot.h"
#include "os/file.h"
#include "os/log.h"
#include "os/thread_pool.h"

#include <dirent.h>
#include <errno.h>
#include <event2/buffer.h>
#include <fcntl.h>
#include <fnmatch.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/param.h>
#include <sys/stat.h>

enum {
    NAMES_PER_STEP = 64,
    BUCKETS_PER_STEP = 256,
    DEPTH_MAX = 64,
    PAUSES_PER_SEARCH = 10
};

#define POLL_SECONDS 0.1
#define SEARCH_ANYWAY_SECONDS 10.0 /* for changes that inotify misses, and for mirrors */
#define WILDCARDS "*?[\\"

struct carousel_scan {
    struct job job;
    const struct context *context;
    struct page_table *page_table;
    carousel_scan_hook *found;
    void *owner;
    struct thread_pool *searcher;
    struct timer step;
    bool searching;
    bool wanted_again;
    bool walks_table; /* for known pages of the mirrors that a rule pushes */
    size_t walk_cursor;
    uint32_t searched_epoch;
    double started_at;
    double next_search_at; /* a large root is searched less often */
    struct log_limit overflows;
    struct error logged; /* `unlisted`, of the search before */

    /* The worker's, while `searching`. Both hold strings, each ended by a zero byte. */
    struct evbuffer *rules; /* the root, then the patterns */
    struct evbuffer *names;
    const struct watch *watch;
    struct span patterns;
    size_t count;
    struct error unlisted; /* the last directory that could not be listed, or empty */
    _Atomic bool closing;
};

/* With `below`, whether a pattern could match something in the directory `path`, with its slash. */
static bool matches(const struct carousel_scan *scan, const char *path, bool below)
{
    for (struct span rest = scan->patterns; rest.length > 0;) {
        const char *pattern = span_take(&rest, '\0').at;
        size_t fixed = strcspn(pattern, WILDCARDS);
        if (below ? strncmp(pattern, path, MIN(fixed, strlen(path))) == 0 &&
                        (pattern[fixed] || fixed > strlen(path))
                  : fnmatch(pattern, path, 0) == 0)
            return true;
    }
    return false;
}

static void add_name(struct carousel_scan *scan, const char *path)
{
    char name[NAME_SIZE];
    if (name_clean(path, strlen(path), name) == NAME_OK && scan->count++ < CAROUSEL_SCAN_PAGES_MAX)
        evbuffer_add(scan->names, name, strlen(name) + 1);
}

/* NOLINTNEXTLINE(misc-no-recursion): bounded by DEPTH_MAX */
static void search(struct carousel_scan *scan, int directory, char path[NAME_SIZE], int depth)
{
    DIR *listing = directory < 0 ? NULL : fdopendir(directory);
    if (!listing) {
        if (!docroot_is_not_found(errno))
            error_set(&scan->unlisted, "cannot list /%s in the root: %s", path, strerror(errno));
        file_close(directory);
        return;
    }
    watch_directory(scan->watch, directory);
    size_t length = strlen(path);
    for (const struct dirent *each; !scan->closing && (each = readdir(listing));) {
        struct stat status;
        unsigned char type = each->d_type;
        if (each->d_name[0] == '.' || length + strlen(each->d_name) + 1 >= NAME_SIZE)
            continue;
        if (type == DT_UNKNOWN &&
            fstatat(directory, each->d_name, &status, AT_SYMLINK_NOFOLLOW) == 0)
            type = (unsigned char)IFTODT(status.st_mode);
        stpcpy(stpcpy(path + length, each->d_name), type == DT_DIR ? "/" : "");
        if (type == DT_REG && matches(scan, path, false))
            add_name(scan, path);
        else if (type == DT_DIR && depth < DEPTH_MAX && matches(scan, path, true))
            search(scan,
                   openat(directory, each->d_name, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC),
                   path, depth + 1);
    }
    closedir(listing);
}

static bool run_search(struct job *job)
{
    struct carousel_scan *scan = (struct carousel_scan *)job;
    scan->patterns =
        (struct span){(char *)evbuffer_pullup(scan->rules, -1), evbuffer_get_length(scan->rules)};
    const char *root = span_take(&scan->patterns, '\0').at;
    char path[NAME_SIZE] = "";
    if (root)
        search(scan, open(root, O_RDONLY | O_DIRECTORY | O_CLOEXEC), path, 0);
    evbuffer_pullup(scan->names, -1);
    return true;
}

static void after_search(struct job *job)
{
    struct carousel_scan *scan = (struct carousel_scan *)job;
    double now = loop_now(scan->context->loop);
    scan->searching = false;
    scan->next_search_at = now + PAUSES_PER_SEARCH * (now - scan->started_at);
    if (scan->count > CAROUSEL_SCAN_PAGES_MAX)
        log_limited(&scan->overflows, "%zu pages match a rule with push = true; only %d are pushed",
                    scan->count, CAROUSEL_SCAN_PAGES_MAX);
    if (*scan->unlisted.text && strcmp(scan->unlisted.text, scan->logged.text) != 0)
        log_message(LOG_WARNING, "%s; its pages are not pushed", scan->unlisted.text);
    scan->logged = scan->unlisted;
    timer_start(&scan->step, 0);
}

static void add_string(struct evbuffer *strings, const char *text)
{
    evbuffer_add(strings, text, strlen(text) + 1);
}

/* Mirrors cannot be listed, so of their pages only those are fetched that a rule names outright. */
static void begin_search(struct carousel_scan *scan, double now)
{
    const struct config *config = scan->context->config;
    scan->count = 0;
    *scan->unlisted.text = '\0';
    evbuffer_drain(scan->rules, SIZE_MAX);
    add_string(scan->rules, config->content.root ? config->content.root : "");
    for (size_t i = 0; i < config->pages.count; i++) {
        const struct page_rule *rule = &config->pages.items[i];
        const char *pattern = rule->match + (*rule->match == '/');
        if (rule->push != TOGGLE_ON)
            continue;
        add_string(scan->rules, pattern);
        if (!strpbrk(pattern, WILDCARDS) && config_collection_of(config, pattern) >= 0)
            add_name(scan, pattern);
    }
    scan->searching = true;
    scan->wanted_again = false;
    scan->searched_epoch = scan->watch->epoch;
    scan->started_at = now;
    thread_pool_submit(scan->searcher, &scan->job);
}

/* Returns false if the page table is too busy for now. */
static bool resolve_some(struct carousel_scan *scan)
{
    for (int i = 0; i < NAMES_PER_STEP && evbuffer_get_length(scan->names) > 0; i++) {
        const char *name = (const char *)evbuffer_pullup(scan->names, -1);
        if (!name)
            return false;
        struct page *page;
        enum page_status status =
            page_table_resolve(scan->page_table, name, RESOLVE_BACKGROUND, &page);
        if (status == PAGE_BUSY)
            return false;
        if (status == PAGE_FRESH)
            scan->found(scan->owner, page);
        evbuffer_drain(scan->names, strlen(name) + 1);
    }
    return true;
}

static void add_if_mirrored(struct page *page, void *argument)
{
    struct carousel_scan *scan = argument;
    const struct config *config = scan->context->config;
    if (!page_extras(page).in_carousel && config_collection_of(config, page->name) >= 0 &&
        config_rule_for(config, page->name).push == TOGGLE_ON)
        add_string(scan->names, page->name);
}

static void on_step(void *argument)
{
    struct carousel_scan *scan = argument;
    if (scan->searching)
        return;
    double now = loop_now(scan->context->loop);
    page_table_poll(scan->page_table, now);
    bool has_changed = scan->watch->epoch != scan->searched_epoch ||
                       now - scan->started_at > SEARCH_ANYWAY_SECONDS;
    bool walks = scan->walks_table && !scan->wanted_again && evbuffer_get_length(scan->names) == 0;
    if (walks)
        scan->walks_table = page_table_walk(scan->page_table, &scan->walk_cursor, BUCKETS_PER_STEP,
                                            add_if_mirrored, scan);
    if (walks || (evbuffer_get_length(scan->names) > 0 && resolve_some(scan)))
        timer_start(&scan->step, 0);
    else if (evbuffer_get_length(scan->names) == 0 &&
             (scan->wanted_again || (has_changed && now >= scan->next_search_at)))
        begin_search(scan, now);
    else
        timer_start(&scan->step, POLL_SECONDS);
}

void carousel_scan_look_again(struct carousel_scan *scan)
{
    scan->wanted_again = true;
    scan->walks_table = scan->context->config->origins.mirrors.count > 0;
    scan->walk_cursor = 0;
    timer_start(&scan->step, 0);
}

struct carousel_scan *carousel_scan_new(const struct context *context,
                                        struct page_table *page_table, carousel_scan_hook *found,
                                        void *owner)
{
    struct carousel_scan *scan = malloc(sizeof *scan);
    if (!scan)
        return NULL;
    *scan = (struct carousel_scan){
        .job = {.run = run_search, .done = after_search},
        .context = context,
        .page_table = page_table,
        .found = found,
        .owner = owner,
        .searcher = thread_pool_new(context->loop, 1),
        .step = timer_make(context->loop, on_step, scan),
        .rules = evbuffer_new(),
        .names = evbuffer_new(),
        .watch = page_table_watch(page_table),
    };
    if (scan->searcher && scan->rules && scan->names)
        return scan;
    carousel_scan_free(scan);
    return NULL;
}

void carousel_scan_free(struct carousel_scan *scan)
{
    if (!scan)
        return;
    scan->closing = true;
    thread_pool_free(scan->searcher);
    timer_stop(&scan->step);
    if (scan->rules)
        evbuffer_free(scan->rules);
    if (scan->names)
        evbuffer_free(scan->names);
    free(scan);
}
