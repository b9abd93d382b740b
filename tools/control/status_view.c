#include "tools/control/status_view.h"

#include "util/units.h"

#include <math.h>
#include <string.h>

static double number(json_t *object, const char *key)
{
    return json_number_value(json_object_get(object, key));
}

/* The daemon has escaped whatever came from outside. */
static const char *text(json_t *object, const char *key)
{
    const char *value = json_string_value(json_object_get(object, key));
    return value ? value : "";
}

static void print_refusals(FILE *out, json_t *status)
{
    const char *prefix = "Refused     ";
    const char *result;
    json_t *count;
    json_object_foreach (json_object_get(status, "results"), result, count) {
        if (json_integer_value(count) == 0 || strcmp(result, "ok") == 0 ||
            strcmp(result, "current") == 0)
            continue;
        fprintf(out, "%s%.0f %s", prefix, json_number_value(count), result);
        prefix = ", ";
    }
    if (*prefix == ',')
        fputc('\n', out);
    if (number(status, "kernel_drops") > 0)
        fprintf(out, "Dropped     %.0f datagrams, by the kernel\n", number(status, "kernel_drops"));
}

static void print_summary(FILE *out, json_t *status)
{
    double unicast = number(status, "unicast_bytes");
    double saved = fmax(unicast - number(status, "air_bytes"), 0);
    fprintf(out, "pagecastd %s, up %s, policy %s%s\n", text(status, "version"),
            units_duration(number(status, "uptime_seconds")).text, text(status, "policy"),
            json_is_true(json_object_get(status, "link_up")) ? "" : ", THE DOWNLINK IS DOWN");
    fprintf(
        out, "Requests    %.0f, lately %.1f a second; %.0f served, %.0f waiting for %.0f pages\n",
        number(status, "requests"), number(status, "requests_per_second"), number(status, "served"),
        number(status, "waiting_requests"), number(status, "waiting_pages"));
    print_refusals(out, status);
    fprintf(out, "Broadcasts  %.0f, with %s on the air\n", number(status, "broadcasts"),
            units_size(number(status, "air_bytes")).text);
    fprintf(out, "Saved       %s against unicast (%.0f%%)\n", units_size(saved).text,
            unicast > 0 ? 100 * saved / unicast : 0);
    fprintf(out, "Mean wait   %s, lately %s\n",
            units_duration(number(status, "mean_wait_seconds")).text,
            units_duration(number(status, "recent_wait_seconds")).text);
}

static void print_channels(FILE *out, json_t *channels)
{
    enum {
        BAR = 20
    };
    fprintf(out, "\n%-28s %12s %9s  %s\n", "CHANNEL", "RATE", "SENT", "USE");
    size_t i;
    json_t *channel;
    json_array_foreach (channels, i, channel)
        fprintf(out, "%-2zu %-25s %12s %9s  [%-*.*s] %3.0f%%\n", i + 1, text(channel, "address"),
                units_rate(number(channel, "bits_per_second")).text,
                units_size(number(channel, "air_bytes")).text, BAR,
                (int)lround(BAR * number(channel, "use")), "####################",
                100 * number(channel, "use"));
}

static void print_links(FILE *out, const char *prefix, json_t *channels)
{
    for (size_t i = 0; i < json_array_size(channels); i++)
        fprintf(out, "%s%.0f", i == 0 ? prefix : ",",
                json_number_value(json_array_get(channels, i)));
}

static void print_zones(FILE *out, json_t *zones)
{
    if (zones)
        fprintf(out, "\n%-14s %-22s %8s %9s %9s  %s\n", "ZONE", "ADDRESS", "WAITING", "SERVED",
                "SENT", "CHANNELS");
    size_t i;
    json_t *zone;
    json_array_foreach (zones, i, zone) {
        fprintf(out, "%-14s %-22s %8.0f %9.0f %9s", text(zone, "name"), text(zone, "address"),
                number(zone, "waiting_requests"), number(zone, "served"),
                units_size(number(zone, "air_bytes")).text);
        print_links(out, "  up ", json_object_get(zone, "links_up"));
        print_links(out, "  DOWN ", json_object_get(zone, "links_down"));
        fputc('\n', out);
    }
}

