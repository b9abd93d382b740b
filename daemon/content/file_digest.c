#include "daemon/content/file_digest.h"

#include "config/config.h"
#include "daemon/content/fingerprint.h"
#include "daemon/content/hasher.h"
#include "daemon/origin/cache_trailer.h"
#include "os/clock.h"
#include "os/file.h"
#include "wire/gzip.h"

#include <errno.h>
#include <linux/magic.h>
#include <math.h>
#include <stdlib.h>
#include <sys/vfs.h>

/* A file this new may be half written, and a further write might not even change its time. */
#define SETTLE_SECONDS 0.02

enum {
    ATTEMPTS = 5,
    /* Past this, the MD5 takes long enough to matter. Older receivers that overhear need it. */
    MD5_AT_ONCE_MAX = 32 << 20,
};

struct reading {
    int fd;
    struct stat status;
    EVP_MD_CTX *sha256;
    EVP_MD_CTX *md5;      /* NULL if it is left for later */
    uint8_t *packed;      /* the gzip form */
    struct hasher hasher; /* has no layout until the first step */
};

static uint64_t take_fingerprint(const struct file_digest *digest, int parent,
                                 const struct stat *status)
{
    uint64_t plain = fingerprint_of(status, digest->encodings, digest->symbol_size);
    if (digest->is_cached) /* nobody writes to the mirror cache */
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
    hasher_release(&reading->hasher);
    free(reading->packed);
    free(reading);
    digest->reading = NULL;
}

