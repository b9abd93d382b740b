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
    READER_PATIENCE_MS = 50
};

static enum finalizer_state expand(struct download *download)
{
    const struct version *version = &download->announcement.version;
    uint8_t *packed = malloc(version->transfer_size);
    uint8_t *plain = malloc(version->size);
    enum finalizer_state state = DELIVERY_FAILED;
    if (packed && plain && file_read_at(download->fd, packed, version->transfer_size, 0)) {
        download->resumable = false; /* from here on the trailer would lie */
        if (!gzip_expand(packed, version->transfer_size, plain, version->size))
            state = DELIVERY_CORRUPT;
        else if (ftruncate(download->fd, 0) == 0 &&
                 file_write_at(download->fd, plain, version->size, 0))
            state = DELIVERY_CHECKING;
    }
    free(packed);
    free(plain);
    return state;
}

static enum finalizer_state begin(struct finalizer *delivery)
{
    struct download *download = delivery->download;
    delivery->digest = EVP_MD_CTX_new();
    errno = ENOMEM;
    if (!delivery->digest || !EVP_DigestInit(delivery->digest, EVP_sha256()))
        return DELIVERY_FAILED;
    return download->announcement.version.gzip ? expand(download) : DELIVERY_CHECKING;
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

static bool is_overtaken(const struct finalizer *delivery)
{
    const struct announcement *ours = &delivery->download->announcement;
    struct version_record now;
    return version_record_read(delivery->download->target, &now) && now.intact &&
           now.announcement.version.time > ours->version.time &&
           !(delivery->before &&
             delivery->before->announcement.version.time == now.announcement.version.time) &&
           strcmp(now.announcement.name, ours->name) == 0 &&
           (!delivery->key || signature_is_valid(&now.announcement, delivery->key));
}

static enum finalizer_state conclude_check(struct finalizer *delivery)
{
    struct download *download = delivery->download;
    uint8_t sha256[sizeof download->announcement.version.sha256];
    if (!EVP_DigestFinal(delivery->digest, sha256, NULL) ||
        memcmp(sha256, download->announcement.version.sha256, sizeof sha256) != 0)
        return DELIVERY_CORRUPT;
    delivery->offset = 0;
    if (download->target->stream >= 0)
        return DELIVERY_COPYING;
    if (spelling_collides(download, &delivery->collision))
        return DELIVERY_COLLIDED;
    if (is_overtaken(delivery))
        return DELIVERY_OVERTAKEN;
    return install(download) ? DELIVERY_DONE : DELIVERY_FAILED;
}

/* Never blocks for long, or a reader that has paused would keep the program from stopping. */
static ssize_t write_what_fits(int stream, const uint8_t *bytes, size_t size)
{
    size_t done = 0;
    struct pollfd room = {.fd = stream, .events = POLLOUT};
    while (done < size && poll(&room, 1, READER_PATIENCE_MS) > 0) {
        ssize_t count = write(stream, bytes + done, MIN(size - done, PIPE_BUF));
        if (count < 0 && errno != EAGAIN && errno != EINTR)
            return -1;
        done += (size_t)MAX(count, 0);
    }
    return (ssize_t)done;
}

/* Hashes or copies the next piece. Returns whether to go straight on. */
static bool advance(struct finalizer *delivery)
{
    const struct download *download = delivery->download;
    bool checking = delivery->state == DELIVERY_CHECKING;
    size_t size = (size_t)MIN(PIECE_SIZE, download->announcement.version.size - delivery->offset);
    if (size == 0) {
        delivery->state = checking ? conclude_check(delivery) : DELIVERY_DONE;
        return true;
    }
    uint8_t piece[PIECE_SIZE];
    ssize_t taken = -1;
    if (file_read_at(download->fd, piece, size, delivery->offset)) {
        if (!checking)
            taken = write_what_fits(download->target->stream, piece, size);
        else if (EVP_DigestUpdate(delivery->digest, piece, size))
            taken = (ssize_t)size;
    }
    if (taken < 0)
        delivery->state = DELIVERY_FAILED;
    else
        delivery->offset += (uint64_t)taken;
    return taken == (ssize_t)size;
}

bool finalizer_step(struct finalizer *delivery)
{
    if (delivery->state == DELIVERY_BEGINNING)
        delivery->state = begin(delivery);
    for (int i = 0; i < PIECES_PER_STEP && delivery->state < DELIVERY_DONE; i++)
        if (!advance(delivery))
            break;
    delivery->cause = errno;
    return delivery->state >= DELIVERY_DONE;
}

void finalizer_release(struct finalizer *delivery)
{
    EVP_MD_CTX_free(delivery->digest);
    *delivery = (struct finalizer){0};
}
