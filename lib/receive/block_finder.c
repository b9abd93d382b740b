#include "receive/block_finder.h"

#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

enum {
    ADLER_MODULUS = 65521,
    BLOCKS_PER_BUCKET = 4,
    BLOCKS_PER_FILTER_WORD = 4,
    /*
     * A strong sum that finds nothing new costs this many bytes of credit, and each byte searched
     * earns one. So neither forged sums nor repetitive data make each offset cost a block's work.
     */
    WASTE_COST = 64,
    CREDIT_MAX = 1 << 16,
};

struct block_finder {
    struct layout layout;
    size_t block_size;
    uint32_t blocks; /* of the full size */
    uint32_t sections;
    uint32_t left;
    size_t credit;
    struct block_sum *sums; /* by block */
    bool *has_sums;         /* by section */
    bool *found;            /* by block */

    uint32_t *order;  /* blocks by bucket, then by their sums, then by number */
    uint32_t *starts; /* of each bucket in `order`, and the end of the last */
    uint32_t buckets;
    uint64_t *filter; /* a Bloom filter of the weak sums, with a sum's bits all in one word */
    uint32_t filter_words;
};

struct block_finder *block_finder_new(const struct layout *plain)
{
    struct block_finder *finder = calloc(1, sizeof *finder);
    if (!finder)
        return NULL;
    finder->layout = *plain;
    finder->block_size = (size_t)SUM_SYMBOLS * plain->symbol_size;
    finder->blocks = (uint32_t)(plain->size / finder->block_size);
    finder->sections = howmany(plain->symbols, SECTION_SYMBOLS);
    finder->credit = CREDIT_MAX;
    finder->sums = calloc(finder->blocks + 1, sizeof *finder->sums);
    finder->found = calloc(finder->blocks + 1, sizeof *finder->found);
    finder->has_sums = calloc(finder->sections, sizeof *finder->has_sums);
    if (finder->sums && finder->found && finder->has_sums)
        return finder;
    block_finder_free(finder);
    return NULL;
}

void block_finder_free(struct block_finder *finder)
{
    if (!finder)
        return;
    free(finder->sums);
    free(finder->found);
    free(finder->has_sums);
    free(finder->order);
    free(finder->starts);
    free(finder->filter);
    free(finder);
}

size_t block_finder_block_size(const struct block_finder *finder)
{
    return finder->block_size;
}

bool block_finder_has_sums(const struct block_finder *finder, uint32_t section)
{
    return finder->has_sums[section];
}

bool block_finder_add_sums(struct block_finder *finder, uint32_t section, const uint8_t *sums,
                           size_t size)
{
    if (section >= finder->sections || finder->has_sums[section] ||
        size != block_sums_size(&finder->layout, section))
        return false;
    for (uint32_t i = 0; i < size / SUM_SIZE; i++)
        finder->sums[section * SECTION_SUMS + i] = block_sums_read(sums, i);
    finder->has_sums[section] = true;
    return true;
}

uint32_t block_finder_left(const struct block_finder *finder)
{
    return finder->left;
}

/* Adler-32 fills its 32 bits unevenly. */
static uint64_t mix(uint32_t weak)
{
    return weak * UINT64_C(0x9E3779B97F4A7C15);
}

static uint32_t slot_of(uint32_t weak, uint32_t slots)
{
    return (uint32_t)((mix(weak) >> 32) * slots >> 32);
}

static uint64_t filter_bits(uint32_t weak)
{
    uint64_t mixed = mix(weak);
    return UINT64_C(1) << (mixed >> 32 & 63) | UINT64_C(1) << (mixed >> 26 & 63) |
           UINT64_C(1) << (mixed >> 20 & 63);
}

static uint64_t key_of(struct block_sum sum)
{
    return (uint64_t)sum.weak << 32 | sum.strong;
}

static int compare_blocks(const void *left, const void *right, void *sums)
{
    uint32_t a = *(const uint32_t *)left;
    uint32_t b = *(const uint32_t *)right;
    uint64_t key_a = key_of(((const struct block_sum *)sums)[a]);
    uint64_t key_b = key_of(((const struct block_sum *)sums)[b]);
    return key_a != key_b ? (key_a > key_b) - (key_a < key_b) : (a > b) - (a < b);
}

bool block_finder_index(struct block_finder *finder)
{
    finder->buckets = finder->blocks / BLOCKS_PER_BUCKET + 1;
    finder->filter_words = finder->blocks / BLOCKS_PER_FILTER_WORD + 1;
    finder->order = calloc(finder->blocks + 1, sizeof *finder->order);
    finder->starts = calloc(finder->buckets + 1, sizeof *finder->starts);
    finder->filter = calloc(finder->filter_words, sizeof *finder->filter);
    if (!finder->order || !finder->starts || !finder->filter)
        return false;

    /* A counting sort: the counts become the buckets' ends, and then run down to their starts. */
    uint32_t *starts = finder->starts;
    for (uint32_t block = 0; block < finder->blocks; block++)
        starts[slot_of(finder->sums[block].weak, finder->buckets)] +=
            finder->has_sums[block / SECTION_SUMS];
    for (uint32_t bucket = 0; bucket < finder->buckets; bucket++)
        starts[bucket + 1] += starts[bucket];
    for (uint32_t block = finder->blocks; block-- > 0;) {
        if (!finder->has_sums[block / SECTION_SUMS])
            continue;
        uint32_t weak = finder->sums[block].weak;
        finder->order[--starts[slot_of(weak, finder->buckets)]] = block;
        finder->filter[slot_of(weak, finder->filter_words)] |= filter_bits(weak);
    }
    for (uint32_t bucket = 0; bucket < finder->buckets; bucket++)
        qsort_r(finder->order + starts[bucket], starts[bucket + 1] - starts[bucket],
                sizeof *finder->order, compare_blocks, finder->sums);
    finder->left = starts[finder->buckets];
    return true;
}

