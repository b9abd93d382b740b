#include "tools/control/control_client.h"

#include "os/file.h"
#include "os/unix_socket.h"

#include <errno.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
    TIMEOUT_SECONDS = 30
};

/* With SO_RCVTIMEO in place of poll(), suspending and resuming the program would fail the read. */
static ssize_t read_patiently(void *console, char *bytes, size_t room)
{
    struct pollfd wanted = {.fd = ((struct control_client *)console)->fd, .events = POLLIN};
    return poll(&wanted, 1, TIMEOUT_SECONDS * 1000) == 1 ? read(wanted.fd, bytes, room) : -1;
}

static bool open_console(struct control_client *console)
{
    if (!console->path)
        console->path =
            unix_socket_default(console->usual_path) && access(console->usual_path, F_OK) == 0
                ? console->usual_path
                : LOCAL_SOCKET_OF_SYSTEM;
    console->fd = unix_socket_connect(console->path);
    if (console->fd >= 0)
        console->answers =
            fopencookie(console, "r", (cookie_io_functions_t){.read = read_patiently});
    if (console->answers)
        return true;
    file_close(console->fd);
    snprintf(console->problem, sizeof console->problem, "cannot reach the daemon at %.200s: %s; %s",
             console->path, strerror(errno),
             errno == EACCES ? "this takes root, or the daemon's group"
                             : "is pagecastd running, and is that its control.socket?");
    return false;
}

static json_t *exchange(struct control_client *console, const json_t *command)
{
    int fd = console->fd;
    char *line = NULL;
    size_t room = 0;
    json_t *answer = NULL;
    if (json_dumpfd(command, fd, JSON_COMPACT) == 0 && file_write_all(fd, "\n", 1) &&
        getline(&line, &room, console->answers) > 0)
        answer = json_loads(line, 0, NULL);
    free(line);
    if (!answer) {
        snprintf(console->problem, sizeof console->problem, "the daemon at %.200s did not answer",
                 console->path);
        control_client_close(console);
    }
    return answer;
}

json_t *control_client_ask(struct control_client *console, json_t *command, bool *refused)
{
    json_t *answer = console->answers || open_console(console) ? exchange(console, command) : NULL;
    json_decref(command);
    const char *error = json_string_value(json_object_get(answer, "error"));
    if (refused)
        *refused = error != NULL;
    if (!error)
        return answer;
    snprintf(console->problem, sizeof console->problem, "%s", error);
    json_decref(answer);
    return NULL;
}

void control_client_close(struct control_client *console)
{
    if (!console->answers)
        return;
    fclose(console->answers);
    close(console->fd);
    console->answers = NULL;
}
