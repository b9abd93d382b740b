#include "client/request.h"
#include "client/room.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <sys/param.h>

enum {
    LINE_SIZE = 1200, /* fits any IPv6 path */
    LIST_ROOM_MIN = 200,
    RANGE_SIZE = 44,
    ANSWER_ROOM = 128, /* for a WAIT and the answer after it */
    LINES_PER_LIST = 32,
};

static char *end_of(struct request_line *line)
{
    return line->text + line->used;
}

static void append(struct request_line *line, const char *key, uint64_t number)
{
    line->used += (size_t)sprintf(end_of(line), " %s=%" PRIu64, key, number);
}

const char *request_line_want(enum want want)
{
    static const char *const fields[] = {[WANT_WHOLE] = "",
                                         [WANT_HEAD] = " want=head",
                                         [WANT_PART] = " want=part",
                                         [WANT_UPDATE] = " want=update"};
    return fields[want];
}

uint64_t request_line_room(const struct transfer *transfer, enum want want)
{
    return want == WANT_WHOLE || (want == WANT_UPDATE && !transfer->only_parts)
               ? room_limit(transfer)
               : UINT64_MAX;
}

void request_line_start(struct request_line *line, struct transfer *transfer, enum want want,
                        enum form form)
{
    const struct receiver *receiver = transfer->receiver;
    char name[NAME_SIZE];
    name_encode(transfer->name, name);
    bool overheard = !transfer_is_awaited(transfer) && !transfer->stands;
    line->transfer = transfer;
    line->used =
        (size_t)sprintf(line->text, "GET /%s id=%" PRIu32 " client=%s v=%d%s%s%s", name,
                        transfer->id, receiver->identity, UPLINK_VERSION, request_line_want(want),
                        form == FORM_ZSTD ? " form=zstd" : "", overheard ? " heard=1" : "");
    if (receiver->session->round_trip > 0)
        append(line, "rtt", (uint64_t)floor(1000 * fmin(receiver->session->round_trip, 60)));
    uint64_t room = request_line_room(transfer, want);
    if (room < LAYOUT_SIZE_MAX)
        append(line, "room", room);
    line->limit = MAX(LINE_SIZE, line->used + CLAIM_TEXT_SIZE + LIST_ROOM_MIN);
}

void request_line_claim_download(struct request_line *line)
{
    struct transfer *transfer = line->transfer;
    struct version version = transfer->download->announcement.version;
    if (transfer->toi != 0)
        version.toi = transfer->toi;
    line->used += claim_write_part(&version, end_of(line));
}

void request_line_claim_held(struct request_line *line)
{
    struct transfer *transfer = line->transfer;
    transfer->claimed_held = transfer->holds && transfer->held.intact;
    if (transfer->claimed_held)
        line->used += claim_write_whole(&transfer->held.announcement, end_of(line));
}

void request_line_send(const struct request_line *line)
{
    session_ask(line->transfer->receiver->session, line->text, ANSWER_ROOM);
}

bool request_knows_parts(const struct transfer *transfer)
{
    return transfer->receiver->session->server_version >= UPLINK_VERSION;
}

void request_list_start(struct request_list *list, const char *key)
{
    list->line.used += (size_t)sprintf(end_of(&list->line), " %s=", key);
    list->start = list->line.used;
    list->lines = 0;
    list->first = list->end = 0;
}

static void send_line(struct request_list *list)
{
    if (list->line.used > list->start && list->lines++ < LINES_PER_LIST)
        request_line_send(&list->line);
    list->line.used = list->start;
}

static void write_range(struct request_list *list)
{
    struct request_line *line = &list->line;
    if (list->end == 0)
        return;
    if (line->used + RANGE_SIZE >= line->limit)
        send_line(list);
    line->used += (size_t)sprintf(end_of(line), "%s%" PRIu64, line->used > list->start ? "," : "",
                                  list->first);
    if (list->end - 1 > list->first)
        line->used += (size_t)sprintf(end_of(line), "-%" PRIu64, list->end - 1);
    list->end = 0;
}

void request_list_add(struct request_list *list, uint64_t first, uint64_t end)
{
    if (list->end == 0 || first > list->end) {
        write_range(list);
        list->first = first;
    }
    list->end = MAX(list->end, end);
}

void request_list_send(struct request_list *list)
{
    write_range(list);
    send_line(list);
}
