#include "daemon/control/metrics.h"

#include "daemon/control/status.h"

#include <inttypes.h>

static void write_uplink(const struct subsystems *subsystems, struct evbuffer *out)
{
    const struct stats *stats = &subsystems->context->stats;
    struct metric family =
        metric_begin(out, "counter", "requests_total", "Uplink lines, by result.");
    for (enum result result = 0; result < RESULT_COUNT; result++)
        if (result != RESULT_NEEDS_PADDING)
            metric_write_labelled(family, "result", uplink_result_name(result),
                                  stats->results[result]);
    metric_write(out, "counter", "repeated_requests_total",
                 "Requests from a client that already waited.", (double)stats->repeats);
    metric_write(out, "counter", "repair_requests_total", "Requests for the holes in a page.",
                 (double)stats->repair_requests);
    metric_write(out, "counter", "part_requests_total",
                 "Requests for only ranges, sections or the announcement of a page.",
                 (double)stats->part_requests);
    metric_write(out, "counter", "cancels_total", "Clients that gave up a page.",
                 (double)stats->cancels);
    family =
        metric_begin(out, "counter", "refusals_total", "Other refusals on the uplink, by reason.");
    for (size_t i = 0; i < REFUSAL_KINDS; i++)
        metric_write_labelled(family, "reason", refusal_names[i], stats->refusals[i]);
    metric_write(out, "gauge", "connections", "Open TCP connections.",
                 (double)listeners_connections(subsystems->uplinks));
    family = metric_begin(out, "counter", "kernel_drops_total",
                          "Datagrams that the kernel dropped or refused.");
    metric_write_labelled(family, "link", "uplink", listeners_kernel_drops(subsystems->uplinks));
    metric_write_labelled(family, "link", "downlink", stats->unsent_packets);
}

static void write_queues(const struct subsystems *subsystems, struct evbuffer *out)
{
    const struct stats *stats = &subsystems->context->stats;
    metric_write(out, "gauge", "known_pages", "Pages that the daemon keeps a record of.",
                 (double)page_table_count(subsystems->sender->page_table));
    metric_write(out, "gauge", "waiting_pages",
                 "Pages, and repairs of pages, that someone waits for.",
                 zones_count_waiting(subsystems->sender->zones));
    metric_write(out, "gauge", "waiting_requests", "Requests that wait for a whole page.",
                 (double)stats_waiting(stats));
    metric_write(out, "gauge", "streaming_pages", "Pages of which parts go ahead of requests.",
                 zones_count_streams(subsystems->sender->zones));
    metric_write(out, "gauge", "leases", "Clients that hold a lease on a page.",
                 (double)subsystems->sender->interests.leases);
    metric_write(out, "counter", "expired_leases_total", "Clients that vanished while they waited.",
                 (double)stats->expired_leases);
    metric_write(out, "counter", "abandoned_pages_total",
                 "Pages that left the air because all who asked had gone.",
                 (double)stats->abandoned);
    metric_write_histogram(metric_begin(out, "histogram", "wait_seconds",
                                        "From a request to the last packet it needed."),
                           &stats->waits, wait_bounds);
}

static void write_downlink(const struct subsystems *subsystems, struct evbuffer *out)
{
    const struct stats *stats = &subsystems->context->stats;
    const struct config *config = subsystems->context->config;
    metric_write(out, "gauge", "link_up", "Whether the downlink's interface is usable.",
                 downlink_is_up(subsystems->sender->packetizer.downlink));
    metric_write(out, "counter", "broadcasts_total", "Passes over a page that were begun.",
                 (double)stats->broadcasts);
    metric_begin(out, "gauge", "channel_capacity_bytes_per_second",
                 "The configured rate of a channel.");
    for (size_t i = 0; i < config->downlink.channels.count; i++)
        evbuffer_add_printf(out,
                            "pagecast_channel_capacity_bytes_per_second{channel=\"%zu\"} %.17g\n",
                            i + 1, subsystems->context->rates.each[i] / 8);
    metric_begin(out, "counter", "air_bytes_total", "Bytes sent, with IP and UDP headers.");
    for (size_t i = 0; i < config->downlink.channels.count; i++)
        for (size_t kind = 0; kind < PACKET_KINDS; kind++)
            evbuffer_add_printf(
                out, "pagecast_air_bytes_total{channel=\"%zu\",kind=\"%s\"} %" PRIu64 "\n", i + 1,
                packet_kind_names[kind], stats->air_bytes[i][kind]);
    metric_write(out, "counter", "stream_air_bytes_total",
                 "The bytes of those that went ahead of requests, as streams.",
                 (double)stats->stream_bytes);
    metric_write(out, "counter", "unicast_bytes_total",
                 "What a copy for each served request would take.", stats->unicast_bytes);
    metric_write(out, "gauge", "saved_bytes", "Unicast bytes less the bytes sent.",
                 stats->unicast_bytes - (double)stats_total_air_bytes(stats));
    metric_write_histogram(metric_begin(out, "histogram", "slot_lateness_seconds",
                                        "How late the slot clock's ticks ran."),
                           &stats->lateness, lateness_bounds);
}

static uint64_t json_count(json_t *object, const char *key)
{
    json_t *value = json_object_get(object, key);
    if (json_is_array(value))
        return json_array_size(value);
    return json_is_true(value) ? 1 : (uint64_t)json_integer_value(value);
}

