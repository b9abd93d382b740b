/* The lines of the uplink: requests and their answers. docs/protocol.md is the specification. */
#pragma once

#include "wire/claim.h"

enum {
    UPLINK_PORT = 7411,
    UPLINK_LINE_MAX = 4096, /* bytes before the padding */
    UPLINK_TOKEN_MAX = 64,  /* of an id or a client */
    UPLINK_COUNT_MAX = 1000000,
};

/* What came of a request. From RESULT_NOT_FOUND on, these are the reasons after ERR. */
enum result {
    RESULT_OK,
    RESULT_CURRENT,
    RESULT_NOT_FOUND,
    RESULT_BAD_REQUEST,
    RESULT_TOO_LONG,
    RESULT_UNAVAILABLE,
    RESULT_BUSY,
    RESULT_RATE_LIMITED,
    RESULT_NO_ZONE,
    RESULT_NEEDS_PADDING,
    RESULT_COUNT,
    RESULT_WITHDRAWN = RESULT_COUNT + 1 /* by its origin; it is answered as one of the above */
};

const char *uplink_result_name(enum result result);

enum verb {
    VERB_NONE, /* a blank line */
    VERB_GET,
    VERB_INFO,
    VERB_UNKNOWN
};

/* The spans point into the line, and are empty where a field is absent. */
struct request {
    enum verb verb;
    struct span id;
    struct span client;
    struct span need;
    struct span zone;
    struct claim claim;
    uint32_t count; /* 1 unless given */
    char name[NAME_SIZE];
};

/* Parses one line without its LF. Even a refused line has its verb and id set, if it has them. */
enum result uplink_parse_request(struct span line, struct request *request);

/* Takes the next range off a `need` list. Returns false at its end, or at a fault. */
bool uplink_take_range(struct span *need, uint32_t *first, uint32_t *last);

struct answer {
    uint64_t id;
    enum result result; /* a reason unknown to this release reads as RESULT_UNAVAILABLE */
    uint32_t toi;
    uint32_t tsi;
    uint64_t size;
    struct span channels; /* with commas between */
    struct span source;
};

/* Parses the answer to a request whose id was a number. */
bool uplink_parse_answer(struct span line, struct answer *answer);
