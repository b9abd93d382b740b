#include "daemon/config/preflight.h"

#include "daemon/config/port_owner.h"
#include "daemon/downlink/send_socket.h"
#include "daemon/origin/mirror_cache.h"
#include "daemon/origin/mirrors.h"
#include "os/path.h"
#include "os/socket.h"
#include "os/unix_socket.h"

#include <errno.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define NO_START "the daemon will not start"

struct listener {
    const char *key;
    int type;
    const struct address *address;
};

static void warn(struct warnings *warnings, const struct error *error, const char *consequence)
{
    struct error warning;
    error_set(&warning, "%.900s; %s", error->text, consequence);
    warnings_add(warnings, &warning);
}

static bool is_wildcard(const struct address *address)
{
    return address->any.sa_family == AF_INET6 ? IN6_IS_ADDR_UNSPECIFIED(&address->v6.sin6_addr)
                                              : address->v4.sin_addr.s_addr == INADDR_ANY;
}

static bool overlap(const struct listener *first, const struct listener *second)
{
    const struct address *a = first->address;
    const struct address *b = second->address;
    bool same_scope = a->any.sa_family != AF_INET6 || a->v6.sin6_scope_id == b->v6.sin6_scope_id;
    return first->type == second->type && a->any.sa_family == b->any.sa_family &&
           address_port(a) == address_port(b) &&
           (is_wildcard(a) || is_wildcard(b) || (address_same_host(a, b) && same_scope));
}

static bool can_listen(const struct listener *all, size_t index, struct error *error)
{
    const struct listener *listener = &all[index];
    for (size_t i = 0; i < index; i++)
        if (overlap(listener, &all[i]))
            return error_set(error, "%s is already taken by %s in %s",
                             address_format(listener->address).text,
                             address_format(all[i].address).text, all[i].key);
    if (socket_can_listen(listener->address, listener->type, error))
        return true;
    if (errno != EADDRINUSE)
        return false;
    char owner[PORT_OWNER_SIZE];
    return !port_owner_find_other(listener->type, address_port(listener->address), owner) ||
           error_set(error, "%s is in use by %s", address_format(listener->address).text, owner);
}

static void check_listeners(const struct config *config, struct warnings *warnings)
{
    struct listener all[2 * CONFIG_LISTENERS_MAX + 1];
    size_t count = 0;
    for (size_t i = 0; i < config->uplink.udp.count; i++)
        all[count++] = (struct listener){"uplink.udp", SOCK_DGRAM, &config->uplink.udp.items[i]};
    for (size_t i = 0; i < config->uplink.tcp.count; i++)
        all[count++] = (struct listener){"uplink.tcp", SOCK_STREAM, &config->uplink.tcp.items[i]};
    if (address_is_set(&config->control.http))
        all[count++] = (struct listener){"control.http", SOCK_STREAM, &config->control.http};
    for (size_t i = 0; i < count; i++) {
        struct error error;
        if (!can_listen(all, i, &error)) {
            config_error_at(config, all[i].key, &error);
            warn(warnings, &error, NO_START);
        }
    }
}

/* The directories that the daemon makes, with their parents, before it opens the trace. */
static bool will_be_directory(const struct config *config, const char *path)
{
    char room[PATH_MAX];
    char socket_directory[PATH_MAX];
    return (config->state_dir && path_contains(path, config->state_dir)) ||
           (config->origins.mirrors.count > 0 &&
            path_contains(path, config_cache_dir(config, room))) ||
           (config->control.socket &&
            path_contains(path, path_parent(config->control.socket, socket_directory)));
}

static bool can_use_state_dir(const struct config *config, struct error *error)
{
    return !config->state_dir || path_can_make_directory(config->state_dir) ||
           error_set(error, "cannot use %s: %s", config->state_dir, strerror(errno));
}

static bool can_save_state(const struct config *config, struct error *error)
{
    return !config->state_dir || !path_can_make_directory(config->state_dir) ||
           path_can_write_in(config->state_dir) ||
           error_set(error, "cannot write in %s: %s", config->state_dir, strerror(errno));
}

static bool can_use_cache_dir(const struct config *config, struct error *error)
{
    if (config->origins.mirrors.count == 0)
        return true;
    char room[PATH_MAX];
    const char *path = config_cache_dir(config, room);
    /* A state_dir further down does no harm in a cache that is marked as one already. */
    if (config->state_dir && path_contains(path, config->state_dir) &&
        (path_contains(config->state_dir, path) || access(config->state_dir, F_OK) != 0))
        return error_set(error, "%s must be a directory of its own, and state_dir is in it", path);
    return mirror_cache_can_open(path, error);
}

static bool can_use_control_socket(const struct config *config, struct error *error)
{
    const char *path = config->control.socket;
    if (path && will_be_directory(config, path))
        return error_set(error, "%s is a directory; name a socket in it", path);
    return !path || unix_socket_can_listen(path, error);
}

static bool can_write_trace(const struct config *config, struct error *error)
{
    const char *path = config->uplink.trace;
    if (!path)
        return true;
    char parent[PATH_MAX];
    path_parent(path, parent);
    bool made_directory = will_be_directory(config, path);
    struct stat status;
    bool exists = stat(path, &status) == 0;
    bool writable = false;
    if (exists ? S_ISDIR(status.st_mode) : made_directory)
        errno = EISDIR;
    else if (exists)
        writable = access(path, W_OK) == 0;
    else if (errno == ENOENT)
        writable = (will_be_directory(config, parent) || access(parent, F_OK) == 0) &&
                   path_can_write_in(parent);
    return writable || error_set(error, "cannot write %s: %s", path, strerror(errno));
}

static bool can_use_mirrors(const struct config *config, struct error *error)
{
    if (config->origins.mirrors.count == 0)
        return true;
    struct mirrors *mirrors = mirrors_new(config, error);
    bool usable = mirrors != NULL;
    mirrors_free(mirrors);
    return usable;
}

void preflight(const struct config *config, struct warnings *warnings)
{
    static const struct {
        bool (*passes)(const struct config *config, struct error *error);
        const char *key; /* NULL if the error names it */
        const char *consequence;
    } checks[] = {
        {can_use_state_dir, "state_dir", NO_START},
        {can_save_state, "state_dir", "nothing will survive a restart"},
        {can_use_mirrors, NULL, NO_START},
        {can_use_cache_dir, "origins.cache_dir", NO_START},
        {send_socket_can_open, NULL, NO_START},
        {can_use_control_socket, "control.socket", NO_START},
        {can_write_trace, "uplink.trace", "no request will be recorded"},
    };
    for (size_t i = 0; i < sizeof checks / sizeof *checks; i++) {
        struct error error;
        if (checks[i].passes(config, &error))
            continue;
        if (checks[i].key)
            config_error_at(config, checks[i].key, &error);
        warn(warnings, &error, checks[i].consequence);
    }
    check_listeners(config, warnings);
}
