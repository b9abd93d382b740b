#include "state.h"

#include "os/clock.h"
#include "os/file.h"
#include "os/log.h"
#include "os/workers.h"
#include "state_dir.h"
#include "state_format.h"
#include "wire/bytes.h"

#include <errno.h>
#include <fcntl.h>
#include <isa-l/crc64.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#define FILE_NAME "pages"
#define NEW_FILE_NAME "pages.new"

enum {
    BUCKETS_PER_STEP = 256,
    LEAST_PAUSE_SECONDS = 5,
    BYTES_PER_SECOND = 256 * 1024, /* a large state is saved more rarely, to spare the disk */
};

struct state {
    struct job job;
    struct context *context;
    struct broadcaster *broadcaster;
    int directory;
    struct workers *writer;
    struct event *due;
    bool closing;
    bool failing;

    bool saving;
    size_t cursor;
    bool is_last_piece;
    /* The worker's, while it has the job. */
    struct evbuffer *piece;
    uint64_t checksum;
    int fd;
    uint64_t size;
    int failure;
};

static struct queue_memory rescaled(struct queue_memory memory, double factor)
{
    memory.slots_per_tick *= (float)factor;
    memory.oldest_wait *= (float)factor;
    memory.mean_wait *= (float)factor;
    return memory;
}

static void restore_from(struct state *state, struct span file)
{
    double slot = state->context->config->downlink.slot;
    struct pace_memory pace;
    const char *problem = state_format_open(&file, &pace);
    if (problem) {
        state_dir_set_aside(state->directory, FILE_NAME, problem);
        return;
    }
    pace.slots /= slot;
    double now = broadcaster_now(state->broadcaster);
    scheduler_restore_pace(broadcaster_scheduler(state->broadcaster), &pace, now);
    struct page_record record;
    while (state_format_take_page(&file, &record)) {
        struct page *page = state_format_make_page(&record);
        struct queue_memory memory = rescaled(record.memory, 1 / slot);
        if (page)
            broadcaster_restore(state->broadcaster, page, &memory, now);
    }
    if (file.length > 0)
        state_dir_set_aside(state->directory, FILE_NAME, "a part of it makes no sense");
}

