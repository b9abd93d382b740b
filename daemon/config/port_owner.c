#include "daemon/config/port_owner.h"

#include <errno.h>
#include <glob.h>
#include <limits.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
    SOCKETS_MAX = 64,
    /* Columns of /proc/net/tcp and its like. */
    COLUMN_LOCAL = 1,
    COLUMN_STATE = 3,
    COLUMN_INODE = 9,
};

struct sockets {
    size_t count;
    char links[SOCKETS_MAX][32]; /* as they show in /proc/PID/fd */
};

static void read_table(const char *path, long state, uint16_t port, struct sockets *sockets)
{
    FILE *table = fopen(path, "re");
    if (!table)
        return;
    for (char line[512]; sockets->count < SOCKETS_MAX && fgets(line, sizeof line, table);) {
        const char *columns[COLUMN_INODE + 1];
        char *rest = NULL;
        size_t count = 0;
        while (count <= COLUMN_INODE &&
               (columns[count] = strtok_r(count ? NULL : line, " ", &rest)))
            count++;
        const char *colon = count > COLUMN_INODE ? strchr(columns[COLUMN_LOCAL], ':') : NULL;
        if (colon && strtol(colon + 1, NULL, 16) == port &&
            strtol(columns[COLUMN_STATE], NULL, 16) == state)
            snprintf(sockets->links[sockets->count++], sizeof *sockets->links, "socket:[%s]",
                     columns[COLUMN_INODE]);
    }
    fclose(table);
}

static bool is_among(const char *descriptor, const struct sockets *sockets)
{
    char link[sizeof *sockets->links] = "";
    if (readlink(descriptor, link, sizeof link - 1) < 0)
        return false;
    for (size_t i = 0; i < sockets->count; i++)
        if (strcmp(link, sockets->links[i]) == 0)
            return true;
    return false;
}

static bool read_program(const char *descriptor, char program[PORT_OWNER_SIZE])
{
    char path[PATH_MAX];
    snprintf(path, sizeof path, "%.*s/comm", (int)(strstr(descriptor, "/fd/") - descriptor),
             descriptor);
    FILE *file = fopen(path, "re");
    if (!file)
        return false;
    bool found = fgets(program, PORT_OWNER_SIZE, file) != NULL;
    fclose(file);
    if (found)
        program[strcspn(program, "\n")] = '\0';
    return found;
}

static bool is_ours(const char *program)
{
    return strstr(program, "pagecastd") || strcmp(program, program_invocation_short_name) == 0 ||
           strcmp(program, "systemd") == 0;
}

bool port_owner_find_other(int type, uint16_t port, char program[PORT_OWNER_SIZE])
{
    bool stream = type == SOCK_STREAM;
    long state = stream ? TCP_LISTEN : TCP_CLOSE; /* the latter is that of unconnected UDP */
    struct sockets sockets = {0};
    read_table(stream ? "/proc/net/tcp" : "/proc/net/udp", state, port, &sockets);
    read_table(stream ? "/proc/net/tcp6" : "/proc/net/udp6", state, port, &sockets);
    glob_t descriptors;
    bool listed = glob("/proc/[0-9]*/fd/*", GLOB_NOSORT, NULL, &descriptors) == 0;
    bool found = false;
    bool ours = false;
    for (size_t i = 0; listed && !ours && i < descriptors.gl_pathc; i++) {
        if (is_among(descriptors.gl_pathv[i], &sockets) &&
            read_program(descriptors.gl_pathv[i], program)) {
            found = true;
            ours = is_ours(program);
        }
    }
    globfree(&descriptors);
    return found && !ours;
}
