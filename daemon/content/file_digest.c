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

static uint64_t take_fingerprint(const struct file_digest *digest, int parent,
                                 const struct stat *status)
{
    uint64_t plain = fingerprint_of(status, digest->try_gzip, digest->symbol_size);
    if (digest->trailer > 0) /* nobody writes to the mirror cache */
        return plain;
    struct statfs disk;
    bool on_tmpfs = fstatfs(parent, &disk) == 0 && disk.f_type == TMPFS_MAGIC;
    return fingerprint_dated(plain, status, on_tmpfs, clock_wall());
}

static void stop_reading(struct file_digest *digest)
{
    struct reading *reading = digest->reading;
    if (!reading)
        return;
    file_close(reading->fd);
    EVP_MD_CTX_free(reading->sha256);
    EVP_MD_CTX_free(reading->md5);
    free(reading->buffer);
    free(reading);
    digest->reading = NULL;
}

void file_digest_release(struct file_digest *digest)
{
    stop_reading(digest);
    checksums_release(&digest->checksums, &digest->version);
    free(digest->bytes);
    digest->bytes = NULL;
}

static enum digest_result fail(struct file_digest *digest)
{
    digest->err = errno;
    file_digest_release(digest);
    return DIGEST_FAILED;
}

static enum digest_result start_over(struct file_digest *digest)
{
    file_digest_release(digest);
    digest->fingerprint = 0;
    return ++digest->attempts < ATTEMPTS ? DIGEST_PENDING : DIGEST_STILL_CHANGING;
}

/* Not by ctime, which also moves when the file is merely replaced under its name. */
static bool was_written_to(const struct reading *reading)
{
    struct stat now;
    return fstat(reading->fd, &now) != 0 || now.st_size != reading->status.st_size ||
           now.st_mtim.tv_sec != reading->status.st_mtim.tv_sec ||
           now.st_mtim.tv_nsec != reading->status.st_mtim.tv_nsec;
}

static void wait_if_just_written(const struct stat *status)
{
    double age =
        clock_wall() - (double)status->st_mtim.tv_sec - (double)status->st_mtim.tv_nsec * 1e-9;
    if (fabs(age) >= SETTLE_SECONDS)
        return;
    struct timespec pause = clock_timespec(SETTLE_SECONDS - age);
    nanosleep(&pause, NULL);
}

static bool prepare_reading(struct file_digest *digest)
{
    struct reading *reading = digest->reading;
    uint64_t size = (uint64_t)reading->status.st_size - digest->trailer;
    errno = EFBIG;
    if (size > LAYOUT_SIZE_MAX)
        return false;
    digest->version =
        (struct version){.symbol_size = digest->symbol_size, .size = size, .transfer_size = size};
    reading->layout = version_layout(&digest->version);
    struct stripe largest = layout_stripe(&reading->layout, 0);
    reading->buffer = docroot_allocate_stripe(&reading->layout, &largest);
    reading->sha256 = EVP_MD_CTX_new();
    reading->md5 = EVP_MD_CTX_new();
    errno = ENOMEM;
    return reading->buffer && reading->sha256 && reading->md5 &&
           EVP_DigestInit(reading->sha256, EVP_sha256()) &&
           EVP_DigestInit(reading->md5, EVP_md5()) &&
           checksums_allocate(&digest->checksums, &digest->version);
}

static enum digest_result open_if_changed(struct file_digest *digest, int parent)
{
    struct stat status;
    if (!docroot_status(parent, digest->name, &status))
        return fail(digest);
    if (take_fingerprint(digest, parent, &status) == digest->fingerprint)
        return DIGEST_UNTOUCHED;
    struct reading *reading = digest->reading = calloc(1, sizeof *reading);
    if (!reading)
        return fail(digest);
    reading->fd = docroot_open(parent, digest->name, &reading->status);
    if (reading->fd < 0 || !prepare_reading(digest))
        return fail(digest);
    digest->fingerprint = take_fingerprint(digest, parent, &reading->status);
    if (digest->trailer == 0) /* a cached page is whole from the start */
        wait_if_just_written(&reading->status);
    if (digest->path_info.watched &&
        fabs(clock_wall() - (double)reading->status.st_mtime) < digest->writer_timeout)
        digest->writers = docroot_find_writers(reading->fd);
    if (digest->writers != WRITERS_SOME)
        return DIGEST_PENDING;
    file_digest_release(digest);
    return DIGEST_STILL_CHANGING;
}

static enum digest_result begin(struct file_digest *digest)
{
    int parent = docroot_open_parent(digest->root, digest->name, &digest->path_info);
    enum digest_result result = parent < 0 ? fail(digest) : open_if_changed(digest, parent);
    file_close(parent);
    return result;
}

