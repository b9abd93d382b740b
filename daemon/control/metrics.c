#include "daemon/control/metrics.h"

#include "daemon/control/status.h"

#include <inttypes.h>

/* The family whose samples are being written. */
struct family {
    struct evbuffer *out;
    const char *name;
};

static struct family begin(struct evbuffer *out, const char *type, const char *name,
                           const char *help)
{
    evbuffer_add_printf(out, "# HELP pagecast_%s %s\n# TYPE pagecast_%s %s\n", name, help, name,
                        type);
    return (struct family){out, name};
}

static void plain(struct family family, double value)
{
    evbuffer_add_printf(family.out, "pagecast_%s %.17g\n", family.name, value);
}

/* Label values are the daemon's own words, or names from the config that need no escaping. */
static void labelled(struct family family, const char *label, const char *which, uint64_t value)
{
    evbuffer_add_printf(family.out, "pagecast_%s{%s=\"%s\"} %" PRIu64 "\n", family.name, label,
                        which, value);
}

static void histogram(struct family family, const struct histogram *values, const double *bounds)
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
    struct family family = begin(out, "counter", "requests_total", "Uplink lines, by result.");
    for (enum result result = 0; result < RESULT_COUNT; result++)
        if (result != RESULT_NEEDS_PADDING)
            labelled(family, "result", uplink_result_name(result), stats->results[result]);
    plain(begin(out, "counter", "repeated_requests_total",
                "Requests from a client that already waited."),
          (double)stats->repeats);
    plain(begin(out, "counter", "repair_requests_total", "Requests for the holes in a page."),
          (double)stats->repair_requests);
    family = begin(out, "counter", "refusals_total", "Other refusals on the uplink, by reason.");
    for (size_t i = 0; i < REFUSAL_KINDS; i++)
        labelled(family, "reason", refusal_names[i], stats->refusals[i]);
    plain(begin(out, "gauge", "connections", "Open TCP connections."),
          (double)listeners_connections(subsystems->uplinks));
    family = begin(out, "counter", "kernel_drops_total",
                   "Datagrams that the kernel dropped or refused.");
    labelled(family, "link", "uplink", listeners_kernel_drops(subsystems->uplinks));
    labelled(family, "link", "downlink", stats->unsent_packets);
}

static void write_queues(const struct subsystems *subsystems, struct evbuffer *out)
{
    const struct stats *stats = &subsystems->context->stats;
    plain(begin(out, "gauge", "known_pages", "Pages that the daemon keeps a record of."),
          (double)page_table_count(broadcaster_page_table(subsystems->broadcaster)));
    plain(begin(out, "gauge", "waiting_pages",
                "Pages, and repairs of pages, that someone waits for."),
          broadcaster_count_waiting(subsystems->broadcaster));
    plain(begin(out, "gauge", "waiting_requests", "Requests that wait for a whole page."),
          (double)stats_waiting(stats));
    histogram(
        begin(out, "histogram", "wait_seconds", "From a request to the last packet it needed."),
        &stats->waits, wait_bounds);
}

static void write_downlink(const struct subsystems *subsystems, struct evbuffer *out)
{
    const struct stats *stats = &subsystems->context->stats;
    const struct config *config = subsystems->context->config;
    plain(begin(out, "gauge", "link_up", "Whether the downlink's interface is usable."),
          broadcaster_link_is_up(subsystems->broadcaster));
    plain(begin(out, "counter", "broadcasts_total", "Passes over a page that were begun."),
          (double)stats->broadcasts);
    begin(out, "gauge", "channel_capacity_bytes_per_second", "The configured rate of a channel.");
    for (size_t i = 0; i < config->downlink.channels.count; i++)
        evbuffer_add_printf(out,
                            "pagecast_channel_capacity_bytes_per_second{channel=\"%zu\"} %.17g\n",
                            i + 1, config->downlink.channels.items[i].rate / 8);
    begin(out, "counter", "air_bytes_total", "Bytes sent, with IP and UDP headers.");
    for (size_t i = 0; i < config->downlink.channels.count; i++)
        for (size_t kind = 0; kind < PACKET_KINDS; kind++)
            evbuffer_add_printf(
                out, "pagecast_air_bytes_total{channel=\"%zu\",kind=\"%s\"} %" PRIu64 "\n", i + 1,
                packet_kind_names[kind], stats->air_bytes[i][kind]);
    plain(begin(out, "counter", "unicast_bytes_total",
                "What a copy for each served request would take."),
          stats->unicast_bytes);
    plain(begin(out, "gauge", "saved_bytes", "Unicast bytes less the bytes sent."),
          stats->unicast_bytes - (double)stats_total_air_bytes(stats));
    histogram(
        begin(out, "histogram", "slot_lateness_seconds", "How late the slot clock's ticks ran."),
        &stats->lateness, lateness_bounds);
}

