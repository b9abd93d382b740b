#include "daemon/control/metrics.h"

#include "daemon/control/status.h"

#include <inttypes.h>

/* The family whose samples are being written. */
struct family {
    struct evbuffer *out;
    const char *name;
};

static struct family begin_family(struct evbuffer *out, const char *type, const char *name,
                                  const char *help)
{
    evbuffer_add_printf(out, "# HELP pagecast_%s %s\n# TYPE pagecast_%s %s\n", name, help, name,
                        type);
    return (struct family){out, name};
}

static void write_single(struct evbuffer *out, const char *type, const char *name, const char *help,
                         double value)
{
    begin_family(out, type, name, help);
    evbuffer_add_printf(out, "pagecast_%s %.17g\n", name, value);
}

/* Label values are the daemon's own words, or names from the config that need no escaping. */
static void write_labelled(struct family family, const char *label, const char *label_value,
                           uint64_t value)
{
    evbuffer_add_printf(family.out, "pagecast_%s{%s=\"%s\"} %" PRIu64 "\n", family.name, label,
                        label_value, value);
}

static void write_histogram(struct family family, const struct stats_histogram *values,
                            const double *bounds)
{
    for (size_t i = 0; i < HISTOGRAM_BOUNDS; i++)
        evbuffer_add_printf(family.out, "pagecast_%s_bucket{le=\"%g\"} %" PRIu64 "\n", family.name,
                            bounds[i], values->up_to[i]);
    evbuffer_add_printf(family.out,
                        "pagecast_%s_bucket{le=\"+Inf\"} %" PRIu64 "\npagecast_%s_sum %.9f\n"
                        "pagecast_%s_count %" PRIu64 "\n",
                        family.name, values->count, family.name, values->sum, family.name,
                        values->count);
}

static void write_uplink(const struct subsystems *subsystems, struct evbuffer *out)
{
    const struct stats *stats = &subsystems->context->stats;
    struct family family =
        begin_family(out, "counter", "requests_total", "Uplink lines, by result.");
    for (enum result result = 0; result < RESULT_COUNT; result++)
        if (result != RESULT_NEEDS_PADDING)
            write_labelled(family, "result", uplink_result_name(result), stats->results[result]);
    write_single(out, "counter", "repeated_requests_total",
                 "Requests from a client that already waited.", (double)stats->repeats);
    write_single(out, "counter", "repair_requests_total", "Requests for the holes in a page.",
                 (double)stats->repair_requests);
    write_single(out, "counter", "part_requests_total",
                 "Requests for only ranges, sections or the announcement of a page.",
                 (double)stats->part_requests);
    write_single(out, "counter", "cancels_total", "Clients that gave up a page.",
                 (double)stats->cancels);
    family =
        begin_family(out, "counter", "refusals_total", "Other refusals on the uplink, by reason.");
    for (size_t i = 0; i < REFUSAL_KINDS; i++)
        write_labelled(family, "reason", refusal_names[i], stats->refusals[i]);
    write_single(out, "gauge", "connections", "Open TCP connections.",
                 (double)listeners_connections(subsystems->uplinks));
    family = begin_family(out, "counter", "kernel_drops_total",
                          "Datagrams that the kernel dropped or refused.");
    write_labelled(family, "link", "uplink", listeners_kernel_drops(subsystems->uplinks));
    write_labelled(family, "link", "downlink", stats->unsent_packets);
}

static void write_queues(const struct subsystems *subsystems, struct evbuffer *out)
{
    const struct stats *stats = &subsystems->context->stats;
    write_single(out, "gauge", "known_pages", "Pages that the daemon keeps a record of.",
                 (double)page_table_count(subsystems->sender->page_table));
    write_single(out, "gauge", "waiting_pages",
                 "Pages, and repairs of pages, that someone waits for.",
                 zones_count_waiting(subsystems->sender->zones));
    write_single(out, "gauge", "waiting_requests", "Requests that wait for a whole page.",
                 (double)stats_waiting(stats));
    write_single(out, "gauge", "streaming_pages", "Pages of which parts go ahead of requests.",
                 zones_count_streams(subsystems->sender->zones));
    write_single(out, "gauge", "leases", "Clients that hold a lease on a page.",
                 (double)subsystems->sender->interests.leases);
    write_single(out, "counter", "expired_leases_total", "Clients that vanished while they waited.",
                 (double)stats->expired_leases);
    write_single(out, "counter", "abandoned_pages_total",
                 "Pages that left the air because all who asked had gone.",
                 (double)stats->abandoned);
    write_histogram(begin_family(out, "histogram", "wait_seconds",
                                 "From a request to the last packet it needed."),
                    &stats->waits, wait_bounds);
}

