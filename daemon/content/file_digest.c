#include "daemon/content/file_digest.h"

#include "daemon/content/fingerprint.h"
#include "os/clock.h"
#include "os/file.h"

#include <errno.h>
#include <linux/magic.h>
#include <math.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <sys/vfs.h>

/* A file this new may be half written, and a further write might not even change its time. */
#define SETTLE_SECONDS 0.02

enum {
    ATTEMPTS = 5,
    STRIPES_PER_STEP = 2
};

struct reading {
    int fd;
    struct stat status;
    struct layout layout;
    uint32_t next_stripe;
    EVP_MD_CTX *sha256;
    EVP_MD_CTX *md5;
    uint8_t *buffer;
};

static uint64_t take_fingerprint(const struct file_digest *file_digest, int parent,
                                 const struct stat *status)
{
    uint64_t plain = fingerprint_of(status, file_digest->try_gzip, file_digest->symbol_size);
    if (file_digest->trailer > 0) /* nobody writes to a copy */
        return plain;
    struct statfs disk;
    bool on_tmpfs = fstatfs(parent, &disk) == 0 && disk.f_type == TMPFS_MAGIC;
    return fingerprint_dated(plain, status, on_tmpfs, clock_wall());
}

static void stop_reading(struct file_digest *file_digest)
{
    struct reading *reading = file_digest->reading;
    if (!reading)
        return;
    file_close(reading->fd);
    EVP_MD_CTX_free(reading->sha256);
    EVP_MD_CTX_free(reading->md5);
    free(reading->buffer);
    free(reading);
    file_digest->reading = NULL;
}

void file_digest_release(struct file_digest *file_digest)
{
    stop_reading(file_digest);
    checksums_release(&file_digest->checksums, &file_digest->version);
    free(file_digest->bytes);
    file_digest->bytes = NULL;
}

static enum digest_result fail(struct file_digest *file_digest)
{
    file_digest->cause = errno;
    file_digest_release(file_digest);
    return DIGEST_FAILED;
}

static enum digest_result start_over(struct file_digest *file_digest)
{
    file_digest_release(file_digest);
    file_digest->fingerprint = 0;
    return ++file_digest->attempts < ATTEMPTS ? DIGEST_PENDING : DIGEST_STILL_CHANGING;
}

/* Not by ctime, which also moves when the file is merely replaced under its name. */
static bool was_written_to(const struct reading *reading)
{
    struct stat now;
    return fstat(reading->fd, &now) != 0 || now.st_size != reading->status.st_size ||
           now.st_mtim.tv_sec != reading->status.st_mtim.tv_sec ||
           now.st_mtim.tv_nsec != reading->status.st_mtim.tv_nsec;
}

static void let_settle(const struct stat *status)
{
    double age =
        clock_wall() - (double)status->st_mtim.tv_sec - (double)status->st_mtim.tv_nsec * 1e-9;
    if (fabs(age) >= SETTLE_SECONDS)
        return;
    struct timespec pause = clock_timespec(SETTLE_SECONDS - age);
    nanosleep(&pause, NULL);
}

static bool prepare_reading(struct file_digest *file_digest)
{
    struct reading *reading = file_digest->reading;
    uint64_t size = (uint64_t)reading->status.st_size - file_digest->trailer;
    errno = EFBIG;
    if (size > LAYOUT_SIZE_MAX)
        return false;
    file_digest->version = (struct version){
        .symbol_size = file_digest->symbol_size, .size = size, .transfer_size = size};
    reading->layout = version_layout(&file_digest->version);
    struct stripe largest = layout_stripe(&reading->layout, 0);
    reading->buffer = docroot_allocate_stripe(&reading->layout, &largest);
    reading->sha256 = EVP_MD_CTX_new();
    reading->md5 = EVP_MD_CTX_new();
    errno = ENOMEM;
    return reading->buffer && reading->sha256 && reading->md5 &&
           EVP_DigestInit(reading->sha256, EVP_sha256()) &&
           EVP_DigestInit(reading->md5, EVP_md5()) &&
           checksums_allocate(&file_digest->checksums, &file_digest->version);
}

static enum digest_result open_if_changed(struct file_digest *file_digest, int parent)
{
    struct stat status;
    if (!docroot_status(parent, file_digest->name, &status))
        return fail(file_digest);
    if (take_fingerprint(file_digest, parent, &status) == file_digest->fingerprint)
        return DIGEST_UNTOUCHED;
    struct reading *reading = file_digest->reading = calloc(1, sizeof *reading);
    if (!reading)
        return fail(file_digest);
    reading->fd = docroot_open(parent, file_digest->name, &reading->status);
    if (reading->fd < 0 || !prepare_reading(file_digest))
        return fail(file_digest);
    file_digest->fingerprint = take_fingerprint(file_digest, parent, &reading->status);
    if (file_digest->trailer == 0) /* a copy is whole from the start */
        let_settle(&reading->status);
    if (file_digest->path_info.watched &&
        fabs(clock_wall() - (double)reading->status.st_mtime) < file_digest->writer_timeout)
        file_digest->writers = docroot_find_writers(reading->fd);
    if (file_digest->writers != WRITERS_SOME)
        return DIGEST_PENDING;
    file_digest_release(file_digest);
    return DIGEST_STILL_CHANGING;
}

