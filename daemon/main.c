#include "daemon/config/preflight.h"
#include "daemon/server.h"
#include "os/log.h"
#include "os/socket.h"
#include "util/exit_code.h"

#include <getopt.h>
#include <malloc.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>

#define DEFAULT_FILE SYSCONFDIR "/pagecast/pagecast.conf"

static const char help[] =
    "Usage: pagecastd [-c FILE] [--root DIR] [--check]\n"
    "Broadcasts the pages that receivers ask for. It stays in the foreground.\n"
    "\n"
    "  -c, --config FILE  the configuration (default: " DEFAULT_FILE ")\n"
    "      --root DIR     serve DIR; without -c, no file is read and all stays on this host\n"
    "      --check        validate the configuration, warn of what would stop a start, and exit\n"
    "\n"
    "Example:\n"
    "  pagecastd --root /usr/share/doc\n";

static void parse_options(int argc, char **argv, struct host_config_source *source,
                          bool *check_only)
{
    static const struct option options[] = {
        {"config", required_argument, NULL, 'c'}, {"root", required_argument, NULL, 'r'},
        {"check", no_argument, NULL, 'k'},        {"help", no_argument, NULL, 'h'},
        {"version", no_argument, NULL, 'V'},      {NULL, 0, NULL, 0},
    };
    for (int option; (option = getopt_long(argc, argv, ":c:hV", options, NULL)) != -1;) {
        if (option == 'c') {
            source->file = optarg;
        } else if (option == 'r') {
            source->root = optarg;
        } else if (option == 'k') {
            *check_only = true;
        } else if (option == 'h' || option == 'V') {
            fputs(option == 'h' ? help : "pagecastd " PACKAGE_VERSION "\n", stdout);
            exit(EXIT_DONE);
        } else {
            log_message(LOG_ERR, "%s %s; see `pagecastd --help`", argv[optind - 1],
                        option == ':' ? "needs a value" : "is not an option");
            exit(EXIT_USAGE);
        }
    }
    if (optind < argc) {
        log_message(LOG_ERR, "unexpected argument \"%s\"; see `pagecastd --help`", argv[optind]);
        exit(EXIT_USAGE);
    }
    if (!source->file && !source->root)
        source->file = DEFAULT_FILE;
}

int main(int argc, char **argv)
{
    log_init("pagecastd");
    signal(SIGHUP, SIG_IGN); /* until there is something to reload */
    struct host_config_source source = {0};
    bool check_only = false;
    parse_options(argc, argv, &source, &check_only);

    struct host_config host_config;
    struct error error;
    if (!host_config_load(&source, &host_config, &error)) {
        log_message(LOG_ERR, "%s", error.text);
        return EXIT_USAGE;
    }
    if (check_only) {
        preflight(host_config.config, &host_config.warnings);
        log_message(LOG_INFO, "the configuration is valid%s",
                    host_config.warnings.count > 0 ? ", but see above" : "");
        host_config_release(&host_config);
        return EXIT_DONE;
    }

    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN);
    socket_raise_limit();
    /* Stripes come and go by the thousand a second. Fresh memory for each would cost page faults.
     */
    mallopt(M_MMAP_THRESHOLD, 8 * 1024 * 1024);
    mallopt(M_TRIM_THRESHOLD, 16 * 1024 * 1024);
    /* With a heap for each worker, each would grow to hold the whole cache at some time. */
    mallopt(M_ARENA_MAX, 2);
    bool log_is_threaded = log_start_thread();
    bool ran = server_run(&source, &host_config, &error);
    if (!ran)
        log_message(LOG_ERR, "%s", error.text);
    if (log_is_threaded)
        log_stop_thread();
    return ran ? EXIT_DONE : EXIT_FAILED;
}
