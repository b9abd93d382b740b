#include "os/clock.h"
#include "os/file.h"
#include "os/log.h"
#include "tools/common/commands.h"
#include "tools/control/control_client.h"
#include "trace/schedule_file.h"
#include "util/units.h"
#include "wire/name.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>

static const struct usage usage = {
    .command = "pagecast play",
    .synopsis = "[--at TIME] [--slot DUR] [--socket PATH] SCHEDULE\n"
                "       pagecast play --stop [--socket PATH]",
    .description =
        "Has a running daemon broadcast a schedule, such as one from `pagecast plan`, in\n"
        "place of any other.",
    .examples = "--at +10s morning.csv",
};

enum {
    PART_BYTES = 12 * 1024,
    ENTRY_BYTES = 48 /* without its name */
};

/* Local time, unless it ends in a zone. Returns seconds since 1970. */
static double parse_start(const char *text)
{
    static const char *const formats[] = {"%Y-%m-%dT%H:%M:%S", "%Y-%m-%d %H:%M:%S",
                                          "%Y-%m-%dT%H:%M",    "%Y-%m-%d %H:%M",
                                          "%H:%M:%S",          "%H:%M"};
    double seconds;
    if (*text == '+' &&
        (units_parse_duration(text + 1, &seconds) || units_parse_number(text + 1, &seconds)))
        return clock_wall() + seconds;
    if (units_parse_number(text + (*text == '@'), &seconds) && seconds > 0)
        return seconds;
    for (size_t i = 0; i < sizeof formats / sizeof *formats; i++) {
        struct tm date;
        localtime_r(&(time_t){time(NULL)}, &date);
        date.tm_sec = 0;
        date.tm_isdst = -1;
        const char *rest = strptime(text, formats[i], &date);
        if (rest && !*rest)
            return (double)mktime(&date);
        if (rest && (rest = strptime(rest, " %z", &date)) && !*rest) {
            long offset = date.tm_gmtoff;
            return (double)(timegm(&date) - offset);
        }
    }
    option_fail("--at: \"%s\" is not a time such as YYYY-MM-DDT06:00:00, 06:00 or +10min", text);
}

static void read_start(const struct option_spec *option, const char *text)
{
    *(double *)option->target = parse_start(text);
}

static json_t *next_part(const struct schedule_file *schedule, size_t *sent)
{
    json_t *entries = json_array();
    for (size_t bytes = 0; bytes < PART_BYTES && *sent < schedule->count; ++*sent) {
        const struct schedule_file_entry *entry = &schedule->entries[*sent];
        char name[NAME_SIZE];
        bytes += ENTRY_BYTES + name_encode(entry->page, name);
        json_array_append_new(entries, json_pack("[iiis]", (int)entry->slot, (int)entry->channel,
                                                 (int)entry->line, name));
    }
    return json_pack("{ss sf so}", "command", "play-part", "slot_seconds", schedule->slot_seconds,
                     "entries", entries);
}

static int send_schedule(struct control_client *client, const char *path,
                         const struct schedule_file *schedule, double at)
{
    json_int_t overlong = 0;
    json_t *answer = json_object();
    for (size_t sent = 0; answer && sent < schedule->count;) {
        json_decref(answer);
        answer = control_client_ask(client, next_part(schedule, &sent));
        overlong += json_integer_value(json_object_get(answer, "overlong"));
    }
    if (answer) {
        json_decref(answer);
        answer =
            control_client_ask(client, json_pack("{ss sf}", "command", "play-start", "at", at));
    }
    if (!answer)
        return cli_fail(client->error_code, "%s: %s", path, client->error_text);
    json_decref(answer);
    if (overlong > 0)
        log_message(LOG_WARNING,
                    "%lld broadcasts take longer than a slot, so those after them may be late",
                    (long long)overlong);
    log_message(LOG_INFO, "the daemon will send %zu broadcasts", schedule->count);
    return EXIT_DONE;
}

static int play(struct control_client *client, const char *path, double slot_seconds, double at)
{
    struct error error;
    size_t size;
    char *bytes = file_load(AT_FDCWD, strcmp(path, "-") == 0 ? "/dev/stdin" : path,
                            SCHEDULE_FILE_TEXT_MAX, &size, &error);
    if (!bytes)
        return cli_fail(EXIT_USAGE, "%s", error.text);
    struct schedule_file schedule = {0};
    bool parsed = schedule_file_parse(&schedule, bytes, size, &error);
    free(bytes);
    if (slot_seconds > 0)
        schedule.slot_seconds = slot_seconds;
    int code = parsed ? send_schedule(client, path, &schedule, at)
                      : cli_fail(EXIT_USAGE, "%s: %s", path, error.text);
    schedule_file_release(&schedule);
    return code;
}

static int stop(struct control_client *client)
{
    json_t *answer = control_client_ask(client, json_pack("{ss}", "command", "play-stop"));
    json_decref(answer);
    return answer ? EXIT_DONE : cli_fail(EXIT_FAILED, "%s", client->error_text);
}

int cmd_play(char **argv)
{
    struct control_client client = {0};
    double at = 0;
    double slot_seconds = 0;
    bool stops = false;
    struct option_spec options[] = {
        {"--at", "TIME",
         "start at YYYY-MM-DDT06:00:00, at 06:00 today, or at +10min (default: now)",
         OPTION_CUSTOM(read_start, &at)},
        {"--slot", "DUR", "the length of a slot (default: the file's, or else the daemon's)",
         OPTION_DURATION(&slot_seconds)},
        {"--stop", NULL, "drop the rest of the schedule", OPTION_FLAG(&stops)},
        {CONTROL_OPTION_SOCKET(&client)},
        {0},
    };
    char **operands = option_parse_operands(&usage, options, argv);
    if (!stops && !*operands)
        option_fail_usage(&usage, "name a schedule");
    const char *path = stops ? NULL : *operands++;
    option_refuse_operands(&usage, operands);
    int code = stops ? stop(&client) : play(&client, path, slot_seconds, at);
    control_client_close(&client);
    return code;
}
