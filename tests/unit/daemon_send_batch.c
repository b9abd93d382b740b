#include "daemon/downlink/send_batch.h"
#include "os/system_loop.h"

#include <criterion/criterion.h>
#include <poll.h>
#include <unistd.h>

static const size_t sizes[] = {1400, 1400, 1400, 300, 1400, 1400, 0, 0, 500, 1400};

enum {
    COUNT = sizeof sizes / sizeof *sizes
};

/* Sends packets of mixed sizes over loopback. Returns whether offload is still on. */
static bool send_and_check(bool without_checksums)
{
    static struct send_batch batch = {.offload = true};
    static const uint8_t payload[1400];
    struct error error;
    struct address to;
    socklen_t size = sizeof to;
    cr_assert(address_parse("127.0.0.1", 0, &to));
    int receiver = socket_listen(&to, SOCK_DGRAM, &error);
    cr_assert(receiver >= 0 && getsockname(receiver, &to.any, &size) == 0);
    int sender = socket(AF_INET, SOCK_DGRAM, 0);
    cr_assert(socket_set(sender, SOL_SOCKET, SO_NO_CHECK, without_checksums));

    for (uint32_t i = 0; i < COUNT; i++) {
        struct packet packet = {
            .kind = PACKET_SOURCE, .toi = 1, .index = i, .payload = payload, .size = sizes[i]};
        send_batch_add(&batch, &packet, &to, 64);
    }
    struct loop *loop = system_loop_new();
    cr_assert_eq(send_batch_send(&batch, loop, sender), 0);
    system_loop_free(loop);
    for (uint32_t i = 0; i < COUNT; i++) {
        uint8_t bytes[4096];
        struct packet packet;
        cr_assert_eq(poll(&(struct pollfd){receiver, POLLIN, 0}, 1, 30000), 1);
        cr_assert(packet_parse(bytes, (size_t)recv(receiver, bytes, sizeof bytes, 0), &packet));
        cr_assert(packet.index == i && packet.size == sizes[i]);
    }
    close(sender);
    close(receiver);
    return batch.offload;
}

Test(batch, offload_keeps_the_packets_apart)
{
    cr_assert(send_and_check(false));
}

/* The kernel refuses offload on such a socket at the send, as it does on an unfit interface. */
Test(batch, refused_offload_is_turned_off_and_nothing_is_lost)
{
    cr_assert_not(send_and_check(true));
}