static void print_unsolicited(FILE *out, json_t *carousel, json_t *schedule)
{
    if (carousel)
        fprintf(out, "Carousel    %.0f pages; %.0f broadcasts, with %s\n",
                number(carousel, "pages"), number(carousel, "broadcasts"),
                units_size(number(carousel, "air_bytes")).text);
    if (schedule)
        fprintf(out, "Schedule    %.0f broadcasts to come; %.0f sent, %.0f skipped\n",
                number(schedule, "left"), number(schedule, "broadcasts"),
                number(schedule, "skipped"));
}

static void print_prefetch(FILE *out, json_t *prefetch)
{
    if (prefetch)
        fprintf(out, "Prefetch    %.0f responses, with %s; %.0f%% used; %.0f live playlists\n",
                number(prefetch, "sent"), units_size(number(prefetch, "air_bytes")).text,
                100 * number(prefetch, "hit_rate"), number(prefetch, "playlists"));
}

static void print_origins(FILE *out, json_t *origins)
{
    if (!origins)
        return;
    fprintf(out,
            "\nCache       %.0f pages in %s; %.0f being fetched; revalidated %.0f, of which %.0f "
            "changed\n",
            number(origins, "cached_pages"), units_size(number(origins, "cached_bytes")).text,
            number(origins, "fetching"), number(origins, "unchanged") + number(origins, "changed"),
            number(origins, "changed"));
    fprintf(out, "%-20s %7s %9s %9s %9s %9s\n", "MIRROR", "STATE", "TRANSFERS", "ANSWERS",
            "FAILURES", "RECEIVED");
    size_t i;
    json_t *mirror;
    json_array_foreach (json_object_get(origins, "mirrors"), i, mirror)
        fprintf(out, "%-20s %7s %6.0f/%-2.0f %9.0f %9.0f %9s\n", text(mirror, "name"),
                json_is_true(json_object_get(mirror, "up")) ? "up" : "FAILING",
                number(mirror, "transfers"), number(mirror, "capacity"), number(mirror, "answers"),
                number(mirror, "failures"), units_size(number(mirror, "bytes")).text);
}

static void print_queues(FILE *out, json_t *queues, size_t most)
{
    if (json_array_size(queues) > 0)
        fprintf(out, "\n%8s %10s %10s %9s %9s  %s\n", "WAITING", "INDEX", "REQUESTS/S", "OLDEST",
                "SIZE", "PAGE");
    for (size_t i = 0; i < most && i < json_array_size(queues); i++) {
        json_t *queue = json_array_get(queues, i);
        fprintf(out, "%8.0f %10.4g %10.3g %9s %9s  %s%s%s%s\n", number(queue, "waiting"),
                number(queue, "index"), number(queue, "requests_per_second"),
                units_duration(number(queue, "oldest_wait_seconds")).text,
                units_size(number(queue, "size")).text, text(queue, "name"),
                json_is_true(json_object_get(queue, "repair")) ? " (repair)" : "",
                *text(queue, "zone") ? " in " : "", text(queue, "zone"));
    }
}

void status_view_print(FILE *out, json_t *status, size_t most_queues)
{
    print_summary(out, status);
    print_unsolicited(out, json_object_get(status, "carousel"),
                      json_object_get(status, "schedule"));
    print_channels(out, json_object_get(status, "channels"));
    print_zones(out, json_object_get(status, "zones"));
    print_prefetch(out, json_object_get(status, "prefetch"));
    print_origins(out, json_object_get(status, "origins"));
    print_queues(out, json_object_get(status, "queues"), most_queues);
}
