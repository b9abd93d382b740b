#include "daemon/uplink/url_requests.h"

#include "daemon/prefetch/prefetcher.h"

#include <stdlib.h>
#include <xxhash.h>

#define WAIT_SECONDS 1.0

enum {
    PENDING_BYTES_MAX = 8 * 1024 * 1024
};

struct url_request {
    struct url_requests *all;
    struct url_lookup *lookup;
    size_t size;
    struct hash_table_link link;
    uint64_t identity; /* which its repeats share; 0 if they cannot be told */
    TAILQ_ENTRY(url_request) in_unanswered;
    bool is_due_wait;
    bool is_repeat; /* of a request that was answered in vain, or lost */
    struct get_request get;
    char id[UPLINK_TOKEN_MAX];
    char bytes[]; /* the list of ranges */
};

struct url_requests {
    struct sender *sender;
    struct request_log *trace;
    struct url_service service;
    struct aired_heads *aired_heads;
    struct prefetcher *prefetcher;
    struct hash_table by_identity;
    TAILQ_HEAD(, url_request) unanswered; /* that are due a WAIT, the oldest first */
    struct timer wait_due;
    size_t bytes;
};

static void unlist(struct url_request *request)
{
    if (request->is_due_wait)
        TAILQ_REMOVE(&request->all->unanswered, request, in_unanswered);
    request->is_due_wait = false;
}

static void serve(struct url_request *request, struct url_response *response)
{
    struct url_requests *all = request->all;
    struct get_request *get = &request->get;
    struct context *context = all->sender->context;
    get->head = aired_heads_send(all->aired_heads, response, get->page_request.zone);
    if (get->head == 0) {
        get_request_refuse(get, context, RESULT_BUSY);
        return;
    }
    prefetcher_note_request(all->prefetcher, response, &get->page_request, request->is_repeat);
    get_request_serve(get, all->sender, all->trace, response->page, loop_now(context->loop));
}

static void on_response(void *arg, enum result result, struct url_response *response)
{
    struct url_request *request = arg;
    struct url_requests *all = request->all;
    struct peer *peer = request->get.peer;
    unlist(request);
    if (request->identity)
        hash_table_remove(&all->by_identity, &request->link);
    if (response)
        serve(request, response);
    else
        get_request_refuse(&request->get, all->sender->context, result);
    all->bytes -= request->size;
    free(request);
    if (peer) {
        peer->waiting--;
        peer->released(peer);
    }
}

static void on_wait_due(void *arg)
{
    struct url_requests *all = arg;
    double now = loop_now(all->sender->context->loop);
    for (struct url_request *request; (request = TAILQ_FIRST(&all->unanswered));) {
        double due = request->get.page_request.arrival + WAIT_SECONDS;
        if (due > now) {
            timer_start_at(&all->wait_due, due);
            return;
        }
        unlist(request);
        get_request_answer_wait(&request->get, url_lookup_progress(request->lookup), true);
    }
}

static uint64_t identity_of(const struct get_request *get, const struct request *line)
{
    const struct page_request *wanted = &get->page_request;
    if (!get->peer || !wanted->client)
        return 0;
    uint64_t numbers[] = {wanted->zone, wanted->want,  wanted->form,
                          get->room,    line->max_age, line->wants_fresh};
    uint64_t hash = XXH3_64bits_withSeed(numbers, sizeof numbers, wanted->client);
    hash = XXH3_64bits_withSeed(get->claim.sha256, sizeof get->claim.sha256, hash);
    hash = XXH3_64bits_withSeed(wanted->bytes.at, wanted->bytes.length, hash);
    return XXH3_64bits_withSeed(line->key.at, line->key.length, hash) | 1;
}

static void keep_id(struct url_request *request, struct span id)
{
    if (id.length > 0)
        request->get.id = (struct span){memcpy(request->id, id.at, id.length), id.length};
}