static uint64_t key_at(const struct block_finder *finder, uint32_t place)
{
    return key_of(finder->sums[finder->order[place]]);
}

/*
 * The first place before `end` with a key of at least `key`. Equal blocks are found in their order,
 * so `past_found` can skip those too.
 */
static uint32_t first_place(const struct block_finder *finder, uint32_t place, uint32_t end,
                            uint64_t key, bool past_found)
{
    while (place < end) {
        uint32_t middle = place + (end - place) / 2;
        uint64_t there = key_at(finder, middle);
        if (there < key || (there == key && past_found && finder->found[finder->order[middle]]))
            place = middle + 1;
        else
            end = middle;
    }
    return place;
}

struct search {
    struct block_finder *finder;
    const uint8_t *bytes;
    size_t last; /* offset at which a block fits */
    struct block_matches *matches;
    size_t credited; /* offset */
};

static bool is_full(const struct search *search)
{
    return search->matches->count == BLOCK_FINDER_MATCHES;
}

static bool has_credit(struct search *search, size_t offset)
{
    struct block_finder *finder = search->finder;
    if (offset > search->credited) {
        finder->credit = MIN(finder->credit + (offset - search->credited), CREDIT_MAX);
        search->credited = offset;
    }
    return finder->credit >= WASTE_COST;
}

/* Reports the blocks that are at `offset`. Returns whether any is, even one reported before. */
static bool match(struct search *search, size_t offset, uint32_t weak)
{
    struct block_finder *finder = search->finder;
    if (!has_credit(search, offset))
        return false;
    uint32_t bucket = slot_of(weak, finder->buckets);
    uint32_t end = finder->starts[bucket + 1];
    uint32_t first = first_place(finder, finder->starts[bucket], end, (uint64_t)weak << 32, false);
    if (first == end || key_at(finder, first) >> 32 != weak)
        return false;
    uint64_t key = key_of(
        (struct block_sum){weak, block_sum_strong(search->bytes + offset, finder->block_size)});
    uint32_t place = first_place(finder, first, end, key, true);
    if (place == end || key_at(finder, place) != key)
        finder->credit -= WASTE_COST;
    for (; place < end && key_at(finder, place) == key && !is_full(search); place++) {
        uint32_t block = finder->order[place];
        finder->found[block] = true;
        finder->left--;
        search->matches->at[search->matches->count++] =
            (struct block_match){block, (uint32_t)offset};
    }
    return place > first && key_at(finder, place - 1) == key;
}

static bool match_new(struct search *search, size_t offset)
{
    unsigned before = search->matches->count;
    match(search, offset, block_sum_weak(search->bytes + offset, search->finder->block_size));
    return search->matches->count > before;
}

/*
 * From a match, goes on by whole blocks while that finds new ones or the bytes only repeat, and
 * returns the last match. Blocks found before lead nowhere: the page may have the same bytes again,
 * cut at other places.
 */
static size_t follow(struct search *search, size_t offset)
{
    size_t size = search->finder->block_size;
    for (; !is_full(search) && offset + size <= search->last; offset += size) {
        const uint8_t *at = search->bytes + offset;
        bool repeats = offset + 2 * size <= search->last && memcmp(at, at + size, 2 * size) == 0;
        if (!repeats && !match_new(search, offset + size))
            break;
    }
    return offset;
}

/*
 * Tries every offset from `offset` on, and returns the first that matches, or one past the last.
 * Adler-32 is a = 1 + Σ xᵢ and b = n + Σ (n − i) xᵢ, both modulo 65521 (RFC 1950).
 */
static size_t roll(struct search *search, size_t offset, uint32_t previous)
{
    const uint8_t *bytes = search->bytes;
    const uint64_t *filter = search->finder->filter;
    uint32_t filter_words = search->finder->filter_words;
    size_t size = search->finder->block_size;
    uint32_t start = block_sum_weak(bytes + offset, size);
    /* This multiple of the modulus keeps both above zero, so they roll without reducing. */
    uint32_t a = (start & 0xFFFF) + UINT32_C(256) * ADLER_MODULUS;
    uint64_t b = start >> 16;
    for (size_t last = search->last;; offset++) {
        uint32_t weak = a % ADLER_MODULUS | (uint32_t)(b % ADLER_MODULUS) << 16;
        uint64_t bits = filter_bits(weak);
        /* In a run of one byte, each window is the one before. */
        if ((filter[slot_of(weak, filter_words)] & bits) == bits && weak != previous &&
            match(search, offset, weak))
            return offset;
        if (offset == last)
            return offset + 1;
        previous = weak;
        a += (uint32_t)bytes[offset + size] - bytes[offset];
        b += a - size * bytes[offset] - 1;
    }
}

size_t block_finder_search(struct block_finder *finder, const uint8_t *bytes, size_t size,
                           struct block_matches *matches)
{
    matches->count = 0;
    if (size < finder->block_size)
        return size;
    struct search search = {finder, bytes, size - finder->block_size, matches, 0};
    uint32_t previous = UINT32_MAX; /* no Adler-32 */
    size_t offset = 0;
    while (offset <= search.last) {
        offset = roll(&search, offset, previous);
        if (offset > search.last)
            break;
        offset = follow(&search, offset);
        /* The next call starts with this match again, and reports or follows the rest. */
        if (is_full(&search) || (offset > 0 && offset + finder->block_size > search.last))
            break;
        /* Blocks may overlap in the copy, as where a run of zeros ends. */
        previous = block_sum_weak(bytes + offset, finder->block_size);
        offset++;
    }
    return offset;
}
