#include "wire/merkle.h"

#include <openssl/evp.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

enum {
    PREFIX_LEAF = 0,
    PREFIX_NODE = 1
};

/* With EVP_sha256(), each digest would look the algorithm up again. */
static EVP_MD *sha256;

static void fetch_sha256(void)
{
    sha256 = EVP_MD_fetch(NULL, "SHA256", NULL);
}

static bool hash_both(const uint8_t *first, size_t first_size, const uint8_t *second,
                      size_t second_size, struct hash *hash)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, fetch_sha256);
    EVP_MD_CTX *context = EVP_MD_CTX_new();
    bool done = context && EVP_DigestInit_ex(context, sha256 ? sha256 : EVP_sha256(), NULL) == 1 &&
                EVP_DigestUpdate(context, first, first_size) == 1 &&
                EVP_DigestUpdate(context, second, second_size) == 1 &&
                EVP_DigestFinal_ex(context, hash->bytes, NULL) == 1;
    EVP_MD_CTX_free(context);
    return done;
}

bool hash_of(const uint8_t *bytes, size_t size, struct hash *hash)
{
    return hash_both(bytes, size, NULL, 0, hash);
}

bool hash_equal(const struct hash *a, const struct hash *b)
{
    return memcmp(a->bytes, b->bytes, sizeof a->bytes) == 0;
}

bool merkle_leaf(const uint8_t *bytes, size_t size, struct hash *leaf)
{
    return hash_both(&(uint8_t){PREFIX_LEAF}, 1, bytes, size, leaf);
}

static bool hash_node(const uint8_t *left, const uint8_t *right, struct hash *node)
{
    uint8_t start[1 + sizeof *node] = {PREFIX_NODE};
    memcpy(start + 1, left, sizeof *node);
    return hash_both(start, sizeof start, right, sizeof *node, node);
}

/* Neighbours are paired, and a last one without a partner moves up as it is. */
static uint32_t width_above(uint32_t width)
{
    return width - width / 2;
}

unsigned merkle_depth(uint32_t leaves)
{
    unsigned depth = 0;
    for (; leaves > 1; leaves = width_above(leaves))
        depth++;
    return depth;
}

struct merkle_tree *merkle_new(uint32_t leaves)
{
    size_t nodes = 2 * (size_t)leaves + merkle_depth(leaves);
    struct merkle_tree *tree = calloc(1, sizeof *tree + nodes * sizeof(struct hash));
    if (tree)
        tree->leaves = leaves;
    return tree;
}

bool merkle_build(struct merkle_tree *tree)
{
    struct hash *level = tree->nodes;
    for (uint32_t width = tree->leaves; width > 1; width = width_above(width)) {
        struct hash *above = level + width;
        for (uint32_t i = 0; i + 1 < width; i += 2)
            if (!hash_node(level[i].bytes, level[i + 1].bytes, &above[i / 2]))
                return false;
        if (width % 2 == 1)
            above[width / 2] = level[width - 1];
        level = above;
    }
    tree->root = *level;
    return true;
}

void merkle_write_path(const struct merkle_tree *tree, uint32_t index, uint8_t *path)
{
    memset(path, 0, merkle_depth(tree->leaves) * sizeof(struct hash));
    const struct hash *level = tree->nodes;
    for (uint32_t width = tree->leaves; width > 1; width = width_above(width), index /= 2) {
        if ((index ^ 1) < width)
            path = mempcpy(path, level[index ^ 1].bytes, sizeof(struct hash));
        level += width;
    }
}

bool merkle_verify(const struct hash *root, uint32_t leaves, uint32_t index,
                   const struct hash *leaf, const uint8_t *path)
{
    if (index >= leaves)
        return false;
    struct hash node = *leaf;
    for (uint32_t width = leaves; width > 1; width = width_above(width), index /= 2) {
        if ((index ^ 1) >= width)
            continue;
        bool is_left = index % 2 == 0;
        if (!hash_node(is_left ? node.bytes : path, is_left ? path : node.bytes, &node))
            return false;
        path += sizeof node;
    }
    return hash_equal(&node, root);
}
