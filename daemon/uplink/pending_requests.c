#include "daemon/uplink/pending_requests.h"

#include "daemon/broadcast/streams.h"
#include "daemon/content/lookup.h"

#include <math.h>
#include <stdlib.h>

#define WAIT_SECONDS 1.0

/* A client that repeated its request has vanished after this many of its gaps, and seconds. */
#define SILENT_GAPS 4
#define SILENT_SECONDS 10.0

struct pending_request {
    struct lookup_callback callback;
    struct pending_requests *all;
    const struct page *page;
    TAILQ_ENTRY(pending_request) link; /* while it is due a WAIT */
    bool is_due_wait;
    bool is_cancelled;
    double heard_at;
    double longest_gap; /* between its repeats; 0 without any */
    struct get_request get;
    char text[]; /* of its spans, the id first */
};

static void unlist(struct pending_request *pending)
{
    if (pending->is_due_wait)
        TAILQ_REMOVE(&pending->all->unanswered, pending, link);
    pending->is_due_wait = false;
}

/* It has no lease yet. If it is there after all, it asks again and is served at once. */
static bool has_vanished(const struct pending_request *pending, double now)
{
    return pending->longest_gap > 0 &&
           now - pending->heard_at > fmax(SILENT_GAPS * pending->longest_gap, SILENT_SECONDS);
}

static void on_page_ready(struct lookup_callback *callback, struct page *page, enum result result)
{
    struct pending_request *pending = (struct pending_request *)callback;
    struct sender *sender = pending->all->sender;
    struct peer *peer = pending->get.peer;
    unlist(pending);
    double now = loop_now(sender->context->loop);
    if (page && pending->is_cancelled)
        result = RESULT_ABANDONED;
    else if (page && has_vanished(pending, now))
        result = RESULT_BUSY;
    if (page && result == RESULT_OK)
        get_request_serve(&pending->get, sender, pending->all->trace, page, now);
    else
        get_request_refuse(&pending->get, sender->context, result);
    free(pending);
    if (peer) {
        peer->waiting--;
        peer->released(peer);
    }
}

static void on_wait_due(void *arg)
{
    struct pending_requests *all = arg;
    double now = loop_now(all->sender->context->loop);
    for (struct pending_request *pending; (pending = TAILQ_FIRST(&all->unanswered));) {
        double due = pending->get.page_request.arrival + WAIT_SECONDS;
        if (due > now) {
            timer_start_at(&all->wait_due, due);
            return;
        }
        unlist(pending);
        get_request_answer_wait(&pending->get,
                                page_table_progress(all->sender->page_table, pending->page), true);
    }
}

static bool is_anonymous(const struct get_request *get)
{
    const struct page_request *request = &get->page_request;
    return !get->peer && !get->is_v2 && !claim_is_made(&get->claim) && get->room == UINT64_MAX &&
           !request->client && !request->heard && request->form == FORM_PLAIN &&
           request->need.length == 0 && !streams_are_wanted(request);
}

/* Anonymous requests differ only in their count, so a crowd of them takes the room of one. */
static bool merge_with_last(struct pending_requests *all, const struct get_request *get,
                            const struct page *page)
{
    struct pending_request *last =
        (struct pending_request *)page_table_last_callback(all->sender->page_table, page);
    if (!last || last->callback.ready != on_page_ready || !is_anonymous(get) ||
        !is_anonymous(&last->get) || last->get.page_request.zone != get->page_request.zone ||
        last->get.zone_generation != get->zone_generation ||
        last->get.page_request.count > UINT32_MAX - get->page_request.count)
        return false;
    last->get.page_request.count += get->page_request.count;
    last->get.lines++;
    return true;
}

/* Goes through a client's requests for a page, starting from NULL. */
static struct pending_request *next_of_client(const struct page *page, unsigned zone,
                                              uint64_t client, const struct pending_request *last)
{
    const struct lookup *lookup = page_extras(page).lookup;
    struct lookup_callback *callback = last     ? STAILQ_NEXT(&last->callback, link)
                                       : lookup ? STAILQ_FIRST(&lookup->callbacks.items)
                                                : NULL;
    for (; callback; callback = STAILQ_NEXT(callback, link)) {
        struct pending_request *pending = (struct pending_request *)callback;
        if (callback->ready == on_page_ready && pending->get.page_request.client == client &&
            pending->get.page_request.zone == zone && pending->get.is_v2 && !pending->is_cancelled)
            return pending;
    }
    return NULL;
}

