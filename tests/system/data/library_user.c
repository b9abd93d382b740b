/*
 * Uses each function and option of libpagecast's first release. It gets the page "asked" and
 * overhears "pushed", into the current directory. Arguments: SERVER CHANNEL PUBLIC_KEY
 */
#include "client/pagecast.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define EXPECT(status, call) expect(client, status, call, #call)

static void expect(const struct pagecast *client, enum pagecast_status wanted,
                   enum pagecast_status got, const char *call)
{
    if (got == wanted && (got == PAGECAST_OK || *pagecast_error(client)))
        return;
    fprintf(stderr, "%s gave %d, \"%s\"\n", call, (int)got, pagecast_error(client));
    exit(EXIT_FAILURE);
}

static int is_awaited(const char *name, void *awaited)
{
    return strcmp(name, awaited) == 0;
}

int main(int argc, char **argv)
{
    if (argc != 4)
        return EXIT_FAILURE;
    struct pagecast *client = pagecast_new();
    if (!client)
        return EXIT_FAILURE;
    EXPECT(PAGECAST_INVALID, pagecast_set(client, "timeout", "soon"));
    EXPECT(PAGECAST_OK, pagecast_set(client, "timeout", "50s"));
    EXPECT(PAGECAST_OK, pagecast_set(client, "server", argv[1]));
    EXPECT(PAGECAST_OK, pagecast_set(client, "key", argv[3]));
    EXPECT(PAGECAST_OK, pagecast_get(client, "asked", "asked"));

    EXPECT(PAGECAST_OK, pagecast_set(client, "transport", "tcp"));
    EXPECT(PAGECAST_NOT_FOUND, pagecast_get(client, "absent", "absent"));

    EXPECT(PAGECAST_OK, pagecast_set(client, "server", NULL));
    EXPECT(PAGECAST_OK, pagecast_set(client, "channels", argv[2]));
    EXPECT(PAGECAST_OK, pagecast_set(client, "interface", "lo"));
    EXPECT(PAGECAST_OK, pagecast_set(client, "source", NULL));
    char awaited[] = "pushed";
    EXPECT(PAGECAST_OK, pagecast_listen(client, ".", is_awaited, awaited));
    pagecast_free(client);
    return EXIT_SUCCESS;
}
