/* What follows from a configuration, for the daemon and the simulator alike. */
#include "config/config.h"

#include "util/bitset.h"
#include "wire/name.h"
#include "wire/pass.h"

#include <fnmatch.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

enum {
    TICK_BYTES = 64 * 1024, /* a burst that a receiver's default socket buffer takes */
};

/* In seconds. */
#define SHORTEST_TICK 500e-6
#define LONGEST_TICK 10e-3
#define CAROUSEL_PERIOD 2.0
#define STREAM_BURST 1.0
#define STALL_TIMEOUT 2.0

struct page_rule config_rule_for(const struct config *config, const char *name)
{
    struct page_rule merged = {
        .weight = 1, .gzip = TOGGLE_OFF, .compress = TOGGLE_OFF, .push = TOGGLE_OFF};
    name += *name == '/';
    for (size_t i = config->pages.count; i-- > 0;) {
        const struct page_rule *rule = &config->pages.items[i];
        if (fnmatch(rule->match + (*rule->match == '/'), name, 0) != 0)
            continue;
        if (rule->weight > 0)
            merged.weight = rule->weight;
        if (rule->rate > 0)
            merged.rate = rule->rate;
        if (rule->gzip != TOGGLE_UNSET)
            merged.gzip = rule->gzip;
        if (rule->compress != TOGGLE_UNSET)
            merged.compress = rule->compress;
        if (rule->push != TOGGLE_UNSET)
            merged.push = rule->push;
    }
    if (name_is_web(span_of(name))) /* it is of no use without its head */
        merged.push = TOGGLE_OFF;
    return merged;
}

unsigned config_encodings_for(const struct config *config, const char *name)
{
    struct page_rule rule = config_rule_for(config, name);
    return (rule.gzip == TOGGLE_ON ? ENCODING_GZIP : 0U) |
           (rule.compress == TOGGLE_ON ? ENCODING_ZSTD : 0U);
}

/* The next rule that sets an encoding, from `*index` on; or NULL. */
static const struct page_rule *next_encoding_rule(const struct config *config, size_t *index)
{
    while (*index < config->pages.count) {
        const struct page_rule *rule = &config->pages.items[(*index)++];
        if (rule->gzip != TOGGLE_UNSET || rule->compress != TOGGLE_UNSET)
            return rule;
    }
    return NULL;
}

bool config_same_encodings(const struct config *a, const struct config *b)
{
    for (size_t in_a = 0, in_b = 0;;) {
        const struct page_rule *one = next_encoding_rule(a, &in_a);
        const struct page_rule *other = next_encoding_rule(b, &in_b);
        if (!one || !other)
            return one == other;
        if (one->gzip != other->gzip || one->compress != other->compress ||
            strcmp(one->match, other->match) != 0)
            return false;
    }
}

bool config_pushes(const struct config *config)
{
    for (size_t i = 0; i < config->pages.count; i++)
        if (config->pages.items[i].push == TOGGLE_ON)
            return true;
    return false;
}

const struct address *config_destination(const struct config *config, size_t index)
{
    if (config->zones.count > 0)
        return index < config->zones.count ? &config->zones.items[index].address : NULL;
    return index < config->downlink.channels.count ? &config->downlink.channels.items[index].address
                                                   : NULL;
}

int config_collection_of(const struct config *config, const char *name)
{
    int best = -1;
    size_t longest = 0;
    for (size_t i = 0; config->origins.mirrors.count > 0 && i < config->origins.collections.count;
         i++) {
        const char *prefix = config->origins.collections.items[i].prefix;
        prefix += *prefix == '/';
        size_t length = strlen(prefix);
        if ((best < 0 || length > longest) && strncmp(name, prefix, length) == 0) {
            best = (int)i;
            longest = length;
        }
    }
    return best >= 0 && config_mirrors_of(config, &config->origins.collections.items[best]) ? best
                                                                                            : -1;
}

const char *config_cache_dir(const struct config *config, char room[PATH_MAX])
{
    snprintf(room, PATH_MAX, "%s/cache", config->state_dir ? config->state_dir : "");
    return config->origins.cache_dir ? config->origins.cache_dir : room;
}

