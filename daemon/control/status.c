#include "daemon/control/status.h"

#include "util/bitset.h"

#include <math.h>

static json_t *channels_json(const struct context *context, const struct totals *recent)
{
    const struct config *config = context->config;
    json_t *channels = json_array();
    for (size_t i = 0; i < config->downlink.channels.count; i++) {
        const struct channel_config *channel = &config->downlink.channels.items[i];
        json_array_append_new(
            channels,
            json_pack("{ss* sf sf sI}", "address",
                      config->zones.count > 0 ? NULL : address_format(&channel->address).text,
                      "bits_per_second", context->rates.each[i], "use",
                      fmin(recent->air_bytes[i] * 8 / context->rates.each[i], 1), "air_bytes",
                      (json_int_t)stats_channel_bytes(&context->stats, i)));
    }
    return channels;
}

static json_t *results_json(const struct stats *stats)
{
    json_t *results = json_object();
    for (enum result result = 0; result < RESULT_COUNT; result++)
        if (result != RESULT_NEEDS_PADDING)
            json_object_set_new(results, uplink_result_name(result),
                                json_integer((json_int_t)stats->results[result]));
    return results;
}

static json_t *channel_numbers(uint64_t channels)
{
    json_t *numbers = json_array();
    while (channels)
        json_array_append_new(numbers, json_integer(bitset_pop(&channels) + 1));
    return numbers;
}

json_t *status_zones(const struct context *context)
{
    const struct config *config = context->config;
    json_t *zones = config->zones.count > 0 ? json_array() : NULL;
    for (size_t index = 0; index < config->zones.count; index++) {
        unsigned zone = context->zones.numbers[index];
        const struct zone_stats *stats = &context->stats.zones[zone];
        uint64_t up = zone_table_links(&context->zones, config, zone);
        json_array_append_new(
            zones,
            json_pack("{ss ss so so sI sI sI}", "name", config->zones.items[index].name, "address",
                      address_format(&config->zones.items[index].address).text, "links_up",
                      channel_numbers(up), "links_down",
                      channel_numbers(zone_table_channels(&context->zones, config, zone) & ~up),
                      "waiting_requests", (json_int_t)stats->waiting, "served",
                      (json_int_t)stats->served, "air_bytes", (json_int_t)stats->air_bytes));
    }
    return zones;
}

static json_t *prefetch_json(const struct stats *stats)
{
    if (stats->prefetches_sent + stats->prefetches_dropped + stats->followed_playlists == 0)
        return NULL;
    return json_pack("{sI sI sf sI sI sI}", "sent", (json_int_t)stats->prefetches_sent, "used",
                     (json_int_t)stats->prefetches_used, "hit_rate", stats_prefetch_hit_rate(stats),
                     "dropped", (json_int_t)stats->prefetches_dropped, "air_bytes",
                     (json_int_t)stats->prefetch_bytes, "playlists",
                     (json_int_t)stats->followed_playlists);
}

/* Each is there only if it is in use. */
static json_t *features_json(const struct subsystems *subsystems)
{
    const struct stats *stats = &subsystems->context->stats;
    const struct playout *playout = &subsystems->broadcaster->playout;
    size_t pages = carousel_count(subsystems->broadcaster->carousel);
    json_t *carousel = !config_pushes(subsystems->context->config)
                           ? NULL
                           : json_pack("{sI sI sI}", "pages", (json_int_t)pages, "broadcasts",
                                       (json_int_t)stats->carousel_passes, "air_bytes",
                                       (json_int_t)stats->carousel_bytes);
    json_t *schedule = !playout->has_played
                           ? NULL
                           : json_pack("{sI sI sI}", "left", (json_int_t)playout->left,
                                       "broadcasts", (json_int_t)stats->planned_sent, "skipped",
                                       (json_int_t)stats->planned_skipped);
    return json_pack("{so* so* so* so* so*}", "zones", status_zones(subsystems->context), "origins",
                     origins_json(page_table_origins(subsystems->sender->page_table)), "carousel",
                     carousel, "schedule", schedule, "prefetch", prefetch_json(stats));
}

static double mean(double sum, double count)
{
    return count > 0 ? sum / count : 0;
}

json_t *status_json(const struct subsystems *subsystems, json_t *queues)
{
    struct stats *stats = &subsystems->context->stats;
    double now = loop_now(subsystems->context->loop);
    struct totals recent = stats_recent(stats, now);
    json_t *status = json_pack("{ss sf ss sb}", "version", PACKAGE_VERSION, "uptime_seconds",
                               now - stats->started_at, "policy",
                               policy_names[subsystems->context->config->scheduler.policy],
                               "link_up", downlink_is_up(subsystems->sender->packetizer.downlink));
    const struct {
        const char *key;
        uint64_t value;
    } counts[] = {
        {"requests", stats_requests(stats)},
        {"served", stats->waits.count},
        {"streaming_pages", zones_count_streams(subsystems->sender->zones)},
        {"leases", subsystems->sender->interests.leases},
        {"abandoned_pages", stats->abandoned},
        {"waiting_requests", stats_waiting(stats)},
        {"waiting_pages", zones_count_waiting(subsystems->sender->zones)},
        {"known_pages", page_table_count(subsystems->sender->page_table)},
        {"broadcasts", stats->broadcasts},
        {"air_bytes", stats_total_air_bytes(stats)},
        {"unicast_bytes", (uint64_t)fmin(stats->unicast_bytes, 0x1p62)},
        {"kernel_drops", listeners_kernel_drops(subsystems->uplinks) + stats->unsent_packets},
    };
    for (size_t i = 0; i < sizeof counts / sizeof *counts; i++)
        json_object_set_new(status, counts[i].key, json_integer((json_int_t)counts[i].value));
    json_object_update_new(
        status,
        json_pack("{so sf sf sf so sO}", "results", results_json(stats), "mean_wait_seconds",
                  mean(stats->waits.sum, (double)stats->waits.count), "requests_per_second",
                  recent.requests, "recent_wait_seconds", mean(recent.wait, recent.served),
                  "channels", channels_json(subsystems->context, &recent), "queues", queues));
    json_object_update_new(status, features_json(subsystems));
    return status;
}
