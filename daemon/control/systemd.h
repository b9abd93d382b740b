/* What the daemon tells systemd. Without a service manager, none of it does anything. */
#pragma once

#include "daemon/broadcast/sender.h"

void systemd_ready(const struct sender *sender);
void systemd_reloading(void);
void systemd_stopping(void);

/* Pings the watchdog and updates the status line, unless the slot clock is stuck. */
void systemd_alive(const struct sender *sender);

/* How often to call that, in seconds; 0 if there is no watchdog. */
double systemd_watchdog_interval(void);
