#include "daemon/control/systemd.h"

#include "os/clock.h"

#include <inttypes.h>
#include <systemd/sd-daemon.h>

static void notify_with_status(const char *notice, const struct sender *sender)
{
    sd_notifyf(0, "%s\nSTATUS=%s; %" PRIu64 " requests served, %" PRIu64 " waiting", notice,
               downlink_is_up(sender->packetizer.downlink) ? "Serving" : "The downlink is down",
               sender->context->stats.waits.count, stats_waiting(&sender->context->stats));
}

void systemd_ready(const struct sender *sender)
{
    notify_with_status("READY=1", sender);
}

void systemd_reloading(void)
{
    sd_notifyf(0, "RELOADING=1\nMONOTONIC_USEC=%.0f", clock_now() * 1e6);
}

void systemd_stopping(void)
{
    sd_notify(0, "STOPPING=1\nSTATUS=Stopping");
}

void systemd_alive(const struct sender *sender)
{
    if (!slot_clock_is_stuck(&sender->clock))
        notify_with_status("WATCHDOG=1", sender);
}

double systemd_watchdog_interval(void)
{
    uint64_t microseconds;
    return sd_watchdog_enabled(0, &microseconds) > 0 ? (double)microseconds / 3e6 : 0;
}
