/* Traces from memory. */
#pragma once

#include "trace/trace.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

/* trace_read() for a file's bytes, in silence. An error does not name the file. */
static inline struct trace *trace_parse(const void *bytes, size_t size, struct error *error)
{
    int fd = memfd_create("trace", MFD_CLOEXEC);
    if (fd < 0 || write(fd, bytes, size) != (ssize_t)size)
        abort();
    char path[32];
    size_t length = (size_t)snprintf(path, sizeof path, "/proc/self/fd/%d", fd);
    struct trace_input input = {.paths = &(const char *){path}, .path_count = 1, .quiet = true};
    struct trace *trace = trace_read(&input, error);
    close(fd);
    if (!trace && strncmp(error->text, path, length) == 0) {
        const char *reason = error->text + length + strlen(": ");
        memmove(error->text, reason, strlen(reason) + 1);
    }
    return trace;
}
