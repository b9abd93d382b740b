/*
 * One read through a page, on a worker, that gives all that is derived from it: its digests, stripe
 * checksums, piece list, block sums and zstd form. For a large page a second thread takes a share.
 */
#pragma once

#include "daemon/content/section_table.h"

#include <openssl/evp.h>

struct hasher {
    /* The caller sets these, and zeroes the rest. */
    int fd;
    const uint8_t *memory; /* the bytes, or NULL to read them from `fd` */
    struct layout layout;
    struct spool *spool;
    EVP_MD_CTX *sha256; /* each is updated unless it is NULL */
    EVP_MD_CTX *md5;
    struct section_table *table; /* to fill in; may be NULL for a page of one stripe */

    uint64_t done;     /* bytes; the page is through once hasher_step() has made this its size */
    uint64_t checksum; /* of the first stripe */
    uint8_t *bytes;    /* of a page with one stripe, ready for the cache */

    uint32_t next_section;
    struct merkle_tree *tree_without_frames; /* for if the zstd form proves too large */
};

/*
 * Does some milliseconds of the work. The last step completes the table, and takes its frames away
 * if they save too little. Returns false with errno set.
 */
bool hasher_step(struct hasher *hasher);

/* Frees what the hasher has made itself. */
void hasher_release(struct hasher *hasher);
