/* The lines that a transfer sends on the uplink. request_timer.h says when. */
#pragma once

#include "client/transfer.h"

/* A GET that is being written. */
struct request_line {
    struct transfer *transfer;
    char text[UPLINK_LINE_MAX];
    size_t used;
    size_t limit; /* of `used`, for lists */
};

/* The field, with its space, and the value of room=. */
const char *request_line_want(enum want want);
uint64_t request_line_room(const struct transfer *transfer, enum want want);

/* Starts a line. With FORM_ZSTD, that form is welcome, and is the one that need= counts in. */
void request_line_start(struct request_line *line, struct transfer *transfer, enum want want,
                        enum form form);

/* Names the version of the download, to which the line's lists belong. */
void request_line_claim_download(struct request_line *line);

/* Names the version of the target, if it is known and intact, so that CURRENT can end it all. */
void request_line_claim_held(struct request_line *line);

void request_line_send(const struct request_line *line);

/* Whether the server has said that it knows more than GET and INFO of the first release. */
bool request_knows_parts(const struct transfer *transfer);

/* One of a line's lists. It takes as many copies of the line as it needs, up to a limit. */
struct request_list {
    struct request_line line;
    size_t start; /* of the list in the line */
    unsigned lines;
    uint64_t first; /* the range that is not yet written */
    uint64_t end;
};

/* `line` is started by now. `key` is as "need". */
void request_list_start(struct request_list *list, const char *key);

/* Ranges start in rising order, and may overlap. `end` is not included. */
void request_list_add(struct request_list *list, uint64_t first, uint64_t end);
void request_list_send(struct request_list *list);

/* Asks for pieces, in rising order, with want=part: each for exactly what is missing of it. */
struct request_pieces {
    struct request_list bytes;
    struct request_list hashes;
    struct request_list need[FORMS];
    unsigned count;
    uint32_t zstd_end; /* the frame after the last that is listed in that form */
};

void request_pieces_start(struct request_pieces *pieces, struct transfer *transfer);
void request_pieces_add(struct request_pieces *pieces, uint32_t piece);
void request_pieces_send(struct request_pieces *pieces);

/* Asks for the repair of one stripe, which other receivers can share. */
void request_stripe(struct transfer *transfer, enum form form, uint32_t number);

/* The request that needs no knowledge of the version. */
struct first_request {
    enum want want;
    bool is_update; /* an old copy is to be searched */
    uint64_t start; /* the bytes that are wanted first, if any */
    uint64_t end;
};

struct first_request request_choose_first(struct transfer *transfer);

/* Asks for the version, and for all that is wanted of the page or as much as one round can. */
void request_send(struct transfer *transfer);

/* Whether a pass seems to have paused, and would bring the rest of the download. */
bool request_pass_has_paused(const struct transfer *transfer);

/* Renews the lease. */
void request_keep(struct transfer *transfer, double now);

/* Tells the server to stop, if anything may still be queued there. */
void request_cancel(struct transfer *transfer, double now);

/* Sends KEEP or CANCEL for a page. */
void request_send_verb(const struct receiver *receiver, const char *verb, const char *name);
