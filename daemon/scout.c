#include "daemon/scout.h"

#include "os/clock.h"
#include "os/file.h"
#include "os/log.h"
#include "os/thread_pool.h"

#include <dirent.h>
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

struct scout {
    struct job job;
    const struct context *context;
    struct page_table *page_table;
    scout_hook *found;
    void *owner;
    struct thread_pool *searcher;
    struct event *step;
    bool searching;
    bool wanted_again;
    bool recalling; /* which of the known pages are the mirrors' and to be pushed */
    size_t recall_cursor;
    uint32_t searched_epoch;
    double started_at;
    double rested_at; /* a large root is searched less often */
    struct log_limit overflows;

    /* The worker's, while `searching`. Both hold strings, each ended by a zero byte. */
    struct evbuffer *rules; /* the root, then the patterns */
    struct evbuffer *names;
    const struct watch *watch;
    struct span patterns;
    size_t count;
    _Atomic bool closing;
};

/* With `below`, whether a pattern could match something in the directory `path`, with its slash. */
static bool matches(const struct scout *scout, const char *path, bool below)
{
    for (struct span rest = scout->patterns; rest.length > 0;) {
        const char *pattern = span_take(&rest, '\0').at;
        size_t fixed = strcspn(pattern, WILDCARDS);
        if (below ? strncmp(pattern, path, MIN(fixed, strlen(path))) == 0 &&
                        (pattern[fixed] || fixed > strlen(path))
                  : fnmatch(pattern, path, 0) == 0)
            return true;
    }
    return false;
}

static void add_name(struct scout *scout, const char *path)
{
    char name[NAME_SIZE];
    if (name_clean(path, strlen(path), name) == NAME_OK && scout->count++ < SCOUT_PAGES_MAX)
        evbuffer_add(scout->names, name, strlen(name) + 1);
}

/* NOLINTNEXTLINE(misc-no-recursion): bounded by DEPTH_MAX */
static void search(struct scout *scout, int directory, char path[NAME_SIZE], int depth)
{
    DIR *listing = directory < 0 ? NULL : fdopendir(directory);
    if (!listing) {
        file_close(directory);
        return;
    }
    watch_directory(scout->watch, directory);
    size_t length = strlen(path);
    for (const struct dirent *each; !scout->closing && (each = readdir(listing));) {
        struct stat status;
        unsigned char type = each->d_type;
        if (each->d_name[0] == '.' || length + strlen(each->d_name) + 1 >= NAME_SIZE)
            continue;
        if (type == DT_UNKNOWN &&
            fstatat(directory, each->d_name, &status, AT_SYMLINK_NOFOLLOW) == 0)
            type = (unsigned char)IFTODT(status.st_mode);
        stpcpy(stpcpy(path + length, each->d_name), type == DT_DIR ? "/" : "");
        if (type == DT_REG && matches(scout, path, false))
            add_name(scout, path);
        else if (type == DT_DIR && depth < DEPTH_MAX && matches(scout, path, true))
            search(scout,
                   openat(directory, each->d_name, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC),
                   path, depth + 1);
    }
    closedir(listing);
}

static bool run_search(struct job *job)
{
    struct scout *scout = (struct scout *)job;
    scout->patterns =
        (struct span){(char *)evbuffer_pullup(scout->rules, -1), evbuffer_get_length(scout->rules)};
    const char *root = span_take(&scout->patterns, '\0').at;
    char path[NAME_SIZE] = "";
    if (root)
        search(scout, open(root, O_RDONLY | O_DIRECTORY | O_CLOEXEC), path, 0);
    evbuffer_pullup(scout->names, -1);
    return true;
}

static void after_search(struct job *job)
{
    struct scout *scout = (struct scout *)job;
    double now = clock_now();
    scout->searching = false;
    scout->rested_at = now + PAUSES_PER_SEARCH * (now - scout->started_at);
    if (scout->count > SCOUT_PAGES_MAX)
        log_limited(&scout->overflows,
                    "%zu pages match a rule with push = true; only %d are pushed", scout->count,
                    SCOUT_PAGES_MAX);
    context_defer(scout->step);
}

static void add_string(struct evbuffer *strings, const char *text)
{
    evbuffer_add(strings, text, strlen(text) + 1);
}

