#include "daemon/prefetch/scanner.h"

#include "daemon/content/version_reader.h"
#include "os/thread_pool.h"
#include "wire/gzip.h"

#include <stdlib.h>

/* Seconds by which a DASH origin's clock or encoder may be behind. */
#define ORIGIN_LAG 0.5

enum {
    STATUS_OK = 200
};

struct scan {
    struct job job;
    struct scanner *scanner;
    scanner_hook *done;
    void *arg;
    struct version_reader *reader;
    struct layout layout;
    unsigned encodings; /* with gzip: the origin's and the daemon's */
    enum links_format format;
    double wall_time;
    struct links links;
    char key[];
};

static bool is_gzip(struct span fields)
{
    return span_is_caseless(http_fields_get(fields, "Content-Encoding"), "gzip");
}

enum links_format scanner_format_of(const struct url_response *response)
{
    const struct head *head = &response->head;
    if (head->status != STATUS_OK || !response->page ||
        (stored_response_is_encoded(head->fields) && !is_gzip(head->fields)))
        return LINKS_NONE;
    return links_format_of(http_fields_get(head->fields, "Content-Type"), head->key);
}

/* Reads whole stripes until it has more than is looked at. Returns NULL on a failure. */
static uint8_t *read_start(struct scan *scan, size_t *size)
{
    uint32_t count = 0;
    for (*size = 0; count < scan->layout.stripes.parts && *size <= LINKS_TEXT_MAX; count++)
        *size += layout_stripe(&scan->layout, count).size;
    uint8_t *bytes = *size > 0 ? malloc(*size) : NULL;
    for (uint32_t number = 0; bytes && number < count; number++) {
        struct stripe stripe = layout_stripe(&scan->layout, number);
        if (!version_reader_stripe(scan->reader, FORM_PLAIN, &stripe, bytes + stripe.offset)) {
            free(bytes);
            return NULL;
        }
    }
    return bytes;
}

/* Frees its input. A gzip file ends with its expanded size, least significant byte first. */
static uint8_t *expand(uint8_t *packed, size_t *size)
{
    size_t expanded = 0;
    for (size_t i = 1; i <= 4 && i <= *size; i++)
        expanded = expanded << 8 | packed[*size - i];
    uint8_t *bytes = expanded > 0 && expanded <= LINKS_TEXT_MAX ? malloc(expanded) : NULL;
    if (bytes && !gzip_expand(packed, *size, bytes, expanded)) {
        free(bytes);
        bytes = NULL;
    }
    free(packed);
    *size = expanded;
    return bytes;
}

static bool run(struct job *job)
{
    struct scan *scan = (struct scan *)job;
    size_t size;
    uint8_t *bytes = read_start(scan, &size);
    version_reader_pause(scan->reader);
    for (unsigned i = 0; bytes && i < scan->encodings; i++)
        bytes = expand(bytes, &size);
    if (bytes)
        links_find(&scan->links, scan->format, scan->key, (struct span){(char *)bytes, size},
                   scan->wall_time - ORIGIN_LAG);
    free(bytes);
    return true;
}

static void on_done(struct job *job)
{
    struct scan *scan = (struct scan *)job;
    scan->scanner->jobs--;
    scan->done(scan->arg, scan->key, scan->scanner->worker ? &scan->links : &(struct links){0});
    links_release(&scan->links);
    version_reader_free(scan->reader);
    free(scan);
}

bool scanner_start(struct scanner *scanner, const struct url_response *response, scanner_hook *done,
                   void *arg)
{
    size_t key_size = strlen(response->head.key) + 1;
    struct scan *scan = scanner->worker && scanner->jobs < SCANNER_JOBS_MAX
                            ? malloc(sizeof *scan + key_size)
                            : NULL;
    struct version_reader *reader =
        scan ? version_reader_new(scanner->context, response->page) : NULL;
    if (!reader) {
        free(scan);
        return false;
    }
    *scan = (struct scan){
        .job = {.run = run, .done = on_done},
        .scanner = scanner,
        .done = done,
        .arg = arg,
        .reader = reader,
        .layout = page_layout(response->page, FORM_PLAIN),
        .encodings = (unsigned)response->page->version.gzip + is_gzip(response->head.fields),
        .format = scanner_format_of(response),
        .wall_time = loop_wall(scanner->context->loop),
    };
    memcpy(scan->key, response->head.key, key_size);
    scanner->jobs++;
    thread_pool_submit(scanner->worker, &scan->job);
    return true;
}

bool scanner_init(struct scanner *scanner, const struct context *context)
{
    *scanner = (struct scanner){.context = context, .worker = thread_pool_new(context->loop, 1)};
    return scanner->worker != NULL;
}

void scanner_release(struct scanner *scanner)
{
    struct thread_pool *worker = scanner->worker;
    scanner->worker = NULL;
    thread_pool_free(worker);
}
