#include "page.h"

#include <isa-l/crc64.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

struct page *page_new(const char *name)
{
    size_t size = strlen(name) + 1;
    struct page *page = calloc(1, MAX(offsetof(struct page, name) + size, sizeof *page));
    if (!page)
        return NULL;
    queue_init(&page->queue);
    memcpy(page->name, name, size);
    return page;
}

void page_free(struct page *page)
{
    checksums_release(&page->checksums, &page->version);
    free(page_extras(page).signature);
    free(page_extras(page).type);
    free(page->extras);
    free(page);
}

struct page *page_of_queue(struct queue *queue)
{
    return queue->tag == QUEUE_OF_REPAIR ? ((struct repair *)queue)->page
                                         : TABLE_RECORD(queue, struct page, queue);
}

bool page_ensure_extras(struct page *page)
{
    if (!page->extras)
        page->extras = calloc(1, sizeof *page->extras);
    return page->extras != NULL;
}

void page_shed_extras(struct page *page)
{
    static const struct page_extras none;
    if (page->extras && memcmp(page->extras, &none, sizeof none) == 0) {
        free(page->extras);
        page->extras = NULL;
    }
}

bool page_is_awaited(const struct page *page)
{
    return queue_waiting(&page->queue) > 0 ||
           (page_extras(page).repair && page_extras(page).repair->backlog.packets > 0);
}

const char *page_media_type(const struct page *page)
{
    return page_extras(page).type ? page_extras(page).type : name_media_type(page->name);
}

void page_announcement(const struct page *page, struct announcement *announcement)
{
    announcement->version = page->version;
    announcement->is_signed = page_extras(page).signature != NULL;
    if (page_extras(page).signature)
        memcpy(announcement->signature, page_extras(page).signature, FDT_SIGNATURE_SIZE);
    memccpy(announcement->type, page_media_type(page), '\0', sizeof announcement->type);
    memccpy(announcement->name, page->name, '\0', sizeof announcement->name);
}

static bool has_many(const struct version *version)
{
    return version->transfer_size > (uint64_t)LAYOUT_STRIPE_SYMBOLS * version->symbol_size;
}

uint64_t *checksums_array(union checksums *checksums, const struct version *version)
{
    return has_many(version) ? checksums->many : &checksums->only;
}

bool checksums_allocate(union checksums *checksums, const struct version *version)
{
    if (!has_many(version))
        return true;
    checksums->many = calloc(version_layout(version).stripes.parts, sizeof(uint64_t));
    return checksums->many != NULL;
}

void checksums_release(union checksums *checksums, const struct version *version)
{
    if (has_many(version))
        free(checksums->many);
    *checksums = (union checksums){0};
}

uint64_t checksum_of(const uint8_t *bytes, size_t size)
{
    return crc64_ecma_refl(0, bytes, size);
}
