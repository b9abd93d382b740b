#include "client/download.h"

#include "client/partial_file.h"
#include "os/file.h"
#include "util/entropy.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/param.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

enum {
    BUFFER_PIECES = 8, /* so that a piece is mostly hashed where it lies in the buffer */
    BUFFER_MAX = 512 * 1024,
    COPY_SIZE = 64 * 1024,
};

static bool flush_form(struct download *download, enum form form)
{
    struct download_buffer *buffer = &download->buffers[form];
    if (buffer->used > 0 && !file_write_at(download->fd, buffer->bytes, buffer->used,
                                           partial_file_offset(download, form) + buffer->offset))
        return false;
    buffer->used = 0;
    return true;
}

bool download_flush(struct download *download)
{
    return flush_form(download, FORM_PLAIN) && flush_form(download, FORM_ZSTD);
}

static void free_buffers(struct download *download)
{
    for (enum form form = FORM_PLAIN; form < FORMS; form++) {
        free(download->buffers[form].bytes);
        download->buffers[form] = (struct download_buffer){0};
    }
}

bool download_finish(struct download *download)
{
    if (!download_flush(download))
        return false;
    free_buffers(download);
    return true;
}

static bool write_symbol(void *arg, enum form form, const uint8_t *bytes, size_t size,
                         uint64_t offset)
{
    struct download *download = arg;
    struct download_buffer *buffer = &download->buffers[form];
    size_t piece = (size_t)PIECE_SYMBOLS * download->layout.symbol_size;
    if (!buffer->bytes) {
        buffer->size = (size_t)MIN(piece * MIN(BUFFER_PIECES, BUFFER_MAX / piece),
                                   download->layout.size + PACKET_SYMBOL_MAX);
        buffer->bytes = malloc(buffer->size);
        if (!buffer->bytes)
            return false;
    }
    download->changed = true;
    bool follows = offset == buffer->offset + buffer->used;
    size_t coming = offset % piece == 0 ? piece : size;
    if ((!follows || buffer->used + coming > buffer->size) && !flush_form(download, form))
        return false;
    if (buffer->used == 0)
        buffer->offset = offset;
    memcpy(buffer->bytes + buffer->used, bytes, size);
    buffer->used += size;
    return true;
}

static const uint8_t *read_symbols(void *arg, enum form form, uint8_t *room, size_t size,
                                   uint64_t offset)
{
    struct download *download = arg;
    const struct download_buffer *buffer = &download->buffers[form];
    uint64_t buffer_end = buffer->offset + buffer->used;
    if (buffer->used > 0 && offset >= buffer->offset && offset + size <= buffer_end)
        return buffer->bytes + (offset - buffer->offset);
    bool overlaps = offset < buffer_end && offset + size > buffer->offset;
    if (overlaps && !flush_form(download, form))
        return NULL;
    return file_read_at(download->fd, room, size, partial_file_offset(download, form) + offset)
               ? room
               : NULL;
}

/* Where the file system cannot, the zstd form takes its room until the page is whole. */
static void discard_zstd(void *arg, uint64_t offset, size_t size)
{
    struct download *download = arg;
    if (download->announcement.supplement.zstd_size > BUFFER_MAX && flush_form(download, FORM_ZSTD))
        fallocate(download->fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE,
                  (off_t)(partial_file_offset(download, FORM_ZSTD) + offset), (off_t)size);
}

int download_claim(int parent, const char *name, int create)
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

static int create_random(const struct download *download, int parent,
                         struct output_path_sibling *name)
{
    bool scratch = download->target->stream >= 0;
    char suffix[16];
    snprintf(suffix, sizeof suffix, "%08" PRIx32, (uint32_t)entropy_u64());
    *name = output_path_sibling(download->target, suffix);
    int fd =
        openat(parent, name->name, O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, scratch ? 0600 : 0666);
    if (fd >= 0 && scratch && unlinkat(parent, name->name, 0) == 0)
        name->name[0] = '\0';
    if (fd >= 0)
        flock(fd, LOCK_EX | LOCK_NB); /* which shows that it is no orphan */
    return fd;
}

