/* Messages on stderr. Outside text is escaped here, so callers pass it as it is. */
#pragma once

#include <stdarg.h>
#include <stdbool.h>
#include <syslog.h> /* LOG_ERR, LOG_WARNING, LOG_INFO */

/* Names the program in each line. Under the journal, lines carry their priority instead. */
void log_init(const char *program);

/*
 * Between these two, a thread does the writing, so that a stuck reader cannot hold up the caller.
 * Lines that find 64 KiB already queued are counted and dropped. Stopping waits a second at most.
 */
bool log_start_thread(void);
void log_stop_thread(void);

void log_message(int priority, const char *format, ...) __attribute__((format(printf, 2, 3)));
void log_vmessage(int priority, const char *format, va_list arguments)
    __attribute__((format(printf, 2, 0)));

/* One for each kind of message that others can provoke; start it zeroed. */
struct log_limit {
    double quiet_until;
    unsigned long withheld;
};

/* A warning, at most once in ten seconds. */
void log_limited(struct log_limit *limit, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

/* For hot paths: whether log_limited() would log at `now`. If not, it counts as withheld. */
bool log_is_due(struct log_limit *limit, double now);
