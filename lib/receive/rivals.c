#include "receive/rivals.h"

#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

enum {
    TRIES_PER_PACKET = 8,
    TRIES_SAVED_MAX = 4 * RIVALS_TRIES_MAX
};

struct rival {
    struct rival *next; /* an older one of the piece */
    uint32_t place;
    uint32_t votes;
    size_t size;
    uint8_t bytes[];
};

/* The rivals for one place, by votes and then the newest first. */
struct choice {
    const struct rival *rivals[RIVALS_PER_SYMBOL];
    unsigned count;
    unsigned chosen;
};

static void unlink_rival(struct rivals *rivals, struct rival **link)
{
    struct rival *rival = *link;
    *link = rival->next;
    rivals->budget->bytes -= sizeof *rival + rival->size;
    free(rival);
}

void rivals_drop(struct rivals *rivals, uint32_t piece)
{
    if (!rivals_contest(rivals, piece))
        return;
    while (rivals->by_piece[piece])
        unlink_rival(rivals, &rivals->by_piece[piece]);
    if (--rivals->contested == 0)
        rivals->end = 0;
    while (rivals->end > 0 && !rivals->by_piece[rivals->end - 1])
        rivals->end--;
}

void rivals_release(struct rivals *rivals)
{
    while (rivals->end > 0)
        rivals_drop(rivals, rivals->end - 1);
    free(rivals->by_piece);
    rivals->by_piece = NULL;
}

void rivals_earn(struct rivals *rivals)
{
    rivals->tries = MIN(rivals->tries + TRIES_PER_PACKET, TRIES_SAVED_MAX);
}

static bool make_room(struct rivals *rivals, uint32_t piece, size_t size)
{
    while (rivals->budget->bytes + size > RIVALS_BYTES_MAX && rivals->end > piece + 1)
        rivals_drop(rivals, rivals->end - 1);
    return rivals->budget->bytes + size <= RIVALS_BYTES_MAX ||
           rivals->contested == (uint32_t)rivals_contest(rivals, piece);
}

void rivals_add(struct rivals *rivals, uint32_t piece, uint32_t place, const uint8_t *bytes,
                size_t size, bool vote)
{
    if (!rivals->by_piece)
        rivals->by_piece = calloc(rivals->pieces, sizeof(struct rival *));
    if (!rivals->by_piece)
        return;
    struct rival **weakest = NULL;
    unsigned count = 0;
    for (struct rival **link = &rivals->by_piece[piece]; *link; link = &(*link)->next) {
        struct rival *rival = *link;
        if (rival->place != place)
            continue;
        if (memcmp(rival->bytes, bytes, size) == 0) {
            rival->votes += vote;
            return;
        }
        count++;
        if (!weakest || rival->votes <= (*weakest)->votes)
            weakest = link;
    }
    if (count == RIVALS_PER_SYMBOL)
        unlink_rival(rivals, weakest);
    size_t cost = sizeof(struct rival) + size;
    struct rival *added = make_room(rivals, piece, cost) ? malloc(cost) : NULL;
    if (!added)
        return;
    *added = (struct rival){rivals->by_piece[piece], place, 1, size};
    memcpy(added->bytes, bytes, size);
    rivals->contested += !added->next;
    rivals->by_piece[piece] = added;
    rivals->end = MAX(rivals->end, piece + 1);
    rivals->budget->bytes += cost;
}

static void enter(struct choice *choice, const struct rival *rival)
{
    unsigned at = choice->count++;
    for (; at > 0 && choice->rivals[at - 1]->votes < rival->votes; at--)
        choice->rivals[at] = choice->rivals[at - 1];
    choice->rivals[at] = rival;
}

static uint32_t margin(const struct choice *choice)
{
    return choice->count > 1 ? choice->rivals[0]->votes - choice->rivals[1]->votes : UINT32_MAX;
}

static int compare_margins(const void *a, const void *b)
{
    return (margin(a) > margin(b)) - (margin(a) < margin(b));
}

static void choose(const struct rivals *rivals, struct choice *choice, unsigned which,
                   uint8_t *piece)
{
    const struct rival *rival = choice->rivals[choice->chosen = which];
    memcpy(piece + (size_t)rival->place * rivals->symbol_size, rival->bytes, rival->size);
}

/* Counts up, with the closest vote as the lowest digit. Returns false after the last. */
static bool choose_next(const struct rivals *rivals, struct choice *choices, size_t count,
                        uint8_t *piece)
{
    for (size_t i = 0; i < count; i++) {
        choose(rivals, &choices[i], (choices[i].chosen + 1) % choices[i].count, piece);
        if (choices[i].chosen > 0)
            return true;
    }
    return false;
}

bool rivals_search(struct rivals *rivals, uint32_t piece, const struct hash *hash, uint8_t *found,
                   size_t size)
{
    if (!rivals_contest(rivals, piece))
        return false;
    struct choice choices[FRAME_SYMBOLS] = {0};
    size_t count = howmany(size, rivals->symbol_size);
    for (const struct rival *rival = rivals->by_piece[piece]; rival; rival = rival->next)
        enter(&choices[rival->place], rival);
    for (size_t i = 0; i < count; i++) {
        if (choices[i].count == 0)
            return false;
        choose(rivals, &choices[i], 0, found);
    }
    qsort(choices, count, sizeof *choices, compare_margins);
    /* The likeliest combination is always tried. */
    for (unsigned tried = 1;; tried++, rivals->tries--) {
        struct hash actual;
        if (hash_of(found, size, &actual) && hash_equal(&actual, hash))
            return true;
        if (tried == RIVALS_TRIES_MAX || rivals->tries == 0 ||
            !choose_next(rivals, choices, count, found))
            return false;
    }
}
