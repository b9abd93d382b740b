/* Checks a whole download against its digest and puts it in place. This is work for a worker. */
#pragma once

#include "client/download.h"
#include "client/held.h"

#include <openssl/evp.h>

enum delivery_state {
    DELIVERY_BEGINNING,
    DELIVERY_CHECKING,
    DELIVERY_COPYING,
    DELIVERY_DONE,
    DELIVERY_OVERTAKEN, /* a newer version has taken the place meanwhile */
    DELIVERY_CORRUPT,   /* the bytes are not the announced ones */
    DELIVERY_COLLIDED,  /* the place is another page's */
    DELIVERY_FAILED,
};

/* Start it zeroed, but for the first three. */
struct delivery {
    struct download *download;
    EVP_PKEY *key;             /* or NULL */
    const struct held *before; /* what the target held when the transfer began, or NULL */
    enum delivery_state state;
    int cause; /* the errno of a failure */
    struct error collision;
    uint64_t offset;
    EVP_MD_CTX *digest;
};

/* Does some milliseconds of the work. Returns true once the state is final. */
bool delivery_step(struct delivery *delivery);

void delivery_release(struct delivery *delivery);
