#include "client/finalizer.h"

#include "client/spelling.h"
#include "os/file.h"
#include "wire/gzip.h"
#include "wire/signature.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    CHUNK_SIZE = 128 * 1024,
    CHUNKS_PER_STEP = 64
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

static enum finalizer_state put_in_place(struct finalizer *finalizer)
{
    struct download *download = finalizer->download;
    if (download->target->stream >= 0)
        return FINALIZER_DONE;
    if (spelling_collides(download, &finalizer->collision))
        return FINALIZER_COLLIDED;
    if (is_overtaken(finalizer))
        return FINALIZER_OVERTAKEN;
    return install(download) ? FINALIZER_DONE : FINALIZER_FAILED;
}

static enum finalizer_state begin(struct finalizer *finalizer)
{
    struct download *download = finalizer->download;
    const struct assembly *assembly = download->assembly;
    if (assembly->version.gzip) {
        enum finalizer_state state = expand(download);
        if (state != FINALIZER_CHECKING)
            return state;
    } else if (assembly_is_checked(assembly) && (finalizer->key || assembly->frames == 1)) {
        /* Only a signature ties a list to the digest under which the file will be known. */
        return put_in_place(finalizer);
    }
    finalizer->digest = EVP_MD_CTX_new();
    errno = ENOMEM;
    return finalizer->digest && EVP_DigestInit(finalizer->digest, EVP_sha256()) ? FINALIZER_CHECKING
                                                                                : FINALIZER_FAILED;
}

static enum finalizer_state check_chunk(struct finalizer *finalizer)
{
    const struct download *download = finalizer->download;
    const struct version *version = &download->announcement.version;
    uint8_t chunk[CHUNK_SIZE];
    size_t size = (size_t)MIN(CHUNK_SIZE, version->size - finalizer->offset);
    if (size == 0) {
        bool matches = EVP_DigestFinal(finalizer->digest, chunk, NULL) &&
                       memcmp(chunk, version->sha256, sizeof version->sha256) == 0;
        return matches ? put_in_place(finalizer) : FINALIZER_CORRUPT;
    }
    if (!file_read_at(download->fd, chunk, size, finalizer->offset) ||
        !EVP_DigestUpdate(finalizer->digest, chunk, size))
        return FINALIZER_FAILED;
    finalizer->offset += size;
    return FINALIZER_CHECKING;
}

bool finalizer_step(struct finalizer *finalizer)
{
    if (finalizer->state == FINALIZER_BEGINNING)
        finalizer->state = begin(finalizer);
    for (int i = 0; i < CHUNKS_PER_STEP && finalizer->state == FINALIZER_CHECKING; i++)
        finalizer->state = check_chunk(finalizer);
    finalizer->err = errno;
    return finalizer->state >= FINALIZER_DONE;
}

void finalizer_release(struct finalizer *finalizer)
{
    EVP_MD_CTX_free(finalizer->digest);
    *finalizer = (struct finalizer){0};
}
