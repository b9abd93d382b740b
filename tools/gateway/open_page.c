#include "tools/gateway/open_page.h"

#include "client/version_record.h"
#include "os/file.h"
#include "tools/gateway/failure.h"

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
    struct response *response = usable ? response_of_page(&record.announcement) : NULL;
    struct open_page *page = response ? malloc(sizeof *page) : NULL;
    if (!page) {
        response_release(response);
        file_close(fd);
        return NULL;
    }
    *page = (struct open_page){
        .references = 1, .fd = fd, .changed = status.st_ctim, .response = response};
    return page;
}

void open_page_release(struct open_page *page)
{
    if (!page || --page->references > 0)
        return;
    file_close(page->fd);
    response_release(page->response);
    free(page);
}

bool open_page_is_intact(const struct open_page *page)
{
    struct stat status;
    return fstat(page->fd, &status) == 0 && status.st_nlink > 0 &&
           (uint64_t)status.st_size == page->response->size &&
           status.st_ctim.tv_sec == page->changed.tv_sec &&
           status.st_ctim.tv_nsec == page->changed.tv_nsec;
}

struct hit {
    struct open_page *page;
    struct page_reply *reply;
};

static void fill_hit(void *arg)
{
    struct hit *hit = arg;
    struct http_range *unsent = page_reply_unsent(hit->reply);
    http_add_file(hit->reply->exchange, hit->page->fd, unsent->start, unsent->end - unsent->start);
    unsent->start = unsent->end;
}

static void free_hit(void *arg)
{
    struct hit *hit = arg;
    open_page_release(hit->page);
    page_reply_free(hit->reply);
    free(hit);
}

void open_page_reply(struct open_page *page, struct response *response, const struct visit *visit,
                     double now)
{
    static const struct http_producer producer = {fill_hit, free_hit};
    struct hit *hit = malloc(sizeof *hit);
    struct page_reply *reply = hit ? page_reply_new(visit->exchange, response) : NULL;
    if (!reply) {
        free(hit);
        failure_reply(visit, FAILURE_BUSY, "out of memory");
        return;
    }
    *hit = (struct hit){page, reply};
    if (page)
        page->references++;
    http_attach(visit->exchange, &producer, hit);
    page_reply_begin(reply, visit, now);
}