struct digest_update {
    EVP_MD_CTX *context;
    const uint8_t *bytes;
    size_t size;
};

static void *run_update(void *arg)
{
    const struct digest_update *update = arg;
    return EVP_DigestUpdate(update->context, update->bytes, update->size) ? arg : NULL;
}

/* MD5 takes twice as long as all else together, so for a large page the two run side by side. */
static bool digest_both(const struct reading *reading, size_t size)
{
    struct digest_update sha256 = {reading->sha256, reading->buffer, size};
    struct digest_update md5 = {reading->md5, reading->buffer, size};
    pthread_t thread;
    if (reading->layout.stripes.parts == 1 ||
        pthread_create(&thread, NULL, run_update, &sha256) != 0)
        return run_update(&sha256) && run_update(&md5);
    void *md5_done = run_update(&md5);
    void *sha256_done;
    return pthread_join(thread, &sha256_done) == 0 && sha256_done && md5_done;
}

static bool hash_next_stripe(struct file_digest *digest)
{
    struct reading *reading = digest->reading;
    struct stripe stripe = layout_stripe(&reading->layout, reading->next_stripe++);
    if (!file_read_at(reading->fd, reading->buffer, stripe.size, stripe.offset))
        return false;
    checksums_array(&digest->checksums, &digest->version)[stripe.number] =
        checksum_of(reading->buffer, stripe.size);
    *digest->progress += stripe.size;
    return digest_both(reading, stripe.size);
}

/* Has the version sent as `packed`. Returns false when out of memory. */
static bool adopt_compressed(struct file_digest *digest, const uint8_t *packed, size_t size)
{
    struct reading *reading = digest->reading;
    struct version *version = &digest->version;
    checksums_release(&digest->checksums, version);
    version->gzip = true;
    version->transfer_size = size;
    reading->layout = version_layout(version);
    struct stripe first = layout_stripe(&reading->layout, 0);
    free(reading->buffer);
    reading->buffer = docroot_allocate_stripe(&reading->layout, &first);
    if (!reading->buffer || !checksums_allocate(&digest->checksums, version))
        return false;
    memcpy(reading->buffer, packed, first.size);
    for (uint32_t i = 0; i < reading->layout.stripes.parts; i++) {
        struct stripe stripe = layout_stripe(&reading->layout, i);
        checksums_array(&digest->checksums, version)[i] =
            checksum_of(packed + stripe.offset, stripe.size);
    }
    return true;
}

static bool compress_if_it_saves(struct file_digest *digest)
{
    const size_t attribute_size = sizeof " Content-Encoding=\"gzip\"" * 2;
    uint64_t size = digest->version.size;
    if (!digest->try_gzip || size <= attribute_size || size > FDT_GZIP_MAX)
        return true;
    size_t packed_size;
    uint8_t *packed =
        docroot_compress(digest->reading->fd, size, size - attribute_size, &packed_size);
    bool ok = !packed || adopt_compressed(digest, packed, packed_size);
    free(packed);
    return ok;
}

static enum digest_result finish(struct file_digest *digest)
{
    struct reading *reading = digest->reading;
    if (!EVP_DigestFinal(reading->sha256, digest->version.sha256, NULL) ||
        !EVP_DigestFinal(reading->md5, digest->version.md5, NULL) || !compress_if_it_saves(digest))
        return fail(digest);
    if (was_written_to(reading))
        return start_over(digest);
    const struct stat *status = &reading->status;
    digest->written_at = (double)status->st_mtim.tv_sec + (double)status->st_mtim.tv_nsec * 1e-9;
    digest->was_last_written = status->st_mtim.tv_sec == status->st_ctim.tv_sec &&
                               status->st_mtim.tv_nsec == status->st_ctim.tv_nsec;
    if (reading->layout.stripes.parts == 1) {
        digest->bytes = reading->buffer;
        reading->buffer = NULL;
    }
    stop_reading(digest);
    return DIGEST_READ;
}

static enum digest_result read_step(struct file_digest *digest)
{
    struct reading *reading = digest->reading;
    for (int i = 0; i < STRIPES_PER_STEP; i++) {
        if (!hash_next_stripe(digest))
            return errno == ENODATA ? start_over(digest) : fail(digest);
        if (reading->next_stripe == reading->layout.stripes.parts)
            return finish(digest);
    }
    return was_written_to(reading) ? start_over(digest) : DIGEST_PENDING;
}

bool file_digest_step(struct file_digest *digest)
{
    if (!digest->reading)
        digest->result = begin(digest);
    if (digest->result == DIGEST_PENDING)
        digest->result = read_step(digest);
    return digest->result != DIGEST_PENDING;
}
