/* Takes accepted requests and gets their pages on the air: scheduler, slot clock and downlink. */
#pragma once

#include "daemon/broadcast/enqueue.h"
#include "daemon/content/page_table.h"

struct broadcaster;

/* Returns NULL with an error. */
struct broadcaster *broadcaster_new(struct context *context, struct identifiers *identifiers,
                                    struct error *error);
void broadcaster_free(struct broadcaster *broadcaster);

/* A reload in two steps: all that can fail, and the rest once the context has that config. */
bool broadcaster_prepare(struct broadcaster *broadcaster, const struct config *config,
                         struct error *error);
void broadcaster_reconfigure(struct broadcaster *broadcaster, const struct config *former);

/* For looking at a zone's queues, with the present time as the scheduler counts it. */
struct scheduler *broadcaster_scheduler(const struct broadcaster *broadcaster, unsigned zone);
double broadcaster_now(const struct broadcaster *broadcaster);

/* As zones_count_waiting() and zones_next_waiting(). */
uint32_t broadcaster_count_waiting(const struct broadcaster *broadcaster);
bool broadcaster_next_waiting(const struct broadcaster *broadcaster, struct queue_cursor *cursor,
                              struct queue **queue);

/* Says which channels do not reach a zone for now. */
void broadcaster_set_links_down(struct broadcaster *broadcaster, unsigned zone, uint64_t channels);

/* Takes over a schedule, or NULL, in place of any other. */
struct playlist;
void broadcaster_play(struct broadcaster *broadcaster, struct playlist *playlist, double start);

struct broadcaster_status {
    size_t carousel_pages;
    bool has_played; /* a schedule, since the start */
    size_t planned_left;
};

struct broadcaster_status broadcaster_status(const struct broadcaster *broadcaster);

bool broadcaster_link_is_up(const struct broadcaster *broadcaster);

/* Whether there is work, and yet the slots have stopped. */
bool broadcaster_is_stuck(const struct broadcaster *broadcaster);

/* Gives a page one of its queues from an earlier run. `slots` is from broadcaster_now(). */
void broadcaster_restore(struct broadcaster *broadcaster, struct page *page, unsigned zone,
                         const struct queue_snapshot *snapshot, double slots);

/* The pages that it can send. */
struct page_table *broadcaster_page_table(const struct broadcaster *broadcaster);

enum enqueue broadcaster_enqueue(struct broadcaster *broadcaster, struct page *page,
                                 const struct page_request *request, double now);

/* Runs a tick that is due, from within a long stretch of other work. It frees no page. */
void broadcaster_keep_time(struct broadcaster *broadcaster);
