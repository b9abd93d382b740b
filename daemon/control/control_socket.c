#include "daemon/control/control_socket.h"

#include "daemon/control/commands.h"
#include "os/file.h"
#include "os/socket.h"
#include "os/unix_socket.h"
#include "status/status_page.h"

#include <event2/bufferevent.h>
#include <event2/listener.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    CONNECTIONS_MAX = 32,
    COMMAND_MAX = 16 * 1024,
    WRITE_TIMEOUT_SECONDS = 10
};

/* One connection. It has one command under way at a time. */
struct connection {
    struct command_source command_source;
    struct control_socket *control;
    LIST_ENTRY(connection) link;
    struct bufferevent *stream; /* NULL once it has ended */
    bool busy;
};

struct control_socket {
    const struct subsystems *subsystems;
    struct evconnlistener *listener;
    LIST_HEAD(, connection) connections;
    size_t count;
    char path[];
};

static void close_connection(struct connection *connection)
{
    if (connection->stream)
        bufferevent_free(connection->stream);
    connection->stream = NULL;
    if (connection->busy)
        return;
    LIST_REMOVE(connection, link);
    connection->control->count--;
    playlist_free(connection->command_source.playlist);
    free(connection);
}

static void reply(struct command_source *command_source, json_t *answer)
{
    struct connection *connection = (struct connection *)command_source;
    connection->busy = false;
    if (!connection->stream)
        json_decref(answer);
    if (!connection->stream || !status_write(answer, bufferevent_get_output(connection->stream)))
        close_connection(connection);
}

/* Also called once an answer is written, which is when the next command may begin. */
static void read_command(struct bufferevent *stream, void *arg)
{
    struct connection *connection = arg;
    struct evbuffer *input = bufferevent_get_input(stream);
    if (connection->busy || evbuffer_get_length(bufferevent_get_output(stream)) > 0)
        return;
    size_t length;
    char *line = evbuffer_readln(input, &length, EVBUFFER_EOL_LF);
    if (!line) {
        if (evbuffer_get_length(input) >= COMMAND_MAX || bufferevent_enable(stream, EV_READ) != 0)
            close_connection(connection);
        return;
    }
    /* So the input stays small, and its end is seen only once all is answered. */
    bufferevent_disable(stream, EV_READ);
    json_t *command = json_loadb(line, length, 0, NULL);
    free(line);
    connection->busy = true;
    commands_run(&connection->command_source, command);
    json_decref(command);
}

static void on_end(struct bufferevent *stream, short what, void *connection)
{
    (void)stream, (void)what;
    close_connection(connection);
}

static void on_connection(struct evconnlistener *listener, evutil_socket_t fd,
                          struct sockaddr *peer, int size, void *arg)
{
    (void)peer, (void)size;
    struct control_socket *control = arg;
    struct connection *connection =
        control->count < CONNECTIONS_MAX ? calloc(1, sizeof *connection) : NULL;
    if (connection)
        connection->stream =
            bufferevent_socket_new(evconnlistener_get_base(listener), fd, BEV_OPT_CLOSE_ON_FREE);
    if (!connection || !connection->stream) {
        free(connection);
        close(fd);
        return;
    }
    connection->command_source =
        (struct command_source){.subsystems = control->subsystems, .reply = reply};
    connection->control = control;
    LIST_INSERT_HEAD(&control->connections, connection, link);
    control->count++;
    bufferevent_setcb(connection->stream, read_command, read_command, on_end, connection);
    bufferevent_set_timeouts(connection->stream, NULL,
                             &(struct timeval){.tv_sec = WRITE_TIMEOUT_SECONDS});
    bufferevent_enable(connection->stream, EV_READ);
}

struct control_socket *control_socket_new(const struct subsystems *subsystems, const char *path,
                                          struct error *error)
{
    int fd = unix_socket_listen(path, error);
    if (fd < 0)
        return NULL;
    size_t size = strlen(path) + 1;
    struct control_socket *control = calloc(1, sizeof *control + size);
    if (control)
        control->listener =
            evconnlistener_new(subsystems->context->loop->base, on_connection, control,
                               LEV_OPT_CLOSE_ON_FREE | LEV_OPT_CLOSE_ON_EXEC, 0, fd);
    if (!control || !control->listener) {
        free(control);
        file_close(fd);
        error_set(error, "out of memory");
        return NULL;
    }
    control->subsystems = subsystems;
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
    struct connection *next;
    for (struct connection *connection = LIST_FIRST(&control->connections); connection;
         connection = next) {
        next = LIST_NEXT(connection, link);
        close_connection(connection);
    }
    free(control);
}
