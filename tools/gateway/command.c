#include "os/log.h"
#include "tools/client/client_command.h"
#include "tools/common/commands.h"
#include "tools/gateway/gateway.h"

#include <limits.h>
#include <stdio.h>
#include <stdlib.h>

static const struct usage usage = {
    .command = "pagecast gateway",
    .synopsis = "[OPTION...]",
    .description =
        "Serves broadcast pages to browsers over HTTP, from a cache of all that it receives.",
    .examples = "-s 127.0.0.1:7411      # then open http://127.0.0.1:7480/",
};

/* The rest of a page that nobody here asked for is worth airtime only if most of it has come. */
#define LEAST_OVERHEARD 0.5

enum {
    DEFAULT_PORT = 7480
};

static const char *default_cache(char path[PATH_MAX])
{
    const char *of_service = getenv("CACHE_DIRECTORY");
    const char *caches = getenv("XDG_CACHE_HOME");
    const char *home = getenv("HOME");
    if (of_service && *of_service)
        return of_service;
    if (caches && *caches)
        snprintf(path, PATH_MAX, "%s/pagecast", caches);
    else if (home && *home)
        snprintf(path, PATH_MAX, "%s/.cache/pagecast", home);
    else
        option_fail("there is no home directory, so name a cache with --cache");
    return path;
}

static void parse_options(struct gateway_options *gateway, struct client_command *command,
                          char **argv)
{
    const char *listen = NULL;
    struct option_spec options[] = {
        {"--listen", "HOST:PORT", "where browsers connect", OPTION_TEXT(&listen), .letter = 'l',
         .preset = "127.0.0.1:7480"},
        {"--host", "NAME,...", "the gateway's own names, if it serves several sites",
         OPTION_TEXT(&gateway->hosts)},
        {"--cache", "DIR", "(default: ~/.cache/pagecast)", OPTION_TEXT(&gateway->cache),
         .letter = 'd'},
        {"--cache-size", "SIZE", "", OPTION_SIZE(&gateway->cache_size), .preset = "1GiB"},
        {"--max-age", "DUR", "ask if a file is current once it is this old",
         OPTION_DURATION(&gateway->max_age), .allows_zero = true, .preset = "10s"},
        {"--timeout", "DUR", "give up after this long without progress",
         OPTION_DURATION(&gateway->timeout), .preset = "30s"},
        {"--access-log", "FILE", "append a line for each request",
         OPTION_TEXT(&gateway->access_log)},
        CLIENT_OPTIONS(command),
        {0},
    };
    option_parse(&usage, options, argv);
    struct error error;
    if (!address_resolve(listen, DEFAULT_PORT, &gateway->listen, &error))
        option_fail("--listen: %s", error.text);
    client_command_default_to_local_server(command);
    gateway->client = command->options;
    gateway->client.resumes = true;
    gateway->client.least_overheard = LEAST_OVERHEARD;
}

int cmd_gateway(char **argv)
{
    struct client_command command = {0};
    struct gateway_options options = {0};
    parse_options(&options, &command, argv);
    char cache[PATH_MAX];
    if (!options.cache)
        options.cache = default_cache(cache);
    client_command_begin(&command, NULL);

    struct error error;
    enum exit_code code;
    struct gateway *gateway = gateway_new(command.loop, &options, &error, &code);
    if (gateway) {
        log_message(LOG_INFO, "serving http://%s/ from %s", address_format(&options.listen).text,
                    options.cache);
        event_base_dispatch(command.loop->base);
        gateway_free(gateway);
    }
    client_command_end(&command);
    return gateway ? EXIT_DONE : cli_fail((int)code, "%s", error.text);
}
