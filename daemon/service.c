#include "daemon/service.h"

#include "daemon/control/systemd.h"
#include "daemon/server.h"
#include "os/signals.h"
#include "os/system_loop.h"

#include <errno.h>
#include <signal.h>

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

bool service_run(const struct host_config_source *source, struct host_config *host_config,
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
