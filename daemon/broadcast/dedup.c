#include "daemon/broadcast/dedup.h"

#include <string.h>
#include <xxhash.h>

uint64_t dedup_key(uint64_t client, uint32_t toi, unsigned zone, enum form form, bool repair)
{
    uint64_t object = (uint64_t)toi << 32 | zone << 2 | form << 1 | repair;
    return XXH3_64bits_withSeed(&object, sizeof object, client);
}

bool dedup_is_waiting(const struct dedup *dedup, uint64_t key, uint64_t sent)
{
    const struct dedup_entry *set = dedup->sets[key % DEDUP_SETS];
    for (int way = 0; way < DEDUP_WAYS; way++)
        if (set[way].key == key)
            return sent < set[way].until;
    return false;
}

void dedup_note(struct dedup *dedup, uint64_t key, uint64_t until)
{
    struct dedup_entry *set = dedup->sets[key % DEDUP_SETS];
    size_t way = 0;
    while (way < DEDUP_WAYS - 1 && set[way].key != key)
        way++;
    memmove(set + 1, set, way * sizeof *set);
    set[0] = (struct dedup_entry){key, until};
}
