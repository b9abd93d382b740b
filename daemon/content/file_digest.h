/* Finds out, on a worker, whether a page's file has changed, and if so which version it now is. */
#pragma once

#include "daemon/content/docroot.h"
#include "daemon/content/page.h"

enum digest_result {
    DIGEST_PENDING,
    DIGEST_UNTOUCHED, /* the fingerprint is the one given */
    DIGEST_READ,
    DIGEST_STILL_CHANGING, /* it is being written to */
    DIGEST_FAILED,
};

struct file_digest {
    /* The caller sets these and zeroes the rest. What they point to outlives the file digest. */
    const char *root;
    const char *name; /* of the file */
    const char *page_name;
    const struct metadata *metadata; /* or NULL for what the page's name implies */
    bool is_cached; /* the file is the mirror cache's, whose trailer gives the page's size */
    struct path_info path_info; /* its watch */
    uint16_t symbol_size;
    unsigned encodings; /* to try */
    bool may_skip_md5;  /* if the page is large */
    struct spool *spool;
    double writer_timeout; /* a file is still changing while it is open and no older than this */
    uint64_t fingerprint;  /* the known one, and afterwards that of what was read */
    _Atomic uint64_t *progress; /* grows by the bytes read */

    enum digest_result result;
    int err;                        /* the errno of a failure */
    struct version version;         /* but for its TOI and time */
    struct section_table *sections; /* or NULL */
    uint64_t checksum;              /* of the first stripe */
    enum writers writers;
    double written_at;     /* wall time */
    bool was_last_written; /* and not renamed, linked or the like after that */
    uint8_t *bytes;        /* of a page with one stripe, ready for the cache */

    struct reading *reading;
    unsigned attempts;
};

/* Does some milliseconds of the work. Returns true once there is a result. */
bool file_digest_step(struct file_digest *digest);

/* Frees what the caller has not taken. */
void file_digest_release(struct file_digest *digest);
