#include "daemon/state/state.h"

#include "daemon/state/format.h"
#include "os/file.h"
#include "os/log.h"
#include "os/thread_pool.h"
#include "util/bitset.h"
#include "util/byte_order.h"

#include <errno.h>
#include <fcntl.h>
#include <isa-l/crc64.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#define NEW_FILE_NAME STATE_FILE_NAME ".new"

enum {
    BUCKETS_PER_STEP = 256,
    MIN_INTERVAL_SECONDS = 5,
    BYTES_PER_SECOND = 256 * 1024, /* a large state is saved more rarely, to spare the disk */
};

struct state {
    struct job job;
    struct context *context;
    struct sender *sender;
    int directory;
    struct thread_pool *writer;
    struct timer changed;
    struct timer due;
    bool closing;
    bool failing;

    bool saving;
    unsigned zone_generation;
    double now;
    size_t cursor;
    bool is_last_piece;
    /* The worker's, while it has the job. */
    struct evbuffer *piece;
    uint64_t checksum;
    int fd;
    uint64_t size;
    int err;
};

static bool commit(struct state *state)
{
    uint8_t trailer[STATE_TRAILER_SIZE];
    bytes_put(trailer, state->checksum, sizeof trailer);
    return file_write_all(state->fd, trailer, sizeof trailer) && fsync(state->fd) == 0 &&
           renameat(state->directory, NEW_FILE_NAME, state->directory, STATE_FILE_NAME) == 0 &&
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
    if (!state->err && (state->fd < 0 || !file_write_all(state->fd, bytes, size) ||
                        (state->is_last_piece && !commit(state))))
        state->err = errno;
    evbuffer_drain(state->piece, size);
    if (state->err)
        unlinkat(state->directory, NEW_FILE_NAME, 0);
    if (state->err || state->is_last_piece) {
        file_close(state->fd);
        state->fd = -1;
    }
    return true;
}

/* A zone has one record, so those who wait for the zstd form are restored to a whole plain pass. */
static void join_passes(struct zone_queue *queue, struct queue_snapshot other, bool is_leased)
{
    struct queue_snapshot *kept = &queue->snapshot;
    queue->is_leased =
        (kept->waiting == 0 || queue->is_leased) && (other.waiting == 0 || is_leased);
    if (kept->waiting > 0 && other.waiting > 0) {
        kept->waiting += other.waiting < UINT32_MAX - kept->waiting ? other.waiting : 0;
        kept->packets = 0;
    } else if (other.waiting > 0 || (kept->waiting == 0 && other.requests > kept->requests)) {
        *kept = other;
    }
}

static void add_page(struct page *page, void *arg)
{
    struct state *state = arg;
    if (page_is_web(page)) /* gateways ask again by its URL */
        return;
    struct zone_queue queues[ZONES_MAX];
    unsigned count = 0;
    for (const struct queue *queue = &page->queue; queue; queue = page_next_queue(page, queue)) {
        unsigned zone = page_zone_of(queue);
        const struct scheduler *scheduler = zones_scheduler(state->sender->zones, zone);
        if (!scheduler || !page_is_pass(queue))
            continue;
        struct queue_snapshot snapshot =
            state_format_rescale(scheduler_snapshot(scheduler, queue, state->now),
                                 state->context->config->downlink.slot);
        if (page_form_of(queue) != FORM_PLAIN)
            snapshot.packets = 0;
        bool is_leased = interests_are_leased(page, queue);
        unsigned place = 0;
        while (place < count && queues[place].zone != zone)
            place++;
        if (place == count)
            queues[count++] = (struct zone_queue){zone, snapshot, is_leased};
        else
            join_passes(&queues[place], snapshot, is_leased);
    }
    if (!state_format_put_page(state->piece, page, queues, count))
        state->err = ENOMEM;
}

