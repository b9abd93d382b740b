/* Read in each format, any text gives valid keys, in their order. */
#include "links/links.h"
#include "fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    for (enum links_format format = LINKS_HTML; format <= LINKS_DASH; format++) {
        struct links links;
        links_find(&links, format, "host/a/b?c", (struct span){(const char *)data, size}, 2e9);
        require(links.count <= LINKS_MAX && links.segment_seconds >= 0);
        for (unsigned i = 0; i < links.count; i++) {
            const struct link *link = &links.items[i];
            require(url_is_key(span_of(link->key)) && (i == 0 || link[-1].kind <= link->kind));
            require(link->track < LINKS_TRACKS_MAX && link->newer < LINKS_SEGMENTS_MAX);
        }
        links_release(&links);
    }
    return 0;
}
