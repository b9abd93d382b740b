/* Section 4 of the paper. An order of two items is a word in which a set bit is the second. */
#include "cycle/solve/cycle.h"

#include <math.h>
#include <stdlib.h>

struct search {
    double costs[2][CYCLE_LOCAL_MAX_LENGTH + 1]; /* by item and gap */
};

struct word {
    uint32_t bits;
    uint32_t length;
    double cost;
};

static uint32_t item_at(struct word word, uint32_t step)
{
    return word.bits >> step % word.length & 1;
}

static double cost_of(const struct search *search, struct word word)
{
    if (word.bits == 0 || word.bits == (1U << word.length) - 1)
        return INFINITY;
    double total = 0;
    for (uint32_t step = 0; step < word.length; step++) {
        uint32_t gap = 1;
        while (item_at(word, step + gap) != item_at(word, step))
            gap++;
        total += search->costs[item_at(word, step)][gap];
    }
    return total / word.length;
}

/*
 * A neighbour adds any subset of the base vectors -e(1), e(1) - e(2), ..., e(n). So a step rises
 * where the subset has the vector after it but not the one before, and falls in the opposite case.
 */
static struct word best_neighbour(const struct search *search, struct word word)
{
    struct word best = word;
    uint32_t all = (1U << word.length) - 1;
    for (uint32_t subset = 1; subset <= 2 * all; subset++) {
        uint32_t rises = subset >> 1 & ~subset & all;
        uint32_t falls = subset & ~(subset >> 1) & all;
        if (rises & word.bits || falls & ~word.bits)
            continue;
        struct word neighbour = {.bits = word.bits ^ rises ^ falls, .length = word.length};
        neighbour.cost = cost_of(search, neighbour);
        if (neighbour.cost < best.cost)
            best = neighbour;
    }
    return best;
}

/* The cost is multimodular, so a word without a better neighbour is the best of its length. */
static struct word descend(const struct search *search, uint32_t length)
{
    struct word word = {.bits = (1U << length) - 2, .length = length};
    word.cost = cost_of(search, word);
    for (;;) {
        struct word next = best_neighbour(search, word);
        if (next.bits == word.bits)
            return word;
        word = next;
    }
}

enum cycle_status cycle_local(const struct cycle_problem *problem, struct cycle *cycle)
{
    if (problem->count != 2)
        return CYCLE_TOO_LARGE;
    struct search search = {0};
    for (uint32_t item = 0; item < 2; item++)
        for (uint32_t gap = 1; gap <= CYCLE_LOCAL_MAX_LENGTH; gap++)
            search.costs[item][gap] = problem->cost(problem->arg, item, gap);

    struct word best = descend(&search, 2);
    for (uint32_t length = 3; length <= CYCLE_LOCAL_MAX_LENGTH && length <= problem->max_gap;
         length++) {
        struct word word = descend(&search, length);
        /* Rounding must not favour a repetition of a shorter word. */
        if (word.cost < best.cost - 1e-13 * fabs(best.cost))
            best = word;
    }

    cycle->length = best.length;
    cycle->order = calloc(best.length, sizeof *cycle->order);
    if (!cycle->order)
        return CYCLE_NO_MEMORY;
    for (uint32_t step = 0; step < best.length; step++)
        cycle->order[step] = item_at(best, step);
    return cycle_finish(problem, cycle);
}
