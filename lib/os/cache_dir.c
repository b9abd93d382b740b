#include "os/cache_dir.h"

#include "os/file.h"
#include "os/path.h"

#include <errno.h>
#include <fcntl.h>
#include <openssl/sha.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#define MARKER "format"

enum {
    KEY_LENGTH = sizeof(struct cache_key) - 1
};

struct cache_key cache_key_of(const char *name)
{
    uint8_t digest[SHA256_DIGEST_LENGTH];
    SHA256((const uint8_t *)name, strlen(name), digest);
    struct cache_key key = {0};
    for (size_t i = 0; i < KEY_LENGTH; i++)
        key.text[i] = "0123456789abcdef"[i % 2 ? digest[i / 2] & 15 : digest[i / 2] >> 4];
    return key;
}

bool cache_key_is_valid(const char *file_name)
{
    return strlen(file_name) == KEY_LENGTH && strspn(file_name, "0123456789abcdef") == KEY_LENGTH;
}

static bool is_negligible(const char *file_name, void *unused)
{
    (void)unused;
    return strcmp(file_name, "lost+found") == 0 || strcmp(file_name, MARKER ".new") == 0;
}

static bool is_marked(int directory, const char *format)
{
    size_t size;
    struct error ignored;
    char *found = file_load(directory, MARKER, 64, &size, &ignored);
    bool marked = found && strcmp(found, format) == 0;
    free(found);
    return marked;
}

static bool check_empty(int directory, const char *path, struct error *error)
{
    return file_list(directory, is_negligible, NULL) ||
           error_set(error, "%s is neither empty nor a cache that this release knows", path);
}

static bool cannot_write(const char *path, struct error *error)
{
    return error_set(error, "cannot write in %s: %s", path, strerror(errno));
}

static bool mark(int directory, const char *path, const char *format, struct error *error)
{
    return is_marked(directory, format) ||
           (check_empty(directory, path, error) &&
            (file_replace(directory, MARKER, format, strlen(format), 0666) ||
             cannot_write(path, error)));
}

bool cache_dir_can_open(const char *path, const char *format, struct error *error)
{
    if (!path_can_make_directory(path))
        return error_set(error, "cannot use %s: %s", path, strerror(errno));
    int directory = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    bool usable = directory < 0 || is_marked(directory, format) ||
                  (check_empty(directory, path, error) &&
                   (path_can_write_in(path) || cannot_write(path, error)));
    file_close(directory);
    return usable;
}

int cache_dir_open(const char *path, const char *format, struct error *error)
{
    int directory = file_make_directory(path);
    if (directory < 0 || flock(directory, LOCK_EX | LOCK_NB) != 0)
        error_set(error, "cannot use %s: %s", path,
                  errno == EWOULDBLOCK ? "another process has it" : strerror(errno));
    else if (mark(directory, path, format, error))
        return directory;
    file_close(directory);
    return -1;
}

bool cache_dir_restore(int directory, const char *path, const char *format, struct error *error)
{
    struct stat status;
    if (fstatat(directory, MARKER, &status, 0) == 0 || errno != ENOENT)
        return true;
    if (fstat(directory, &status) != 0 || status.st_nlink > 0)
        return file_replace(directory, MARKER, format, strlen(format), 0666) ||
               cannot_write(path, error);
    int successor = cache_dir_open(path, format, error);
    bool is_restored =
        successor >= 0 && (dup3(successor, directory, O_CLOEXEC) >= 0 || cannot_write(path, error));
    file_close(successor);
    return is_restored;
}
