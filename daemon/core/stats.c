#include "daemon/core/stats.h"

#include <math.h>
#include <sys/param.h>

const char *const refusal_names[REFUSAL_KINDS] = {
    [REFUSAL_NOT_ALLOWED] = "not-allowed",
    [REFUSAL_UNTRUSTED_COUNT] = "untrusted-count",
    [REFUSAL_ANSWER_TOO_LONG] = "answer-too-long",
    [REFUSAL_TOO_MANY_CONNECTIONS] = "too-many-connections",
    [REFUSAL_IDLE_CONNECTION] = "idle-connection",
    [REFUSAL_UNREAD_ANSWERS] = "unread-answers",
};

const char *const packet_kind_names[PACKET_KINDS] = {
    [PACKET_FDT] = "announcement", [PACKET_SOURCE] = "data", [PACKET_PARITY] = "parity",
    [PACKET_HASHES] = "hashes",    [PACKET_SUMS] = "sums",   [PACKET_HEAD] = "head",
};

const double wait_bounds[METRIC_BOUNDS] = {0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1,   2.5,
                                           5,    10,    30,   60,  120,  300, 900, 3600};

const double lateness_bounds[METRIC_BOUNDS] = {10e-6,  25e-6,  50e-6,  75e-6, 100e-6, 150e-6,
                                               200e-6, 300e-6, 500e-6, 1e-3,  2e-3,   5e-3,
                                               10e-3,  25e-3,  0.1,    1};

double stats_prefetch_hit_rate(const struct stats *stats)
{
    return stats->prefetches_sent > 0
               ? (double)stats->prefetches_used / (double)stats->prefetches_sent
               : 0;
}

uint64_t stats_waiting(const struct stats *stats)
{
    uint64_t waiting = 0;
    for (size_t zone = 0; zone < ZONES_MAX; zone++)
        waiting += stats->zones[zone].waiting;
    return waiting;
}

uint64_t stats_requests(const struct stats *stats)
{
    uint64_t requests = 0;
    for (size_t result = 0; result < RESULT_COUNT; result++)
        requests += stats->results[result];
    return requests;
}

uint64_t stats_channel_bytes(const struct stats *stats, size_t channel)
{
    uint64_t bytes = 0;
    for (size_t kind = 0; kind < PACKET_KINDS; kind++)
        bytes += stats->air_bytes[channel][kind];
    return bytes;
}

uint64_t stats_total_air_bytes(const struct stats *stats)
{
    uint64_t bytes = 0;
    for (size_t channel = 0; channel < SCHEDULER_MAX_CHANNELS; channel++)
        bytes += stats_channel_bytes(stats, channel);
    return bytes;
}

static struct totals totals_of(const struct stats *stats)
{
    struct totals totals = {.requests = (double)stats_requests(stats),
                            .served = (double)stats->waits.count,
                            .wait = stats->waits.sum};
    for (size_t channel = 0; channel < SCHEDULER_MAX_CHANNELS; channel++)
        totals.air_bytes[channel] = (double)stats_channel_bytes(stats, channel);
    return totals;
}

void stats_mark_time(struct stats *stats, double now)
{
    uint64_t second = (uint64_t)(now - stats->started_at);
    if (second <= stats->second)
        return;
    for (uint64_t i = 0; i < MIN(second - stats->second, RECENT_SECONDS); i++)
        stats->marks[(second - i) % RECENT_SECONDS] = totals_of(stats);
    stats->second = second;
}

struct totals stats_recent(struct stats *stats, double now)
{
    stats_mark_time(stats, now);
    uint64_t first = stats->second - MIN(stats->second, RECENT_SECONDS - 1);
    const struct totals *then = &stats->marks[first % RECENT_SECONDS];
    double span = fmax(now - stats->started_at - (double)first, 1e-3);
    struct totals rates = totals_of(stats);
    rates.requests = (rates.requests - then->requests) / span;
    rates.served = (rates.served - then->served) / span;
    rates.wait = (rates.wait - then->wait) / span;
    for (size_t channel = 0; channel < SCHEDULER_MAX_CHANNELS; channel++)
        rates.air_bytes[channel] = (rates.air_bytes[channel] - then->air_bytes[channel]) / span;
    return rates;
}

void stats_note_waits(struct stats *stats, uint64_t count, double total, double longest)
{
    double shortest = fmax(2 * total / (double)count - longest, 0);
    for (size_t i = 0; i < METRIC_BOUNDS; i++) {
        if (wait_bounds[i] >= longest)
            stats->waits.up_to[i] += count;
        else if (wait_bounds[i] > shortest)
            stats->waits.up_to[i] +=
                (uint64_t)((double)count * (wait_bounds[i] - shortest) / (longest - shortest));
    }
    stats->waits.count += count;
    stats->waits.sum += total;
}

void stats_note_lateness(struct stats *stats, double seconds)
{
    metric_observe(&stats->lateness, lateness_bounds, seconds);
}
