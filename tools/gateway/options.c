#include "os/log.h"
#include "tools/client/client_command.h"
#include "tools/common/commands.h"
#include "tools/gateway/gateway.h"
#include "util/units.h"

#include <limits.h>
#include <stdio.h>
#include <stdlib.h>

static const char help[] =
    "Usage: pagecast gateway [OPTION...]\n"
    "Serves broadcast pages to browsers over HTTP, from a cache of all that it hears.\n"
    "\n"
    "  -l, --listen HOST:PORT  where browsers connect (default: 127.0.0.1:7480)\n"
    "  -d, --cache DIR         (default: ~/.cache/pagecast)\n"
    "      --cache-size SIZE   (default: 1GiB)\n"
    "      --max-age DUR       ask if a page is current once it is this old (default: 10s)\n"
    "      --timeout DUR       answer 504 after this long (default: 30s)\n" RECEIVING_HELP "\n"
    "Example:\n"
    "  pagecast gateway -s 127.0.0.1:7411      # then open http://127.0.0.1:7480/\n";

enum {
    OPTION_CACHE_SIZE = RECEIVING_OWN_OPTIONS,
    OPTION_MAX_AGE,
    OPTION_TIMEOUT
};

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
        exit(cli_fail(EXIT_USAGE, "there is no home directory, so name a cache with --cache"));
    return path;
}

static void parse_options(struct gateway_options *gateway, struct client_command *receiving,
                          int argc, char **argv)
{
    static const struct option options[] = {
        {"listen", required_argument, NULL, 'l'},
        {"cache", required_argument, NULL, 'd'},
        {"cache-size", required_argument, NULL, OPTION_CACHE_SIZE},
        {"max-age", required_argument, NULL, OPTION_MAX_AGE},
        {"timeout", required_argument, NULL, OPTION_TIMEOUT},
        RECEIVING_OPTIONS,
        CLI_COMMON_OPTIONS,
    };
    const char *listen = "127.0.0.1";
    for (int option; (option = cli_next_option(argc, argv, options, help)) != -1;) {
        double age;
        if (option == 'l')
            listen = optarg;
        else if (option == 'd')
            gateway->cache = optarg;
        else if (option == OPTION_CACHE_SIZE)
            gateway->cache_size = (uint64_t)cli_size("--cache-size");
        else if (option == OPTION_MAX_AGE)
            gateway->max_age =
                units_parse_duration(optarg, &age) && age == 0 ? 0 : cli_duration("--max-age");
        else if (option == OPTION_TIMEOUT)
            gateway->timeout = cli_duration("--timeout");
        else
            client_command_take_option(receiving, option);
    }
    cli_expect_no_arguments(argc, argv);
    struct error error;
    if (!address_resolve(listen, DEFAULT_PORT, &gateway->listen, &error))
        exit(cli_fail(EXIT_USAGE, "--listen: %s", error.text));
    client_command_default_to_local_server(receiving);
    gateway->client = receiving->options;
}

int cmd_gateway(int argc, char **argv)
{
    struct client_command receiving = {0};
    struct gateway_options options = {.cache_size = 1 << 30, .max_age = 10, .timeout = 30};
    parse_options(&options, &receiving, argc, argv);
    char cache[PATH_MAX];
    if (!options.cache)
        options.cache = default_cache(cache);
    if (!client_command_begin(&receiving))
        return EXIT_FAILED;

    struct error error;
    enum exit_code code;
    struct gateway *gateway = gateway_new(receiving.loop, &options, &error, &code);
    if (gateway) {
        log_message(LOG_INFO, "serving http://%s/ from %s", address_format(&options.listen).text,
                    options.cache);
        event_base_dispatch(receiving.loop->base);
        gateway_free(gateway);
    }
    client_command_end(&receiving);
    return gateway ? EXIT_DONE : cli_fail((int)code, "%s", error.text);
}
