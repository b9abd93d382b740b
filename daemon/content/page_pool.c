#include "daemon/content/page_pool.h"

#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

enum {
    ALIGNMENT = 8,
    BLOCK_SIZE = 256 * 1024,
#ifdef __SANITIZE_ADDRESS__
    POOLED_MAX = 0, /* so that it sees each record come and go */
#else
    POOLED_MAX = 384,
#endif
};

struct free_node {
    struct free_node *next;
};

static struct free_node *free_lists[POOLED_MAX / ALIGNMENT + 1]; /* by size */
static char *block;
static size_t block_left;

void *page_pool_alloc(size_t size)
{
    if (size > POOLED_MAX)
        return calloc(1, size);
    size = howmany(size, ALIGNMENT) * ALIGNMENT;
    struct free_node *node = free_lists[size / ALIGNMENT];
    if (node) {
        free_lists[size / ALIGNMENT] = node->next;
        return memset(node, 0, size);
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
    struct free_node *node = record;
    node->next = free_lists[howmany(size, ALIGNMENT)];
    free_lists[howmany(size, ALIGNMENT)] = node;
}
