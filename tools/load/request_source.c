#include "tools/load/request_source.h"

#include "os/file.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

bool request_source_from_trace(struct request_source *source, const struct trace_input *input,
                               struct error *error)
{
    source->trace = trace_read(input, error);
    if (!source->trace)
        return false;
    source->names = calloc(source->trace->page_count, sizeof *source->names);
    if (!source->names)
        return error_set(error, "out of memory");
    for (; source->pages < source->trace->page_count; source->pages++)
        source->names[source->pages] = source->trace->pages[source->pages].name;
    return true;
}

bool request_source_from_zipf(struct request_source *source,
                              const struct generator_settings *settings, struct error *error)
{
    source->generator = generator_new(settings);
    source->names = calloc(settings->pages, sizeof *source->names);
    while (source->generator && source->names && source->pages < settings->pages &&
           asprintf(&source->names[source->pages], "p%" PRIu32, source->pages + 1) >= 0)
        source->pages++;
    return source->pages == settings->pages || error_set(error, "out of memory");
}

void request_source_release(struct request_source *source)
{
    for (uint32_t i = 0; source->generator && i < source->pages; i++)
        free(source->names[i]);
    free(source->names);
    if (source->generator)
        generator_free(source->generator);
    if (source->trace)
        trace_free(source->trace);
}

bool request_source_next(struct request_source *source, struct arrival *arrival)
{
    if (source->generator)
        *arrival = generator_next(source->generator);
    else if (source->position < source->trace->arrival_count)
        *arrival = source->trace->arrivals[source->position++];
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

bool request_source_make_pages(const struct request_source *source, const char *directory,
                               uint64_t bytes, struct error *error)
{
    int root = file_make_directory(directory);
    bool made = root >= 0 || error_set(error, "cannot use %s: %s", directory, strerror(errno));
    for (uint32_t i = 0; made && i < source->pages; i++) {
        bool sized = source->trace && source->trace->pages[i].sized;
        /* A log may use one name as a page and as a directory. The run reports those as refused. */
        made = make_page(root, source->names[i], sized ? source->trace->pages[i].bytes : bytes) ||
               errno == ENOTDIR || errno == ENAMETOOLONG ||
               error_set(error, "cannot create %s/%s: %s", directory, source->names[i],
                         strerror(errno));
    }
    file_close(root);
    return made;
}
