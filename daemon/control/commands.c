#include "daemon/control/commands.h"

#include "daemon/control/status.h"
#include "util/bitset.h"
#include "util/text.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

__attribute__((format(printf, 2, 3))) static void refuse(struct command_source *source,
                                                         const char *format, ...)
{
    char text[sizeof(struct error)];
    char escaped[4 * sizeof text];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    source->reply(source, json_pack("{ss}", "error", text_escape(text, escaped, sizeof escaped)));
}

static void on_top_queues(struct top_queues_request *request, json_t *queues)
{
    struct command_source *source = (struct command_source *)request;
    if (queues)
        source->reply(source, status_json(source->subsystems, queues));
    else
        refuse(source, "the daemon is stopping");
}

static void run_status(struct command_source *source, json_t *arguments)
{
    (void)arguments;
    source->top_queues.done = on_top_queues;
    if (!top_queues_start(source->subsystems->top_queues, &source->top_queues))
        refuse(source, "too many ask for the status");
}

static void on_reloaded(struct reload_request *request, const struct reload_result *result)
{
    struct command_source *source = (struct command_source *)request;
    if (result->applied)
        source->reply(source, json_pack("{ss ss}", "needs_restart", result->needs_restart.text,
                                        "warning", result->warning.text));
    else
        refuse(source, "%s", result->error.text);
}

static void run_reload(struct command_source *source, json_t *arguments)
{
    (void)arguments;
    source->reload.done = on_reloaded;
    reloader_start(source->subsystems->reloader, &source->reload);
}

static void run_link(struct command_source *source, json_t *arguments)
{
    const struct context *context = source->subsystems->context;
    size_t channels = context->config->downlink.channels.count;
    int channel = 0;
    const char *name = "";
    int up = false;
    json_unpack(arguments, "{si ss sb}", "channel", &channel, "zone", &name, "up", &up);
    int zone = *name ? zone_table_find(&context->zones, span_of(name)) : ZONE_NONE;
    if (zone == ZONE_NONE) {
        refuse(source, "no zone is named \"%s\"; `pagecast status` lists them", name);
    } else if (channel < 1 || (size_t)channel > channels) {
        refuse(source, "there is no channel %d; they are numbered from 1 to %zu", channel,
               channels);
    } else if (!(zone_table_channels(&context->zones, context->config, (unsigned)zone) >>
                     (channel - 1) &
                 1)) {
        refuse(source, "channel %d is not among the channels of the zone %s", channel, name);
    } else {
        uint64_t down = context->zones.entries[zone].down;
        uint64_t link = bitset_one((unsigned)channel - 1);
        sender_set_links_down(source->subsystems->sender, (unsigned)zone,
                              up ? down & ~link : down | link);
        source->reply(source, json_object());
    }
}

/* One part of a schedule, while its pages are looked up. */
struct validation {
    struct command_source *source;
    size_t pending_lookups;
    unsigned overlong;
    struct error error; /* the first */
    struct entry_check {
        struct lookup_callback callback;
        struct validation *validation;
        int line;
        unsigned channel;
        char name[NAME_SIZE];
    } checks[];
};

static void finish_lookup(struct validation *validation)
{
    if (--validation->pending_lookups > 0)
        return;
    struct command_source *source = validation->source;
    if (*validation->error.text) {
        playlist_free(source->playlist);
        source->playlist = NULL;
        refuse(source, "%s", validation->error.text);
    } else {
        source->reply(source, json_pack("{si}", "overlong", validation->overlong));
    }
    free(validation);
}

static bool overruns_slot(const struct entry_check *check, const struct page *page)
{
    const struct command_source *source = check->validation->source;
    const struct config *config = source->subsystems->context->config;
    struct queue_params params =
        config_queue_params(config, page->name, page->version.transfer_size,
                            fdt_typical_size(page->name, page->version.size, config->signing.key));
    return check->channel < config->downlink.channels.count &&
           8 * (params.announce_bytes + params.packets * params.packet_bytes) >
               source->subsystems->context->rates.each[check->channel] *
                   source->playlist->slot_seconds;
}

static void on_page(struct lookup_callback *callback, struct page *page, enum result result)
{
    struct entry_check *check = (struct entry_check *)callback;
    struct validation *validation = check->validation;
    if (page)
        validation->overlong += overruns_slot(check, page);
    else if (!*validation->error.text)
        error_set(&validation->error, "line %d: the daemon cannot serve %s (%s)", check->line,
                  check->name, uplink_result_name(result));
    finish_lookup(validation);
}

