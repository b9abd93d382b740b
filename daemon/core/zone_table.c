#include "daemon/core/zone_table.h"

#include "util/bitset.h"

#include <stdio.h>
#include <sys/param.h>

int zone_table_find(const struct zone_table *table, struct span name)
{
    for (uint64_t rest = table->present; rest;) {
        unsigned zone = bitset_pop(&rest);
        if (span_is(name, table->entries[zone].name))
            return (int)zone;
    }
    return ZONE_NONE;
}

static const char *name_at(const struct config *config, size_t config_index)
{
    return config->zones.count > 0 ? config->zones.items[config_index].name : "";
}

void zone_table_update(struct zone_table *table, const struct config *config, uint64_t *removed,
                       uint64_t *added)
{
    size_t count = MAX(config->zones.count, 1);
    uint64_t kept = 0;
    for (size_t config_index = 0; config_index < count; config_index++) {
        int zone = zone_table_find(table, span_of(name_at(config, config_index)));
        kept |= zone == ZONE_NONE ? 0 : bitset_one((unsigned)zone);
    }
    *removed = table->present & ~kept;
    table->present = kept;
    for (size_t config_index = 0; config_index < count; config_index++) {
        int zone = zone_table_find(table, span_of(name_at(config, config_index)));
        if (zone == ZONE_NONE) {
            zone = (int)bitset_first(~table->present);
            table->present |= bitset_one((unsigned)zone);
            table->entries[zone].down = 0;
            table->entries[zone].generation = table->generation;
            snprintf(table->entries[zone].name, sizeof table->entries[zone].name, "%s",
                     name_at(config, config_index));
        }
        table->entries[zone].config_index = (uint8_t)config_index;
        table->numbers[config_index] = (uint8_t)zone;
    }
    *added = table->present & ~kept;
    table->generation += *added || *removed;
}

int zone_table_locate(const struct zone_table *table, const struct config *config,
                      const struct address *source)
{
    for (size_t config_index = 0; config_index < config->zones.count; config_index++) {
        const struct zone_config *zone = &config->zones.items[config_index];
        if (network_list_contains(zone->networks.items, zone->networks.count, source))
            return table->numbers[config_index];
    }
    return config->zones.count == 0 ? 0 : ZONE_NONE;
}

uint64_t zone_table_channels(const struct zone_table *table, const struct config *config,
                             unsigned zone)
{
    return config_channels_of_zone(config, table->entries[zone].config_index);
}

uint64_t zone_table_links(const struct zone_table *table, const struct config *config,
                          unsigned zone)
{
    return zone_table_channels(table, config, zone) & ~table->entries[zone].down;
}
