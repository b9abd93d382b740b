#include "page.h"

#include <stdlib.h>
#include <string.h>
#include <xxhash.h>

struct page *page_new(const char *name)
{
    size_t size = strlen(name) + 1;
    struct page *page = calloc(1, sizeof *page + size);
    if (!page)
        return NULL;
    queue_init(&page->feed.queue);
    memcpy(page->name, name, size);
    return page;
}

void page_free(struct page *page)
{
    checksums_release(&page->checksums, &page->version);
    free(page->signature);
    free(page);
}

bool page_is_awaited(const struct page *page)
{
    return queue_waiting(&page->feed.queue) > 0 ||
           (page->repair && page->repair->backlog.packets > 0);
}

void page_announcement(const struct page *page, struct announcement *announcement)
{
    announcement->version = page->version;
    announcement->is_signed = page->signature != NULL;
    if (page->signature)
        memcpy(announcement->signature, page->signature, FDT_SIGNATURE_SIZE);
    memccpy(announcement->type, name_media_type(page->name), '\0', sizeof announcement->type);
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
    return XXH3_64bits(bytes, size);
}
