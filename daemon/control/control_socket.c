#include "daemon/control/control_socket.h"

#include "daemon/broadcast/playlist.h"
#include "daemon/control/commands.h"
#include "daemon/control/status.h"
#include "os/file.h"
#include "os/socket.h"
#include "os/unix_socket.h"

#include <event2/bufferevent.h>
#include <event2/listener.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    CONSOLES_MAX = 32,
    COMMAND_MAX = 16 * 1024,
    UNREAD_SECONDS = 10
};

/* One connection. It has one command under way at a time. */
struct control_client {
    struct commander commander;
    struct control_socket *control;
    LIST_ENTRY(console) link;
    struct bufferevent *stream; /* NULL once it has ended */
    bool busy;
};

struct control_socket {
    const struct parts *parts;
    struct evconnlistener *listener;
    LIST_HEAD(, console) consoles;
    size_t count;
    char path[];
};

static void hang_up(struct control_client *console)
{
    if (console->stream)
        bufferevent_free(console->stream);
    console->stream = NULL;
    if (console->busy)
        return;
    LIST_REMOVE(console, link);
    console->control->count--;
    playlist_free(console->commander.draft);
    free(console);
}

static void reply(struct commander *commander, json_t *answer)
{
    struct control_client *console = (struct control_client *)commander;
    console->busy = false;
    if (console->stream && answer) {
        status_write(answer, bufferevent_get_output(console->stream));
        return;
    }
    json_decref(answer);
    hang_up(console);
}

/* Also called once an answer is written, which is when the next command may begin. */
static void take_command(struct bufferevent *stream, void *argument)
{
    struct control_client *console = argument;
    struct evbuffer *input = bufferevent_get_input(stream);
    if (console->busy || evbuffer_get_length(bufferevent_get_output(stream)) > 0)
        return;
    size_t length;
    char *line = evbuffer_readln(input, &length, EVBUFFER_EOL_LF);
    if (!line) {
        if (evbuffer_get_length(input) >= COMMAND_MAX)
            hang_up(console);
        return;
    }
    json_t *command = json_loadb(line, length, 0, NULL);
    free(line);
    console->busy = true;
    commands_run(console->control->parts, &console->commander, command);
    json_decref(command);
}

static void on_end(struct bufferevent *stream, short what, void *console)
{
    (void)stream, (void)what;
    hang_up(console);
}

static void on_connection(struct evconnlistener *listener, evutil_socket_t fd,
                          struct sockaddr *peer, int size, void *argument)
{
    (void)peer, (void)size;
    struct control_socket *control = argument;
    struct control_client *console =
        control->count < CONSOLES_MAX ? calloc(1, sizeof *console) : NULL;
    if (console)
        console->stream =
            bufferevent_socket_new(evconnlistener_get_base(listener), fd, BEV_OPT_CLOSE_ON_FREE);
    if (!console || !console->stream) {
        free(console);
        close(fd);
        return;
    }
    console->commander.reply = reply;
    console->control = control;
    LIST_INSERT_HEAD(&control->consoles, console, link);
    control->count++;
    bufferevent_setcb(console->stream, take_command, take_command, on_end, console);
    bufferevent_setwatermark(console->stream, EV_READ, 0, COMMAND_MAX);
    bufferevent_set_timeouts(console->stream, NULL, &(struct timeval){.tv_sec = UNREAD_SECONDS});
    bufferevent_enable(console->stream, EV_READ);
}

struct control_socket *control_socket_new(const struct parts *parts, const char *path,
                                          struct error *error)
{
    int fd = unix_socket_listen(path, error);
    if (fd < 0)
        return NULL;
    size_t size = strlen(path) + 1;
    struct control_socket *control = calloc(1, sizeof *control + size);
    if (control)
        control->listener =
            evconnlistener_new(parts->context->base, on_connection, control,
                               LEV_OPT_CLOSE_ON_FREE | LEV_OPT_CLOSE_ON_EXEC, 0, fd);
    if (!control || !control->listener) {
        free(control);
        file_close(fd);
        error_set(error, "out of memory");
        return NULL;
    }
    control->parts = parts;
    memcpy(control->path, path, size);
    evconnlistener_set_error_cb(control->listener, socket_pause_listener);
    return control;
}

void control_socket_free(struct control_socket *control)
{
    if (!control)
        return;
    unlink(control->path);
    evconnlistener_free(control->listener);
    struct control_client *next;
    for (struct control_client *console = LIST_FIRST(&control->consoles); console; console = next) {
        next = LIST_NEXT(console, link);
        hang_up(console);
    }
    free(control);
}
