#include "daemon/config/preflight.h"
#include "daemon/service.h"
#include "options/options.h"
#include "os/log.h"
#include "os/socket.h"
#include "util/exit_code.h"

#include <malloc.h>
#include <signal.h>

#define DEFAULT_FILE SYSCONFDIR "/pagecast/pagecast.conf"

static const struct usage usage = {
    .command = "pagecastd",
    .synopsis = "[-c FILE] [--root DIR] [--check]",
    .description = "Broadcasts the pages that receivers ask for. It stays in the foreground.",
    .examples = "--root /usr/share/doc",
};

int main(int argc, char **argv)
{
    (void)argc;
    log_init("pagecastd");
    signal(SIGHUP, SIG_IGN); /* until there is something to reload */
    struct host_config_source source = {0};
    bool check_only = false;
    struct option_spec options[] = {
        {"--config", "FILE", "the configuration (default: " DEFAULT_FILE ")",
         OPTION_TEXT(&source.file), .letter = 'c'},
        {"--root", "DIR", "serve DIR; without -c, no file is read and all stays on this host",
         OPTION_TEXT(&source.root)},
        {"--check", NULL, "validate the configuration, warn of what would stop a start, and exit",
         OPTION_FLAG(&check_only)},
        {0},
    };
    option_parse(&usage, options, argv);
    if (!source.file && !source.root)
        source.file = DEFAULT_FILE;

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
    /* Thousands of stripes are allocated a second. A new mapping for each costs page faults. */
    mallopt(M_MMAP_THRESHOLD, 8 * 1024 * 1024);
    mallopt(M_TRIM_THRESHOLD, 16 * 1024 * 1024);
    /* With a heap for each worker, each would grow to hold the whole cache at some time. */
    mallopt(M_ARENA_MAX, 2);
    bool log_is_threaded = log_start_thread();
    bool ran = service_run(&source, &host_config, &error);
    if (!ran)
        log_message(LOG_ERR, "%s", error.text);
    if (log_is_threaded)
        log_stop_thread();
    return ran ? EXIT_DONE : EXIT_FAILED;
}
