/*
 * Each reader has a window: the bytes from its position on that are asked for ahead of all else.
 * It covers what the link carries in a round trip, so that a stream fills the link, and not much
 * more, so that a seek does not wait behind it. A reader of the whole page has its window asked for
 * only where the pass will not bring it soon. So has a long reader of parts, with another's pass.
 */
#pragma once

#include "client/transfer.h"

/* The window for a request that precedes the announcement. It is empty without a reader of bytes.
 */
void windows_choose_first(struct transfer *transfer, uint64_t *start, uint64_t *end);

/* A download has started, for which that window is on its way. */
void windows_start(struct transfer *transfer, double now);

/* A useful symbol has arrived. Returns whether it was of a piece that is asked for. */
bool windows_note_symbol(struct transfer *transfer, double now);

/* Even a symbol that is here already shows where a pass is. */
void windows_note_useless(struct transfer *transfer, const struct packet *packet, double now);

/* Asks for what is new in the windows, and what was lost. */
void windows_poll(struct transfer *transfer, double now);

/* Whether something that was asked for is still to come. */
bool windows_are_open(const struct transfer *transfer);

bool windows_cover(const struct transfer *transfer, uint32_t frame);

/* The bytes in the windows that are not there yet. */
uint64_t windows_unfilled(const struct transfer *transfer);

/* The bytes that have come of the frames that they cover, counted for each reader. */
uint64_t windows_held(const struct transfer *transfer);

/* Frames outside the windows have been dropped, and count as never asked for. */
void windows_forget_unread(struct transfer *transfer);

void windows_release(struct windows *windows);