static void write_for_each(struct metric family, json_t *items, const char *label, const char *key)
{
    size_t i;
    json_t *item;
    json_array_foreach (items, i, item)
        metric_write_labelled(family, label, json_string_value(json_object_get(item, "name")),
                              json_count(item, key));
}

static void write_origins(json_t *origins, struct evbuffer *out)
{
    if (!origins)
        return;
    json_t *mirrors = json_object_get(origins, "mirrors");
    write_for_each(metric_begin(out, "gauge", "mirror_up",
                                "Whether a mirror is reachable and not overloaded."),
                   mirrors, "mirror", "up");
    write_for_each(metric_begin(out, "gauge", "mirror_transfers", "Transfers under way."), mirrors,
                   "mirror", "transfers");
    write_for_each(
        metric_begin(out, "counter", "mirror_answers_total", "Requests that a mirror answered."),
        mirrors, "mirror", "answers");
    write_for_each(
        metric_begin(out, "counter", "mirror_failures_total", "Requests that a mirror failed."),
        mirrors, "mirror", "failures");
    write_for_each(metric_begin(out, "counter", "mirror_bytes_total", "Bytes received."), mirrors,
                   "mirror", "bytes");
    metric_write(out, "gauge", "fetching_pages", "Pages that wait for a mirror or come from one.",
                 (double)json_count(origins, "fetching"));
    metric_write(out, "gauge", "cached_pages", "Copies in the disk cache.",
                 (double)json_count(origins, "cached_pages"));
    metric_write(out, "gauge", "cached_bytes", "The disk that those take.",
                 (double)json_count(origins, "cached_bytes"));
    static const char *const results[] = {"fetched", "unchanged", "changed", "stale"};
    struct metric family =
        metric_begin(out, "counter", "fetches_total", "Fetches and revalidations, by result.");
    for (size_t i = 0; i < sizeof results / sizeof *results; i++)
        metric_write_labelled(family, "result", results[i], json_count(origins, results[i]));
    json_decref(origins);
}

static void write_zones(json_t *zones, struct evbuffer *out)
{
    if (!zones)
        return;
    write_for_each(
        metric_begin(out, "gauge", "zone_links_up", "The channels that reach a zone now."), zones,
        "zone", "links_up");
    write_for_each(
        metric_begin(out, "gauge", "zone_waiting_requests", "Requests that wait in a zone."), zones,
        "zone", "waiting_requests");
    write_for_each(metric_begin(out, "counter", "zone_served_total", "Requests served in a zone."),
                   zones, "zone", "served");
    write_for_each(metric_begin(out, "counter", "zone_air_bytes_total", "Bytes sent to a zone."),
                   zones, "zone", "air_bytes");
    json_decref(zones);
}

static void write_unsolicited(const struct subsystems *subsystems, struct evbuffer *out)
{
    const struct stats *stats = &subsystems->context->stats;
    metric_write(out, "gauge", "carousel_pages", "Pages that are pushed.",
                 (double)carousel_count(subsystems->broadcaster->carousel));
    metric_write(out, "counter", "carousel_broadcasts_total", "Passes over those.",
                 (double)stats->carousel_passes);
    metric_write(out, "counter", "carousel_air_bytes_total", "The bytes of those passes.",
                 (double)stats->carousel_bytes);
    struct metric family = metric_begin(out, "counter", "planned_broadcasts_total",
                                        "Entries of schedules, by result.");
    metric_write_labelled(family, "result", "sent", stats->planned_sent);
    metric_write_labelled(family, "result", "skipped", stats->planned_skipped);
}

static void write_prefetch(const struct stats *stats, struct evbuffer *out)
{
    metric_write(out, "counter", "prefetches_total", "Responses sent ahead of any request.",
                 (double)stats->prefetches_sent);
    metric_write(out, "counter", "prefetch_hits_total", "Those of them that some gateway has used.",
                 (double)stats->prefetches_used);
    metric_write(out, "gauge", "prefetch_hit_ratio", "Hits over prefetches, since the start.",
                 stats_prefetch_hit_rate(stats));
    metric_write(out, "counter", "dropped_prefetches_total",
                 "Responses that found no idle airtime, or changed while they waited for it.",
                 (double)stats->prefetches_dropped);
    metric_write(out, "counter", "prefetch_air_bytes_total", "Idle airtime that prefetches took.",
                 (double)stats->prefetch_bytes);
    metric_write(out, "gauge", "followed_playlists", "Live playlists that the daemon polls.",
                 (double)stats->followed_playlists);
}

void metrics_write(const struct subsystems *subsystems, struct evbuffer *out)
{
    const struct stats *stats = &subsystems->context->stats;
    write_uplink(subsystems, out);
    write_queues(subsystems, out);
    write_downlink(subsystems, out);
    write_unsolicited(subsystems, out);
    write_prefetch(stats, out);
    write_zones(status_zones(subsystems->context), out);
    write_origins(origins_json(page_table_origins(subsystems->sender->page_table)), out);
    struct metric family = metric_begin(out, "counter", "reloads_total", "Reloads, by result.");
    metric_write_labelled(family, "result", "ok", stats->reloads);
    metric_write_labelled(family, "result", "failed", stats->failed_reloads);
    metric_write(out, "counter", "state_save_failures_total",
                 "Times that the state could not be saved.", (double)stats->failed_saves);
}