/* Mirrors cannot be listed, so of their pages only those are fetched that a rule names outright. */
static void begin_search(struct scout *scout, double now)
{
    const struct config *config = scout->context->config;
    scout->count = 0;
    evbuffer_drain(scout->rules, SIZE_MAX);
    add_string(scout->rules, config->content.root ? config->content.root : "");
    for (size_t i = 0; i < config->pages.count; i++) {
        const struct page_rule *rule = &config->pages.items[i];
        const char *pattern = rule->match + (*rule->match == '/');
        if (rule->push != TOGGLE_ON)
            continue;
        add_string(scout->rules, pattern);
        if (!strpbrk(pattern, WILDCARDS) && config_collection_of(config, pattern) >= 0)
            add_name(scout, pattern);
    }
    scout->searching = true;
    scout->wanted_again = false;
    scout->searched_epoch = scout->watch->epoch;
    scout->started_at = now;
    thread_pool_submit(scout->searcher, &scout->job);
}

/* Returns false if the page table is too busy for now. */
static bool hand_over_some(struct scout *scout)
{
    for (int i = 0; i < NAMES_PER_STEP && evbuffer_get_length(scout->names) > 0; i++) {
        const char *name = (const char *)evbuffer_pullup(scout->names, -1);
        if (!name)
            return false;
        struct page *page = page_table_find(scout->page_table, name);
        if (page && page_table_is_fresh(scout->page_table, page))
            scout->found(scout->owner, page);
        else if (page_table_is_busy(scout->page_table) ||
                 !page_table_await(scout->page_table, name, NULL))
            return false;
        evbuffer_drain(scout->names, strlen(name) + 1);
    }
    return true;
}

static void recall(struct page *page, void *argument)
{
    struct scout *scout = argument;
    const struct config *config = scout->context->config;
    if (!page_extras(page).pushed && config_collection_of(config, page->name) >= 0 &&
        config_rule_for(config, page->name).push == TOGGLE_ON)
        add_string(scout->names, page->name);
}

static void on_step(evutil_socket_t fd, short what, void *argument)
{
    (void)fd, (void)what;
    struct scout *scout = argument;
    if (scout->searching)
        return;
    double now = clock_now();
    page_table_poll(scout->page_table, now);
    bool has_changed = scout->watch->epoch != scout->searched_epoch ||
                       now - scout->started_at > SEARCH_ANYWAY_SECONDS;
    struct timeval pause = clock_timeval(POLL_SECONDS);
    bool recalls =
        scout->recalling && !scout->wanted_again && evbuffer_get_length(scout->names) == 0;
    if (recalls)
        scout->recalling = page_table_walk(scout->page_table, &scout->recall_cursor,
                                           BUCKETS_PER_STEP, recall, scout);
    if (recalls || (evbuffer_get_length(scout->names) > 0 && hand_over_some(scout)))
        context_defer(scout->step);
    else if (evbuffer_get_length(scout->names) == 0 &&
             (scout->wanted_again || (has_changed && now >= scout->rested_at)))
        begin_search(scout, now);
    else
        evtimer_add(scout->step, &pause);
}

void scout_look_again(struct scout *scout)
{
    scout->wanted_again = true;
    scout->recalling = scout->context->config->origins.mirrors.count > 0;
    scout->recall_cursor = 0;
    context_defer(scout->step);
}

struct scout *scout_new(const struct context *context, struct page_table *page_table,
                        scout_hook *found, void *owner)
{
    struct scout *scout = malloc(sizeof *scout);
    if (!scout)
        return NULL;
    *scout = (struct scout){
        .job = {.run = run_search, .done = after_search},
        .context = context,
        .page_table = page_table,
        .found = found,
        .owner = owner,
        .searcher = thread_pool_new(context->base, 1),
        .step = evtimer_new(context->base, on_step, scout),
        .rules = evbuffer_new(),
        .names = evbuffer_new(),
        .watch = page_table_watch(page_table),
    };
    if (scout->searcher && scout->step && scout->rules && scout->names)
        return scout;
    scout_free(scout);
    return NULL;
}

void scout_free(struct scout *scout)
{
    if (!scout)
        return;
    scout->closing = true;
    thread_pool_free(scout->searcher);
    if (scout->step)
        event_free(scout->step);
    if (scout->rules)
        evbuffer_free(scout->rules);
    if (scout->names)
        evbuffer_free(scout->names);
    free(scout);
}
