#include "client/update_search.h"

#include "os/file.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
    STEP_SIZE = 512 * 1024
};

struct update_search {
    struct job job;
    struct thread_pool *workers;
    struct update_search_hooks hooks;
    bool cancelled;

    /* The worker has these during a step. */
    struct block_finder *finder;
    bool indexed;
    int copies[UPDATE_SEARCH_COPIES];
    unsigned copy; /* past the last once the search is over */
    uint64_t offset;
    struct block_matches matches;
    uint8_t bytes[STEP_SIZE];
};

static void release(struct block_finder *finder, const int copies[UPDATE_SEARCH_COPIES])
{
    block_finder_free(finder);
    for (unsigned i = 0; i < UPDATE_SEARCH_COPIES; i++)
        file_close(copies[i]);
}

/* The step from `start` has tried all that a hole has to offer, if it lay within one. */
static void skip_hole(struct update_search *search, int fd, uint64_t start)
{
    off_t data = lseek(fd, (off_t)start, SEEK_DATA);
    if (data < 0 && errno == ENXIO)
        data = lseek(fd, 0, SEEK_END);
    if (data > (off_t)start + STEP_SIZE && search->matches.count < BLOCK_FINDER_MATCHES)
        search->offset = (uint64_t)data - block_finder_block_size(search->finder);
}

static bool step(struct job *job)
{
    struct update_search *search = (struct update_search *)job;
    search->matches.count = 0;
    search->indexed = search->indexed || block_finder_index(search->finder);
    if (!search->indexed || block_finder_left(search->finder) == 0) {
        search->copy = UPDATE_SEARCH_COPIES;
        return true;
    }
    int fd = search->copies[search->copy];
    ssize_t size = fd < 0 ? 0 : pread(fd, search->bytes, STEP_SIZE, (off_t)search->offset);
    if (size >= (ssize_t)block_finder_block_size(search->finder)) {
        uint64_t start = search->offset;
        search->offset +=
            block_finder_search(search->finder, search->bytes, (size_t)size, &search->matches);
        skip_hole(search, fd, start);
    } else {
        search->copy++;
        search->offset = 0;
    }
    return true;
}

static void hand_over(struct update_search *search)
{
    size_t block_size = block_finder_block_size(search->finder);
    const struct block_match *end = search->matches.at + search->matches.count;
    for (const struct block_match *run = search->matches.at; run < end && !search->cancelled;) {
        size_t count = 1;
        while (run + count < end && run[count].block == run->block + count &&
               run[count].offset == run->offset + count * block_size)
            count++;
        search->hooks.found(search->hooks.arg, run->block * SUM_SYMBOLS,
                            search->bytes + run->offset, count * block_size);
        run += count;
    }
}

static void after_step(struct job *job)
{
    struct update_search *search = (struct update_search *)job;
    bool done = job->cancelled || search->copy == UPDATE_SEARCH_COPIES;
    if (!job->cancelled)
        hand_over(search);
    if (!search->cancelled)
        search->hooks.stepped(search->hooks.arg, done);
    if (done || search->cancelled) {
        release(search->finder, search->copies);
        free(search);
    } else {
        thread_pool_submit(search->workers, job);
    }
}

struct update_search *update_search_start(struct thread_pool *workers, struct block_finder *finder,
                                          const int copies[UPDATE_SEARCH_COPIES],
                                          const struct update_search_hooks *hooks)
{
    struct update_search *search = calloc(1, sizeof *search);
    if (!search) {
        release(finder, copies);
        return NULL;
    }
    search->job = (struct job){.run = step, .done = after_step};
    search->workers = workers;
    search->hooks = *hooks;
    search->finder = finder;
    memcpy(search->copies, copies, sizeof search->copies);
    thread_pool_submit(workers, &search->job);
    return search;
}

void update_search_cancel(struct update_search *search)
{
    if (search)
        search->cancelled = true;
}
