#include "tools/gateway/open_page.h"

#include "client/version_record.h"
#include "os/file.h"

#include <fcntl.h>
#include <stdlib.h>
#include <sys/stat.h>

struct open_page *open_page_new(const struct output_path *target, const struct client *client)
{
    int fd = openat(target->directory, target->path, O_RDONLY | O_NOFOLLOW | O_CLOEXEC);
    struct stat status;
    struct version_record record;
    /* The cache may date from a run without the key. */
    bool usable = fd >= 0 && fstat(fd, &status) == 0 &&
                  version_record_read_open(target, fd, &record) && record.intact &&
                  client_trusts(client, &record.announcement);
    struct open_page *page = usable ? malloc(sizeof *page) : NULL;
    if (page)
        *page = (struct open_page){.references = 1,
                                   .fd = fd,
                                   .changed = status.st_ctim,
                                   .head = page_head_of(&record.announcement)};
    else
        file_close(fd);
    return page;
}

void open_page_release(struct open_page *page)
{
    if (!page || --page->references > 0)
        return;
    file_close(page->fd);
    free(page);
}

bool open_page_is_intact(const struct open_page *page)
{
    struct stat status;
    return fstat(page->fd, &status) == 0 && status.st_nlink > 0 &&
           (uint64_t)status.st_size == page->head.size &&
           status.st_ctim.tv_sec == page->changed.tv_sec &&
           status.st_ctim.tv_nsec == page->changed.tv_nsec;
}

void open_page_fill(const struct open_page *page, struct page_reply *reply)
{
    struct http_range *unsent = page_reply_unsent(reply);
    http_add_file(reply->exchange, page->fd, unsent->start, unsent->end - unsent->start);
    unsent->start = unsent->end;
}

struct hit {
    struct open_page *page;
    struct page_reply *reply;
};

static void fill_hit(void *arg)
{
    struct hit *hit = arg;
    open_page_fill(hit->page, hit->reply);
}

static void free_hit(void *arg)
{
    struct hit *hit = arg;
    open_page_release(hit->page);
    free(hit->reply);
    free(hit);
}

void open_page_reply(struct open_page *page, struct http_exchange *exchange)
{
    static const struct http_producer producer = {fill_hit, free_hit};
    struct hit *hit = malloc(sizeof *hit);
    struct page_reply *reply = hit ? page_reply_new(exchange, &page->head) : NULL;
    if (!reply) {
        free(hit);
        http_reply_text(exchange, HTTP_STATUS_SERVICE_UNAVAILABLE, "out of memory");
        return;
    }
    *hit = (struct hit){page, reply};
    page->references++;
    http_attach(exchange, &producer, hit);
    page_reply_begin(reply);
}
