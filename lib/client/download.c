#include "client/download.h"

#include "os/file.h"
#include "util/entropy.h"
#include "util/span.h"
#include "util/units.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/param.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#define FORMAT "pagecast-partial 1"

enum {
    BUFFER_SIZE = 128 * 1024,
    LABEL_SIZE = 4096
};

static bool flush(struct download *download)
{
    if (!file_write_at(download->fd, download->buffer, download->buffered, download->buffer_offset))
        return false;
    download->buffered = 0;
    return true;
}

bool download_finish(struct download *download)
{
    if (!flush(download))
        return false;
    free(download->buffer);
    download->buffer = NULL;
    return true;
}

static bool write_symbol(void *arg, const uint8_t *bytes, size_t size, uint64_t offset)
{
    struct download *download = arg;
    bool follows = offset == download->buffer_offset + download->buffered;
    if ((!follows || download->buffered + size > BUFFER_SIZE) && !flush(download))
        return false;
    if (download->buffered == 0)
        download->buffer_offset = offset;
    memcpy(download->buffer + download->buffered, bytes, size);
    download->buffered += size;
    return true;
}

static bool read_symbol(void *arg, uint8_t *bytes, size_t size, uint64_t offset)
{
    struct download *download = arg;
    return flush(download) && file_read_at(download->fd, bytes, size, offset);
}

/* Opens the file of the usual name, unless another process has it or another user made it. */
static int claim(int parent, const char *name, int create)
{
    int fd = openat(parent, name, O_RDWR | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC | create, 0666);
    struct stat opened;
    struct stat named;
    if (fd >= 0 && flock(fd, LOCK_EX | LOCK_NB) == 0 && fstat(fd, &opened) == 0 &&
        fstatat(parent, name, &named, AT_SYMLINK_NOFOLLOW) == 0 && opened.st_ino == named.st_ino &&
        S_ISREG(opened.st_mode) && opened.st_nlink == 1 && opened.st_uid == geteuid())
        return fd;
    file_close(fd);
    return -1;
}

/* Gives what follows the label's first line. */
static bool read_label(int fd, char label[LABEL_SIZE], struct span *rest)
{
    off_t end = lseek(fd, 0, SEEK_END);
    if (end < LABEL_SIZE || !file_read_at(fd, label, LABEL_SIZE, (uint64_t)end - LABEL_SIZE))
        return false;
    *rest = (struct span){label, strnlen(label, LABEL_SIZE)};
    return span_is(span_take(rest, '\n'), FORMAT);
}

static bool create_file(struct download *download, int parent, bool requested)
{
    bool scratch = download->target->stream >= 0;
    download->fd = scratch ? -1 : claim(parent, download->name.name, O_CREAT);
    char label[LABEL_SIZE];
    if (!requested && download->fd >= 0 && read_label(download->fd, label, &(struct span){0})) {
        close(download->fd);
        download->fd = -1;
    }
    download->resumable = download->fd >= 0;
    if (download->resumable)
        return ftruncate(download->fd, 0) == 0;

    char suffix[16];
    snprintf(suffix, sizeof suffix, "%08" PRIx32, (uint32_t)entropy_u64());
    download->name = output_path_sibling(download->target, suffix);
    download->fd = openat(parent, download->name.name, O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC,
                          scratch ? 0600 : 0666);
    if (download->fd >= 0 && scratch && unlinkat(parent, download->name.name, 0) == 0)
        download->name.name[0] = '\0';
    return download->fd >= 0;
}

static struct download *allocate(const struct output_path *target)
{
    struct download *download = calloc(1, sizeof *download);
    if (download) {
        download->target = target;
        download->name = output_path_sibling(target, "part");
        download->fd = -1;
    }
    return download;
}

static bool prepare(struct download *download)
{
    download->layout = version_layout(&download->announcement.version);
    download->reassembly = reassembly_new(
        &download->layout, &(struct reassembly_storage){write_symbol, read_symbol, download});
    download->buffer = malloc(MIN(BUFFER_SIZE, download->layout.size + PACKET_SYMBOL_MAX));
    return download->reassembly && download->buffer;
}

