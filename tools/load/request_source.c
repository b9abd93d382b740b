#include "tools/load/request_source.h"

#include "os/file.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

bool request_source_from_trace(struct request_source *script, const struct trace_input *input,
                               struct error *error)
{
    script->trace = trace_read(input, error);
    if (!script->trace)
        return false;
    script->names = calloc(script->trace->page_count, sizeof *script->names);
    if (!script->names)
        return error_set(error, "out of memory");
    for (; script->pages < script->trace->page_count; script->pages++)
        script->names[script->pages] = script->trace->pages[script->pages].name;
    return true;
}

bool request_source_from_zipf(struct request_source *script,
                              const struct generator_settings *settings, struct error *error)
{
    script->workload = generator_new(settings);
    script->names = calloc(settings->pages, sizeof *script->names);
    while (script->workload && script->names && script->pages < settings->pages &&
           asprintf(&script->names[script->pages], "p%" PRIu32, script->pages + 1) >= 0)
        script->pages++;
    return script->pages == settings->pages || error_set(error, "out of memory");
}

void request_source_release(struct request_source *script)
{
    for (uint32_t i = 0; script->workload && i < script->pages; i++)
        free(script->names[i]);
    free(script->names);
    if (script->workload)
        generator_free(script->workload);
    if (script->trace)
        trace_free(script->trace);
}

bool request_source_next(struct request_source *script, struct arrival *arrival)
{
    if (script->workload)
        *arrival = generator_next(script->workload);
    else if (script->played < script->trace->arrival_count)
        *arrival = script->trace->arrivals[script->played++];
    else
        return false;
    return true;
}

static bool make_page(int root, const char *name, uint64_t bytes)
{
    int parent = file_open_parent(root, name, true, NULL, NULL);
    if (parent < 0)
        return false;
    int fd = openat(parent, file_leaf(name), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
    bool made = fd < 0 ? errno == EEXIST : ftruncate(fd, (off_t)bytes) == 0;
    file_close(fd);
    file_close(parent);
    return made;
}

bool request_source_make_pages(const struct request_source *script, const char *directory,
                               uint64_t bytes, struct error *error)
{
    int root = file_make_directory(directory);
    bool made = root >= 0 || error_set(error, "cannot use %s: %s", directory, strerror(errno));
    for (uint32_t i = 0; made && i < script->pages; i++) {
        bool sized = script->trace && script->trace->pages[i].sized;
        /* A log may use one name as a page and as a directory. The run reports those as refused. */
        made = make_page(root, script->names[i], sized ? script->trace->pages[i].bytes : bytes) ||
               errno == ENOTDIR || errno == ENAMETOOLONG ||
               error_set(error, "cannot create %s/%s: %s", directory, script->names[i],
                         strerror(errno));
    }
    file_close(root);
    return made;
}
