/* The lines of the uplink: requests and their answers. docs/protocol.md is the specification. */
#pragma once

#include "wire/cache_policy.h"
#include "wire/claim.h"

enum {
    UPLINK_PORT = 7411,
    UPLINK_VERSION = 2,
    UPLINK_LINE_MAX = 4096, /* bytes before the padding */
    UPLINK_TOKEN_MAX = 64,  /* of an id or a client */
    UPLINK_COUNT_MAX = 1000000,
};

/* What came of a request. From RESULT_NOT_FOUND on, these are the reasons after ERR. */
enum result {
    RESULT_OK,
    RESULT_CURRENT,
    RESULT_WAIT, /* the page is being fetched or read; the real answer follows */
    RESULT_NOT_FOUND,
    RESULT_BAD_REQUEST,
    RESULT_TOO_LONG,
    RESULT_UNAVAILABLE,
    RESULT_BUSY,
    RESULT_RATE_LIMITED,
    RESULT_NO_ZONE,
    RESULT_NEEDS_PADDING,
    RESULT_TOO_LARGE, /* for the client's `room` */
    RESULT_ABANDONED, /* whoever asked for the page has gone */
    RESULT_NO_SITE,   /* no mirror serves the URL's host */
    RESULT_PRIVATE,   /* the response must not be broadcast */
    RESULT_COUNT,
    RESULT_WITHDRAWN = RESULT_COUNT + 1 /* by its origin; it is answered as one of the above */
};

const char *uplink_result_name(enum result result);

enum verb {
    VERB_NONE, /* a blank line */
    VERB_GET,
    VERB_INFO,
    VERB_KEEP,
    VERB_CANCEL,
    VERB_URL,
    VERB_USED,
    VERB_UNKNOWN
};

enum want {
    WANT_WHOLE,
    WANT_HEAD,   /* the announcement alone */
    WANT_PART,   /* only what the request's lists name */
    WANT_UPDATE, /* the announcement and all block sums; or the whole, if it has no list */
};

/* The spans point into the line, and are empty where a field is absent. */
struct request {
    enum verb verb;
    struct span id;
    struct span client;
    struct span need;
    struct span bytes;  /* ranges of the page that are wanted first */
    struct span hashes; /* sections, listed as `need` lists symbols */
    struct span sums;   /* likewise */
    struct span zone;
    struct claim claim;
    uint32_t count;   /* 1 unless given */
    uint32_t version; /* of the protocol; 1 unless given */
    enum want want;
    enum form form;      /* the best that the client takes; with `need`, that of those symbols */
    uint64_t room;       /* UINT64_MAX unless given */
    uint32_t round_trip; /* ms; 0 unless given */
    bool heard;          /* the client only overheard the page */
    struct span key;     /* of URL and USED, in place of the name; it may be HEAD_SITES_KEY */
    uint32_t max_age;    /* seconds; CACHE_UNSET unless given */
    uint32_t waited;     /* ms since the gateway first sent this request; 0 unless given */
    bool wants_fresh;    /* nothing stale will do */
    char name[NAME_SIZE];
};

/* Parses one line without its LF. Even a refused line has its verb and id set, if it has them. */
enum result uplink_parse_request(struct span line, struct request *request);

/* Takes the next range off a `need` list. Returns false at its end, or at a fault. */
bool uplink_take_range(struct span *need, uint32_t *first, uint32_t *last);

/* The same for a `bytes` list. */
bool uplink_take_byte_range(struct span *bytes, uint64_t *first, uint64_t *last);

/* What is absent is zero. */
struct answer {
    uint64_t id;
    enum result result; /* a reason unknown to this release reads as RESULT_UNAVAILABLE */
    uint32_t toi;
    uint32_t tsi;
    uint64_t size;
    uint32_t version;     /* of the daemon's protocol, if the request gave one */
    uint32_t lease;       /* ms for which a KEEP holds */
    uint64_t done;        /* with WAIT, the bytes fetched or read so far */
    uint64_t rate;        /* bit/s of one channel */
    uint64_t head;        /* the time of the head that answers a URL */
    struct span channels; /* with commas between */
    struct span source;
};

/* Parses the answer to a request whose id was a number. */
bool uplink_parse_answer(struct span line, struct answer *answer);
