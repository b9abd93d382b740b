/*
 * Reads a page while it arrives. The readers of one page share its transfer. Each stays with one
 * version, and is given only bytes that have been checked.
 */
#pragma once

#include "client/client.h"

#define READER_TO_END UINT64_MAX

enum {
    READERS_MAX = 4096 /* of one client; their pages count towards CLIENT_REQUESTED_MAX */
};

struct url_request;

struct reader_options {
    const char *name;                 /* clean */
    const struct output_path *target; /* as for client_request(); the same for all of a page */
    /*
     * The bytes to read, without `end`, and clipped to the page. With none, only the announcement
     * is asked for. Without `whole`, only they are, a little ahead of the reader.
     */
    uint64_t position;
    uint64_t end;
    bool whole;
    double max_age; /* seconds for which an unfinished download counts as current without asking */
    /* Optional, for the body of a head. Its digest, with which any download counts as current, */
    const uint8_t *sha256;
    const struct url_request *asked_by; /* the request that has asked for these bytes already, */
    bool is_coming;                     /* and whether a pass is on its way unasked. */
    /*
     * The state has changed, or there are bytes at the position. It comes from the loop, never from
     * within a call below, and may open, move and close any reader.
     */
    void (*changed)(void *arg);
    void *arg;
};

enum reader_state {
    READER_WAITING, /* for the version */
    READER_READY,   /* the version is known: it is arriving, or the target has it */
    READER_FAILED,  /* also if the page changes before the reader has all its bytes */
};

struct reader_status {
    enum reader_state state;
    const struct announcement *announcement; /* once ready; it lasts as long as the reader */
    bool unchanged;                          /* the target held this version already */
    bool is_arriving;    /* `changed` tells when it no longer is: it is in place, or has failed */
    bool lacks_room;     /* other downloads hold it, so the reader waits or has failed */
    enum exit_code code; /* of a failure */
    const char *error;
    double progressed_at; /* when it opened or sought, or the page last came nearer */
};

/* Checked bytes from the position on. They lie in the file at their offset in the page. */
struct reader_bytes {
    int fd; /* dup() it to keep it past the next call or turn of the loop; the bytes then stay */
    uint64_t offset;
    uint64_t size; /* 0 if there are none yet, or none are left; more may follow at once */
};

struct reader;

/*
 * A reader never times out. The client's `finished` hook still reports the transfer's end, before
 * the readers hear of it. Returns NULL past a limit, or out of memory.
 */
struct reader *reader_open(struct client *client, const struct reader_options *options);

/*
 * When the page's last reader closes, the server is told to stop. What has arrived stays for a
 * while, for the next reader. Close all readers before client_free(). NULL is harmless.
 */
void reader_close(struct reader *reader);

/* Closes it, but the request stands, as after client_abandon(). */
void reader_abandon(struct reader *reader);

struct reader_status reader_status(const struct reader *reader);

/* These two are for a reader that is ready. Whether these bytes are here, and checked. */
bool reader_has(const struct reader *reader, uint64_t position, uint64_t end);

/*
 * Whether missing bytes can be counted on: they have room, and the server has shown since the
 * reader opened that it still has this version. If not, the server is asked, and `changed` tells.
 */
bool reader_is_assured(struct reader *reader);

/* After a size of 0, `changed` tells when there are more. */
struct reader_bytes reader_peek(struct reader *reader);

/* Moves past bytes that reader_peek() gave. Read-ahead grows with them. */
void reader_advance(struct reader *reader, uint64_t size);

/* Goes on with other bytes of the same version, also after it was opened for none. */
void reader_seek(struct reader *reader, uint64_t position, uint64_t end);

/* From now on the whole page is asked for, as if it had been opened with `whole`. */
void reader_want_whole(struct reader *reader);
