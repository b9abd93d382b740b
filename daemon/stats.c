#include "stats.h"

#include "os/log.h"
#include "os/units.h"

#include <inttypes.h>

uint64_t stats_total_air_bytes(const struct stats *stats)
{
    uint64_t bytes = 0;
    for (size_t channel = 0; channel < SCHEDULER_MAX_CHANNELS; channel++)
        for (size_t kind = 0; kind < PACKET_KINDS; kind++)
            bytes += stats->air_bytes[channel][kind];
    return bytes;
}

void stats_log_summary(const struct stats *stats)
{
    double mean_wait = stats->served > 0 ? stats->total_wait / (double)stats->served : 0;
    log_say(LOG_INFO,
            "stopped: served %" PRIu64 " requests with %" PRIu64
            " broadcasts, %s on the air against %s by unicast, mean wait %s",
            stats->served, stats->broadcasts, units_size((double)stats_total_air_bytes(stats)).text,
            units_size(stats->unicast_bytes).text, units_duration(mean_wait).text);
}
