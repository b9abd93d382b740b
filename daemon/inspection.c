#include "daemon/inspection.h"

#include "daemon/fingerprint.h"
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

static uint64_t take_fingerprint(const struct inspection *inspection, int parent,
                                 const struct stat *status)
{
    uint64_t plain = fingerprint_of(status, inspection->try_gzip, inspection->symbol_size);
    if (inspection->trailer > 0) /* nobody writes to a copy */
        return plain;
    struct statfs disk;
    bool on_tmpfs = fstatfs(parent, &disk) == 0 && disk.f_type == TMPFS_MAGIC;
    return fingerprint_dated(plain, status, on_tmpfs, clock_wall());
}

static void stop_reading(struct inspection *inspection)
{
    struct reading *reading = inspection->reading;
    if (!reading)
        return;
    file_close(reading->fd);
    EVP_MD_CTX_free(reading->sha256);
    EVP_MD_CTX_free(reading->md5);
    free(reading->buffer);
    free(reading);
    inspection->reading = NULL;
}

void inspection_release(struct inspection *inspection)
{
    stop_reading(inspection);
    checksums_release(&inspection->checksums, &inspection->version);
    free(inspection->bytes);
    inspection->bytes = NULL;
}

static enum finding fail(struct inspection *inspection)
{
    inspection->cause = errno;
    inspection_release(inspection);
    return FINDING_FAILED;
}

static enum finding start_over(struct inspection *inspection)
{
    inspection_release(inspection);
    inspection->fingerprint = 0;
    return ++inspection->attempts < ATTEMPTS ? FINDING_PENDING : FINDING_UNSETTLED;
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

static bool prepare_reading(struct inspection *inspection)
{
    struct reading *reading = inspection->reading;
    uint64_t size = (uint64_t)reading->status.st_size - inspection->trailer;
    errno = EFBIG;
    if (size > LAYOUT_SIZE_MAX)
        return false;
    inspection->version = (struct version){
        .symbol_size = inspection->symbol_size, .size = size, .transfer_size = size};
    reading->layout = version_layout(&inspection->version);
    struct stripe largest = layout_stripe(&reading->layout, 0);
    reading->buffer = content_allocate_stripe(&reading->layout, &largest);
    reading->sha256 = EVP_MD_CTX_new();
    reading->md5 = EVP_MD_CTX_new();
    errno = ENOMEM;
    return reading->buffer && reading->sha256 && reading->md5 &&
           EVP_DigestInit(reading->sha256, EVP_sha256()) &&
           EVP_DigestInit(reading->md5, EVP_md5()) &&
           checksums_allocate(&inspection->checksums, &inspection->version);
}

static enum finding open_if_changed(struct inspection *inspection, int parent)
{
    struct stat status;
    if (!content_status(parent, inspection->name, &status))
        return fail(inspection);
    if (take_fingerprint(inspection, parent, &status) == inspection->fingerprint)
        return FINDING_UNTOUCHED;
    struct reading *reading = inspection->reading = calloc(1, sizeof *reading);
    if (!reading)
        return fail(inspection);
    reading->fd = content_open(parent, inspection->name, &reading->status);
    if (reading->fd < 0 || !prepare_reading(inspection))
        return fail(inspection);
    inspection->fingerprint = take_fingerprint(inspection, parent, &reading->status);
    if (inspection->trailer == 0) /* a copy is whole from the start */
        let_settle(&reading->status);
    return FINDING_PENDING;
}

static enum finding begin(struct inspection *inspection)
{
    int parent = content_open_parent(inspection->root, inspection->name, &inspection->sighting);
    enum finding finding = parent < 0 ? fail(inspection) : open_if_changed(inspection, parent);
    file_close(parent);
    return finding;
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

static bool hash_next_stripe(struct inspection *inspection)
{
    struct reading *reading = inspection->reading;
    struct stripe stripe = layout_stripe(&reading->layout, reading->next_stripe++);
    if (!file_read_at(reading->fd, reading->buffer, stripe.size, stripe.offset))
        return false;
    checksums_array(&inspection->checksums, &inspection->version)[stripe.number] =
        checksum_of(reading->buffer, stripe.size);
    return digest_both(reading, stripe.size);
}

/* Makes `packed` what travels. Returns false when out of memory. */
static bool adopt_compressed(struct inspection *inspection, const uint8_t *packed, size_t size)
{
    struct reading *reading = inspection->reading;
    struct version *version = &inspection->version;
    checksums_release(&inspection->checksums, version);
    version->gzip = true;
    version->transfer_size = size;
    reading->layout = version_layout(version);
    struct stripe first = layout_stripe(&reading->layout, 0);
    free(reading->buffer);
    reading->buffer = content_allocate_stripe(&reading->layout, &first);
    if (!reading->buffer || !checksums_allocate(&inspection->checksums, version))
        return false;
    memcpy(reading->buffer, packed, first.size);
    for (uint32_t i = 0; i < reading->layout.stripes.parts; i++) {
        struct stripe stripe = layout_stripe(&reading->layout, i);
        checksums_array(&inspection->checksums, version)[i] =
            checksum_of(packed + stripe.offset, stripe.size);
    }
    return true;
}

static bool compress_if_it_saves(struct inspection *inspection)
{
    const size_t announcing = sizeof " Content-Encoding=\"gzip\"" * 2;
    uint64_t size = inspection->version.size;
    if (!inspection->try_gzip || size <= announcing || size > FDT_GZIP_MAX)
        return true;
    size_t packed_size;
    uint8_t *packed =
        content_compress(inspection->reading->fd, size, size - announcing, &packed_size);
    bool sound = !packed || adopt_compressed(inspection, packed, packed_size);
    free(packed);
    return sound;
}

static enum finding conclude(struct inspection *inspection)
{
    struct reading *reading = inspection->reading;
    if (!EVP_DigestFinal(reading->sha256, inspection->version.sha256, NULL) ||
        !EVP_DigestFinal(reading->md5, inspection->version.md5, NULL) ||
        !compress_if_it_saves(inspection))
        return fail(inspection);
    if (was_written_to(reading))
        return start_over(inspection);
    const struct stat *status = &reading->status;
    inspection->written_at =
        (double)status->st_mtim.tv_sec + (double)status->st_mtim.tv_nsec * 1e-9;
    inspection->was_last_written = status->st_mtim.tv_sec == status->st_ctim.tv_sec &&
                                   status->st_mtim.tv_nsec == status->st_ctim.tv_nsec;
    if (reading->layout.stripes.parts == 1) {
        inspection->bytes = reading->buffer;
        reading->buffer = NULL;
    }
    stop_reading(inspection);
    return FINDING_READ;
}

static enum finding read_on(struct inspection *inspection)
{
    struct reading *reading = inspection->reading;
    for (int i = 0; i < STRIPES_PER_STEP; i++) {
        if (!hash_next_stripe(inspection))
            return errno == ENODATA ? start_over(inspection) : fail(inspection);
        if (reading->next_stripe == reading->layout.stripes.parts)
            return conclude(inspection);
    }
    return was_written_to(reading) ? start_over(inspection) : FINDING_PENDING;
}

bool inspection_step(struct inspection *inspection)
{
    if (!inspection->reading)
        inspection->finding = begin(inspection);
    if (inspection->finding == FINDING_PENDING)
        inspection->finding = read_on(inspection);
    return inspection->finding != FINDING_PENDING;
}
