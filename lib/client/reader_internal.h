/* Readers, as their transfer sees them. */
#pragma once

#include "client/reader.h"
#include "client/transfer.h"

struct reader {
    LIST_ENTRY(reader) link;
    struct receiver *receiver;
    struct transfer *transfer; /* NULL once it has nothing more for this reader */
    void (*changed)(void *arg);
    void *arg;
    struct timer wake;

    enum reader_state state;
    double current_since; /* a download that was confirmed from then on will do */
    bool has_sha256;      /* and so will one with this digest */
    uint8_t sha256[32];
    double confirmed_since; /* as `current_since`, for reader_is_assured() */
    bool awaits_assurance;
    bool came_late; /* to a transfer that was whole already, and confirmed before then */
    struct announcement announcement;
    bool unchanged;
    bool whole;
    bool starved; /* it has not been told of the bytes at its position */
    uint64_t position;
    uint64_t end;
    uint64_t in_a_row; /* bytes read since it opened or sought */
    double moved_at;

    /* Without a transfer, this file has these bytes. */
    int fd;
    uint64_t kept_start;
    uint64_t kept_end;
    enum exit_code code; /* of the transfer */
    struct error error;
    bool lost_version;
    bool lacked_room;
};

/* Tells those who wait of the version, and of bytes. */
void readers_update(struct transfer *transfer);

void readers_wake(struct transfer *transfer);

bool readers_await_version(const struct transfer *transfer);

/* The download is about to go. Those who have been told of its version can go no further. */
void readers_lose_version(struct transfer *transfer, enum exit_code code, const char *reason);

/* Fails those who want the whole page, with the transfer's error. `for_now`: room may come. */
void readers_fail_whole(struct transfer *transfer, bool for_now);

/* The transfer has ended, and leaves them its file or its error. */
void readers_end(struct transfer *transfer);

/* What reader_end.c needs of reader.c. */
void reader_wake(struct reader *reader);
uint64_t reader_bytes_left(const struct reader *reader);
bool reader_is_same_version(const struct reader *reader, const struct announcement *announcement);
uint64_t reader_count_checked(const struct reader *reader, uint64_t limit);
void reader_join(struct reader *reader, struct transfer *transfer);
