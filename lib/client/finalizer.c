#include "client/finalizer.h"

#include "client/spelling.h"
#include "os/file.h"
#include "wire/gzip.h"
#include "wire/signature.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    PIECE_SIZE = 128 * 1024,
    PIECES_PER_STEP = 64,
    READER_TIMEOUT_MS = 50
};

static enum finalizer_state expand(struct download *download)
{
    const struct version *version = &download->announcement.version;
    uint8_t *packed = malloc(version->transfer_size);
    uint8_t *plain = malloc(version->size);
    enum finalizer_state state = FINALIZER_FAILED;
    if (packed && plain && file_read_at(download->fd, packed, version->transfer_size, 0)) {
        download->resumable = false; /* from here on the trailer would be wrong */
        if (!gzip_expand(packed, version->transfer_size, plain, version->size))
            state = FINALIZER_CORRUPT;
        else if (ftruncate(download->fd, 0) == 0 &&
                 file_write_at(download->fd, plain, version->size, 0))
            state = FINALIZER_CHECKING;
    }
    free(packed);
    free(plain);
    return state;
}

static enum finalizer_state begin(struct finalizer *finalizer)
{
    struct download *download = finalizer->download;
    finalizer->digest = EVP_MD_CTX_new();
    errno = ENOMEM;
    if (!finalizer->digest || !EVP_DigestInit(finalizer->digest, EVP_sha256()))
        return FINALIZER_FAILED;
    return download->announcement.version.gzip ? expand(download) : FINALIZER_CHECKING;
}

static bool install(struct download *download)
{
    const struct output_path *target = download->target;
    const char *leaf = file_leaf(target->path);
    int parent = output_path_open_parent(target, false);
    bool installed =
        parent >= 0 && ftruncate(download->fd, (off_t)download->announcement.version.size) == 0;
    if (installed) {
        version_record_write(target, download->fd, &download->announcement);
        struct stat old;
        if (fstatat(parent, leaf, &old, AT_SYMLINK_NOFOLLOW) == 0 && S_ISREG(old.st_mode))
            fchmod(download->fd, old.st_mode & 0777);
        installed =
            fsync(download->fd) == 0 && renameat(parent, download->name.name, parent, leaf) == 0;
    }
    if (installed) {
        download->name.name[0] = '\0';
        download->resumable = false;
    }
    file_close(parent);
    return installed;
}

static bool is_overtaken(const struct finalizer *finalizer)
{
    const struct announcement *ours = &finalizer->download->announcement;
    struct version_record now;
    return version_record_read(finalizer->download->target, &now) && now.intact &&
           now.announcement.version.time > ours->version.time &&
           !(finalizer->before &&
             finalizer->before->announcement.version.time == now.announcement.version.time) &&
           strcmp(now.announcement.name, ours->name) == 0 &&
           (!finalizer->key || signature_is_valid(&now.announcement, finalizer->key));
}

static enum finalizer_state finish_check(struct finalizer *finalizer)
{
    struct download *download = finalizer->download;
    uint8_t sha256[sizeof download->announcement.version.sha256];
    if (!EVP_DigestFinal(finalizer->digest, sha256, NULL) ||
        memcmp(sha256, download->announcement.version.sha256, sizeof sha256) != 0)
        return FINALIZER_CORRUPT;
    finalizer->offset = 0;
    if (download->target->stream >= 0)
        return FINALIZER_COPYING;
    if (spelling_collides(download, &finalizer->collision))
        return FINALIZER_COLLIDED;
    if (is_overtaken(finalizer))
        return FINALIZER_OVERTAKEN;
    return install(download) ? FINALIZER_DONE : FINALIZER_FAILED;
}

/* Never blocks for long, or a reader that has paused would keep the program from stopping. */
static ssize_t write_what_fits(int stream, const uint8_t *bytes, size_t size)
{
    size_t done = 0;
    struct pollfd room = {.fd = stream, .events = POLLOUT};
    while (done < size && poll(&room, 1, READER_TIMEOUT_MS) > 0) {
        ssize_t count = write(stream, bytes + done, MIN(size - done, PIPE_BUF));
        if (count < 0 && errno != EAGAIN && errno != EINTR)
            return -1;
        done += (size_t)MAX(count, 0);
    }
    return (ssize_t)done;
}

/* Hashes or copies the next piece. Returns whether to go straight on. */
static bool advance(struct finalizer *finalizer)
{
    const struct download *download = finalizer->download;
    bool checking = finalizer->state == FINALIZER_CHECKING;
    size_t size = (size_t)MIN(PIECE_SIZE, download->announcement.version.size - finalizer->offset);
    if (size == 0) {
        finalizer->state = checking ? finish_check(finalizer) : FINALIZER_DONE;
        return true;
    }
    uint8_t piece[PIECE_SIZE];
    ssize_t taken = -1;
    if (file_read_at(download->fd, piece, size, finalizer->offset)) {
        if (!checking)
            taken = write_what_fits(download->target->stream, piece, size);
        else if (EVP_DigestUpdate(finalizer->digest, piece, size))
            taken = (ssize_t)size;
    }
    if (taken < 0)
        finalizer->state = FINALIZER_FAILED;
    else
        finalizer->offset += (uint64_t)taken;
    return taken == (ssize_t)size;
}

bool finalizer_step(struct finalizer *finalizer)
{
    if (finalizer->state == FINALIZER_BEGINNING)
        finalizer->state = begin(finalizer);
    for (int i = 0; i < PIECES_PER_STEP && finalizer->state < FINALIZER_DONE; i++)
        if (!advance(finalizer))
            break;
    finalizer->err = errno;
    return finalizer->state >= FINALIZER_DONE;
}

void finalizer_release(struct finalizer *finalizer)
{
    EVP_MD_CTX_free(finalizer->digest);
    *finalizer = (struct finalizer){0};
}
