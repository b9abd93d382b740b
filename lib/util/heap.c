#include "util/heap.h"

#include <stdbool.h>
#include <stddef.h>

static unsigned rank_of(const struct heap_node *node)
{
    return node ? node->rank : 0;
}

/* Puts the shorter side on the right. Returns whether the node's rank changed. */
static bool lean_left(struct heap_node *node)
{
    if (rank_of(node->left) < rank_of(node->right)) {
        struct heap_node *shorter = node->left;
        node->left = node->right;
        node->right = shorter;
    }
    unsigned before = node->rank;
    node->rank = rank_of(node->right) + 1;
    return node->rank != before;
}

/* Merges two heaps along their right sides, and hangs the result on `link` of `parent`. */
static void merge(struct heap_node *parent, struct heap_node **link, struct heap_node *one,
                  struct heap_node *other)
{
    struct heap_node *last = parent;
    while (one && other) {
        struct heap_node *least = other->key < one->key ? other : one;
        other = least == one ? other : one;
        one = least->right;
        least->parent = last;
        *link = last = least;
        link = &least->right;
    }
    *link = one ? one : other;
    if (*link)
        (*link)->parent = last;

    for (; last != parent; last = last->parent)
        lean_left(last);
    while (last && lean_left(last))
        last = last->parent;
}

void heap_insert(struct heap_node **heap, struct heap_node *node)
{
    *node = (struct heap_node){.key = node->key, .rank = 1};
    merge(NULL, heap, *heap, node);
}

void heap_remove(struct heap_node **heap, struct heap_node *node)
{
    struct heap_node *parent = node->parent;
    struct heap_node **link = heap;
    if (parent)
        link = parent->left == node ? &parent->left : &parent->right;
    merge(parent, link, node->left, node->right);
}
