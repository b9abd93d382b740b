#include "daemon/downlink/send_batch.h"

#include <errno.h>
#include <netinet/udp.h>
#include <string.h>

enum {
    OFFLOAD_SEGMENTS_MAX = 64,
    OFFLOAD_BYTES_MAX = 65000
};

bool send_batch_is_full(const struct send_batch *batch)
{
    return batch->count == BATCH_PACKETS || BATCH_SCRATCH - batch->scratch_used < PACKET_SYMBOL_MAX;
}

uint8_t *send_batch_scratch(struct send_batch *batch)
{
    return batch->scratch + batch->scratch_used;
}

size_t send_batch_add(struct send_batch *batch, const struct packet *packet,
                      const struct address *to, unsigned segments)
{
    struct send_batch_entry *entry = &batch->entries[batch->count];
    struct iovec *parts = batch->parts[batch->count++];
    entry->to = to;
    entry->segments = segments;
    parts[0] = (struct iovec){entry->header, packet_write_header(packet, entry->header)};
    parts[1] = (struct iovec){(void *)packet->payload, packet->size};
    if (packet->payload == send_batch_scratch(batch))
        batch->scratch_used += packet->size;
    return parts[0].iov_len + parts[1].iov_len;
}

static size_t size_at(const struct send_batch *batch, unsigned index)
{
    return batch->parts[index][0].iov_len + batch->parts[index][1].iov_len;
}

/* The kernel cuts one message into equal packets, of which only the last may be shorter. */
static unsigned run_length(const struct send_batch *batch, unsigned first)
{
    const struct send_batch_entry *entry = &batch->entries[first];
    size_t size = size_at(batch, first);
    unsigned length = 1;
    while (batch->offload && first + length < batch->count && length < entry->segments &&
           length < OFFLOAD_SEGMENTS_MAX && (length + 1) * size <= OFFLOAD_BYTES_MAX &&
           entry[length].to == entry->to && size_at(batch, first + length - 1) == size &&
           size_at(batch, first + length) <= size)
        length++;
    return length;
}

union segment_control {
    char bytes[CMSG_SPACE(sizeof(uint16_t))];
    size_t alignment;
};

static void compose(struct send_batch *batch, unsigned first, unsigned length,
                    struct msghdr *message, union segment_control *control)
{
    const struct address *to = batch->entries[first].to;
    *message = (struct msghdr){.msg_name = (void *)to,
                               .msg_namelen = address_size(to),
                               .msg_iov = batch->parts[first],
                               .msg_iovlen = 2 * (size_t)length};
    if (length == 1)
        return;
    *control = (union segment_control){{0}};
    message->msg_control = control->bytes;
    message->msg_controllen = sizeof control->bytes;
    struct cmsghdr *header = CMSG_FIRSTHDR(message);
    uint16_t size = (uint16_t)size_at(batch, first);
    header->cmsg_level = SOL_UDP;
    header->cmsg_type = UDP_SEGMENT;
    header->cmsg_len = CMSG_LEN(sizeof size);
    memcpy(CMSG_DATA(header), &size, sizeof size);
}

static bool means_no_offload(int err)
{
    return err == EIO || err == EINVAL || err == ENOPROTOOPT || err == EOPNOTSUPP;
}

unsigned send_batch_send(struct send_batch *batch, struct loop *loop, int fd)
{
    struct mmsghdr messages[BATCH_PACKETS];
    union segment_control controls[BATCH_PACKETS];
    unsigned refused = 0;
    int err = 0;
    for (unsigned done = 0; done < batch->count;) {
        unsigned count = 0;
        for (unsigned first = done, length; first < batch->count; first += length, count++) {
            length = run_length(batch, first);
            compose(batch, first, length, &messages[count].msg_hdr, &controls[count]);
        }
        int sent = loop->ops->send(loop, fd, messages, count);
        for (int i = 0; i < sent; i++)
            done += (unsigned)messages[i].msg_hdr.msg_iovlen / 2;
        if (sent > 0 || errno == EINTR)
            continue;
        unsigned length = (unsigned)messages[0].msg_hdr.msg_iovlen / 2;
        if (length > 1 && means_no_offload(errno)) {
            batch->offload = false;
            continue;
        }
        /* A firewall refuses single packets; anything else would refuse the rest as well. */
        err = errno;
        length = err == EPERM ? length : batch->count - done;
        refused += length;
        done += length;
    }
    batch->count = 0;
    batch->scratch_used = 0;
    errno = err;
    return refused;
}
