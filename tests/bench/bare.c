/*
 * Loops that make the daemon's system calls and do nothing else. Each prints its result.
 *
 *     bare receive ADDRESS          datagrams received, once they have stopped
 *     bare listen GROUP             the same for a group on eth0, with receive offload
 *     bare send GROUP SECONDS       bytes sent on eth0, in packets of the daemon's size
 *     bare send GROUP SECONDS FILE  the same, but the bytes are read from a file, round and round
 *     bare timer SECONDS            median and 99th percentile lateness of a 1 ms timer, in µs
 */
#include "os/clock.h"
#include "os/socket.h"

#include <fcntl.h>
#include <netinet/udp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/timerfd.h>
#include <unistd.h>

enum {
    BATCH = 64,
    MESSAGE_MAX = 65536,
    PACKET = 1420,
    CARRIER = 28,
    SEGMENTS = 45,
    MESSAGES = 5
};

static int receive(int fd, size_t message_size)
{
    static char buffers[BATCH * MESSAGE_MAX];
    struct mmsghdr messages[BATCH];
    struct iovec parts[BATCH];
    struct address sources[BATCH];
    for (int i = 0; i < BATCH; i++) {
        parts[i] = (struct iovec){buffers + (size_t)i * message_size, message_size};
        messages[i].msg_hdr = (struct msghdr){.msg_name = &sources[i],
                                              .msg_namelen = sizeof sources[i],
                                              .msg_iov = &parts[i],
                                              .msg_iovlen = 1};
    }
    fcntl(fd, F_SETFL, 0);
    socket_grow_receive_buffer(fd, 8 * 1024 * 1024);
    fputs("listening\n", stderr);
    long total = 0;
    for (int count; (count = recvmmsg(fd, messages, BATCH, MSG_WAITFORONE, NULL)) > 0;
         total += count) {
        if (count < BATCH) /* lets a batch gather, as the daemon does */
            usleep(500);
        if (total == 0)
            setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &(struct timeval){.tv_sec = 1},
                       sizeof(struct timeval));
    }
    return printf("%ld\n", total) < 0;
}

static int send_for(int fd, struct address *group, double seconds, int file)
{
    static char bytes[MESSAGES][SEGMENTS * PACKET];
    memset(bytes, 1, sizeof bytes);
    struct mmsghdr messages[MESSAGES];
    struct iovec parts[MESSAGES];
    for (int i = 0; i < MESSAGES; i++) {
        parts[i] = (struct iovec){bytes[i], sizeof bytes[i]};
        messages[i].msg_hdr = (struct msghdr){.msg_name = group,
                                              .msg_namelen = address_size(group),
                                              .msg_iov = &parts[i],
                                              .msg_iovlen = 1};
    }
    socket_set(fd, SOL_UDP, UDP_SEGMENT, PACKET);
    long sent = 0;
    for (double end = clock_now() + seconds; clock_now() < end;) {
        if (file >= 0 && read(file, bytes, sizeof bytes) <= 0)
            lseek(file, 0, SEEK_SET);
        int count = sendmmsg(fd, messages, MESSAGES, 0);
        sent += count > 0 ? count : 0;
    }
    return printf("%ld\n", sent * SEGMENTS * (PACKET + CARRIER)) < 0;
}

static int ascending(const void *a, const void *b)
{
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

static int time_ticks(double seconds)
{
    static double lateness[600000];
    size_t count = 0;
    int fd = timerfd_create(CLOCK_MONOTONIC, 0);
    double start = clock_now();
    for (long tick = 1;
         (double)tick < seconds * 1000 && count < sizeof lateness / sizeof *lateness;) {
        double due = start + (double)tick * 1e-3;
        uint64_t expiries;
        timerfd_settime(fd, TFD_TIMER_ABSTIME,
                        &(struct itimerspec){.it_value = clock_timespec(due)}, NULL);
        if (read(fd, &expiries, sizeof expiries) < 0)
            return 1;
        double now = clock_now();
        lateness[count++] = now - due;
        tick = (long)((now - start) * 1000) + 1;
    }
    qsort(lateness, count, sizeof *lateness, ascending);
    return printf("%.1f %.1f\n", lateness[count / 2] * 1e6, lateness[count * 99 / 100] * 1e6) < 0;
}

static int listen_to(const struct address *group, struct error *error)
{
    int fd = socket_multicast_receiver(group, &(struct address){.v6 = {0}}, "eth0", error);
    if (fd >= 0)
        socket_set(fd, SOL_UDP, UDP_GRO, 1);
    return fd;
}

int main(int argc, char **argv)
{
    struct error error = {.text = "the comment at the top of bare.c gives the usage"};
    struct address address;
    if (argc == 3 && strcmp(argv[1], "timer") == 0)
        return time_ticks(strtod(argv[2], NULL));
    if (argc >= 3 && address_parse(argv[2], 0, &address)) {
        bool listens = strcmp(argv[1], "listen") == 0;
        struct multicast_sender sender = {.family = AF_INET, .interface = "eth0", .ttl = 1};
        int fd = argc > 3  ? socket_multicast_sender(sender, &error)
                 : listens ? listen_to(&address, &error)
                           : socket_listen(&address, SOCK_DGRAM, &error);
        if (fd >= 0)
            return argc == 3 ? receive(fd, listens ? MESSAGE_MAX : 2048)
                             : send_for(fd, &address, strtod(argv[3], NULL),
                                        argc > 4 ? open(argv[4], O_RDONLY | O_CLOEXEC) : -1);
    }
    fprintf(stderr, "bare: %s\n", error.text);
    return 2;
}
