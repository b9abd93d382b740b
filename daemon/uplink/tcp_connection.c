#include "daemon/uplink/tcp_connection.h"

#include "os/clock.h"
#include "os/socket.h"
#include "util/entropy.h"

#include <errno.h>
#include <netinet/tcp.h>
#include <stdlib.h>
#include <sys/param.h>
#include <unistd.h>

enum {
    READ_SIZE = 8192,
    LINE_KEPT = UPLINK_LINE_MAX + 1, /* enough to tell that a line is too long */
    WAITING_MAX = 64, /* requests at the request handler, past which reading pauses */
    KERNEL_BUFFER = 64 * 1024,
    UNSENT_MAX = 1024 * 1024,
    ALL_UNSENT_MAX = 16 * 1024 * 1024,
    EVICTION_LEAD = 8, /* connections more than a newcomer has */
    EVICTION_SEARCH = 256,
};

struct bytes {
    char *at;
    size_t used;
};

struct connection {
    struct peer peer;
    struct connections *all;
    TAILQ_ENTRY(connection) link;
    int fd; /* -1 once closed; the record stays until the request handler is done with it */
    struct event *event;
    short awaited;
    double idle_at;
    bool ended; /* the client has sent all */
    bool overflowed;
    struct bytes line; /* the start of one whose end is still to come */
    struct bytes unsent;
};

static bool bytes_add(struct bytes *bytes, const char *more, size_t size)
{
    if (size == 0)
        return true;
    char *grown = realloc(bytes->at, bytes->used + size);
    if (!grown)
        return false;
    memcpy(grown + bytes->used, more, size);
    *bytes = (struct bytes){grown, bytes->used + size};
    return true;
}

static void bytes_clear(struct bytes *bytes)
{
    free(bytes->at);
    *bytes = (struct bytes){0};
}

static uint32_t *held_by(struct connections *connections, const struct address *source)
{
    return &connections->held[acl_bucket(connections->key, source)];
}

static void close_connection(struct connection *connection)
{
    if (connection->fd >= 0) {
        event_free(connection->event);
        close(connection->fd);
        connection->fd = -1;
        connection->all->count--;
        connection->all->unsent_bytes -= connection->unsent.used;
        --*held_by(connection->all, &connection->peer.address);
        TAILQ_REMOVE(&connection->all->open, connection, link);
        bytes_clear(&connection->line);
        bytes_clear(&connection->unsent);
    }
    if (connection->peer.waiting == 0)
        free(connection);
}

static void add_answer(struct peer *peer, const char *line, size_t length)
{
    struct connection *connection = (struct connection *)peer;
    if (connection->fd < 0 || connection->overflowed)
        return;
    connection->overflowed =
        connection->unsent.used > UNSENT_MAX || !bytes_add(&connection->unsent, line, length);
    if (!connection->overflowed)
        connection->all->unsent_bytes += length;
}

static bool send_answers(struct connection *connection)
{
    struct bytes *unsent = &connection->unsent;
    if (unsent->used == 0)
        return true;
    ssize_t sent = send(connection->fd, unsent->at, unsent->used, MSG_NOSIGNAL);
    if (sent < 0)
        return errno == EAGAIN || errno == EINTR;
    connection->all->unsent_bytes -= (size_t)sent;
    unsent->used -= (size_t)sent;
    memmove(unsent->at, unsent->at + sent, unsent->used);
    if (unsent->used == 0)
        bytes_clear(unsent);
    return true;
}

static void drop(struct connection *connection, enum refusal refusal)
{
    connection->all->context->stats.refusals[refusal]++;
    if (refusal == REFUSAL_UNREAD_ANSWERS)
        log_limited(&connection->all->drops, "dropping %s, which does not read its answers",
                    address_format(&connection->peer.address).text);
    close_connection(connection);
}

static void on_event(evutil_socket_t fd, short what, void *arg);

static bool await(struct connection *connection, short what, bool made_progress)
{
    struct context *context = connection->all->context;
    if (what != connection->awaited) {
        event_del(connection->event);
        event_assign(connection->event, context->loop->base, connection->fd,
                     (short)(what | EV_PERSIST), on_event, connection);
        connection->awaited = what;
    }
    /* Only a whole line starts the time anew, so that a trickle of bytes cannot keep it open. */
    double now = clock_now();
    if (made_progress)
        connection->idle_at = now + context->config->uplink.idle_timeout;
    struct timeval left = clock_timeval(connection->idle_at - now);
    return what == 0 || event_add(connection->event, &left) == 0;
}

/* Sends what there is, and waits for whatever comes next. While answers are stuck, none is read. */
static void send_and_wait(struct connection *connection, bool made_progress)
{
    bool ok = send_answers(connection);
    bool stuck = connection->unsent.used > 0;
    unsigned waiting = connection->peer.waiting;
    bool reads = !connection->ended && waiting <= WAITING_MAX;
    short next = (short)(stuck ? EV_WRITE : reads ? EV_READ : 0);
    if (connection->overflowed || (stuck && connection->all->unsent_bytes > ALL_UNSENT_MAX))
        drop(connection, REFUSAL_UNREAD_ANSWERS);
    else if (!ok || (connection->ended && !stuck && waiting == 0) ||
             !await(connection, next, made_progress))
        close_connection(connection);
}