static void restore(struct state *state)
{
    int fd = openat(state->directory, FILE_NAME, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    if (fd < 0 && errno == ENOENT)
        return;
    struct stat status = {0};
    void *bytes = fd >= 0 && fstat(fd, &status) == 0 ? mmap(NULL, (size_t)status.st_size, PROT_READ,
                                                            MAP_PRIVATE | MAP_POPULATE, fd, 0)
                                                     : MAP_FAILED;
    if (bytes == MAP_FAILED) {
        state_dir_set_aside(state->directory, FILE_NAME,
                            fd >= 0 && status.st_size == 0 ? "it is empty" : strerror(errno));
    } else {
        restore_from(state, (struct span){bytes, (size_t)status.st_size});
        munmap(bytes, (size_t)status.st_size);
    }
    file_close(fd);
}

static bool commit(struct state *state)
{
    uint8_t trailer[STATE_TRAILER_SIZE];
    bytes_put(trailer, state->checksum, sizeof trailer);
    return file_write_all(state->fd, trailer, sizeof trailer) && fsync(state->fd) == 0 &&
           renameat(state->directory, NEW_FILE_NAME, state->directory, FILE_NAME) == 0 &&
           fsync(state->directory) == 0;
}

static bool write_piece(struct job *job)
{
    struct state *state = (struct state *)job;
    size_t size = evbuffer_get_length(state->piece);
    const void *bytes = evbuffer_pullup(state->piece, -1);
    if (state->fd < 0)
        state->fd = openat(state->directory, NEW_FILE_NAME,
                           O_WRONLY | O_CREAT | O_TRUNC | O_NOFOLLOW | O_CLOEXEC, 0600);
    state->checksum = crc64_ecma_refl(state->checksum, bytes, size);
    state->size += size;
    if (!state->failure && (state->fd < 0 || !file_write_all(state->fd, bytes, size) ||
                            (state->is_last_piece && !commit(state))))
        state->failure = errno;
    evbuffer_drain(state->piece, size);
    if (state->failure)
        unlinkat(state->directory, NEW_FILE_NAME, 0);
    if (state->failure || state->is_last_piece) {
        file_close(state->fd);
        state->fd = -1;
    }
    return true;
}

static void add_page(struct page *page, void *argument)
{
    struct state *state = argument;
    struct queue_memory memory =
        rescaled(scheduler_recall(broadcaster_scheduler(state->broadcaster), &page->queue,
                                  broadcaster_now(state->broadcaster)),
                 state->context->config->downlink.slot);
    if (!state_format_put_page(state->piece, page, &memory))
        state->failure = ENOMEM;
}

static void gather_piece(struct state *state)
{
    state->is_last_piece = !catalogue_walk(broadcaster_catalogue(state->broadcaster),
                                           &state->cursor, BUCKETS_PER_STEP, add_page, state);
}

static void begin_saving(struct state *state)
{
    struct pace_memory pace = scheduler_recall_pace(broadcaster_scheduler(state->broadcaster));
    pace.slots *= state->context->config->downlink.slot;
    state->context->state_changed = false;
    state->saving = true;
    state->cursor = state->size = state->checksum = 0;
    evbuffer_drain(state->piece, SIZE_MAX);
    state->failure = state_format_put_header(state->piece, &pace) ? 0 : ENOMEM;
}

static void end_saving(struct state *state)
{
    if (state->failure && !state->failing)
        log_say(LOG_WARNING, "cannot save the state in state_dir: %s; the broadcast goes on",
                strerror(state->failure));
    else if (!state->failure && state->failing)
        log_say(LOG_INFO, "the state is being saved again");
    state->failing = state->failure != 0;
    state->context->stats.failed_saves += state->failing;
    state->context->state_changed |= state->failing;
    state->saving = false;
}

static void save_later(struct state *state)
{
    struct timeval pause =
        clock_timeval(fmax(LEAST_PAUSE_SECONDS, (double)state->size / BYTES_PER_SECOND));
    evtimer_add(state->due, &pause);
}

static void after_piece(struct job *job)
{
    struct state *state = (struct state *)job;
    if (state->closing)
        return;
    if (!state->failure && !state->is_last_piece) {
        gather_piece(state);
        workers_submit(state->writer, job);
        return;
    }
    end_saving(state);
    if (state->context->state_changed)
        save_later(state);
}

static void on_due(evutil_socket_t fd, short what, void *argument)
{
    (void)fd;
    struct state *state = argument;
    if (state->saving)
        return;
    if (!(what & EV_TIMEOUT)) {
        save_later(state);
        return;
    }
    begin_saving(state);
    gather_piece(state);
    workers_submit(state->writer, &state->job);
}

struct state *state_new(struct context *context, struct broadcaster *broadcaster, int directory)
{
    struct state *state = malloc(sizeof *state);
    if (!state)
        return NULL;
    *state = (struct state){
        .job = {.run = write_piece, .done = after_piece},
        .context = context,
        .broadcaster = broadcaster,
        .directory = directory,
        .writer = workers_new(context->base, 1),
        .due = evtimer_new(context->base, on_due, state),
        .piece = evbuffer_new(),
        .fd = -1,
    };
    if (!state->writer || !state->due || !state->piece) {
        state_free(state, false);
        return NULL;
    }
    restore(state);
    context->on_state_changed = state->due;
    return state;
}

void state_free(struct state *state, bool save)
{
    if (!state)
        return;
    state->closing = true;
    workers_free(state->writer);
    file_close(state->fd);
    state->fd = -1;
    if (save && (state->saving || state->context->state_changed)) {
        begin_saving(state);
        do {
            gather_piece(state);
            write_piece(&state->job);
        } while (!state->failure && !state->is_last_piece);
        end_saving(state);
    }
    state->context->on_state_changed = NULL;
    if (state->due)
        event_free(state->due);
    if (state->piece)
        evbuffer_free(state->piece);
    free(state);
}
