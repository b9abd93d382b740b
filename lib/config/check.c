#include "config/check.h"

#include "cycle/mirror_balancer.h"

#include <stdlib.h>
#include <string.h>

static unsigned line_of_destination(const struct config *config, size_t index)
{
    return config->zones.count > 0 ? config->zones.items[index].line
                                   : config->downlink.channels.items[index].line;
}

static bool check_destination(const struct config *config, size_t index, struct error *error)
{
    const struct address *address = config_destination(config, index);
    if (!address_is_set(address))
        return error_set(
            error,
            "\"address\" is missing; without zones, each channel needs a multicast group and port");
    if (address->any.sa_family != config_destination(config, 0)->any.sa_family)
        return error_set(error, "all must be IPv4, or all IPv6");
    if (address_is_source_specific(address) && !address_is_set(&config->downlink.source))
        return error_set(error, "%s is a source-specific group, so set downlink.source",
                         address_format(address).text);
    for (size_t i = 0; i < index; i++) {
        const struct address *other = config_destination(config, i);
        if (address_same_host(address, other) &&
            abs(address_port(address) - address_port(other)) < 2)
            return error_set(error,
                             "%s clashes with the address on line %u; each takes its port and the "
                             "next one, for repair",
                             address_format(address).text, line_of_destination(config, i));
    }
    return true;
}

static bool check_downlink(const struct config *config, struct error *error)
{
    if (config->downlink.channels.count == 0) {
        error_set(error, "at least one channel is needed");
        return config_error_at(config, "downlink.channels", error);
    }
    for (size_t i = 0; config_destination(config, i); i++)
        if (!check_destination(config, i, error))
            return error_prefix(error, "%s:%u: %s.address: ", config->file,
                                line_of_destination(config, i),
                                config->zones.count > 0 ? "zones" : "downlink.channels");
    const struct address *source = &config->downlink.source;
    if (address_is_set(source) &&
        source->any.sa_family != config_destination(config, 0)->any.sa_family) {
        error_set(error, "the source and the groups must both be IPv4, or both IPv6");
        return config_error_at(config, "downlink.source", error);
    }
    return true;
}

static bool check_zones(const struct config *config, struct error *error)
{
    const struct zone_config *zones = config->zones.items;
    for (size_t i = 0; i < config->zones.count; i++) {
        for (size_t j = 0; j < i; j++)
            if (strcmp(zones[i].name, zones[j].name) == 0)
                return error_set(error, "%s:%u: zones.name: \"%s\" is taken by an earlier zone",
                                 config->file, zones[i].line, zones[i].name);
        for (size_t j = 0; j < zones[i].channels.count; j++)
            if (zones[i].channels.items[j] > config->downlink.channels.count)
                return error_set(error,
                                 "%s:%u: zones.channels: there is no channel %u; they are numbered "
                                 "from 1 to %zu",
                                 config->file, zones[i].line, zones[i].channels.items[j],
                                 config->downlink.channels.count);
    }
    return true;
}

static bool has_mirror(const struct config *config, size_t among, const char *name)
{
    for (size_t i = 0; i < among; i++)
        if (strcmp(config->origins.mirrors.items[i].name, name) == 0)
            return true;
    return false;
}

static const char *prefix_of(const struct collection_config *collection)
{
    return collection->prefix + (*collection->prefix == '/');
}

/* Each host takes the place of a collection. */
static bool check_sites(const struct config *config, struct error *error)
{
    size_t collections = config->origins.collections.count;
    for (size_t i = 0; i < config->origins.mirrors.count; i++) {
        const struct mirror_config *mirror = &config->origins.mirrors.items[i];
        if (!mirror->host)
            continue;
        if (++collections > MIRROR_BALANCER_MAX_COLLECTIONS)
            return error_set(error,
                             "%s:%u: origins.mirrors.host: collections and mirrors with a host can "
                             "be at most %d together",
                             config->file, mirror->line, MIRROR_BALANCER_MAX_COLLECTIONS);
        for (size_t j = 0; j < config->origins.collections.count; j++) {
            const struct collection_config *collection = &config->origins.collections.items[j];
            if (config_mirrors_of(config, collection) >> i & 1)
                return error_set(error,
                                 "%s:%u: origins.collections.mirrors: \"%s\" serves the host %s, "
                                 "and collections are of the default site",
                                 config->file, collection->line, mirror->name, mirror->host);
        }
    }
    return true;
}

static bool check_origins(const struct config *config, struct error *error)
{
    size_t mirrors = config->origins.mirrors.count;
    for (size_t i = 0; i < mirrors; i++) {
        const struct mirror_config *mirror = &config->origins.mirrors.items[i];
        if (has_mirror(config, i, mirror->name))
            return error_set(error,
                             "%s:%u: origins.mirrors.name: \"%s\" is taken by an earlier mirror",
                             config->file, mirror->line, mirror->name);
    }
    for (size_t i = 0; i < config->origins.collections.count; i++) {
        const struct collection_config *collection = &config->origins.collections.items[i];
        for (size_t j = 0; j < i; j++)
            if (strcmp(prefix_of(collection), prefix_of(&config->origins.collections.items[j])) ==
                0)
                return error_set(
                    error,
                    "%s:%u: origins.collections.prefix: \"%s\" is taken by an earlier collection",
                    config->file, collection->line, collection->prefix);
        for (size_t j = 0; j < collection->mirrors.count; j++)
            if (!has_mirror(config, mirrors, collection->mirrors.items[j]))
                return error_set(
                    error,
                    "%s:%u: origins.collections.mirrors: \"%s\" is not among origins.mirrors",
                    config->file, collection->line, collection->mirrors.items[j]);
    }
    if (mirrors > 0 && config->origins.collections.count == 0) {
        error_set(error, "at least one is needed; leave the key out for one that holds every name");
        return config_error_at(config, "origins.collections", error);
    }
    if (mirrors > 0 && !config->origins.cache_dir && !config->state_dir) {
        error_set(error, "fetched pages need a place, so set state_dir or origins.cache_dir");
        return config_error_at(config, "origins.mirrors", error);
    }
    return true;
}

bool check_config(const struct config *config, struct error *error)
{
    return check_downlink(config, error) && check_zones(config, error) &&
           check_origins(config, error) && check_sites(config, error);
}