static uint64_t figure(json_t *object, const char *key)
{
    json_t *value = json_object_get(object, key);
    if (json_is_array(value))
        return json_array_size(value);
    return json_is_true(value) ? 1 : (uint64_t)json_integer_value(value);
}

static void for_each(struct family family, json_t *items, const char *label, const char *key)
{
    size_t i;
    json_t *item;
    json_array_foreach (items, i, item)
        labelled(family, label, json_string_value(json_object_get(item, "name")),
                 figure(item, key));
}

static void write_origins(json_t *origins, struct evbuffer *out)
{
    if (!origins)
        return;
    json_t *mirrors = json_object_get(origins, "mirrors");
    for_each(begin(out, "gauge", "mirror_up", "Whether a mirror is reachable and not overloaded."),
             mirrors, "mirror", "up");
    for_each(begin(out, "gauge", "mirror_transfers", "Transfers under way."), mirrors, "mirror",
             "transfers");
    for_each(begin(out, "counter", "mirror_answers_total", "Requests that a mirror answered."),
             mirrors, "mirror", "answers");
    for_each(begin(out, "counter", "mirror_failures_total", "Requests that a mirror failed."),
             mirrors, "mirror", "failures");
    for_each(begin(out, "counter", "mirror_bytes_total", "Bytes received."), mirrors, "mirror",
             "bytes");
    plain(begin(out, "gauge", "fetching_pages", "Pages that wait for a mirror or come from one."),
          (double)figure(origins, "fetching"));
    plain(begin(out, "gauge", "cached_pages", "Copies in the disk cache."),
          (double)figure(origins, "cached_pages"));
    plain(begin(out, "gauge", "cached_bytes", "The disk that those take."),
          (double)figure(origins, "cached_bytes"));
    static const char *const results[] = {"fetched", "unchanged", "changed", "stale"};
    struct family family =
        begin(out, "counter", "fetches_total", "Fetches and revalidations, by result.");
    for (size_t i = 0; i < sizeof results / sizeof *results; i++)
        labelled(family, "result", results[i], figure(origins, results[i]));
    json_decref(origins);
}

static void write_zones(json_t *zones, struct evbuffer *out)
{
    if (!zones)
        return;
    for_each(begin(out, "gauge", "zone_links_up", "The channels that reach a zone now."), zones,
             "zone", "links_up");
    for_each(begin(out, "gauge", "zone_waiting_requests", "Requests that wait in a zone."), zones,
             "zone", "waiting_requests");
    for_each(begin(out, "counter", "zone_served_total", "Requests served in a zone."), zones,
             "zone", "served");
    for_each(begin(out, "counter", "zone_air_bytes_total", "Bytes sent to a zone."), zones, "zone",
             "air_bytes");
    json_decref(zones);
}

static void write_unasked(const struct stats *stats, struct evbuffer *out)
{
    plain(begin(out, "gauge", "carousel_pages", "Pages that are pushed."),
          (double)stats->pushed_pages);
    plain(begin(out, "counter", "carousel_broadcasts_total", "Passes over those."),
          (double)stats->pushes);
    plain(begin(out, "counter", "carousel_air_bytes_total", "The bytes of those passes."),
          (double)stats->pushed_bytes);
    struct family family =
        begin(out, "counter", "planned_broadcasts_total", "Entries of schedules, by result.");
    labelled(family, "result", "sent", stats->planned_sent);
    labelled(family, "result", "skipped", stats->planned_skipped);
}

void metrics_write(const struct subsystems *subsystems, struct evbuffer *out)
{
    const struct stats *stats = &subsystems->context->stats;
    write_uplink(subsystems, out);
    write_queues(subsystems, out);
    write_downlink(subsystems, out);
    write_unasked(stats, out);
    write_zones(status_zones(subsystems->context), out);
    write_origins(origins_json(page_table_origins(broadcaster_page_table(subsystems->broadcaster))),
                  out);
    struct family family = begin(out, "counter", "reloads_total", "Reloads, by result.");
    labelled(family, "result", "ok", stats->reloads);
    labelled(family, "result", "failed", stats->failed_reloads);
    plain(begin(out, "counter", "state_save_failures_total",
                "Times that the state could not be saved."),
          (double)stats->failed_saves);
}
