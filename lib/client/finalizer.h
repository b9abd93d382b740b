/* Checks a whole download against its digest, unless its pieces vouch for it, and puts it in place.
 * This is work for a worker. */
#pragma once

#include "client/download.h"
#include "client/version_record.h"

#include <openssl/evp.h>

enum finalizer_state {
    FINALIZER_BEGINNING,
    FINALIZER_CHECKING,
    FINALIZER_DONE,
    FINALIZER_OVERTAKEN, /* a newer version has taken the place meanwhile */
    FINALIZER_CORRUPT,   /* the bytes are not the announced ones */
    FINALIZER_COLLIDED,  /* the place is another page's */
    FINALIZER_FAILED,
};

/* Start it zeroed, but for the first three. */
struct finalizer {
    struct download *download;
    EVP_PKEY *key;                       /* or NULL */
    const struct version_record *before; /* what the target held when the transfer began, or NULL */
    enum finalizer_state state;
    int err; /* the errno of a failure */
    struct error collision;
    uint64_t offset;
    EVP_MD_CTX *digest;
};

/* Does some milliseconds of the work. Returns true once the state is final. */
bool finalizer_step(struct finalizer *finalizer);

void finalizer_release(struct finalizer *finalizer);
