#include "daemon/broadcast/head_queue.h"

#include "util/bitset.h"
#include "wire/head.h"

#include <math.h>
#include <stdlib.h>

#define AIRTIME_SHARE 0.5
#define CREDIT_SECONDS 0.05 /* of that share, which heads may use at once */

enum {
    QUEUED_BYTES_MAX = 4 * 1024 * 1024
};

struct queued_head {
    STAILQ_ENTRY(queued_head) link;
    uint64_t ticket;
    uint64_t zones; /* that have yet to get it, the lowest first */
    unsigned next_part;
    size_t size;
    uint8_t bytes[];
};

void head_queue_init(struct head_queue *queue, struct loop *loop)
{
    *queue = (struct head_queue){.first_number = (uint32_t)loop_random(loop),
                                 .credited_at = loop_now(loop) - CREDIT_SECONDS};
    STAILQ_INIT(&queue->heads);
}

static void remove_first(struct head_queue *queue)
{
    struct queued_head *head = STAILQ_FIRST(&queue->heads);
    STAILQ_REMOVE_HEAD(&queue->heads, link);
    queue->bytes -= head->size;
    free(head);
}

void head_queue_release(struct head_queue *queue)
{
    while (!head_queue_is_empty(queue))
        remove_first(queue);
}

uint64_t head_queue_add(struct head_queue *queue, const uint8_t *bytes, size_t size, uint64_t zones)
{
    struct queued_head *head =
        queue->bytes + size <= QUEUED_BYTES_MAX ? malloc(sizeof *head + size) : NULL;
    if (!head)
        return 0;
    *head = (struct queued_head){.ticket = ++queue->added, .zones = zones, .size = size};
    memcpy(head->bytes, bytes, size);
    STAILQ_INSERT_TAIL(&queue->heads, head, link);
    queue->bytes += size;
    return head->ticket;
}

/* The one of a set that is least ahead of its rate; -1 if all must wait. */
static int pick_channel(const struct downlink *downlink, uint64_t channels, double now)
{
    int best = -1;
    double most = 0;
    while (channels) {
        unsigned channel = bitset_pop(&channels);
        double allowance = downlink_allowance(downlink, channel, now);
        if (allowance > most) {
            most = allowance;
            best = (int)channel;
        }
    }
    return best;
}

static struct packet part_of(const struct head_queue *queue, uint64_t ticket, const uint8_t *bytes,
                             size_t size, unsigned part, struct downlink *downlink)
{
    uint32_t number = (uint32_t)((queue->first_number + ticket) % UINT32_MAX) + 1;
    struct packet packet = head_part(bytes, size, number, part);
    packet.payload = memcpy(downlink_scratch(downlink), packet.payload, packet.size);
    return packet;
}

static void send_part(struct head_queue *queue, struct queued_head *head, struct downlink *downlink,
                      unsigned channel, unsigned zone)
{
    struct packet packet =
        part_of(queue, head->ticket, head->bytes, head->size, head->next_part++, downlink);
    queue->credit -= (double)downlink_send(downlink, channel, zone, &packet);
}

size_t head_queue_send_now(struct head_queue *queue, const uint8_t *bytes, size_t size,
                           struct downlink *downlink, unsigned channel, unsigned zone)
{
    uint64_t ticket = ++queue->added;
    size_t sent = 0;
    for (unsigned part = 0; part < head_part_count(size); part++) {
        struct packet packet = part_of(queue, ticket, bytes, size, part, downlink);
        sent += downlink_send(downlink, channel, zone, &packet);
    }
    return sent;
}

void head_queue_send(struct head_queue *queue, const struct context *context,
                     struct downlink *downlink, double now)
{
    if (head_queue_is_empty(queue))
        return;
    double rate = AIRTIME_SHARE * context->rates.total / 8;
    queue->credit = fmin(queue->credit + rate * (now - queue->credited_at), rate * CREDIT_SECONDS);
    queue->credited_at = now;
    for (struct queued_head *head; queue->credit > 0 && (head = STAILQ_FIRST(&queue->heads));) {
        uint64_t others = head->zones & context->zones.present;
        unsigned zone = others ? bitset_pop(&others) : 0;
        uint64_t links = head->zones & context->zones.present
                             ? zone_table_links(&context->zones, context->config, zone)
                             : 0;
        int channel = pick_channel(downlink, links, now);
        if (links && channel < 0)
            return;
        queue->started = head->ticket;
        if (links)
            send_part(queue, head, downlink, (unsigned)channel, zone);
        if (links && head->next_part < head_part_count(head->size))
            continue;
        head->zones = others;
        head->next_part = 0;
        if (!others)
            remove_first(queue);
    }
}
