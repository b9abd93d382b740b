#include "daemon/broadcast/dedup.h"

#include <string.h>
#include <xxhash.h>

uint64_t dedup_key(uint64_t client, uint32_t toi, unsigned zone, bool repair)
{
    uint64_t object = (uint64_t)toi << 32 | zone << 1 | repair;
    return XXH3_64bits_withSeed(&object, sizeof object, client);
}

bool dedup_is_waiting(const struct dedup *repeats, uint64_t key, uint64_t sent)
{
    const struct repeat *set = repeats->sets[key % REPEATS_SETS];
    for (int way = 0; way < REPEATS_WAYS; way++)
        if (set[way].key == key)
            return sent < set[way].until;
    return false;
}

void dedup_note(struct dedup *repeats, uint64_t key, uint64_t until)
{
    struct repeat *set = repeats->sets[key % REPEATS_SETS];
    size_t way = 0;
    while (way < REPEATS_WAYS - 1 && set[way].key != key)
        way++;
    memmove(set + 1, set, way * sizeof *set);
    set[0] = (struct repeat){key, until};
}
