#include "os/unix_socket.h"

#include "os/file.h"
#include "os/path.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

bool unix_socket_default(char path[PATH_MAX])
{
    const char *of_service = getenv("RUNTIME_DIRECTORY");
    const char *of_user = getenv("XDG_RUNTIME_DIR");
    if (of_service && *of_service)
        snprintf(path, PATH_MAX, "%s/control", of_service);
    else if (geteuid() == 0)
        snprintf(path, PATH_MAX, UNIX_SOCKET_OF_SYSTEM);
    else if (of_user && *of_user)
        snprintf(path, PATH_MAX, "%s/pagecast/control", of_user);
    else
        return false;
    return true;
}

static bool make_address(const char *path, struct sockaddr_un *address)
{
    *address = (struct sockaddr_un){.sun_family = AF_UNIX};
    errno = ENAMETOOLONG;
    return memccpy(address->sun_path, path, '\0', sizeof address->sun_path) != NULL;
}

static int connect_to(const char *path, int flags)
{
    struct sockaddr_un address;
    int fd =
        make_address(path, &address) ? socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | flags, 0) : -1;
    if (fd >= 0 && connect(fd, (struct sockaddr *)&address, sizeof address) == 0)
        return fd;
    file_close(fd);
    return -1;
}

int unix_socket_connect(const char *path)
{
    return connect_to(path, 0);
}

static void remove_stale_socket(const char *path)
{
    char directory[PATH_MAX];
    file_close(file_make_directory(path_parent(path, directory)));
    struct stat status;
    int fd = connect_to(path, SOCK_NONBLOCK);
    if (fd < 0 && errno == ECONNREFUSED && lstat(path, &status) == 0 && S_ISSOCK(status.st_mode))
        unlink(path);
    file_close(fd);
}

static bool check_length(const char *path, struct sockaddr_un *address, struct error *error)
{
    return make_address(path, address) ||
           error_set(error, "%s is too long for a socket; the limit is %zu bytes", path,
                     sizeof address->sun_path - 1);
}

static bool cannot_listen(const char *path, struct error *error)
{
    return error_set(error, "cannot listen on %s: %s", path,
                     errno == EADDRINUSE ? "another daemon or file is there" : strerror(errno));
}

int unix_socket_listen(const char *path, struct error *error)
{
    struct sockaddr_un address;
    if (!check_length(path, &address, error))
        return -1;
    remove_stale_socket(path);
    int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd >= 0 && bind(fd, (struct sockaddr *)&address, sizeof address) == 0 &&
        chmod(path, 0660) == 0 && listen(fd, SOMAXCONN) == 0)
        return fd;
    cannot_listen(path, error);
    file_close(fd);
    return -1;
}

bool unix_socket_can_listen(const char *path, struct error *error)
{
    struct sockaddr_un address;
    if (!check_length(path, &address, error))
        return false;
    struct stat status;
    char directory[PATH_MAX];
    if (lstat(path, &status) == 0 && !S_ISSOCK(status.st_mode))
        errno = EADDRINUSE;
    else if (path_can_write_in(path_parent(path, directory)))
        return true;
    return cannot_listen(path, error);
}
