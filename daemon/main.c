/* The daemon as a process: its options, its signals and systemd. */
#include "daemon/config/preflight.h"
#include "daemon/control/systemd.h"
#include "daemon/server.h"
#include "options/options.h"
#include "os/log.h"
#include "os/signals.h"
#include "os/socket.h"
#include "os/system_loop.h"
#include "util/exit_code.h"

#include <errno.h>
#include <malloc.h>
#include <signal.h>

#define DEFAULT_FILE SYSCONFDIR "/pagecast/pagecast.conf"

static const struct usage usage = {
    .command = "pagecastd",
    .synopsis = "[-c FILE] [--root DIR] [--check]",
    .description = "Broadcasts the pages that receivers ask for. It stays in the foreground.",
    .examples = "--root /usr/share/doc",
};

static const int signals[] = {SIGTERM, SIGINT, SIGHUP};

enum {
    SIGNAL_COUNT = sizeof signals / sizeof *signals
};

struct service {
    struct loop *loop;
    const struct subsystems *subsystems;
    struct event *signals[SIGNAL_COUNT];
    struct timer watchdog;
};

static void on_signal(evutil_socket_t number, short what, void *arg)
{
    (void)what;
    struct service *service = arg;
    if (number == SIGHUP)
        reloader_start(service->subsystems->reloader, NULL);
    else
        event_base_loopbreak(service->loop->base);
}

static bool catch_signals(struct service *service)
{
    for (size_t i = 0; i < SIGNAL_COUNT; i++) {
        if (signals[i] != SIGHUP && !signals_may_catch(signals[i]))
            continue;
        service->signals[i] = evsignal_new(service->loop->base, signals[i], on_signal, service);
        if (!service->signals[i] || evsignal_add(service->signals[i], NULL) != 0)
            return false;
    }
    return true;
}

static void on_watchdog(void *arg)
{
    struct service *service = arg;
    systemd_alive(service->subsystems->sender);
    timer_start(&service->watchdog, systemd_watchdog_interval());
}

/* Serves until SIGTERM or SIGINT, and takes over the host config. False if it cannot start. */
static bool serve(const struct host_config_source *source, struct host_config *host_config,
                  struct error *error)
{
    struct service service = {.loop = system_loop_new()};
    struct server *server = NULL;
    if (service.loop && catch_signals(&service)) {
        server = server_new(service.loop, source, host_config, error);
    } else {
        error_set(error, "cannot start: %s", strerror(errno));
        host_config_release(host_config);
    }
    bool started = server != NULL;
    if (started) {
        service.subsystems = server_subsystems(server);
        service.watchdog = timer_make(service.loop, on_watchdog, &service);
        if (systemd_watchdog_interval() > 0)
            timer_start(&service.watchdog, systemd_watchdog_interval());
        systemd_ready(service.subsystems->sender);
        event_base_dispatch(service.loop->base);
        systemd_stopping();
        server_free(server);
        log_message(LOG_INFO, "stopped");
    }
    for (size_t i = 0; i < SIGNAL_COUNT; i++)
        if (service.signals[i])
            event_free(service.signals[i]);
    system_loop_free(service.loop);
    return started;
}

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
    bool ran = serve(&source, &host_config, &error);
    if (!ran)
        log_message(LOG_ERR, "%s", error.text);
    if (log_is_threaded)
        log_stop_thread();
    return ran ? EXIT_DONE : EXIT_FAILED;
}
