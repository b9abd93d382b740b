#include "daemon/control/commands_internal.h"

#include "daemon/broadcast/playlist.h"
#include "os/log.h"

#include <stdlib.h>

/* One part of a schedule, while its pages are looked up. */
struct review {
    struct command *command;
    size_t outstanding;
    unsigned overlong;
    struct error problem; /* the first */
    struct check {
        struct lookup_callback callback;
        struct review *review;
        int line;
        unsigned channel;
        char name[NAME_SIZE];
    } checks[];
};

static void settle(struct review *review)
{
    if (--review->outstanding > 0)
        return;
    struct command_source *from = review->command->from;
    if (*review->problem.text) {
        playlist_free(from->draft);
        from->draft = NULL;
        command_refuse(review->command, "%s", review->problem.text);
    } else {
        command_answer(review->command, json_pack("{si}", "overlong", review->overlong));
    }
    free(review);
}

static bool outlasts_its_slot(const struct check *check, const struct page *page)
{
    const struct command *command = check->review->command;
    const struct config *config = command->subsystems->context->config;
    struct queue_params params =
        config_queue_params(config, page->name, page->version.transfer_size,
                            fdt_typical_size(page->name, page->version.size, config->signing.key));
    return check->channel < config->downlink.channels.count &&
           8 * (params.announce_bytes + params.packets * params.packet_bytes) >
               config->downlink.channels.items[check->channel].rate *
                   command->from->draft->slot_seconds;
}

static void on_page(struct lookup_callback *callback, struct page *page, enum result result)
{
    struct check *check = (struct check *)callback;
    struct review *review = check->review;
    if (page)
        review->overlong += outlasts_its_slot(check, page);
    else if (!*review->problem.text)
        error_set(&review->problem, "line %d: the daemon cannot serve %s (%s)", check->line,
                  check->name, uplink_result_name(result));
    settle(review);
}

static bool add_entry(struct review *review, json_t *entry, struct check *check)
{
    const struct subsystems *subsystems = review->command->subsystems;
    size_t channels = subsystems->context->config->downlink.channels.count;
    int slot = -1;
    int channel = 0;
    const char *name = "";
    *check = (struct check){.callback = {.ready = on_page}, .review = review};
    json_unpack(entry, "[iiis]", &slot, &channel, &check->line, &name);
    if (channel < 1 || (size_t)channel > channels)
        return error_set(&review->problem, "line %d: there is no channel %d; the daemon has %zu",
                         check->line, channel, channels);
    check->channel = (unsigned)channel - 1;
    if (slot < 0 || name_decode(name, strlen(name), check->name) != NAME_OK ||
        !playlist_add(review->command->from->draft, check->channel, (uint32_t)slot, check->name))
        return error_set(&review->problem, "line %d: the daemon cannot take this entry",
                         check->line);

    struct page_table *page_table = broadcaster_page_table(subsystems->broadcaster);
    struct page *page;
    review->outstanding++;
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
    struct command_source *from = command->from;
    json_t *entries = json_object_get(arguments, "entries");
    double slot_seconds = json_number_value(json_object_get(arguments, "slot_seconds"));
    if (config->zones.count > 0) {
        command_refuse(command,
                       "a schedule names no zones, so a daemon with zones cannot play one");
        return;
    }
    if (!from->draft)
        from->draft = playlist_new(slot_seconds > 0 ? slot_seconds : config->downlink.slot);
    struct review *review =
        from->draft ? malloc(sizeof *review + json_array_size(entries) * sizeof *review->checks)
                    : NULL;
    if (!review) {
        command_answer(command, NULL);
        return;
    }
    *review = (struct review){.command = command, .outstanding = 1};
    page_table_poll(broadcaster_page_table(command->subsystems->broadcaster),
                    loop_now(command->subsystems->context->loop));
    for (size_t i = 0; i < json_array_size(entries) && !*review->problem.text; i++)
        add_entry(review, json_array_get(entries, i), &review->checks[i]);
    settle(review);
}

void command_play_start(struct command *command, json_t *arguments)
{
    struct playlist *playlist = command->from->draft;
    double at = json_number_value(json_object_get(arguments, "at"));
    double lead = at > 0 ? at - loop_wall(command->subsystems->context->loop) : 0;
    if (!playlist || lead < -1) {
        command_refuse(command,
                       playlist ? "the start time has passed" : "there is no schedule to start");
        return;
    }
    command->from->draft = NULL;
    log_message(LOG_INFO, "playing a schedule of %zu broadcasts, starting in %.0f s",
                playlist->count, lead > 0 ? lead : 0);
    command_answer(command, broadcaster_play(command->subsystems->broadcaster, playlist,
                                             loop_now(command->subsystems->context->loop) + lead)
                                ? json_object()
                                : NULL);
}

void command_play_stop(struct command *command, json_t *arguments)
{
    (void)arguments;
    command_answer(command, broadcaster_play(command->subsystems->broadcaster, NULL, 0)
                                ? json_object()
                                : NULL);
}