static bool has_room(int directory, uint64_t size, struct error *error)
{
    struct statvfs disk;
    if (fstatvfs(directory, &disk) != 0 || disk.f_blocks == 0)
        return true;
    double room = (double)disk.f_bavail * (double)disk.f_frsize;
    return (double)size <= room || error_set(error, "it takes %s, and the disk has %s free",
                                             units_size((double)size).text, units_size(room).text);
}

struct download *download_start(const struct output_path *target,
                                const struct announcement *announcement, bool requested,
                                struct error *error)
{
    struct download *download = allocate(target);
    if (!download) {
        error_set(error, "out of memory");
        return NULL;
    }
    download->announcement = *announcement;
    int parent = output_path_open_parent(target, true);
    bool created = parent >= 0 && create_file(download, parent, requested) && prepare(download);
    if (!created && errno == ENOTDIR)
        error_set(error, "cannot save it: a file or a symbolic link stands in its path");
    else if (!created)
        error_set(error, "cannot save it: %s", strerror(errno));
    file_close(parent);
    if (created && has_room(download->fd, announcement->version.size, error))
        return download;
    download_free(download, false);
    return NULL;
}

static uint64_t trailer_offset(const struct download *download)
{
    return (uint64_t)download->layout.symbols * download->layout.symbol_size;
}

static size_t bitmap_size(const struct download *download)
{
    return howmany(download->layout.symbols, 8);
}

bool download_save_progress(struct download *download)
{
    if (!download->resumable)
        return true;
    size_t size = bitmap_size(download) + LABEL_SIZE;
    uint8_t *trailer = calloc(size, 1);
    if (!trailer)
        return false;
    reassembly_save(download->reassembly, trailer);
    char *label = (char *)trailer + bitmap_size(download);
    fdt_write(&download->announcement, 0, stpcpy(label, FORMAT "\n"));
    bool saved =
        flush(download) && file_write_at(download->fd, trailer, size, trailer_offset(download));
    free(trailer);
    return saved;
}

static bool read_trailer(struct download *download, const char *name)
{
    char label[LABEL_SIZE];
    struct span rest;
    if (!read_label(download->fd, label, &rest) ||
        !fdt_parse(rest.at, rest.length, &download->announcement) ||
        strcmp(download->announcement.name, name) != 0 || !prepare(download) ||
        download->layout.size == 0)
        return false;
    uint8_t *bitmap = malloc(bitmap_size(download));
    bool read = bitmap &&
                file_read_at(download->fd, bitmap, bitmap_size(download), trailer_offset(download));
    if (read) {
        /* With one symbol left to ask for, the server always confirms that the page is current. */
        bitmap[0] &= 0xFE;
        reassembly_restore(download->reassembly, bitmap);
    }
    free(bitmap);
    return read;
}

struct download *download_resume(const struct output_path *target, const char *name)
{
    struct download *download = target->stream < 0 ? allocate(target) : NULL;
    if (!download)
        return NULL;
    int parent = output_path_open_parent(target, false);
    download->fd = parent < 0 ? -1 : claim(parent, download->name.name, 0);
    download->resumable = true;
    file_close(parent);
    if (download->fd >= 0 && read_trailer(download, name))
        return download;
    download_free(download, false);
    return NULL;
}

void download_free(struct download *download, bool keep)
{
    if (!download)
        return;
    keep = keep && download->resumable &&
           reassembly_missing(download->reassembly) < download->layout.symbols;
    if (keep) {
        download_save_progress(download); /* if this fails, the last trailer still holds */
    } else if (download->fd >= 0 && *download->name.name) {
        int parent = output_path_open_parent(download->target, false);
        unlinkat(parent, download->name.name, 0);
        file_close(parent);
    }
    file_close(download->fd);
    reassembly_free(download->reassembly);
    free(download->buffer);
    free(download);
}
