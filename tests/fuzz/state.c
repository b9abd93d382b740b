/* A page's record in the state file that is accepted can be restored, and is saved as it was. */
#include "daemon/state/format.h"
#include "fuzz.h"

#include <string.h>

static void check_record(const struct page_record *record)
{
    struct page *page = state_format_make_page(record);
    require(page != NULL);
    require(page_supplement(page).zstd_size <= page->version.size);
    size_t size = sections_format_size(&record->shape);
    uint8_t *saved = malloc(size);
    require(saved != NULL);
    sections_format_put(page, saved);
    require(memcmp(saved, record->sections, size) == 0);
    free(saved);
    page_free(page);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    for (unsigned format = 1; format <= 3; format++) {
        struct span records = {(const char *)data, size};
        struct page_record record;
        while (state_format_take_page(&records, format, &record))
            check_record(&record);
    }
    return 0;
}
