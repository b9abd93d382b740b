#include "sim/link.h"

#include "wire/fdt.h"
#include "wire/pass.h"

#include <math.h>
#include <sys/param.h>

struct link link_of_config(const struct config *config, double speed)
{
    struct channel_rates rates = config_channel_rates(config, speed);
    return (struct link){
        .config = config,
        .settings = config_scheduler_settings(config, &rates),
        .slot = config->downlink.slot,
        .ticks = config_ticks_per_slot(config, &rates),
    };
}

/* A faster link has shorter slots, so that pages keep the number that they take. */
struct link link_of_textbook(unsigned channels, double slot, double slot_bytes, double speed)
{
    struct link link = {
        .settings = {.discount = 1, .channels = channels},
        .slot = slot / speed,
        .ticks = 1,
        .wait_after = 1,
    };
    for (unsigned i = 0; i < channels; i++)
        link.settings.slot_bytes[i] = floor(slot_bytes);
    return link;
}

double link_rate(const struct link *link)
{
    double bytes = 0;
    for (unsigned i = 0; i < link->settings.channels; i++)
        bytes += link->settings.slot_bytes[i];
    return 8 * bytes / link->slot;
}

uint64_t link_packet_size(const struct link *link)
{
    return link->config ? config_symbol_size(link->config) : (uint64_t)link->settings.slot_bytes[0];
}

bool link_params(const struct link *link, const char *name, uint64_t size,
                 struct queue_params *params)
{
    if (size > LAYOUT_SIZE_MAX)
        return false;
    if (link->config) {
        size_t fdt_size = fdt_typical_size(name, size, link->config->signing.key != NULL);
        *params = config_queue_params(link->config, name, size, fdt_size);
        return true;
    }
    uint64_t slots = MAX(howmany(size, link_packet_size(link)), 1);
    *params = (struct queue_params){
        .packets = (uint32_t)slots, .packet_bytes = link->settings.slot_bytes[0], .weight = 1};
    return slots <= UINT32_MAX;
}

static struct burst_result send_packets(const struct config *config, uint64_t size,
                                        double announce_bytes, const struct burst *burst)
{
    struct pass pass = config_plain_pass(config, size);
    size_t headers = config_ip_udp_header_bytes(config);
    size_t fdt_size = (size_t)announce_bytes - headers - PACKET_FDT_HEADER;
    struct burst_result sent = {.bytes = burst->announce ? announce_bytes : 0};

    do {
        /* Only a run's last packet can be short, so its first tells how many use up the budget. */
        struct pass_run run = pass_run_at(&pass, burst->position + sent.packets);
        double each = (double)pass_run_bytes(&pass, &run, 1, headers, fdt_size);
        double affordable = fmax(ceil((burst->budget - sent.bytes) / each), 1);
        uint32_t count = (uint32_t)fmin(affordable, MIN(run.count, burst->packets - sent.packets));
        sent.packets += count;
        sent.bytes += (double)pass_run_bytes(&pass, &run, count, headers, fdt_size);
    } while (sent.packets < burst->packets && sent.bytes < burst->budget);
    return sent;
}

struct burst_result link_send(const struct link *link, uint64_t size,
                              const struct queue_params *params, const struct burst *burst)
{
    if (link->config)
        return send_packets(link->config, size, params->announce_bytes, burst);
    return (struct burst_result){.packets = 1, .bytes = params->packet_bytes};
}
