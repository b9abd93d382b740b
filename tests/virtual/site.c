#include "tests/virtual/site.h"

#include <fcntl.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

static bool place(void *arg, const struct announcement *announcement, struct output_path *target)
{
    *target = output_path_below(((struct site *)arg)->directory, announcement->name);
    return true;
}

static void on_finished(void *arg, const struct outcome *outcome)
{
    struct site *site = arg;
    site->outcomes++;
    site->saved += outcome->code == EXIT_DONE;
    site->ended_at = scenario_now(site->scenario);
    site->code = outcome->code;
    error_set(&site->error, "%s", outcome->code == EXIT_DONE ? "" : outcome->error);
}

static void on_notice(void *arg, int priority, const char *text)
{
    struct site *site = arg;
    if (priority != LOG_WARNING)
        return;
    site->noticed_at = scenario_now(site->scenario);
    error_set(&site->notice, "%s", text);
}

static bool reserve(void *arg, uint64_t size, bool was_requested)
{
    (void)was_requested;
    struct site *site = arg;
    bool fits = site->reserved + size <= site->room;
    site->reserved += fits ? size : 0;
    return fits;
}

static void release(void *arg, uint64_t size)
{
    struct site *site = arg;
    cr_assert(size <= site->reserved);
    site->reserved -= size;
}

static uint64_t room_of(void *arg)
{
    return ((struct site *)arg)->room;
}

static void ignore_head(void *arg, const struct heard_head *heard)
{
    (void)arg;
    (void)heard;
}

struct site *site_new(struct scenario *scenario, struct site_options options)
{
    struct site *site = malloc(sizeof *site);
    char path[96];
    snprintf(path, sizeof path, "%s/site-XXXXXX", scenario->directory);
    cr_assert(site && mkdtemp(path));
    *site = (struct site){.scenario = scenario,
                          .host = network_add_host(scenario->network),
                          .directory = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC)};
    site->host->link = options.link;
    struct client_options client_options = {
        .session = {.server = SCENARIO_SERVER,
                    .interface = "lo",
                    .channels = options.knows_channel ? "239.255.74.1:7420" : NULL},
        .least_overheard = options.least_overheard,
        .key = options.key};
    struct client_hooks hooks = {.choose_path = options.listens ? place : NULL,
                                 .finished = on_finished,
                                 .notice = on_notice,
                                 .head = options.takes_heads ? ignore_head : NULL,
                                 .arg = site};
    if (options.room > 0) {
        site->room = options.room;
        hooks.reserve = reserve;
        hooks.release = release;
        hooks.room = room_of;
    }
    struct error error;
    site->client = client_new(&site->host->loop, &client_options, &hooks, &error);
    cr_assert(site->client, "%s", error.text);
    return site;
}

void site_free(struct site *site)
{
    client_free(site->client);
    cr_expect_eq(site->reserved, 0);
    close(site->directory);
    free(site);
}

void site_get(struct site *site, const char *name, double timeout)
{
    struct output_path target = output_path_below(site->directory, name);
    cr_assert(client_request(site->client, name, &target, timeout));
}

bool site_holds(const struct site *site, const char *name, size_t size, unsigned version)
{
    uint8_t *expected = scenario_content(size, version);
    uint8_t *found = malloc(size + 1);
    int fd = openat(site->directory, name, O_RDONLY | O_CLOEXEC);
    bool same = fd >= 0 && found && read(fd, found, size + 1) == (ssize_t)size &&
                memcmp(found, expected, size) == 0;
    if (fd >= 0)
        close(fd);
    free(found);
    free(expected);
    return same;
}

size_t site_requests(const struct site *site, const char *start, double *times, size_t room)
{
    size_t count = 0;
    for (size_t i = 0; i < site->scenario->asked_count; i++) {
        const struct asked *asked = &site->scenario->asked[i];
        if (asked->host != site->host || strncmp(asked->text, start, strlen(start)) != 0)
            continue;
        if (count < room)
            times[count] = asked->time;
        count++;
    }
    return count;
}
