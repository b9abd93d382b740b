/*
 * The exact packets that clients want of one page, in the order in which they will be sent. The
 * clients take turns, and a packet that is sent counts for all of them.
 */
#pragma once

#include "wire/packet.h"

enum {
    /* What is asked past these must be asked again. */
    STREAM_LIST_RUNS_MAX = 2048,
    STREAM_LIST_CLIENT_RUNS_MAX = 256,
    STREAM_LIST_TURN = 32, /* packets */
};

/* An announcement, sections or source symbols. */
struct stream_run {
    uint64_t client;
    enum packet_kind kind;
    enum form form; /* of symbols; else plain */
    bool is_urgent; /* it goes before its client's other runs */
    uint32_t first;
    uint32_t count;
};

/* Start it zeroed. */
struct stream_list {
    struct stream_run *runs; /* the first is sent next */
    uint32_t count;
    uint32_t turn; /* packets that the first run's client has had */
};

void stream_list_clear(struct stream_list *list);

/* Returns false past a limit, or when out of memory. A repeat adds nothing. */
bool stream_list_add(struct stream_list *list, const struct stream_run *run);

/* Takes packets out of every client's runs. */
void stream_list_remove(struct stream_list *list, const struct stream_run *sent);

/* As stream_list_remove(), for the start of the first run. It may end that client's turn. */
void stream_list_advance(struct stream_list *list, uint32_t packets);

bool stream_list_has_client(const struct stream_list *list, uint64_t client);
void stream_list_remove_client(struct stream_list *list, uint64_t client);
