/*
 * Asks for the pages 0000000, 0000001, ... with Zipf popularity, and prints how often it did.
 *
 *     flood single|many|tcp ADDRESS PAGES SECONDS REQUESTS_PER_SECOND
 *
 * "single" puts one request in a datagram, and "many" a hundred. The requests are made beforehand,
 * and the kernel cuts them into datagrams, so that one core can outrun the receiver.
 */
#include "os/clock.h"
#include "os/file.h"
#include "os/socket.h"

#include <fcntl.h>
#include <math.h>
#include <netinet/udp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    LINE = 13,
    LINES = 6400 * 1024
};

static char lines[LINES * LINE + 1];

static void make_requests(double pages)
{
    unsigned short seed[3] = {1, 2, 3};
    for (size_t i = 0; i < LINES; i++) {
        /* Rank r has the chance log((r + 1/2) / (r - 1/2)), which is 1/r but for 10% at the top. */
        unsigned page = (unsigned)(0.5 * pow(2 * pages + 1, erand48(seed)) - 0.5);
        char *line = mempcpy(lines + i * LINE, "GET /0000000\n", LINE);
        for (char *digit = line - 2; page > 0; page /= 10)
            *digit-- = (char)('0' + page % 10);
    }
}

int main(int argc, char **argv)
{
    struct error error = {.text = "the comment at the top of flood.c gives the usage"};
    struct address address;
    bool tcp = argc == 6 && strcmp(argv[1], "tcp") == 0;
    int fd = argc == 6 && address_parse(argv[2], 0, &address)
                 ? socket_connect(&address, tcp ? SOCK_STREAM : SOCK_DGRAM, &error)
                 : -1;
    if (fd < 0) {
        fprintf(stderr, "flood: %s\n", error.text);
        return 2;
    }
    fcntl(fd, F_SETFL, 0);
    bool single = strcmp(argv[1], "single") == 0;
    size_t at_once = single ? 64 : 800;
    if (!tcp)
        socket_set(fd, SOL_UDP, UDP_SEGMENT, single ? LINE : 100 * LINE);
    make_requests(strtod(argv[3], NULL));
    fputs("flooding\n", stderr);

    double seconds = strtod(argv[4], NULL);
    double rate = strtod(argv[5], NULL);
    double start = clock_now();
    size_t sent = 0;
    for (double elapsed; (elapsed = clock_now() - start) < seconds;) {
        struct timespec pause = clock_timespec((double)sent / rate - elapsed);
        if (pause.tv_nsec > 0)
            nanosleep(&pause, NULL);
        if (!file_write_all(fd, lines + sent % LINES * LINE, at_once * LINE)) {
            perror("flood");
            return 1;
        }
        sent += at_once;
    }
    return printf("%zu\n", sent) < 0;
}
