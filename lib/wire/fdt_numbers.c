#include "wire/fdt_numbers.h"

#include <math.h>
#include <sys/param.h>

enum {
    LIFETIME_MIN = 2, /* as Expires counts whole seconds */
    PLENTY_OF_BLOCKS = FDT_NUMBER_BLOCKS * 3 / 4
};

static unsigned count_free_blocks(const struct fdt_numbers *numbers, double now)
{
    unsigned count = 0;
    for (unsigned i = 0; i < FDT_NUMBER_BLOCKS; i++)
        count += (double)numbers->expires[i] < now;
    return count;
}

void fdt_numbers_start(struct fdt_numbers *numbers, double now)
{
    numbers->free_blocks = count_free_blocks(numbers, now);
    numbers->block_began = -INFINITY;
    numbers->last_block_seconds = INFINITY;
}

/* The next block that has expired, or else the one that will first. */
static void begin_block(struct fdt_numbers *numbers, double now)
{
    unsigned first = numbers->next / FDT_NUMBERS_PER_BLOCK % FDT_NUMBER_BLOCKS;
    unsigned best = first;
    for (unsigned i = 1; i < FDT_NUMBER_BLOCKS && (double)numbers->expires[best] >= now; i++)
        if (numbers->expires[(first + i) % FDT_NUMBER_BLOCKS] < numbers->expires[best])
            best = (first + i) % FDT_NUMBER_BLOCKS;
    numbers->next = best * FDT_NUMBERS_PER_BLOCK;
    numbers->free_blocks = count_free_blocks(numbers, now);
    numbers->last_block_seconds = now - numbers->block_began;
    numbers->block_began = now;
}

/* Once numbers are short, an instance lasts as long as half of the free ones will. */
static double lifetime(const struct fdt_numbers *numbers, double now)
{
    if (numbers->free_blocks > PLENTY_OF_BLOCKS)
        return FDT_LIFETIME_MAX;
    double block_seconds = MAX(numbers->last_block_seconds, now - numbers->block_began);
    double seconds = block_seconds * MAX(numbers->free_blocks, 1) / 2;
    return MIN(MAX(seconds, LIFETIME_MIN), FDT_LIFETIME_MAX);
}

struct fdt_instance fdt_numbers_take(struct fdt_numbers *numbers, double now)
{
    if (numbers->next % FDT_NUMBERS_PER_BLOCK == 0)
        begin_block(numbers, now);
    struct fdt_instance instance = {numbers->next, (uint64_t)(now + lifetime(numbers, now))};
    uint64_t *latest = &numbers->expires[instance.number / FDT_NUMBERS_PER_BLOCK];
    *latest = MAX(*latest, instance.expires);
    numbers->next = (numbers->next + 1) % FDT_NUMBERS;
    return instance;
}
