#include "client/update.h"

#include "client/reader_internal.h"
#include "client/request.h"
#include "client/room.h"
#include "os/file.h"

#include <fcntl.h>
#include <sys/param.h>
#include <sys/stat.h>

/* Seconds */
#define GATHER_WAIT 0.5     /* for other receivers, before the sums of a large page are asked for */
#define OVERHEARD_WAIT 2.0  /* for more sums, when they cannot be asked for */
#define STILL_FLOWING 0.1   /* since the last symbol of another receiver's request */
#define READER_PATIENCE 2.0 /* with a search */

enum {
    AT_TARGET,
    SUPERSEDED
};

enum {
    GATHER_FROM = 8 * 1024 * 1024, /* bytes of old copy */
    /* A section's sums take a packet, and are worth it against this many that may be saved. */
    WORTH_SYMBOLS = 16,
};

void update_init(struct update *update)
{
    *update = (struct update){.copies = {-1, -1}};
}

static void enter(struct transfer *transfer, enum update_state state)
{
    struct update *update = &transfer->update;
    transfer->receiver->searches -= update->state == UPDATE_SEARCHING;
    update_search_cancel(update->search);
    block_finder_free(update->finder);
    update->search = NULL;
    update->finder = NULL;
    update->state = state;
}

void update_reset(struct transfer *transfer)
{
    enter(transfer, UPDATE_UNTRIED);
}

void update_release(struct update *update)
{
    file_close(update->copies[AT_TARGET]);
    file_close(update->copies[SUPERSEDED]);
    update->copies[AT_TARGET] = update->copies[SUPERSEDED] = -1;
}

static void end(struct transfer *transfer)
{
    enter(transfer, UPDATE_OVER);
    update_release(&transfer->update);
    transfer->update.is_expected = false;
}

static uint64_t size_of(int fd)
{
    struct stat status;
    return fd >= 0 && fstat(fd, &status) == 0 && S_ISREG(status.st_mode) ? (uint64_t)status.st_size
                                                                         : 0;
}

bool update_has_old_copy(struct transfer *transfer)
{
    int *copies = transfer->update.copies;
    if (copies[AT_TARGET] < 0 && transfer->target.stream < 0)
        copies[AT_TARGET] =
            output_path_open_beside(&transfer->target, file_leaf(transfer->target.path), O_RDONLY);
    if (size_of(copies[AT_TARGET]) < UPDATE_COPY_MIN) {
        file_close(copies[AT_TARGET]);
        copies[AT_TARGET] = -1;
    }
    return copies[AT_TARGET] >= 0 || copies[SUPERSEDED] >= 0;
}

static bool has_sums(const struct announcement *announcement)
{
    return !announcement->version.gzip &&
           version_piece_list(&announcement->version, &announcement->supplement).sections > 0;
}

void update_keep_superseded(struct transfer *transfer, const struct announcement *next, double now)
{
    struct download *download = transfer->download;
    uint64_t stored = download ? assembly_stored(download->assembly) : 0;
    if (stored < UPDATE_COPY_MIN || download->announcement.version.gzip || !has_sums(next) ||
        download_room(&transfer->target) < next->version.size || !download_flush(download))
        return;
    struct update *update = &transfer->update;
    file_close(update->copies[SUPERSEDED]);
    update->copies[SUPERSEDED] = fcntl(download->fd, F_DUPFD_CLOEXEC, 0);
    /* The server has begun the page again for whoever waited for it. */
    if (transfer_is_awaited(transfer) && request_knows_parts(transfer) &&
        stored >= next->version.size / SECTION_SYMBOLS * WORTH_SYMBOLS) {
        request_cancel(transfer, now);
        update->is_expected = true;
        update->retry = (struct retry){0};
    }
}

/* Whether more of a page of this size is wanted than its sums are worth. */
static bool wants_enough(const struct transfer *transfer, uint64_t size)
{
    if (!transfer->only_parts)
        return true;
    uint64_t wanted = 0;
    const struct reader *reader;
    LIST_FOREACH (reader, &transfer->readers, link)
        wanted += MIN(reader->end, size) - MIN(reader->position, MIN(reader->end, size));
    return wanted >= MAX(size / SECTION_SYMBOLS * WORTH_SYMBOLS, UPDATE_COPY_MIN) &&
           size <= room_limit(transfer);
}

static void note_asked(struct transfer *transfer, double now)
{
    retry_asked(&transfer->update.retry, now, transfer->receiver->session->round_trip,
                loop_random_fraction(transfer->receiver->loop));
}

/* A request for the rest of a resumed download would bring all of a page that has changed since. */
bool update_confirm_resumed(struct transfer *transfer)
{
    if (transfer->toi != 0 || transfer->only_parts || !request_knows_parts(transfer) ||
        (assembly_stored(transfer->download->assembly) < UPDATE_COPY_MIN &&
         !update_has_old_copy(transfer)))
        return false;
    struct request_line line;
    request_line_start(&line, transfer, WANT_HEAD, FORM_ZSTD);
    request_line_claim_held(&line);
    request_line_send(&line);
    return true;
}

bool update_choose_want(struct transfer *transfer, enum want *want)
{
    if (transfer->download || transfer->receiver->session->server_version == 1 ||
        !update_has_old_copy(transfer))
        return false;
    uint64_t size = size_of(transfer->update.copies[AT_TARGET]);
    *want = size < GATHER_FROM ? WANT_UPDATE : WANT_HEAD;
    return wants_enough(transfer, size);
}

void update_expect(struct transfer *transfer, enum want want, double now)
{
    transfer->update.is_expected = true;
    transfer->update.retry = (struct retry){.due = now + GATHER_WAIT};
    if (want == WANT_UPDATE)
        note_asked(transfer, now);
}

