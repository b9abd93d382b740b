/* The body of a reply, taken from a reader as its bytes are checked. */
#pragma once

#include "client/reader.h"
#include "tools/gateway/page_reply.h"

enum {
    STREAM_EARLY_RANGES = 32,       /* of one reply, which are asked for before their turn */
    STREAM_EARLY_READERS_MAX = 1024 /* for those of all replies */
};

struct page_stream;

/*
 * For a reader that is ready, and was opened with `options`. It stays the caller's, and must
 * outlive the stream. `early_readers` counts for all streams. Sends nothing yet. NULL when out of
 * memory.
 */
struct page_stream *page_stream_new(struct http_exchange *exchange, struct response *response,
                                    struct client *client, struct reader *reader,
                                    const struct reader_options *options, size_t *early_readers);
void page_stream_free(struct page_stream *stream);

/* Whether some of the page's bytes go into the reply. */
bool page_stream_has_body(const struct page_stream *stream);

/* Whether headers may promise the body: all of it is here, or reader_is_assured(). */
bool page_stream_is_assured(const struct page_stream *stream);

void page_stream_begin(struct page_stream *stream, const struct visit *visit, double now);

/* For the producer's `fill`. Returns false if it waits for the reader. */
bool page_stream_fill(struct page_stream *stream);
