#include "daemon/control/commands_internal.h"

#include "daemon/broadcast/playlist.h"
#include "os/log.h"

#include <stdlib.h>

/* One part of a schedule, while its pages are looked up. */
struct validation {
    struct command *command;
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
    struct command_source *source = validation->command->source;
    if (*validation->error.text) {
        playlist_free(source->playlist);
        source->playlist = NULL;
        command_refuse(validation->command, "%s", validation->error.text);
    } else {
        command_answer(validation->command, json_pack("{si}", "overlong", validation->overlong));
    }
    free(validation);
}

static bool overruns_slot(const struct entry_check *check, const struct page *page)
{
    const struct command *command = check->validation->command;
    const struct config *config = command->subsystems->context->config;
    struct queue_params params =
        config_queue_params(config, page->name, page->version.transfer_size,
                            fdt_typical_size(page->name, page->version.size, config->signing.key));
    return check->channel < config->downlink.channels.count &&
           8 * (params.announce_bytes + params.packets * params.packet_bytes) >
               command->subsystems->context->rates.each[check->channel] *
                   command->source->playlist->slot_seconds;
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
    const struct subsystems *subsystems = validation->command->subsystems;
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
        !playlist_add(validation->command->source->playlist, check->channel, (uint32_t)slot,
                      check->name))
        return error_set(&validation->error, "line %d: the daemon cannot take this entry",
                         check->line);

    struct page_table *page_table = broadcaster_page_table(subsystems->broadcaster);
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

void command_play_part(struct command *command, json_t *arguments)
{
    const struct config *config = command->subsystems->context->config;
    struct command_source *source = command->source;
    json_t *entries = json_object_get(arguments, "entries");
    double slot_seconds = json_number_value(json_object_get(arguments, "slot_seconds"));
    if (config->zones.count > 0) {
        command_refuse(command,
                       "a schedule names no zones, so a daemon with zones cannot play one");
        return;
    }
    if (!source->playlist)
        source->playlist = playlist_new(slot_seconds > 0 ? slot_seconds : config->downlink.slot);
    struct validation *validation =
        source->playlist
            ? malloc(sizeof *validation + json_array_size(entries) * sizeof *validation->checks)
            : NULL;
    if (!validation) {
        command_answer(command, NULL);
        return;
    }
    *validation = (struct validation){.command = command, .pending_lookups = 1};
    page_table_poll(broadcaster_page_table(command->subsystems->broadcaster),
                    loop_now(command->subsystems->context->loop));
    for (size_t i = 0; i < json_array_size(entries) && !*validation->error.text; i++)
        add_entry(validation, json_array_get(entries, i), &validation->checks[i]);
    finish_lookup(validation);
}

void command_play_start(struct command *command, json_t *arguments)
{
    struct playlist *playlist = command->source->playlist;
    double at = json_number_value(json_object_get(arguments, "at"));
    double delay = at > 0 ? at - loop_wall(command->subsystems->context->loop) : 0;
    if (!playlist || delay < -1) {
        command_refuse(command,
                       playlist ? "the start time has passed" : "there is no schedule to start");
        return;
    }
    command->source->playlist = NULL;
    log_message(LOG_INFO, "playing a schedule of %zu broadcasts, starting in %.0f s",
                playlist->count, delay > 0 ? delay : 0);
    broadcaster_play(command->subsystems->broadcaster, playlist,
                     loop_now(command->subsystems->context->loop) + delay);
    command_answer(command, json_object());
}

void command_play_stop(struct command *command, json_t *arguments)
{
    (void)arguments;
    broadcaster_play(command->subsystems->broadcaster, NULL, 0);
    command_answer(command, json_object());
}
