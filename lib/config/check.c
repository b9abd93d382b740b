#include "config/check.h"

#include <stdlib.h>

static bool check_channel(const struct config *config, size_t index, struct error *error)
{
    const struct channel_config *channels = config->downlink.channels.items;
    const struct address *address = &channels[index].address;
    if (address->any.sa_family != channels[0].address.any.sa_family)
        return error_set(error, "all channels must be IPv4, or all IPv6");
    if (address_is_source_specific(address) && !address_is_set(&config->downlink.source))
        return error_set(error, "%s is a source-specific group, so set downlink.source",
                         address_format(address).text);
    for (size_t i = 0; i < index; i++) {
        const struct address *other = &channels[i].address;
        if (address_same_host(address, other) &&
            abs(address_port(address) - address_port(other)) < 2)
            return error_set(error,
                             "%s clashes with the channel on line %u; each takes its port and the "
                             "next one, for repair",
                             address_format(address).text, channels[i].line);
    }
    return true;
}

static bool check_downlink(const struct config *config, struct error *error)
{
    const struct channel_config *channels = config->downlink.channels.items;
    if (config->downlink.channels.count == 0) {
        error_set(error, "at least one channel is needed");
        return config_blame(config, "downlink.channels", error);
    }
    for (size_t i = 0; i < config->downlink.channels.count; i++)
        if (!check_channel(config, i, error))
            return error_prefix(error, "%s:%u: downlink.channels.address: ", config->file,
                                channels[i].line);
    const struct address *source = &config->downlink.source;
    if (address_is_set(source) && source->any.sa_family != channels[0].address.any.sa_family) {
        error_set(error, "the source and the channels must both be IPv4, or both IPv6");
        return config_blame(config, "downlink.source", error);
    }
    return true;
}

bool check_config(const struct config *config, struct error *error)
{
    return check_downlink(config, error);
}
