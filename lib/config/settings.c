#include "config/settings.h"

#include "cycle/mirror_balancer.h"
#include "wire/packet.h"
#include "wire/uplink.h"

#include <stdlib.h>
#include <string.h>

/* The key is the name of the field, so the two cannot drift apart. */
#define FIELD(owner, field, kind) .key = #field, .type = (kind), .offset = offsetof(owner, field)
#define SETTING(field, kind) FIELD(struct config, field, kind)
#define RANGE(from, to) .least = (from), .most = (to)
#define FIXED .needs_restart = true
#define LIST(item, limit) .item_size = sizeof(item), .most_items = (limit)

#define MIB (1024.0 * 1024)

static const struct setting channel_members[] = {
    {FIELD(struct channel_config, address, SETTING_MULTICAST), .port = 7420},
    {FIELD(struct channel_config, rate, SETTING_RATE), "\"10Mbit\"", RANGE(300, 400e9)},
    {0},
};

static const struct setting rule_members[] = {
    {FIELD(struct page_rule, match, SETTING_TEXT), .required = true},
    {FIELD(struct page_rule, weight, SETTING_NUMBER), RANGE(1e-6, 1e6)},
    {FIELD(struct page_rule, rate, SETTING_NUMBER), RANGE(1e-9, 1e9)},
    {FIELD(struct page_rule, gzip, SETTING_TOGGLE)},
    {FIELD(struct page_rule, compress, SETTING_TOGGLE)},
    {FIELD(struct page_rule, push, SETTING_TOGGLE)},
    {0},
};

static const struct setting zone_members[] = {
    {FIELD(struct zone_config, name, SETTING_NAME), .required = true},
    {FIELD(struct zone_config, address, SETTING_MULTICAST), .port = 7420, .required = true},
    {FIELD(struct zone_config, networks, SETTING_NETWORK), LIST(struct network, 1024)},
    {FIELD(struct zone_config, channels, SETTING_COUNT), RANGE(1, SCHEDULER_MAX_CHANNELS),
     LIST(unsigned, SCHEDULER_MAX_CHANNELS)},
    {0},
};

static const struct setting mirror_members[] = {
    {FIELD(struct mirror_config, name, SETTING_NAME), .required = true},
    {FIELD(struct mirror_config, url, SETTING_URL), .required = true},
    {FIELD(struct mirror_config, host, SETTING_SITE)},
    {FIELD(struct mirror_config, capacity, SETTING_COUNT), "4", RANGE(1, 64)},
    {0},
};

static const struct setting collection_members[] = {
    {FIELD(struct collection_config, prefix, SETTING_PREFIX), "\"\""},
    {FIELD(struct collection_config, cost, SETTING_NUMBER), "1", RANGE(1e-6, 1e6)},
    {FIELD(struct collection_config, mirrors, SETTING_NAME),
     LIST(char *, MIRROR_BALANCER_MAX_MIRRORS)},
    {0},
};

