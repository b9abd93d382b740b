#include "client/output_path.h"

#include "os/file.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>
#include <xxhash.h>

#define SIBLING_PREFIX ".pagecast-"

struct output_path output_path_below(int directory, const char *name)
{
    struct output_path target = {.directory = directory, .stream = -1};
    snprintf(target.path, sizeof target.path, "%s", name);
    return target;
}

static int open_directory(const char *path)
{
    return open(path, O_PATH | O_DIRECTORY | O_CLOEXEC);
}

static bool open_stream(struct output_path *target, int stream, const char *path,
                        struct error *error)
{
    if (stream < 0)
        return error_set(error, "cannot write to %s: %s", path, strerror(errno));
    const char *scratch = secure_getenv("TMPDIR");
    if (!scratch || !*scratch)
        scratch = "/var/tmp"; /* /tmp is often held in memory */
    *target = output_path_below(open_directory(scratch), "stream");
    target->stream = stream;
    if (target->directory >= 0)
        return true;
    file_close(stream);
    return error_set(error, "cannot use %s for scratch files: %s; set TMPDIR", scratch,
                     strerror(errno));
}

bool output_path_open(struct output_path *target, const char *path, struct error *error)
{
    if (strcmp(path, "-") == 0 || strcmp(path, "/dev/stdout") == 0)
        return open_stream(target, fcntl(STDOUT_FILENO, F_DUPFD_CLOEXEC, 0), path, error);
    struct stat status;
    if (stat(path, &status) == 0 && !S_ISREG(status.st_mode))
        return open_stream(target, open(path, O_WRONLY | O_CLOEXEC | O_NOCTTY), path, error);

    char real[PATH_MAX];
    if (!realpath(path, real))
        snprintf(real, sizeof real, "%s", path);
    size_t leaf = (size_t)(file_leaf(real) - real);
    *target = output_path_below(-1, real + leaf);
    real[leaf] = '\0';
    target->directory = open_directory(leaf > 0 ? real : ".");
    if (target->directory >= 0 && *target->path)
        return true;
    error_set(error, "cannot write to \"%s\": %s", path, strerror(errno));
    file_close(target->directory);
    return false;
}

bool output_path_open_directory(struct output_path *target, const char *path, int needs,
                                struct error *error)
{
    *target = output_path_below(file_make_directory(path), "");
    if (target->directory >= 0 && faccessat(target->directory, ".", needs, AT_EACCESS) == 0)
        return true;
    file_close(target->directory);
    return error_set(error, "cannot use the directory %s: %s", path, strerror(errno));
}

void output_path_close(struct output_path *target)
{
    file_close(target->directory);
    file_close(target->stream);
}

int output_path_open_parent(const struct output_path *target, bool create)
{
    return file_open_parent(target->directory, target->path, create, NULL, NULL);
}

int output_path_open_beside(const struct output_path *target, const char *name, int flags)
{
    int parent = output_path_open_parent(target, false);
    int fd =
        parent < 0 ? -1 : openat(parent, name, flags | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC, 0666);
    file_close(parent);
    return fd;
}

struct output_path_sibling output_path_sibling(const struct output_path *target, const char *suffix)
{
    const char *leaf = file_leaf(target->path);
    struct output_path_sibling sibling;
    snprintf(sibling.name, sizeof sibling.name, SIBLING_PREFIX "%016" PRIx64 ".%s",
             (uint64_t)XXH3_64bits(leaf, strlen(leaf)), suffix);
    return sibling;
}

const char *output_path_sibling_suffix(const char *file_name)
{
    if (strncmp(file_name, SIBLING_PREFIX, strlen(SIBLING_PREFIX)) != 0)
        return NULL;
    const char *hash = file_name + strlen(SIBLING_PREFIX);
    return strspn(hash, "0123456789abcdef") == 16 && hash[16] == '.' ? hash + 17 : NULL;
}