static bool add_entry(struct validation *validation, json_t *entry, struct entry_check *check)
{
    const struct subsystems *subsystems = validation->source->subsystems;
    size_t channels = subsystems->context->config->downlink.channels.count;
    int slot = -1;
    int channel = 0;
    const char *name = "";
    *check = (struct entry_check){.callback = {.ready = on_page}, .validation = validation};
    json_unpack(entry, "[iiis]", &slot, &channel, &check->line, &name);
    if (channel < 1 || (size_t)channel > channels)
        return error_set(&validation->error, "line %d: there is no channel %d; the daemon has %zu",
                         check->line, channel, channels);
    check->channel = (unsigned)channel - 1;
    if (slot < 0 || name_decode(name, strlen(name), check->name) != NAME_OK ||
        !playlist_add(validation->source->playlist, check->channel, (uint32_t)slot, check->name))
        return error_set(&validation->error, "line %d: the daemon cannot take this entry",
                         check->line);

    struct page_table *page_table = subsystems->sender->page_table;
    struct page *page;
    validation->pending_lookups++;
    enum page_status status = page_table_resolve(page_table, check->name, RESOLVE_TRUST, &page);
    if (status == PAGE_FRESH)
        on_page(&check->callback, page, RESULT_OK);
    else if (status == PAGE_PENDING)
        page_table_await(page_table, page, &check->callback);
    else
        on_page(&check->callback, NULL, RESULT_BUSY);
    return true;
}

/* A schedule comes in parts, and nothing of it is sent before the last has been checked. */
static void run_play_part(struct command_source *source, json_t *arguments)
{
    const struct config *config = source->subsystems->context->config;
    json_t *entries = json_object_get(arguments, "entries");
    double slot_seconds = json_number_value(json_object_get(arguments, "slot_seconds"));
    if (config->zones.count > 0) {
        refuse(source, "a schedule names no zones, so a daemon with zones cannot play one");
        return;
    }
    if (!source->playlist && (source->playlist = calloc(1, sizeof *source->playlist)))
        source->playlist->slot_seconds = slot_seconds > 0 ? slot_seconds : config->downlink.slot;
    struct validation *validation =
        source->playlist
            ? malloc(sizeof *validation + json_array_size(entries) * sizeof *validation->checks)
            : NULL;
    if (!validation) {
        source->reply(source, NULL);
        return;
    }
    *validation = (struct validation){.source = source, .pending_lookups = 1};
    page_table_poll(source->subsystems->sender->page_table,
                    loop_now(source->subsystems->context->loop));
    for (size_t i = 0; i < json_array_size(entries) && !*validation->error.text; i++)
        add_entry(validation, json_array_get(entries, i), &validation->checks[i]);
    finish_lookup(validation);
}

static void run_play_start(struct command_source *source, json_t *arguments)
{
    struct playlist *playlist = source->playlist;
    double at = json_number_value(json_object_get(arguments, "at"));
    double delay = at > 0 ? at - loop_wall(source->subsystems->context->loop) : 0;
    if (!playlist || delay < -1) {
        refuse(source, playlist ? "the start time has passed" : "there is no schedule to start");
        return;
    }
    source->playlist = NULL;
    log_message(LOG_INFO, "playing a schedule of %zu broadcasts, starting in %.0f s",
                playlist->count, delay > 0 ? delay : 0);
    playout_start(&source->subsystems->broadcaster->playout, playlist,
                  loop_now(source->subsystems->context->loop) + delay);
    source->reply(source, json_object());
}

static void run_play_stop(struct command_source *source, json_t *arguments)
{
    (void)arguments;
    playout_start(&source->subsystems->broadcaster->playout, NULL, 0);
    source->reply(source, json_object());
}

void commands_run(struct command_source *source, json_t *arguments)
{
    static const struct {
        const char *name;
        void (*run)(struct command_source *source, json_t *arguments);
    } known[] = {
        {"status", run_status},       {"reload", run_reload},         {"link", run_link},
        {"play-part", run_play_part}, {"play-start", run_play_start}, {"play-stop", run_play_stop},
    };
    const char *name = json_string_value(json_object_get(arguments, "command"));
    for (size_t i = 0; name && i < sizeof known / sizeof *known; i++) {
        if (strcmp(name, known[i].name) == 0) {
            known[i].run(source, arguments);
            return;
        }
    }
    refuse(source, "the daemon does not know this command; restart it after an upgrade");
}