static void send_interim(struct peer *peer, const char *line, size_t length, size_t reserve)
{
    (void)reserve;
    add_answer(peer, line, length);
    if (((struct connection *)peer)->fd >= 0)
        send_and_wait((struct connection *)peer, true);
}

static void on_released(struct peer *peer)
{
    struct connection *connection = (struct connection *)peer;
    if (connection->fd < 0)
        close_connection(connection);
    else
        send_and_wait(connection, true);
}

/* Past the limit, one byte that is not padding stands for all the rest. False without memory. */
static bool keep_start_of_line(struct bytes *line, struct span more)
{
    size_t kept = MIN(more.length, line->used < LINE_KEPT ? LINE_KEPT - line->used : 0);
    if (!bytes_add(line, more.at, kept))
        return false;
    for (size_t i = kept; i < more.length && line->used == LINE_KEPT; i++)
        if (!span_is_padding(more.at[i]))
            return bytes_add(line, " .", 2);
    return true;
}

static void take_kept_line(struct connection *connection, const struct acl_result *acl_result)
{
    struct span line = {connection->line.at, connection->line.used};
    request_handler_take(connection->all->request_handler, &connection->peer, acl_result, line);
    bytes_clear(&connection->line);
}

/* Returns false when out of memory, as a line with bytes missing would be another request. */
static bool take_bytes(struct connection *connection, const struct acl_result *acl_result,
                       struct span rest)
{
    const char *last_end = memrchr(rest.at, '\n', rest.length);
    if (last_end) {
        struct span whole = {rest.at, (size_t)(last_end + 1 - rest.at)};
        rest = (struct span){last_end + 1, rest.length - whole.length};
        if (connection->line.used > 0) {
            if (!keep_start_of_line(&connection->line, span_take(&whole, '\n')))
                return false;
            take_kept_line(connection, acl_result);
        }
        request_handler_take(connection->all->request_handler, &connection->peer, acl_result,
                             whole);
    }
    return keep_start_of_line(&connection->line, rest);
}

static void receive(struct connection *connection)
{
    char bytes[READ_SIZE];
    ssize_t count = recv(connection->fd, bytes, sizeof bytes, 0);
    if (count < 0 && (errno == EAGAIN || errno == EINTR)) {
        send_and_wait(connection, false);
        return;
    }
    struct acl_result acl_result;
    request_handler_begin(connection->all->request_handler);
    if (count < 0 || !request_handler_admit(connection->all->request_handler,
                                            &connection->peer.address, &acl_result)) {
        close_connection(connection);
        return;
    }
    connection->ended = count == 0;
    if (connection->ended)
        take_kept_line(connection, &acl_result);
    if (take_bytes(connection, &acl_result, (struct span){bytes, (size_t)count}))
        send_and_wait(connection, connection->ended || memchr(bytes, '\n', (size_t)count));
    else
        close_connection(connection);
}

static void on_event(evutil_socket_t fd, short what, void *arg)
{
    (void)fd;
    struct connection *connection = arg;
    if (what & EV_READ)
        receive(connection);
    else if (what & EV_WRITE || connection->peer.waiting > 0)
        send_and_wait(connection, true);
    else
        drop(connection,
             connection->unsent.used ? REFUSAL_UNREAD_ANSWERS : REFUSAL_IDLE_CONNECTION);
}

void tcp_connection_open(struct connections *connections, int fd, const struct address *peer)
{
    struct connection *connection = malloc(sizeof *connection);
    struct event *event = event_new(connections->context->loop->base, fd, 0, on_event, connection);
    if (!connection || !event) {
        if (event)
            event_free(event);
        free(connection);
        close(fd);
        return;
    }
    *connection = (struct connection){
        .peer = {*peer, add_answer, on_released, send_interim, 0},
        .all = connections,
        .fd = fd,
        .event = event,
    };
    socket_set(fd, IPPROTO_TCP, TCP_NODELAY, 1);
    socket_set(fd, SOL_SOCKET, SO_SNDBUF, KERNEL_BUFFER);
    TAILQ_INSERT_TAIL(&connections->open, connection, link);
    ++*held_by(connections, peer);
    connections->count++;
    send_and_wait(connection, true);
}

bool connections_make_room(struct connections *connections, const struct address *newcomer)
{
    uint32_t too_many = *held_by(connections, newcomer) + EVICTION_LEAD;
    /* The list rotates, so that each search goes on where the last one ended. */
    for (size_t i = 0; i < MIN(connections->count, EVICTION_SEARCH); i++) {
        struct connection *connection = TAILQ_FIRST(&connections->open);
        if (*held_by(connections, &connection->peer.address) >= too_many) {
            log_limited(&connections->evictions,
                        "dropping a connection of %s, which holds many, for a newcomer",
                        address_format(&connection->peer.address).text);
            close_connection(connection);
            return true;
        }
        TAILQ_REMOVE(&connections->open, connection, link);
        TAILQ_INSERT_TAIL(&connections->open, connection, link);
    }
    return false;
}

void connections_init(struct connections *connections, struct context *context,
                      struct request_handler *request_handler)
{
    connections->context = context;
    connections->request_handler = request_handler;
    connections->key = entropy_u64();
    TAILQ_INIT(&connections->open);
}

void connections_close(struct connections *connections)
{
    struct connection *next;
    for (struct connection *connection = TAILQ_FIRST(&connections->open); connection;
         connection = next) {
        next = TAILQ_NEXT(connection, link);
        close_connection(connection);
    }
}