void file_digest_release(struct file_digest *digest)
{
    stop_reading(digest);
    section_table_release(digest->sections);
    digest->sections = NULL;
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

static EVP_MD_CTX *start_digest(const EVP_MD *algorithm)
{
    EVP_MD_CTX *context = EVP_MD_CTX_new();
    if (context && EVP_DigestInit(context, algorithm))
        return context;
    EVP_MD_CTX_free(context);
    return NULL;
}

static bool prepare_reading(struct file_digest *digest)
{
    struct reading *reading = digest->reading;
    uint64_t size = (uint64_t)reading->status.st_size;
    if (digest->is_cached) {
        struct cache_trailer trailer;
        if (!cache_trailer_read(reading->fd, size, &trailer) ||
            !cache_trailer_check_body(reading->fd, &trailer.info)) {
            errno = ENOENT; /* so that it is fetched again */
            return false;
        }
        size = trailer.info.size;
    }
    errno = EFBIG;
    if (size > LAYOUT_SIZE_MAX)
        return false;
    digest->version =
        (struct version){.symbol_size = digest->symbol_size, .size = size, .transfer_size = size};
    errno = ENOMEM;
    return (reading->sha256 = start_digest(EVP_sha256())) &&
           ((digest->may_skip_md5 && size > MD5_AT_ONCE_MAX) ||
            (reading->md5 = start_digest(EVP_md5())));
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
    if (!digest->is_cached) /* a cached page is whole from the start */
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

_Static_assert((int)FDT_GZIP_MAX <= (int)MD5_AT_ONCE_MAX,
               "a gzip page's MD5 is never left for later");

/* If that succeeds, the digests have had the whole page, and the rest is about the gzip form. */
static bool gzip_if_it_saves(struct file_digest *digest)
{
    const size_t attribute_size = sizeof " Content-Encoding=\"gzip\"" * 2;
    struct reading *reading = digest->reading;
    struct version *version = &digest->version;
    if (!(digest->encodings & ENCODING_GZIP) || version->size <= attribute_size ||
        version->size > FDT_GZIP_MAX)
        return true;
    size_t size = (size_t)version->size;
    uint8_t *plain = malloc(size);
    reading->packed = malloc(size);
    bool ok = plain && reading->packed && file_read_at(reading->fd, plain, size, 0);
    size_t packed_size =
        ok ? gzip_compress(plain, size, reading->packed, size - attribute_size) : 0;
    if (packed_size > 0) {
        version->gzip = true;
        version->transfer_size = packed_size;
        errno = ENOMEM;
        ok = EVP_DigestUpdate(reading->sha256, plain, size) &&
             EVP_DigestUpdate(reading->md5, plain, size);
    }
    free(plain);
    return ok;
}

static bool has_room_for_supplement(const struct file_digest *digest)
{
    struct metadata metadata =
        digest->metadata ? *digest->metadata : metadata_default(digest->page_name);
    return fdt_has_room_for_supplement(digest->page_name, &metadata, digest->symbol_size);
}

static bool start_hasher(struct file_digest *digest)
{
    if (!gzip_if_it_saves(digest))
        return false;
    struct reading *reading = digest->reading;
    const struct version *version = &digest->version;
    struct layout layout = version_layout(version);
    bool has_list = piece_list_of(&layout, false).sections > 0;
    bool has_frames = digest->encodings & ENCODING_ZSTD && !version->gzip && version->size > 0;
    if ((has_list || has_frames) && !has_room_for_supplement(digest))
        has_list = has_frames = false;
    if ((has_list || has_frames || section_table_is_needed(version)) &&
        !(digest->sections = section_table_new(&layout, has_list, has_frames)))
        return false;
    reading->hasher = (struct hasher){
        .fd = reading->fd,
        .memory = version->gzip ? reading->packed : NULL,
        .layout = layout,
        .spool = digest->spool,
        .sha256 = version->gzip ? NULL : reading->sha256,
        .md5 = version->gzip ? NULL : reading->md5,
        .table = digest->sections,
    };
    return true;
}

/* Spools the gzip form, or drops a table that has turned out to hold nothing. */
static void finish_table(struct file_digest *digest)
{
    struct supplement supplement = section_table_supplement(digest->sections);
    if (supplement_is_empty(&supplement) && !section_table_is_needed(&digest->version)) {
        section_table_release(digest->sections);
        digest->sections = NULL;
    } else if (digest->version.gzip) {
        digest->sections->gzip_position = spool_put(digest->spool, digest->reading->packed,
                                                    (size_t)digest->version.transfer_size);
    }
}

static enum digest_result finish(struct file_digest *digest)
{
    struct reading *reading = digest->reading;
    errno = ENOMEM;
    if (!EVP_DigestFinal(reading->sha256, digest->version.sha256, NULL) ||
        (reading->md5 && !EVP_DigestFinal(reading->md5, digest->version.md5, NULL)))
        return fail(digest);
    if (was_written_to(reading))
        return start_over(digest);
    const struct stat *status = &reading->status;
    digest->written_at = (double)status->st_mtim.tv_sec + (double)status->st_mtim.tv_nsec * 1e-9;
    digest->was_last_written = status->st_mtim.tv_sec == status->st_ctim.tv_sec &&
                               status->st_mtim.tv_nsec == status->st_ctim.tv_nsec;
    finish_table(digest);
    digest->checksum = reading->hasher.checksum;
    digest->bytes = reading->hasher.bytes;
    reading->hasher.bytes = NULL;
    stop_reading(digest);
    return DIGEST_READ;
}

static enum digest_result read_step(struct file_digest *digest)
{
    struct hasher *hasher = &digest->reading->hasher;
    uint64_t before = hasher->done;
    if ((hasher->layout.symbols == 0 && !start_hasher(digest)) || !hasher_step(hasher))
        return errno == ENODATA ? start_over(digest) : fail(digest);
    *digest->progress += hasher->done - before;
    if (hasher->done == hasher->layout.size)
        return finish(digest);
    return was_written_to(digest->reading) ? start_over(digest) : DIGEST_PENDING;
}

bool file_digest_step(struct file_digest *digest)
{
    if (!digest->reading)
        digest->result = begin(digest);
    if (digest->result == DIGEST_PENDING)
        digest->result = read_step(digest);
    return digest->result != DIGEST_PENDING;
}
