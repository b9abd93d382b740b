#include "daemon/control/systemd.h"

#include "os/clock.h"

#include <inttypes.h>
#include <systemd/sd-daemon.h>

static void notify_with_status(const char *notice, const struct context *context,
                               const struct broadcaster *broadcaster)
{
    sd_notifyf(0, "%s\nSTATUS=%s; %" PRIu64 " requests served, %" PRIu64 " waiting", notice,
               broadcaster_link_is_up(broadcaster) ? "Serving" : "The downlink is down",
               context->stats.waits.count, stats_waiting(&context->stats));
}

void systemd_ready(const struct context *context, const struct broadcaster *broadcaster)
{
    notify_with_status("READY=1", context, broadcaster);
}

void systemd_reloading(void)
{
    sd_notifyf(0, "RELOADING=1\nMONOTONIC_USEC=%.0f", clock_now() * 1e6);
}

void systemd_stopping(void)
{
    sd_notify(0, "STOPPING=1\nSTATUS=Stopping");
}

void systemd_alive(const struct context *context, const struct broadcaster *broadcaster)
{
    if (!broadcaster_is_stuck(broadcaster))
        notify_with_status("WATCHDOG=1", context, broadcaster);
}

double systemd_watchdog_interval(void)
{
    uint64_t microseconds;
    return sd_watchdog_enabled(0, &microseconds) > 0 ? (double)microseconds / 3e6 : 0;
}
