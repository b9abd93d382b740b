/* Appends lines to a file, from a worker. The file is opened for each write, so it can be rotated.
 */
#pragma once

#include "os/loop.h"

struct request_log;

/*
 * `setting` names it in warnings, and `header` starts each new file; both must outlive it. Returns
 * NULL with errno set.
 */
struct request_log *request_log_new(struct loop *loop, const char *setting, const char *header);

/* Writes what is left first. NULL is harmless. */
void request_log_free(struct request_log *log);

/* Whether the file can be written, which creates it. If not, errno is set. */
bool request_log_can_write(const char *path);

/*
 * Adds a whole line, which goes to the latest `path` within 0.2 s. Lines that find 4 MiB unwritten
 * are dropped, with a warning.
 */
void request_log_add(struct request_log *log, const char *path, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

/* Lines that were dropped, or could not be written. */
uint64_t request_log_lost(const struct request_log *log);
