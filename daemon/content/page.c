#include "daemon/content/page.h"

#include "daemon/content/page_pool.h"

#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

static size_t record_size(const char *name)
{
    return MAX(offsetof(struct page, name) + strlen(name) + 1, sizeof(struct page));
}

struct page *page_new(const char *name)
{
    struct page *page = page_pool_alloc(record_size(name));
    if (!page)
        return NULL;
    queue_init(&page->queue);
    memcpy(page->name, name, strlen(name) + 1);
    return page;
}

void page_free(struct page *page)
{
    section_table_release(page_sections(page));
    free(page_extras(page).signature);
    free(page_extras(page).metadata);
    free(page->extras);
    page_pool_free(page, record_size(page->name));
}

struct page *page_of_queue(struct queue *queue)
{
    return queue->tag == QUEUE_OF_PAGE ? CONTAINER_OF(queue, struct page, queue)
                                       : ((struct extra_queue *)queue)->page;
}

unsigned page_zone_of(const struct queue *queue)
{
    return queue->tag == QUEUE_OF_PAGE ? 0 : ((const struct extra_queue *)queue)->zone;
}

struct queue *page_next_queue(const struct page *page, const struct queue *queue)
{
    return (struct queue *)(queue->tag == QUEUE_OF_PAGE
                                ? page_extras(page).queues
                                : ((const struct extra_queue *)queue)->next);
}

enum form page_form_of(const struct queue *queue)
{
    return queue->tag == QUEUE_OF_PAGE ? FORM_PLAIN : ((const struct extra_queue *)queue)->form;
}

uint64_t page_supplement_key(const struct page *page)
{
    struct supplement supplement = page_supplement(page);
    return supplement.zstd_size << 1 | supplement.has_list;
}

struct queue *page_find_queue(struct page *page, unsigned zone, enum queue_kind kind,
                              enum form form)
{
    if (zone == 0 && kind == QUEUE_OF_PASS && form == FORM_PLAIN)
        return &page->queue;
    struct extra_queue *extra = page_extras(page).queues;
    while (extra && (extra->zone != zone || extra->queue.tag != kind || extra->form != form))
        extra = extra->next;
    return (struct queue *)extra;
}

struct queue *page_add_queue(struct page *page, unsigned zone, enum queue_kind kind, enum form form)
{
    size_t blocks = kind == QUEUE_OF_REPAIR
                        ? (size_t)page_layout(page, form).stripes.parts * LAYOUT_FEC_BLOCKS
                        : 0;
    struct extra_queue *extra = page_ensure_extras(page) ? calloc(1, sizeof *extra + blocks) : NULL;
    if (!extra)
        return NULL;
    queue_init(&extra->queue);
    extra->queue.tag = (uint8_t)kind;
    extra->form = form;
    extra->supplement_key = page_supplement_key(page);
    extra->page = page;
    extra->zone = zone;
    extra->next = page->extras->queues;
    page->extras->queues = extra;
    return &extra->queue;
}

void page_remove_queue(struct page *page, struct queue *queue)
{
    if (queue->tag == QUEUE_OF_PAGE) {
        queue_init(queue);
        return;
    }
    struct extra_queue *extra = (struct extra_queue *)queue;
    struct extra_queue **at = &page->extras->queues;
    while (*at != extra)
        at = &(*at)->next;
    *at = extra->next;
    repair_list_clear(&extra->repairs);
    stream_list_clear(&extra->streams);
    free(extra);
    page_free_empty_extras(page);
}

bool page_ensure_extras(struct page *page)
{
    if (!page->extras)
        page->extras = calloc(1, sizeof *page->extras);
    return page->extras != NULL;
}

void page_free_empty_extras(struct page *page)
{
    static const struct page_extras none;
    if (page->extras && memcmp(page->extras, &none, sizeof none) == 0) {
        free(page->extras);
        page->extras = NULL;
    }
}

bool page_is_awaited(const struct page *page)
{
    bool awaited = false;
    for (const struct queue *queue = &page->queue; queue && !awaited;
         queue = page_next_queue(page, queue))
        awaited = queue_is_active(queue);
    return awaited;
}

struct metadata page_metadata(const struct page *page)
{
    return page_extras(page).metadata ? *page->extras->metadata : metadata_default(page->name);
}

enum claim_match page_compare_claim(const struct page *page, const struct claim *claim)
{
    if (!claim_is_made(claim))
        return CLAIM_NONE;
    struct metadata metadata = page_metadata(page);
    return claim_compare(claim, &page->version, &metadata);
}

struct supplement page_supplement(const struct page *page)
{
    return section_table_supplement(page_sections(page));
}

struct layout page_layout(const struct page *page, enum form form)
{
    struct supplement supplement = page_supplement(page);
    return version_form_layout(&page->version, &supplement, form);
}

struct piece_list page_piece_list(const struct page *page)
{
    struct supplement supplement = page_supplement(page);
    return version_piece_list(&page->version, &supplement);
}

void page_announcement(const struct page *page, struct announcement *announcement)
{
    announcement->version = page->version;
    announcement->supplement = page_supplement(page);
    announcement->is_signed = page_extras(page).signature != NULL;
    if (page_extras(page).signature)
        memcpy(announcement->signature, page_extras(page).signature, FDT_SIGNATURE_SIZE);
    if (page_extras(page).signature && !supplement_is_empty(&announcement->supplement))
        memcpy(announcement->supplement_signature, page->extras->signature + FDT_SIGNATURE_SIZE,
               FDT_SIGNATURE_SIZE);
    announcement->metadata = page_metadata(page);
    memccpy(announcement->name, page->name, '\0', sizeof announcement->name);
}

void page_set_sections(struct page *page, struct section_table *sections, uint64_t checksum)
{
    section_table_release(page_sections(page));
    page->has_sections = sections != NULL;
    if (sections)
        page->sections = sections;
    else
        page->checksum = checksum;
}

uint64_t page_checksum(const struct page *page, uint32_t stripe)
{
    return page->has_sections ? page->sections->stripe_checksums[stripe] : page->checksum;
}