static void begin_saving(struct state *state)
{
    const struct zone_table *table = &state->context->zones;
    struct zone_record zones[ZONES_MAX];
    unsigned count = 0;
    for (uint64_t rest = table->present; rest; count++) {
        unsigned zone = bitset_pop(&rest);
        zones[count] = (struct zone_record){
            .number = zone,
            .down = table->entries[zone].down,
            .clock = scheduler_snapshot_clock(zones_scheduler(state->sender->zones, zone))};
        zones[count].clock.slots *= state->context->config->downlink.slot;
        memcpy(zones[count].name, table->entries[zone].name, sizeof zones[count].name);
    }
    state->context->state_changed = false;
    state->saving = true;
    state->zone_generation = table->generation;
    state->cursor = state->size = state->checksum = 0;
    file_close(state->fd);
    state->fd = -1;
    evbuffer_drain(state->piece, SIZE_MAX);
    state->err = state_format_put_header(state->piece, zones, count) ? 0 : ENOMEM;
}

static void gather_piece(struct state *state)
{
    if (state->zone_generation != state->context->zones.generation) /* the header names others */
        begin_saving(state);
    state->now = sender_now(state->sender);
    state->is_last_piece = !page_table_walk(state->sender->page_table, &state->cursor,
                                            BUCKETS_PER_STEP, add_page, state);
}

static void end_saving(struct state *state)
{
    if (state->err && !state->failing)
        log_message(LOG_WARNING, "cannot save the state in state_dir: %s; the broadcast goes on",
                    strerror(state->err));
    else if (!state->err && state->failing)
        log_message(LOG_INFO, "the state is being saved again");
    state->failing = state->err != 0;
    state->context->stats.failed_saves += state->failing;
    state->context->state_changed |= state->failing;
    state->saving = false;
}

static void save_later(struct state *state)
{
    timer_start(&state->due, fmax(MIN_INTERVAL_SECONDS, (double)state->size / BYTES_PER_SECOND));
}

static void after_piece(struct job *job)
{
    struct state *state = (struct state *)job;
    if (state->closing)
        return;
    if (!state->err && !state->is_last_piece) {
        gather_piece(state);
        thread_pool_submit(state->writer, job);
        return;
    }
    end_saving(state);
    if (state->context->state_changed)
        save_later(state);
}

static void on_changed(void *arg)
{
    struct state *state = arg;
    if (!state->saving)
        save_later(state);
}

static void on_due(void *arg)
{
    struct state *state = arg;
    if (state->saving)
        return;
    begin_saving(state);
    gather_piece(state);
    thread_pool_submit(state->writer, &state->job);
}

struct state *state_new(struct sender *sender, int directory)
{
    struct state *state = malloc(sizeof *state);
    if (!state)
        return NULL;
    *state = (struct state){
        .job = {.run = write_piece, .done = after_piece},
        .context = sender->context,
        .sender = sender,
        .directory = directory,
        .writer = thread_pool_new(sender->context->loop, 1),
        .changed = timer_make(sender->context->loop, on_changed, state),
        .due = timer_make(sender->context->loop, on_due, state),
        .piece = evbuffer_new(),
        .fd = -1,
    };
    if (!state->writer || !state->piece) {
        state_free(state, false);
        return NULL;
    }
    state_restore(sender, directory);
    sender->context->on_state_changed = &state->changed;
    return state;
}

void state_free(struct state *state, bool save)
{
    if (!state)
        return;
    state->closing = true;
    thread_pool_free(state->writer);
    if (save && (state->saving || state->context->state_changed)) {
        begin_saving(state);
        do {
            gather_piece(state);
            write_piece(&state->job);
        } while (!state->err && !state->is_last_piece);
        end_saving(state);
    }
    file_close(state->fd);
    state->context->on_state_changed = NULL;
    timer_stop(&state->changed);
    timer_stop(&state->due);
    if (state->piece)
        evbuffer_free(state->piece);
    free(state);
}