uint64_t config_mirrors_of(const struct config *config, const struct collection_config *collection)
{
    uint64_t mask = 0;
    for (size_t i = 0; i < config->origins.mirrors.count; i++) {
        bool holds = collection->mirrors.count == 0 && !config->origins.mirrors.items[i].host;
        for (size_t j = 0; j < collection->mirrors.count; j++)
            holds |=
                strcmp(collection->mirrors.items[j], config->origins.mirrors.items[i].name) == 0;
        mask |= (uint64_t)holds << i;
    }
    return mask;
}

uint64_t config_channels_of_zone(const struct config *config, size_t config_index)
{
    uint64_t listed = 0;
    for (size_t i = 0;
         config->zones.count > 0 && i < config->zones.items[config_index].channels.count; i++)
        listed |= bitset_one(config->zones.items[config_index].channels.items[i] - 1);
    return listed ? listed : bitset_below((unsigned)config->downlink.channels.count);
}

struct channel_rates config_channel_rates(const struct config *config, double speed)
{
    struct channel_rates rates = {.count = (unsigned)config->downlink.channels.count};
    for (unsigned i = 0; i < rates.count; i++) {
        rates.each[i] = config->downlink.channels.items[i].rate * speed;
        rates.total += rates.each[i];
    }
    return rates;
}

struct scheduler_settings config_scheduler_settings(const struct config *config,
                                                    const struct channel_rates *rates)
{
    double slot = config->downlink.slot;
    struct scheduler_settings settings = {
        .policy = config->scheduler.policy,
        .discount = config->scheduler.discount,
        .max_wait = config->scheduler.max_wait / slot,
        .channels = rates->count,
        .announce_every = CONFIG_ANNOUNCE_EVERY,
        .carousel_share = config->carousel.share,
        .carousel_period = CAROUSEL_PERIOD / slot,
        .stream_burst = STREAM_BURST / slot,
        .stall_timeout = STALL_TIMEOUT / slot,
    };
    for (unsigned i = 0; i < rates->count; i++)
        settings.slot_bytes[i] = rates->each[i] / 8 * slot;
    return settings;
}

unsigned config_ticks_per_slot(const struct config *config, const struct channel_rates *rates)
{
    double tick = LONGEST_TICK;
    for (unsigned i = 0; i < rates->count; i++)
        tick = fmin(tick, TICK_BYTES * 8 / rates->each[i]);
    return (unsigned)ceil(config->downlink.slot / fmax(tick, SHORTEST_TICK) - 1e-6);
}

size_t config_ip_udp_header_bytes(const struct config *config)
{
    return config_destination(config, 0)->any.sa_family == AF_INET6 ? 40 + 8 : 20 + 8;
}

uint16_t config_repair(const struct config *config)
{
    return (uint16_t)ceil(config->downlink.repair * 1000 - 1e-6);
}

uint32_t config_symbol_size(const struct config *config)
{
    return config->downlink.mtu - PACKET_MTU_MARGIN;
}

struct pass config_plain_pass(const struct config *config, uint64_t size)
{
    struct layout layout = layout_of(size, config_symbol_size(config));
    struct piece_list list = piece_list_of(&layout, false);
    return pass_with_list(&layout, FORM_PLAIN, &list, config_repair(config));
}

struct queue_params config_pass_params(const struct config *config, const char *name,
                                       const struct pass *pass, size_t fdt_size)
{
    struct page_rule rule = config_rule_for(config, name);
    size_t headers = config_ip_udp_header_bytes(config);
    return (struct queue_params){
        .packets = pass->packets,
        .packet_bytes = (double)pass_bytes(pass, headers, fdt_size) / pass->packets,
        .announce_bytes = (double)(headers + PACKET_FDT_HEADER + fdt_size),
        .weight = rule.weight,
        .known_rate = rule.rate * config->downlink.slot,
    };
}

struct queue_params config_queue_params(const struct config *config, const char *name,
                                        uint64_t size, size_t fdt_size)
{
    struct pass pass = config_plain_pass(config, size);
    return config_pass_params(config, name, &pass, fdt_size);
}
