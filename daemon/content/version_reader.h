/*
 * Reads parts of one version as they are sent: from its file, from the spool, or by making them
 * again. It checks all that it gives, so a read fails if the file no longer holds that version.
 */
#pragma once

#include "daemon/content/page.h"
#include "daemon/core/context.h"

struct version_reader;

/*
 * These two are for the loop's thread. The reader outlasts the page and the config. NULL without
 * memory, or if a reload took the root away and the page is about to be looked up.
 */
struct version_reader *version_reader_new(const struct context *context, const struct page *page);
void version_reader_free(struct version_reader *reader);

/* The next two are for a worker. */
bool version_reader_stripe(struct version_reader *reader, enum form form,
                           const struct stripe *stripe, uint8_t *bytes);

/* The payloads of PACKET_HASHES or PACKET_SUMS, each version_reader_stride() after the last. */
bool version_reader_sections(struct version_reader *reader, enum packet_kind kind, uint32_t first,
                             uint32_t count, uint8_t *payloads);
size_t version_reader_stride(const struct piece_list *list, enum packet_kind kind);

/* Closes the file until the next read. */
void version_reader_pause(struct version_reader *reader);

/* A plain stripe for the caller to free, if that takes no compressing and no waiting for a disk. */
uint8_t *version_reader_stripe_nowait(const struct context *context, const struct page *page,
                                      uint32_t number);