static enum digest_result begin(struct file_digest *file_digest)
{
    int parent = docroot_open_parent(file_digest->root, file_digest->name, &file_digest->path_info);
    enum digest_result digest_result =
        parent < 0 ? fail(file_digest) : open_if_changed(file_digest, parent);
    file_close(parent);
    return digest_result;
}

struct digesting {
    EVP_MD_CTX *digest;
    const uint8_t *bytes;
    size_t size;
};

static void *digest_piece(void *argument)
{
    const struct digesting *piece = argument;
    return EVP_DigestUpdate(piece->digest, piece->bytes, piece->size) ? argument : NULL;
}

/* MD5 takes twice as long as all else together, so for a large page the two run side by side. */
static bool digest_both(const struct reading *reading, size_t size)
{
    struct digesting sha256 = {reading->sha256, reading->buffer, size};
    struct digesting md5 = {reading->md5, reading->buffer, size};
    pthread_t beside;
    if (reading->layout.stripes.parts == 1 ||
        pthread_create(&beside, NULL, digest_piece, &sha256) != 0)
        return digest_piece(&sha256) && digest_piece(&md5);
    void *md5_done = digest_piece(&md5);
    void *sha256_done;
    return pthread_join(beside, &sha256_done) == 0 && sha256_done && md5_done;
}

static bool hash_next_stripe(struct file_digest *file_digest)
{
    struct reading *reading = file_digest->reading;
    struct stripe stripe = layout_stripe(&reading->layout, reading->next_stripe++);
    if (!file_read_at(reading->fd, reading->buffer, stripe.size, stripe.offset))
        return false;
    checksums_array(&file_digest->checksums, &file_digest->version)[stripe.number] =
        checksum_of(reading->buffer, stripe.size);
    return digest_both(reading, stripe.size);
}

/* Makes `packed` what travels. Returns false when out of memory. */
static bool adopt_compressed(struct file_digest *file_digest, const uint8_t *packed, size_t size)
{
    struct reading *reading = file_digest->reading;
    struct version *version = &file_digest->version;
    checksums_release(&file_digest->checksums, version);
    version->gzip = true;
    version->transfer_size = size;
    reading->layout = version_layout(version);
    struct stripe first = layout_stripe(&reading->layout, 0);
    free(reading->buffer);
    reading->buffer = docroot_allocate_stripe(&reading->layout, &first);
    if (!reading->buffer || !checksums_allocate(&file_digest->checksums, version))
        return false;
    memcpy(reading->buffer, packed, first.size);
    for (uint32_t i = 0; i < reading->layout.stripes.parts; i++) {
        struct stripe stripe = layout_stripe(&reading->layout, i);
        checksums_array(&file_digest->checksums, version)[i] =
            checksum_of(packed + stripe.offset, stripe.size);
    }
    return true;
}

static bool compress_if_it_saves(struct file_digest *file_digest)
{
    const size_t announcing = sizeof " Content-Encoding=\"gzip\"" * 2;
    uint64_t size = file_digest->version.size;
    if (!file_digest->try_gzip || size <= announcing || size > FDT_GZIP_MAX)
        return true;
    size_t packed_size;
    uint8_t *packed =
        docroot_compress(file_digest->reading->fd, size, size - announcing, &packed_size);
    bool sound = !packed || adopt_compressed(file_digest, packed, packed_size);
    free(packed);
    return sound;
}

static enum digest_result conclude(struct file_digest *file_digest)
{
    struct reading *reading = file_digest->reading;
    if (!EVP_DigestFinal(reading->sha256, file_digest->version.sha256, NULL) ||
        !EVP_DigestFinal(reading->md5, file_digest->version.md5, NULL) ||
        !compress_if_it_saves(file_digest))
        return fail(file_digest);
    if (was_written_to(reading))
        return start_over(file_digest);
    const struct stat *status = &reading->status;
    file_digest->written_at =
        (double)status->st_mtim.tv_sec + (double)status->st_mtim.tv_nsec * 1e-9;
    file_digest->was_last_written = status->st_mtim.tv_sec == status->st_ctim.tv_sec &&
                                    status->st_mtim.tv_nsec == status->st_ctim.tv_nsec;
    if (reading->layout.stripes.parts == 1) {
        file_digest->bytes = reading->buffer;
        reading->buffer = NULL;
    }
    stop_reading(file_digest);
    return DIGEST_READ;
}

static enum digest_result read_on(struct file_digest *file_digest)
{
    struct reading *reading = file_digest->reading;
    for (int i = 0; i < STRIPES_PER_STEP; i++) {
        if (!hash_next_stripe(file_digest))
            return errno == ENODATA ? start_over(file_digest) : fail(file_digest);
        if (reading->next_stripe == reading->layout.stripes.parts)
            return conclude(file_digest);
    }
    return was_written_to(reading) ? start_over(file_digest) : DIGEST_PENDING;
}

bool file_digest_step(struct file_digest *file_digest)
{
    if (!file_digest->reading)
        file_digest->digest_result = begin(file_digest);
    if (file_digest->digest_result == DIGEST_PENDING)
        file_digest->digest_result = read_on(file_digest);
    return file_digest->digest_result != DIGEST_PENDING;
}
