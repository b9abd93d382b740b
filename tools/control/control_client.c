#include "tools/control/control_client.h"

#include "os/clock.h"
#include "os/file.h"

#include <errno.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
    TIMEOUT_SECONDS = 30
};

/* With SO_RCVTIMEO in place of poll(), suspending and resuming the program would fail the read. */
static ssize_t read_with_timeout(void *arg, char *bytes, size_t room)
{
    const struct control_client *client = arg;
    struct pollfd readable = {.fd = client->fd, .events = POLLIN};
    double deadline = clock_now() + TIMEOUT_SECONDS;
    while (!client->cancelled || !*client->cancelled) {
        struct timespec left = clock_timespec(deadline - clock_now());
        int ready = ppoll(&readable, 1, &left, NULL);
        if (ready >= 0 || errno != EINTR)
            return ready == 1 ? read(client->fd, bytes, room) : -1;
    }
    return -1;
}

static bool connect_to_daemon(struct control_client *client)
{
    if (!client->path)
        client->path =
            unix_socket_default(client->default_path) && access(client->default_path, F_OK) == 0
                ? client->default_path
                : UNIX_SOCKET_OF_SYSTEM;
    client->fd = unix_socket_connect(client->path);
    if (client->fd >= 0)
        client->answers =
            fopencookie(client, "r", (cookie_io_functions_t){.read = read_with_timeout});
    if (client->answers)
        return true;
    file_close(client->fd);
    snprintf(client->error_text, sizeof client->error_text,
             "cannot reach the daemon at %.200s: %s; %s", client->path, strerror(errno),
             errno == EACCES ? "this takes root, or the daemon's group"
                             : "is pagecastd running, and is that its control.socket?");
    return false;
}

static json_t *exchange(struct control_client *client, const json_t *command)
{
    int fd = client->fd;
    char *line = NULL;
    size_t room = 0;
    json_t *answer = NULL;
    if (json_dumpfd(command, fd, JSON_COMPACT) == 0 && file_write_all(fd, "\n", 1) &&
        getline(&line, &room, client->answers) > 0)
        answer = json_loads(line, 0, NULL);
    free(line);
    if (!answer) {
        snprintf(client->error_text, sizeof client->error_text,
                 "the daemon at %.200s did not answer", client->path);
        control_client_close(client);
    }
    return answer;
}

json_t *control_client_ask(struct control_client *client, json_t *command)
{
    json_t *answer =
        client->answers || connect_to_daemon(client) ? exchange(client, command) : NULL;
    json_decref(command);
    const char *error = json_string_value(json_object_get(answer, "error"));
    client->error_code = error ? EXIT_USAGE : EXIT_FAILED;
    if (!error)
        return answer;
    snprintf(client->error_text, sizeof client->error_text, "%s", error);
    json_decref(answer);
    return NULL;
}

void control_client_close(struct control_client *client)
{
    if (!client->answers)
        return;
    fclose(client->answers);
    close(client->fd);
    client->answers = NULL;
}