/* A repeat is answered with WAIT, and the first request's answer will come under its id. */
static void take_repeat(struct url_request *first, const struct get_request *get)
{
    keep_id(first, get->id);
    unlist(first);
    first->all->sender->context->stats.results[RESULT_WAIT]++;
    get_request_answer_wait(get, url_lookup_progress(first->lookup), false);
}

/* Symbols and sections belong to a version, and are asked for by the body's name. */
static struct url_request *new_request(struct url_requests *all, const struct get_request *get)
{
    struct span bytes = get->page_request.bytes;
    size_t size = sizeof(struct url_request) + bytes.length;
    struct url_request *request = all->bytes + size <= PENDING_BYTES_MAX ? malloc(size) : NULL;
    if (!request)
        return NULL;
    *request = (struct url_request){.all = all, .size = size, .get = *get};
    struct page_request *wanted = &request->get.page_request;
    wanted->need = wanted->hashes = wanted->sums = (struct span){0};
    keep_id(request, get->id);
    if (bytes.length > 0)
        wanted->bytes.at = memcpy(request->bytes, bytes.at, bytes.length);
    return request;
}

static void await(struct url_request *request, uint64_t identity)
{
    struct url_requests *all = request->all;
    all->bytes += request->size;
    request->identity = identity;
    if (identity)
        hash_table_insert(&all->by_identity, &request->link);
    if (!request->get.peer)
        return;
    request->get.peer->waiting++;
    request->is_due_wait = true;
    TAILQ_INSERT_TAIL(&all->unanswered, request, in_unanswered);
    if (!all->wait_due.pending)
        timer_start(&all->wait_due, WAIT_SECONDS);
}

void url_requests_take(struct url_requests *all, const struct get_request *get,
                       const struct request *request)
{
    prefetcher_note_gateway(all->prefetcher, get->page_request.client);
    if (request->verb == VERB_USED) {
        prefetcher_note_use(all->prefetcher, request->key, get->page_request.zone);
        if (get->peer)
            get_request_answer(get, "OK");
        return;
    }
    uint64_t identity = identity_of(get, request);
    struct url_request *first = hash_table_find(&all->by_identity, &identity, sizeof identity);
    if (first && address_equal(&first->get.peer->address, &get->peer->address)) {
        take_repeat(first, get);
        return;
    }
    struct url_wish wish = {
        .max_age = request->max_age,
        .wants_fresh = request->wants_fresh || request->max_age != CACHE_UNSET,
        .waited = request->waited * 1e-3,
    };
    struct url_request *pending = new_request(all, get);
    if (pending)
        pending->lookup =
            url_lookup_start(&all->service, request->key, &wish, on_response, pending);
    if (!pending || !pending->lookup) {
        free(pending);
        get_request_refuse(get, all->sender->context, RESULT_BUSY);
        return;
    }
    pending->is_repeat = request->waited > 0;
    await(pending, first ? 0 : identity);
}

struct url_requests *url_requests_new(struct sender *sender, struct request_log *trace)
{
    struct url_requests *all = calloc(1, sizeof *all);
    if (!all)
        return NULL;
    all->sender = sender;
    all->trace = trace;
    all->wait_due = timer_make(sender->context->loop, on_wait_due, all);
    TAILQ_INIT(&all->unanswered);
    if (url_service_init(&all->service, sender->context, sender->page_table) &&
        (all->aired_heads = aired_heads_new(sender, &all->service)) &&
        (all->prefetcher = prefetcher_new(sender, &all->service, all->aired_heads)) &&
        hash_table_init(&all->by_identity, offsetof(struct url_request, link),
                        offsetof(struct url_request, identity), sizeof(uint64_t)))
        return all;
    url_requests_free(all);
    return NULL;
}

void url_requests_close(struct url_requests *all)
{
    prefetcher_close(all->prefetcher);
    url_service_close(&all->service);
}

void url_requests_free(struct url_requests *all)
{
    if (!all)
        return;
    timer_stop(&all->wait_due);
    url_service_release(&all->service);
    prefetcher_free(all->prefetcher);
    aired_heads_free(all->aired_heads);
    hash_table_release(&all->by_identity);
    free(all);
}
