#include "daemon/content/page_pool.h"

#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

enum {
    GRAIN = 8,
    BLOCK_SIZE = 256 * 1024,
#ifdef __SANITIZE_ADDRESS__
    POOLED_MAX = 0, /* so that it sees each record come and go */
#else
    POOLED_MAX = 384,
#endif
};

struct vacancy {
    struct vacancy *next;
};

static struct vacancy *vacancies[POOLED_MAX / GRAIN + 1]; /* by size, in grains */
static char *block;
static size_t block_left;

void *page_pool_alloc(size_t size)
{
    if (size > POOLED_MAX)
        return calloc(1, size);
    size = howmany(size, GRAIN) * GRAIN;
    struct vacancy *vacancy = vacancies[size / GRAIN];
    if (vacancy) {
        vacancies[size / GRAIN] = vacancy->next;
        return memset(vacancy, 0, size);
    }
    if (block_left < size) {
        block = calloc(1, BLOCK_SIZE);
        block_left = block ? BLOCK_SIZE : 0;
    }
    if (!block)
        return NULL;
    block_left -= size;
    return block + block_left;
}

void page_pool_free(void *record, size_t size)
{
    if (size > POOLED_MAX) {
        free(record);
        return;
    }
    struct vacancy *vacancy = record;
    vacancy->next = vacancies[howmany(size, GRAIN)];
    vacancies[howmany(size, GRAIN)] = vacancy;
}
