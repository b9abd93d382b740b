/*
 * A leftist heap of nodes that their owners embed. It never allocates, and every call takes
 * logarithmic time at worst. A heap is a pointer to its node of least key, or NULL.
 */
#pragma once

struct heap_node {
    double key; /* must not change while the node is in a heap */
    struct heap_node *parent;
    struct heap_node *left;
    struct heap_node *right;
    unsigned rank; /* the nodes on the path down its right side, which is the shortest */
};

void heap_insert(struct heap_node **heap, struct heap_node *node);
void heap_remove(struct heap_node **heap, struct heap_node *node);