const struct setting settings[] = {
    {SETTING(content.root, SETTING_PATH)},
    {SETTING(content.cache, SETTING_SIZE), "\"32MiB\"", RANGE(MIB, MIB *MIB)},
    {SETTING(content.spool, SETTING_SIZE), "\"256MiB\"", RANGE(16 * MIB, MIB *MIB)},
    {SETTING(content.max_pages, SETTING_COUNT), "2000000", RANGE(1, 1e8)},
    {SETTING(state_dir, SETTING_PATH), FIXED},

    {SETTING(uplink.udp, SETTING_LISTENER), "\"127.0.0.1:7411\"",
     LIST(struct address, CONFIG_LISTENERS_MAX), .port = UPLINK_PORT, FIXED},
    {SETTING(uplink.tcp, SETTING_LISTENER), "\"127.0.0.1:7411\"",
     LIST(struct address, CONFIG_LISTENERS_MAX), .port = UPLINK_PORT, FIXED},
    {SETTING(uplink.allow, SETTING_NETWORK), "[\"0.0.0.0/0\", \"::/0\"]",
     LIST(struct network, 1024)},
    {SETTING(uplink.relays, SETTING_NETWORK), LIST(struct network, 1024)},
    {SETTING(uplink.rate_limit, SETTING_NUMBER), "1000", RANGE(0, 1e9)},
    {SETTING(uplink.max_connections, SETTING_COUNT), "16384", RANGE(1, 1e6)},
    {SETTING(uplink.idle_timeout, SETTING_DURATION), "\"60s\"", RANGE(0.1, 86400)},
    {SETTING(uplink.trace, SETTING_PATH)},

    {SETTING(downlink.interface, SETTING_TEXT), "\"lo\""},
    {SETTING(downlink.source, SETTING_HOST)},
    {SETTING(downlink.ttl, SETTING_COUNT), "0", RANGE(0, 255)},
    {SETTING(downlink.dscp, SETTING_COUNT), "0", RANGE(0, 63)},
    {SETTING(downlink.mtu, SETTING_COUNT), "1500",
     RANGE(PACKET_SYMBOL_MIN + PACKET_MTU_MARGIN, PACKET_SYMBOL_MAX + PACKET_MTU_MARGIN), FIXED},
    {SETTING(downlink.tsi, SETTING_COUNT), "1", RANGE(0, UINT32_MAX), FIXED},
    {SETTING(downlink.slot, SETTING_DURATION), "\"10ms\"", RANGE(100e-6, 60), FIXED},
    {SETTING(downlink.repair, SETTING_SHARE), "\"0%\"", RANGE(0, 0.5)},
    {SETTING(downlink.offload, SETTING_TOGGLE), "true"},
    {SETTING(downlink.channels, SETTING_GROUP), "{ address = \"239.255.74.1:7420\"; }",
     LIST(struct channel_config, SCHEDULER_MAX_CHANNELS), .members = channel_members},

    {SETTING(scheduler.policy, SETTING_CHOICE), "\"whittle\"", .choices = policy_names},
    {SETTING(scheduler.zone_policy, SETTING_CHOICE), "\"highest-index\"",
     .choices = zone_policy_names},
    {SETTING(scheduler.discount, SETTING_NUMBER), "1", RANGE(0.01, 1)},
    {SETTING(scheduler.max_wait, SETTING_DURATION), "\"60s\"", RANGE(0, 7 * 86400)},

    {SETTING(pages, SETTING_GROUP), LIST(struct page_rule, 1024), .members = rule_members},
    {SETTING(carousel.share, SETTING_SHARE), "\"10%\"", RANGE(0, 0.9)},
    {SETTING(zones, SETTING_GROUP), LIST(struct zone_config, ZONES_MAX), .members = zone_members},

    {SETTING(origins.mirrors, SETTING_GROUP),
     LIST(struct mirror_config, MIRROR_BALANCER_MAX_MIRRORS), .members = mirror_members},
    {SETTING(origins.collections, SETTING_GROUP), "{}",
     LIST(struct collection_config, MIRROR_BALANCER_MAX_COLLECTIONS),
     .members = collection_members},
    {SETTING(origins.cache_dir, SETTING_PATH)},
    {SETTING(origins.cache_size, SETTING_SIZE), "\"1GiB\"", RANGE(MIB, 1024 * MIB * MIB)},
    {SETTING(origins.refresh, SETTING_NUMBER), "1", RANGE(0, 10000)},
    {SETTING(origins.max_age, SETTING_DURATION), "\"1h\"", RANGE(1, 365 * 86400)},
    {SETTING(origins.timeout, SETTING_DURATION), "\"15s\"", RANGE(1, 3600)},
    {SETTING(origins.ca_file, SETTING_PATH)},
    {SETTING(origins.prefetch, SETTING_TOGGLE), "true"},
    {SETTING(origins.relay_no_store, SETTING_TOGGLE), "false"},

    {SETTING(signing.key, SETTING_PATH)},
    {SETTING(control.socket, SETTING_PATH), FIXED},
    {SETTING(control.http, SETTING_LISTENER), .port = 7412, FIXED},
    {0},
};

_Static_assert(sizeof settings / sizeof *settings <= CONFIG_SETTINGS_MAX, "raise the limit");

const struct setting *settings_find(const struct setting *table, const char *key)
{
    for (; table->key; table++)
        if (strcmp(table->key, key) == 0)
            return table;
    return NULL;
}

struct setting_list setting_list_at(const void *field)
{
    struct setting_list list;
    memcpy(&list, field, sizeof list);
    return list;
}

/* NOLINTNEXTLINE(misc-no-recursion): as deep as the tables */
static void release_value(const struct setting *setting, char *value)
{
    if (setting->type <= SETTING_PATH)
        free(*(char **)(void *)value);
    for (const struct setting *member = setting->members; member && member->key; member++)
        setting_release(member, value + member->offset);
}

/* NOLINTNEXTLINE(misc-no-recursion) */
void setting_release(const struct setting *setting, void *field)
{
    if (setting->most_items == 0) {
        release_value(setting, field);
        return;
    }
    struct setting_list list = setting_list_at(field);
    for (size_t i = 0; i < list.count; i++)
        release_value(setting, list.items + i * setting->item_size);
    free(list.items);
    memset(field, 0, sizeof list);
}

bool config_error_at(const struct config *config, const char *key, struct error *error)
{
    unsigned line = config->lines[settings_find(settings, key) - settings];
    if (line == 0)
        return error_prefix(error, "%s: ", key);
    return error_prefix(error, "%s:%u: %s: ", config->file, line, key);
}