static bool lacks_enough(const struct assembly *assembly)
{
    uint32_t missing = assembly_missing(assembly, FORM_PLAIN);
    return missing >= assembly->list.sections * WORTH_SYMBOLS;
}

static void begin(struct transfer *transfer)
{
    struct update *update = &transfer->update;
    const struct download *download = transfer->download;
    if (has_sums(&download->announcement) && lacks_enough(download->assembly) &&
        update_has_old_copy(transfer))
        update->finder = block_finder_new(&download->layout);
    if (!update->finder) {
        end(transfer);
        return;
    }
    update->state = UPDATE_GATHERING;
    update->first_lacking = 0;
}

static bool lacks_sums(const struct transfer *transfer, uint32_t section)
{
    const struct assembly *assembly = transfer->download->assembly;
    struct symbol_range symbols = {
        section * SECTION_SYMBOLS,
        MIN((section + 1) * SECTION_SYMBOLS, transfer->download->layout.symbols)};
    return !block_finder_has_sums(transfer->update.finder, section) &&
           reassembly_lacks(assembly->forms[FORM_PLAIN].reassembly, symbols) > 0;
}

static bool has_all_sums(struct transfer *transfer)
{
    uint32_t sections = transfer->download->assembly->list.sections;
    uint32_t *section = &transfer->update.first_lacking;
    while (*section < sections && !lacks_sums(transfer, *section))
        ++*section;
    return *section >= sections;
}

void update_add_sums(struct transfer *transfer, const struct packet *packet, double now)
{
    struct update *update = &transfer->update;
    if (update->state == UPDATE_UNTRIED && wants_enough(transfer, transfer->download->layout.size))
        begin(transfer);
    if (update->state != UPDATE_GATHERING ||
        !block_finder_add_sums(update->finder, packet->block, packet->payload, packet->size))
        return;
    retry_progressed(&update->retry, now);
    transfer->active_at = transfer->progressed_at = now;
    if (has_all_sums(transfer))
        transfer->receiver->poll_soon(transfer->receiver);
}

static void request_sums(struct transfer *transfer, double now)
{
    struct request_list list;
    request_line_start(&list.line, transfer, WANT_PART, FORM_PLAIN);
    request_line_claim_download(&list.line);
    request_list_start(&list, "sums");
    for (uint32_t section = transfer->update.first_lacking;
         section < transfer->download->assembly->list.sections; section++)
        if (lacks_sums(transfer, section))
            request_list_add(&list, section, section + 1);
    request_list_send(&list);
    transfer->asked_whole |= !transfer->only_parts;
    if (transfer->update.retry.attempts > 0)
        session_refresh_info(transfer->receiver->session, now);
    note_asked(transfer, now);
}

static bool can_ask(const struct transfer *transfer)
{
    const struct session *session = transfer->receiver->session;
    return session->uplink_socket && session->server_version != 1 &&
           (transfer_is_awaited(transfer) || !transfer->only_parts);
}

static void gather(struct transfer *transfer, double now)
{
    struct update *update = &transfer->update;
    bool asks = can_ask(transfer);
    if (has_all_sums(transfer) || (!asks && now >= update->retry.due + OVERHEARD_WAIT)) {
        update->state = UPDATE_WAITING;
        update->gathered_at = now;
    } else if (asks && now >= update->retry.due) {
        request_sums(transfer, now);
    }
}

static void on_found(void *arg, uint32_t first, const uint8_t *bytes, size_t size)
{
    struct transfer *transfer = arg;
    if (transfer->state != TRANSFER_RECEIVING) {
        end(transfer);
    } else if (!download_offer(transfer->download, first, bytes, size)) {
        transfer_fail_storage(transfer);
        end(transfer);
    }
}

static void on_stepped(void *arg, bool done)
{
    struct transfer *transfer = arg;
    double now = loop_now(transfer->receiver->loop);
    if (done || transfer->state != TRANSFER_RECEIVING)
        end(transfer);
    if (transfer->state != TRANSFER_RECEIVING)
        return;
    if (done && now - transfer->retry.progressed_at > STILL_FLOWING) {
        transfer->retry = (struct retry){0};
        transfer->receiver->poll_soon(transfer->receiver);
    }
    transfer_progressed(transfer, now);
}

static void start_search(struct transfer *transfer)
{
    struct update *update = &transfer->update;
    update->search =
        update_search_start(transfer->receiver->workers, update->finder, update->copies,
                            &(struct update_search_hooks){on_found, on_stepped, transfer});
    update->finder = NULL;
    update->copies[AT_TARGET] = update->copies[SUPERSEDED] = -1;
    update->state = update->search ? UPDATE_SEARCHING : UPDATE_OVER;
    transfer->receiver->searches += update->search != NULL;
}

bool update_poll(struct transfer *transfer, bool is_asking, double now)
{
    struct update *update = &transfer->update;
    if (update->state == UPDATE_UNTRIED && transfer->toi != 0 && can_ask(transfer) &&
        (update->is_expected || is_asking || transfer->only_parts) &&
        wants_enough(transfer, transfer->download->layout.size))
        begin(transfer);
    if (update->state == UPDATE_GATHERING)
        gather(transfer, now);
    if (update->state == UPDATE_WAITING && transfer->receiver->searches < UPDATE_SEARCHES_MAX)
        start_search(transfer);
    return update->state == UPDATE_GATHERING || update_is_searching(update);
}

bool update_holds_windows(const struct update *update, double now)
{
    return update->state == UPDATE_GATHERING ||
           (update_is_searching(update) && now - update->gathered_at < READER_PATIENCE);
}