static void write_downlink(const struct subsystems *subsystems, struct evbuffer *out)
{
    const struct stats *stats = &subsystems->context->stats;
    const struct config *config = subsystems->context->config;
    write_single(out, "gauge", "link_up", "Whether the downlink's interface is usable.",
                 downlink_is_up(subsystems->sender->packetizer.downlink));
    write_single(out, "counter", "broadcasts_total", "Passes over a page that were begun.",
                 (double)stats->broadcasts);
    begin_family(out, "gauge", "channel_capacity_bytes_per_second",
                 "The configured rate of a channel.");
    for (size_t i = 0; i < config->downlink.channels.count; i++)
        evbuffer_add_printf(out,
                            "pagecast_channel_capacity_bytes_per_second{channel=\"%zu\"} %.17g\n",
                            i + 1, subsystems->context->rates.each[i] / 8);
    begin_family(out, "counter", "air_bytes_total", "Bytes sent, with IP and UDP headers.");
    for (size_t i = 0; i < config->downlink.channels.count; i++)
        for (size_t kind = 0; kind < PACKET_KINDS; kind++)
            evbuffer_add_printf(
                out, "pagecast_air_bytes_total{channel=\"%zu\",kind=\"%s\"} %" PRIu64 "\n", i + 1,
                packet_kind_names[kind], stats->air_bytes[i][kind]);
    write_single(out, "counter", "stream_air_bytes_total",
                 "The bytes of those that went ahead of requests, as streams.",
                 (double)stats->stream_bytes);
    write_single(out, "counter", "unicast_bytes_total",
                 "What a copy for each served request would take.", stats->unicast_bytes);
    write_single(out, "gauge", "saved_bytes", "Unicast bytes less the bytes sent.",
                 stats->unicast_bytes - (double)stats_total_air_bytes(stats));
    write_histogram(begin_family(out, "histogram", "slot_lateness_seconds",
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

static void write_for_each(struct family family, json_t *items, const char *label, const char *key)
{
    size_t i;
    json_t *item;
    json_array_foreach (items, i, item)
        write_labelled(family, label, json_string_value(json_object_get(item, "name")),
                       json_count(item, key));
}

static void write_origins(json_t *origins, struct evbuffer *out)
{
    if (!origins)
        return;
    json_t *mirrors = json_object_get(origins, "mirrors");
    write_for_each(begin_family(out, "gauge", "mirror_up",
                                "Whether a mirror is reachable and not overloaded."),
                   mirrors, "mirror", "up");
    write_for_each(begin_family(out, "gauge", "mirror_transfers", "Transfers under way."), mirrors,
                   "mirror", "transfers");
    write_for_each(
        begin_family(out, "counter", "mirror_answers_total", "Requests that a mirror answered."),
        mirrors, "mirror", "answers");
    write_for_each(
        begin_family(out, "counter", "mirror_failures_total", "Requests that a mirror failed."),
        mirrors, "mirror", "failures");
    write_for_each(begin_family(out, "counter", "mirror_bytes_total", "Bytes received."), mirrors,
                   "mirror", "bytes");
    write_single(out, "gauge", "fetching_pages", "Pages that wait for a mirror or come from one.",
                 (double)json_count(origins, "fetching"));
    write_single(out, "gauge", "cached_pages", "Copies in the disk cache.",
                 (double)json_count(origins, "cached_pages"));
    write_single(out, "gauge", "cached_bytes", "The disk that those take.",
                 (double)json_count(origins, "cached_bytes"));
    static const char *const results[] = {"fetched", "unchanged", "changed", "stale"};
    struct family family =
        begin_family(out, "counter", "fetches_total", "Fetches and revalidations, by result.");
    for (size_t i = 0; i < sizeof results / sizeof *results; i++)
        write_labelled(family, "result", results[i], json_count(origins, results[i]));
    json_decref(origins);
}

static void write_zones(json_t *zones, struct evbuffer *out)
{
    if (!zones)
        return;
    write_for_each(
        begin_family(out, "gauge", "zone_links_up", "The channels that reach a zone now."), zones,
        "zone", "links_up");
    write_for_each(
        begin_family(out, "gauge", "zone_waiting_requests", "Requests that wait in a zone."), zones,
        "zone", "waiting_requests");
    write_for_each(begin_family(out, "counter", "zone_served_total", "Requests served in a zone."),
                   zones, "zone", "served");
    write_for_each(begin_family(out, "counter", "zone_air_bytes_total", "Bytes sent to a zone."),
                   zones, "zone", "air_bytes");
    json_decref(zones);
}

static void write_unsolicited(const struct subsystems *subsystems, struct evbuffer *out)
{
    const struct stats *stats = &subsystems->context->stats;
    write_single(out, "gauge", "carousel_pages", "Pages that are pushed.",
                 (double)carousel_count(subsystems->broadcaster->carousel));
    write_single(out, "counter", "carousel_broadcasts_total", "Passes over those.",
                 (double)stats->carousel_passes);
    write_single(out, "counter", "carousel_air_bytes_total", "The bytes of those passes.",
                 (double)stats->carousel_bytes);
    struct family family = begin_family(out, "counter", "planned_broadcasts_total",
                                        "Entries of schedules, by result.");
    write_labelled(family, "result", "sent", stats->planned_sent);
    write_labelled(family, "result", "skipped", stats->planned_skipped);
}

static void write_prefetch(const struct stats *stats, struct evbuffer *out)
{
    write_single(out, "counter", "prefetches_total", "Responses sent ahead of any request.",
                 (double)stats->prefetches_sent);
    write_single(out, "counter", "prefetch_hits_total", "Those of them that some gateway has used.",
                 (double)stats->prefetches_used);
    write_single(out, "gauge", "prefetch_hit_ratio", "Hits over prefetches, since the start.",
                 stats_prefetch_hit_rate(stats));
    write_single(out, "counter", "dropped_prefetches_total",
                 "Responses that found no idle airtime, or changed while they waited for it.",
                 (double)stats->prefetches_dropped);
    write_single(out, "counter", "prefetch_air_bytes_total", "Idle airtime that prefetches took.",
                 (double)stats->prefetch_bytes);
    write_single(out, "gauge", "followed_playlists", "Live playlists that the daemon polls.",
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
    struct family family = begin_family(out, "counter", "reloads_total", "Reloads, by result.");
    write_labelled(family, "result", "ok", stats->reloads);
    write_labelled(family, "result", "failed", stats->failed_reloads);
    write_single(out, "counter", "state_save_failures_total",
                 "Times that the state could not be saved.", (double)stats->failed_saves);
}
