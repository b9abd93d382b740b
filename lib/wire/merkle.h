/* SHA-256, and the Merkle tree of RFC 9162, section 2.1. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct hash {
    uint8_t bytes[32];
};

/* Any thread may call these. Each that returns a bool fails when out of memory. */
bool hash_of(const uint8_t *bytes, size_t size, struct hash *hash);
bool hash_equal(const struct hash *a, const struct hash *b);
bool merkle_leaf(const uint8_t *bytes, size_t size, struct hash *leaf);

struct merkle_tree {
    uint32_t leaves;
    struct hash root;
    struct hash nodes[]; /* level by level, the leaves first */
};

/* For one leaf or more. The caller sets them, builds it and free()s it. NULL without memory. */
struct merkle_tree *merkle_new(uint32_t leaves);
bool merkle_build(struct merkle_tree *tree);

/* The hashes in the longest path. */
unsigned merkle_depth(uint32_t leaves);

/* Writes a leaf's path, and zeros after it up to merkle_depth() hashes. */
void merkle_write_path(const struct merkle_tree *tree, uint32_t index, uint8_t *path);

bool merkle_verify(const struct hash *root, uint32_t leaves, uint32_t index,
                   const struct hash *leaf, const uint8_t *path);