static bool same_text(struct span a, struct span b)
{
    return a.length == b.length && (a.length == 0 || memcmp(a.at, b.at, a.length) == 0);
}

static bool same_claim(const struct claim *a, const struct claim *b)
{
    return a->toi == b->toi && a->symbol_size == b->symbol_size &&
           a->transfer_size == b->transfer_size &&
           memcmp(a->sha256, b->sha256, sizeof a->sha256) == 0 &&
           memcmp(a->meta, b->meta, sizeof a->meta) == 0;
}

static bool wants_the_same(const struct get_request *a, const struct get_request *b)
{
    const struct page_request *first = &a->page_request;
    const struct page_request *second = &b->page_request;
    return same_claim(&a->claim, &b->claim) && a->room == b->room && first->want == second->want &&
           first->form == second->form && first->heard == second->heard &&
           same_text(first->need, second->need) && same_text(first->bytes, second->bytes) &&
           same_text(first->hashes, second->hashes) && same_text(first->sums, second->sums);
}

/* A repeat is answered with WAIT, and the first request's answer will come under its id. */
static bool merge_repeat(struct pending_requests *all, const struct get_request *get,
                         const struct page *page)
{
    const struct page_request *request = &get->page_request;
    struct pending_request *first = NULL;
    while ((first = next_of_client(page, request->zone, request->client, first))) {
        if (!first->get.peer || !address_equal(&first->get.peer->address, &get->peer->address) ||
            !wants_the_same(&first->get, get))
            continue;
        first->get.id =
            (struct span){memcpy(first->text, get->id.at, get->id.length), get->id.length};
        first->longest_gap = fmax(first->longest_gap, request->arrival - first->heard_at);
        first->heard_at = request->arrival;
        unlist(first);
        all->sender->context->stats.results[RESULT_WAIT]++;
        get_request_answer_wait(get, page_table_progress(all->sender->page_table, page), false);
        return true;
    }
    return false;
}

bool pending_requests_merge(struct pending_requests *all, const struct get_request *get,
                            const struct page *page)
{
    return get->page_request.can_leave && get->peer ? merge_repeat(all, get, page)
                                                    : merge_with_last(all, get, page);
}

static void keep_text(char **room, struct span *span)
{
    const char *text = span->at;
    span->at = *room;
    if (span->length > 0)
        *room = mempcpy(*room, text, span->length);
}

bool pending_requests_add(struct pending_requests *all, const struct get_request *get,
                          struct page *page)
{
    const size_t peer_size = 256; /* about what an uplink keeps for the answer */
    const struct page_request *request = &get->page_request;
    size_t id_room = get->is_v2 ? UPLINK_TOKEN_MAX : get->id.length;
    size_t size = sizeof(struct pending_request) + id_room + request->need.length +
                  request->bytes.length + request->hashes.length + request->sums.length;
    struct pending_request *pending = malloc(size);
    if (!pending)
        return false;
    *pending = (struct pending_request){
        .callback = {.ready = on_page_ready,
                     .size = size + (get->peer ? peer_size : 0),
                     .without_md5 = get->is_v2},
        .all = all,
        .page = page,
        .heard_at = request->arrival,
        .is_due_wait = get->is_v2 && get->peer,
        .get = *get,
    };
    char *room = pending->text;
    keep_text(&room, &pending->get.id);
    room = pending->text + id_room;
    keep_text(&room, &pending->get.page_request.need);
    keep_text(&room, &pending->get.page_request.bytes);
    keep_text(&room, &pending->get.page_request.hashes);
    keep_text(&room, &pending->get.page_request.sums);
    page_table_await(all->sender->page_table, page, &pending->callback);
    if (get->peer)
        get->peer->waiting++;
    if (pending->is_due_wait)
        TAILQ_INSERT_TAIL(&all->unanswered, pending, link);
    if (pending->is_due_wait && !all->wait_due.pending)
        timer_start(&all->wait_due, WAIT_SECONDS);
    return true;
}

void pending_requests_cancel(const struct page *page, unsigned zone, uint64_t client)
{
    for (struct pending_request *pending = NULL;
         (pending = next_of_client(page, zone, client, pending));) {
        pending->is_cancelled = true;
        unlist(pending);
    }
}

void pending_requests_init(struct pending_requests *all, struct sender *sender,
                           struct request_log *trace)
{
    *all = (struct pending_requests){
        .sender = sender,
        .trace = trace,
        .wait_due = timer_make(sender->context->loop, on_wait_due, all),
    };
    TAILQ_INIT(&all->unanswered);
}
