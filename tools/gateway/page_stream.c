#include "tools/gateway/page_stream.h"

#include "os/file.h"

#include <fcntl.h>
#include <math.h>
#include <stdlib.h>
#include <sys/param.h>

enum {
    QUICKLY_SAVED_MAX = 16 * 1024 * 1024 /* bytes */
};

struct page_stream {
    struct client *client;
    struct reader *reader;
    struct reader_options options;
    struct page_reply *reply;
    size_t range; /* that the reader is in */
    int file;     /* which the kernel is sending from, or -1 */
    /* Asked for one by one, each range would cost a round trip. By range, modulo their number. */
    struct reader *early[STREAM_EARLY_RANGES];
    size_t *early_readers;
};

static void ignore_change(void *unused)
{
    (void)unused;
}

static void close_early(struct page_stream *stream, size_t range)
{
    struct reader **early = &stream->early[range % STREAM_EARLY_RANGES];
    if (!*early)
        return;
    reader_close(*early);
    *early = NULL;
    --*stream->early_readers;
}

static void open_early(struct page_stream *stream, size_t range)
{
    if (range >= stream->reply->count || *stream->early_readers >= STREAM_EARLY_READERS_MAX)
        return;
    struct reader_options options = stream->options;
    options.position = stream->reply->ranges[range].start;
    options.end = stream->reply->ranges[range].end;
    options.whole = false;
    options.max_age = INFINITY;
    options.changed = ignore_change;
    struct reader *reader = reader_open(stream->client, &options);
    stream->early[range % STREAM_EARLY_RANGES] = reader;
    *stream->early_readers += reader != NULL;
}

bool page_stream_has_body(const struct page_stream *stream)
{
    return stream->reply->count > 0 && http_head(stream->reply->exchange)->method != HTTP_HEAD;
}

bool page_stream_is_assured(const struct page_stream *stream)
{
    const struct page_reply *reply = stream->reply;
    for (size_t i = 0; page_stream_has_body(stream) && i < reply->count; i++)
        if (!reader_has(stream->reader, reply->ranges[i].start, reply->ranges[i].end))
            return reader_is_assured(stream->reader);
    return true;
}

static bool is_whole(const struct page_stream *stream)
{
    return stream->reply->status == stream->reply->response->status;
}

/* What was asked for before the version was known may not be what the reply needs. */
static void aim(struct page_stream *stream)
{
    const struct http_range *first = &stream->reply->ranges[0];
    if (stream->options.position != first->start ||
        MIN(stream->options.end, stream->reply->response->size) != first->end)
        reader_seek(stream->reader, first->start, first->end);
    if (is_whole(stream) && !stream->options.whole)
        reader_want_whole(stream->reader);
    for (size_t range = 1; range <= STREAM_EARLY_RANGES; range++)
        open_early(stream, range);
}

struct page_stream *page_stream_new(struct http_exchange *exchange, struct response *response,
                                    struct client *client, struct reader *reader,
                                    const struct reader_options *options, size_t *early_readers)
{
    struct page_stream *stream = malloc(sizeof *stream);
    if (!stream)
        return NULL;
    *stream = (struct page_stream){.client = client,
                                   .reader = reader,
                                   .options = *options,

                                   .file = -1};
    stream->early_readers = early_readers;
    stream->reply = page_reply_new(exchange, response);
    if (!stream->reply) {
        free(stream);
        return NULL;
    }
    if (page_stream_has_body(stream))
        aim(stream);
    return stream;
}

void page_stream_free(struct page_stream *stream)
{
    if (!stream)
        return;
    for (size_t i = 0; i < STREAM_EARLY_RANGES; i++)
        close_early(stream, i);
    file_close(stream->file);
    page_reply_free(stream->reply);
    free(stream);
}

void page_stream_begin(struct page_stream *stream, const struct visit *visit, double now)
{
    page_reply_begin(stream->reply, visit, now);
}

/* So that a page that a browser has whole is in the cache, even if the gateway stops right then. */
static bool withholds_last_byte(const struct page_stream *stream)
{
    return is_whole(stream) && stream->reply->response->size <= QUICKLY_SAVED_MAX &&
           reader_status(stream->reader).is_arriving;
}

bool page_stream_fill(struct page_stream *stream)
{
    struct page_reply *reply = stream->reply;
    struct http_range *unsent = page_reply_unsent(reply);
    if (unsent->start == unsent->end)
        return true;
    if (stream->range + 1 < reply->next) {
        reader_seek(stream->reader, unsent->start, unsent->end);
        close_early(stream, ++stream->range);
        open_early(stream, stream->range + STREAM_EARLY_RANGES);
    }
    file_close(stream->file); /* at once, as a file that was shed takes disk until then */
    stream->file = -1;
    struct reader_bytes bytes = reader_peek(stream->reader);
    if (bytes.size == unsent->end - unsent->start && withholds_last_byte(stream))
        bytes.size--;
    if (bytes.size == 0)
        return false;
    stream->file = fcntl(bytes.fd, F_DUPFD_CLOEXEC, 0);
    if (stream->file < 0) {
        http_abort(reply->exchange);
        return true;
    }
    http_add_file(reply->exchange, stream->file, bytes.offset, bytes.size);
    reader_advance(stream->reader, bytes.size);
    unsent->start += bytes.size;
    return true;
}
