#include "schedule/stream_class.h"

#include "schedule/zones_internal.h"

#include <math.h>
#include <stdlib.h>
#include <sys/param.h>

#define STREAM_SHARE 0.5

/* Bytes before another queue or class has the channel. Each change costs an announcement. */
static const double largest_quantum = 32768;
static const double smallest_quantum = 8192;

enum {
    STALLS_MAX = 8 /* queues that one channel tries in vain, before it leaves them for a tick */
};

struct stream {
    TAILQ_ENTRY(stream) link;
    struct queue *queue;
    uint64_t until; /* by queue_sent(); UINT64_MAX until it is drained */
    double spent;   /* of its quantum */
};

static struct stream *find(const struct scheduler *scheduler, const struct queue *queue)
{
    struct stream *stream = queue->in_stream ? TAILQ_FIRST(&scheduler->streams) : NULL;
    while (stream && stream->queue != queue)
        stream = TAILQ_NEXT(stream, link);
    return stream;
}

static bool append(struct scheduler *scheduler, struct queue *queue, uint64_t until)
{
    struct stream *stream =
        scheduler->stream_count < STREAM_CLASS_MAX ? malloc(sizeof *stream) : NULL;
    if (!stream)
        return false;
    *stream = (struct stream){.queue = queue, .until = until};
    TAILQ_INSERT_TAIL(&scheduler->streams, stream, link);
    scheduler->stream_count++;
    queue->in_stream = true;
    return true;
}

bool stream_class_add(struct scheduler *scheduler, struct queue *queue)
{
    queue->unannounced = true;
    return queue->in_stream || append(scheduler, queue, UINT64_MAX);
}

bool stream_class_hurry(struct scheduler *scheduler, struct queue *queue, uint32_t packets)
{
    struct stream *stream = find(scheduler, queue);
    if (stream)
        stream->until = MAX(stream->until, queue->sent + packets);
    return stream || append(scheduler, queue, queue->sent + packets);
}

uint32_t stream_class_hurried(const struct scheduler *scheduler, const struct queue *queue)
{
    const struct stream *stream = find(scheduler, queue);
    return stream && stream->until > queue->sent ? (uint32_t)(stream->until - queue->sent) : 0;
}

void stream_class_remove(struct scheduler *scheduler, struct queue *queue)
{
    struct stream *stream = find(scheduler, queue);
    if (!stream)
        return;
    TAILQ_REMOVE(&scheduler->streams, stream, link);
    scheduler->stream_count--;
    free(stream);
    queue->in_stream = false;
    if (!queue_is_active(queue))
        assign_forget_announced(scheduler, queue);
}

void stream_class_clear(struct scheduler *scheduler)
{
    for (struct stream *stream = TAILQ_FIRST(&scheduler->streams), *next; stream; stream = next) {
        next = TAILQ_NEXT(stream, link);
        stream_class_remove(scheduler, stream->queue);
    }
}

static double quantum_of(const struct zones *zones, const struct channel *channel)
{
    return fmax(fmin(channel->slot_bytes * zones->settings.stream_burst / 4, largest_quantum),
                smallest_quantum);
}

static uint64_t zones_streaming(const struct zones *zones, unsigned channel_index)
{
    uint64_t streaming = 0;
    for (uint64_t rest = zones->present; rest;) {
        unsigned number = bitset_pop(&rest);
        const struct zone *zone = &zones->zone[number];
        if (zone->scheduler->stream_count > 0 && zone->usable & bitset_one(channel_index))
            streaming |= bitset_one(number);
    }
    return streaming;
}

/* Sends a burst of a zone's first stream. Returns false if it has stalled. */
static bool send_first(struct zones *zones, unsigned channel_index, double budget)
{
    struct channel *channel = zones_channel(zones, channel_index);
    struct stream_channel *state = &zones->streams[channel->number];
    struct scheduler *scheduler = zones->zone[state->zone].scheduler;
    struct stream *stream = TAILQ_FIRST(&scheduler->streams);
    struct queue *queue = stream->queue;
    double quantum = quantum_of(zones, channel);
    struct burst_result result = {.drained = true};
    if (stream->until > queue->sent)
        result = transmit_stream(scheduler, &scheduler->channels[channel_index], queue,
                                 (uint32_t)MIN(stream->until - queue->sent, UINT32_MAX),
                                 fmin(budget, fmax(quantum - stream->spent, 1)));
    channel->credit -= result.bytes;
    if (result.drained)
        stream_class_remove(scheduler, queue);
    state->turn_is_over = !queue->in_stream;
    if (queue->in_stream && (result.packets == 0 || (stream->spent += result.bytes) >= quantum)) {
        stream->spent = 0;
        TAILQ_REMOVE(&scheduler->streams, stream, link);
        TAILQ_INSERT_TAIL(&scheduler->streams, stream, link);
        state->turn_is_over = true;
    }
    return result.packets > 0 || result.drained;
}

/* Spends up to `budget` of a channel's credit. Returns whether streams are left that it reaches. */
static bool send_streams(struct zones *zones, unsigned channel_index, double budget)
{
    const struct channel *channel = zones_channel(zones, channel_index);
    struct stream_channel *state = &zones->streams[channel->number];
    double kept = fmax(channel->credit - budget, 0);
    uint64_t streaming;
    for (unsigned stalls = 0; (streaming = zones_streaming(zones, channel_index)) &&
                              channel->credit > kept && stalls < STALLS_MAX;) {
        if (state->turn_is_over || !(streaming & bitset_one(state->zone)))
            state->zone = zones_after(streaming, state->zone);
        stalls += !send_first(zones, channel_index, channel->credit - kept);
    }
    return streaming != 0;
}

/* A token bucket that, once empty, stays closed until it holds enough to be worth a change. */
void zones_send_stream_share(struct zones *zones, unsigned channel_index, double slots)
{
    const struct channel *channel = zones_channel(zones, channel_index);
    struct stream_channel *state = &zones->streams[channel->number];
    double earned = STREAM_SHARE * slots * channel->slot_bytes;
    double quantum = quantum_of(zones, channel);
    double depth =
        fmax((1 - STREAM_SHARE) * zones->settings.stream_burst * channel->slot_bytes, quantum);
    state->debt -= earned;
    state->is_resting &= state->debt > depth - quantum;
    if (!state->is_resting) {
        double before = channel->credit;
        send_streams(zones, channel_index, depth - state->debt);
        state->debt += before - channel->credit;
        state->is_resting = state->debt >= depth;
    }
    state->debt = fmax(state->debt, 0);
}

bool zones_send_streams_idle(struct zones *zones, unsigned channel_index)
{
    const struct channel *channel = zones_channel(zones, channel_index);
    zones->streams[channel->number].debt = 0; /* no request has had to wait for them */
    return send_streams(zones, channel_index, channel->credit);
}
