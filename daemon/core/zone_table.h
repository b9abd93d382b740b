/*
 * The zones by number. A number stays with a zone's name through reloads, wherever that moves in
 * the file. A config without zones has one all the same: number 0, without a name.
 */
#pragma once

#include "config/config.h"
#include "schedule/zones.h"
#include "util/span.h"

enum {
    ZONE_NONE = -1
};

struct zone_table {
    uint64_t present;
    uint8_t numbers[ZONES_MAX]; /* by index in the config */
    unsigned generation;        /* it moves on when zones come or go */
    struct zone_entry {
        char name[CONFIG_NAME_MAX + 1];
        uint8_t config_index;
        unsigned generation; /* the generation in which this zone took the number */
        uint64_t down;       /* the channels whose links were reported down */
    } entries[ZONES_MAX];
};

/* Follows a new config. A number can be in both masks, if it passed from one zone to another. */
void zone_table_update(struct zone_table *table, const struct config *config, uint64_t *removed,
                       uint64_t *added);

int zone_table_find(const struct zone_table *table, struct span name);

/* The first zone whose networks hold the source. */
int zone_table_locate(const struct zone_table *table, const struct config *config,
                      const struct address *source);

/* The channels that can reach a zone, and those of them that do now. */
uint64_t zone_table_channels(const struct zone_table *table, const struct config *config,
                             unsigned zone);
uint64_t zone_table_links(const struct zone_table *table, const struct config *config,
                          unsigned zone);
