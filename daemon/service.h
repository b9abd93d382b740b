/* What the daemon tells systemd. Without a service manager, none of it does anything. */
#pragma once

#include "daemon/broadcast/broadcaster.h"

void service_ready(const struct context *context, const struct broadcaster *broadcaster);
void service_reloading(void);
void service_stopping(void);

/* Feeds the watchdog and brings the status line up to date, for as long as the slots keep coming.
 */
void service_alive(const struct context *context, const struct broadcaster *broadcaster);

/* How often to call that, in seconds; 0 if there is no watchdog. */
double service_watchdog_interval(void);