static bool create_file(struct download *download, int parent)
{
    if (download->target->stream < 0)
        download->fd = download_claim(parent, download->name.name, O_CREAT);
    struct announcement left;
    bool was_requested;
    if (!download->requested && download->fd >= 0 &&
        download_read_label(download->fd, &left, &was_requested) && was_requested) {
        close(download->fd);
        download->fd = -1;
    }
    if (download->fd >= 0 && lseek(download->fd, 0, SEEK_END) > 0) {
        /* Not truncated, as an update or a reader may still have it open. */
        unlinkat(parent, download->name.name, 0);
        close(download->fd);
        download->fd = download_claim(parent, download->name.name, O_CREAT | O_EXCL);
    }
    download->resumable = download->fd >= 0;
    if (!download->resumable)
        download->fd = create_random(download, parent, &download->name);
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

static bool prepare(struct download *download, struct rival_budget *budget)
{
    struct assembly_storage storage = {write_symbol, read_symbols, discard_zstd, download};
    download->layout = version_layout(&download->announcement.version);
    download->assembly = assembly_new(&download->announcement, &storage, budget);
    return download->assembly != NULL;
}

uint64_t download_room(const struct output_path *target)
{
    struct statvfs disk;
    int parent = output_path_open_parent(target, false);
    bool known =
        fstatvfs(parent >= 0 ? parent : target->directory, &disk) == 0 && disk.f_blocks > 0;
    file_close(parent);
    return known ? (uint64_t)disk.f_bavail * disk.f_frsize : UINT64_MAX;
}

struct download *download_start(const struct output_path *target,
                                const struct announcement *announcement, bool requested,
                                struct rival_budget *budget, struct error *error)
{
    struct download *download = allocate(target);
    if (!download) {
        error_set(error, "out of memory");
        return NULL;
    }
    download->announcement = *announcement;
    download->requested = requested;
    int parent = output_path_open_parent(target, true);
    bool created = parent >= 0 && create_file(download, parent) && prepare(download, budget);
    if (!created && errno == ENOTDIR)
        error_set(error, "cannot save it: a file or a symbolic link stands in its path");
    else if (!created)
        error_set(error, "cannot save it: %s", strerror(errno));
    file_close(parent);
    if (created)
        return download;
    download_free(download, false);
    return NULL;
}

struct download *download_resume(const struct output_path *target, const char *name,
                                 struct rival_budget *budget)
{
    struct download *download = target->stream < 0 ? allocate(target) : NULL;
    if (!download)
        return NULL;
    int parent = output_path_open_parent(target, false);
    download->fd = parent < 0 ? -1 : download_claim(parent, download->name.name, 0);
    download->resumable = true;
    file_close(parent);
    if (download->fd >= 0 &&
        download_read_label(download->fd, &download->announcement, &download->requested) &&
        strcmp(download->announcement.name, name) == 0 && prepare(download, budget) &&
        download->layout.size > 0 && partial_file_read_bitmaps(download))
        return download;
    download_free(download, false);
    return NULL;
}

bool download_adopt(struct download *download, const struct announcement *announcement)
{
    bool differs = !supplement_equal(&announcement->supplement, &download->announcement.supplement);
    download->announcement = *announcement;
    download->changed = true;
    if (!differs)
        return true;
    /* The trailer moves, and must stay the file's end. */
    download->buffers[FORM_ZSTD].used = 0;
    return ftruncate(download->fd, (off_t)partial_file_offset(download, FORM_ZSTD)) == 0 &&
           assembly_adopt(download->assembly, &announcement->supplement);
}

bool download_offer(struct download *download, uint32_t first, const uint8_t *bytes, size_t size)
{
    return assembly_offer(download->assembly, first, bytes, size);
}

bool download_save_progress(struct download *download)
{
    return !download->resumable ||
           (download_flush(download) && partial_file_write_trailer(download));
}

/* What lies past the end of `from` has not arrived. */
static bool copy_extent(int from, int to, struct extent extent)
{
    uint8_t bytes[COPY_SIZE];
    for (size_t done = 0; done < extent.size;) {
        ssize_t count = pread(from, bytes, MIN(sizeof bytes, extent.size - done),
                              (off_t)(extent.offset + done));
        if (count <= 0)
            return count == 0;
        if (!file_write_at(to, bytes, (size_t)count, extent.offset + done))
            return false;
        done += (size_t)count;
    }
    return true;
}

bool download_shed(struct download *download, bool (*keeps)(void *arg, uint32_t frame), void *arg)
{
    struct output_path_sibling name = {""};
    int parent = download_flush(download) ? output_path_open_parent(download->target, false) : -1;
    int fd = parent < 0 ? -1 : create_random(download, parent, &name);
    bool ok = fd >= 0;
    for (uint32_t frame = 0; ok && frame < download->assembly->frames; frame++) {
        struct extent extent = piece_list_extent(&download->layout, FRAME_SYMBOLS, frame);
        extent.size = roundup(extent.size, download->layout.symbol_size); /* parity is not short */
        ok = !keeps(arg, frame) || copy_extent(download->fd, fd, extent);
    }
    ok = ok && (!*name.name || renameat(parent, name.name, parent, download->name.name) == 0);
    int err = errno;
    if (!ok && fd >= 0 && *name.name)
        unlinkat(parent, name.name, 0);
    file_close(parent);
    file_close(ok ? download->fd : fd);
    if (ok) {
        download->fd = fd;
        assembly_shed(download->assembly, keeps, arg);
    }
    errno = err;
    return ok;
}

void download_free(struct download *download, bool keep)
{
    if (!download)
        return;
    if (keep && download->resumable && !assembly_is_empty(download->assembly)) {
        if (download->changed)
            download_save_progress(download); /* if this fails, the last trailer still holds */
    } else if (download->fd >= 0 && *download->name.name) {
        int parent = output_path_open_parent(download->target, false);
        unlinkat(parent, download->name.name, 0);
        file_close(parent);
    }
    file_close(download->fd);
    assembly_free(download->assembly);
    free_buffers(download);
    free(download);
}
