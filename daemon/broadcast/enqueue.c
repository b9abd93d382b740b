#include "daemon/broadcast/enqueue.h"

#include "daemon/broadcast/streams.h"
#include "schedule/prefetch_class.h"
#include "util/bitset.h"

#include <sys/param.h>

static bool has_form(const struct page *page, enum form form)
{
    return form == FORM_PLAIN || page_supplement(page).zstd_size > 0;
}

static struct queue_params params_of(const struct config *config, const struct page *page,
                                     const struct queue *queue, size_t fdt_size)
{
    struct pass pass = packetizer_pass(page, page_form_of(queue));
    struct queue_params params = config_pass_params(config, page->name, &pass, fdt_size);
    if (!page_is_pass(queue)) {
        params.packets = UINT32_MAX;
        params.known_rate = 0;
    }
    return params;
}

void enqueue_set_params(struct sender *sender, struct page *page, double slots)
{
    const struct config *config = sender->context->config;
    size_t fdt_size = packetizer_fdt_size(page);
    bool parity_changed = page->parity_share != config_repair(config);
    page->parity_share = config_repair(config);
    page->params_generation = sender->params_generation;
    for (struct queue *queue = &page->queue; queue; queue = page_next_queue(page, queue)) {
        struct scheduler *scheduler = sender_scheduler_of(sender, queue);
        if (!scheduler || !has_form(page, page_form_of(queue)))
            continue;
        struct queue_params params = params_of(config, page, queue, fdt_size);
        scheduler_set_params(scheduler, queue, &params, slots);
        if (parity_changed && page_is_pass(queue))
            scheduler_restart(scheduler, queue, slots);
    }
    if (parity_changed)
        interests_restart(page);
}

static void drop_queue(struct sender *sender, struct page *page, struct queue *queue)
{
    if (page_is_pass(queue))
        sender->context->stats.zones[page_zone_of(queue)].waiting -= queue_waiting(queue);
    if (queue_is_active(queue))
        scheduler_cancel(sender_scheduler_of(sender, queue), queue);
    page_remove_queue(page, queue);
}

void enqueue_drop(struct sender *sender, struct page *page, uint64_t zones)
{
    page->params_generation = 0;
    interests_drop(sender, page, zones);
    for (struct queue *queue = &page->queue, *next; queue; queue = next) {
        next = page_next_queue(page, queue);
        if (zones & bitset_one(page_zone_of(queue)))
            drop_queue(sender, page, queue);
    }
}

struct queue *enqueue_ready_queue(struct sender *sender, struct page *page, unsigned zone,
                                  enum queue_kind kind, enum form form, double slots)
{
    struct queue *queue = page_find_queue(page, zone, kind, form);
    if (queue && page->params_generation == sender->params_generation)
        return queue;
    if (!queue)
        queue = page_add_queue(page, zone, kind, form);
    enqueue_set_params(sender, page, slots);
    return queue;
}

static void move_to_plain(struct sender *sender, struct page *page, struct queue *queue,
                          double slots)
{
    struct scheduler *scheduler = sender_scheduler_of(sender, queue);
    unsigned zone = page_zone_of(queue);
    struct queue_snapshot moved = scheduler_snapshot(scheduler, queue, slots);
    sender->context->stats.zones[zone].waiting -= scheduler_shorten(scheduler, queue, 0, slots);
    struct queue *plain = enqueue_ready_queue(sender, page, zone, QUEUE_OF_PASS, FORM_PLAIN, slots);
    if (plain && scheduler_request(scheduler, plain, moved.waiting, slots - moved.mean_wait, slots))
        sender->context->stats.zones[zone].waiting += moved.waiting;
}

bool enqueue_is_outdated(const struct page *page)
{
    for (const struct extra_queue *extra = page_extras(page).queues; extra; extra = extra->next)
        if (extra->supplement_key != page_supplement_key(page))
            return true;
    return page->params_generation != 0 && queue_packets(&page->queue) > 0 &&
           queue_packets(&page->queue) != packetizer_pass(page, FORM_PLAIN).packets;
}

void enqueue_restart(struct sender *sender, struct page *page, double slots)
{
    enqueue_set_params(sender, page, slots);
    for (struct queue *queue = &page->queue; queue; queue = page_next_queue(page, queue))
        if (page_is_pass(queue) && !has_form(page, page_form_of(queue)) && queue_waiting(queue) > 0)
            move_to_plain(sender, page, queue, slots);
    for (struct queue *queue = &page->queue, *next; queue; queue = next) {
        next = page_next_queue(page, queue);
        if (queue->tag != QUEUE_OF_PAGE)
            ((struct extra_queue *)queue)->supplement_key = page_supplement_key(page);
        if (!page_is_pass(queue))
            drop_queue(sender, page, queue);
        else if (queue_is_active(queue))
            scheduler_restart(sender_scheduler_of(sender, queue), queue, slots);
    }
    interests_restart(page);
}

/* One request on its way into the queues. */
struct entering {
    struct sender *sender;
    struct page *page;
    const struct page_request *request;
    struct interest *interest; /* or NULL */
    double now;
    double slots;
};

static uint64_t repeat_key(uint64_t client, const struct page *page, const struct queue *queue)
{
    return dedup_key(client, page->version.toi, page_zone_of(queue), page_form_of(queue),
                     queue->tag == QUEUE_OF_REPAIR);
}

void enqueue_withdraw(struct sender *sender, struct queue *queue, uint64_t client, uint32_t packets)
{
    dedup_note(&sender->dedup, repeat_key(client, page_of_queue(queue), queue), 0);
    uint64_t dropped =
        scheduler_shorten(sender_scheduler_of(sender, queue), queue, packets, sender_now(sender));
    if (page_is_pass(queue))
        sender->context->stats.zones[page_zone_of(queue)].waiting -= dropped;
    else if (queue_waiting(queue) == 0)
        repair_list_clear(&((struct extra_queue *)queue)->repairs);
    context_note_change(sender->context);
}

static bool is_waiting(const struct entering *entering, const struct queue *queue)
{
    uint64_t client = entering->request->client;
    return client && queue && queue_waiting(queue) > 0 &&
           dedup_is_waiting(&entering->sender->dedup, repeat_key(client, entering->page, queue),
                            queue_sent(queue));
}

static void note_waiting(const struct entering *entering, const struct queue *queue)
{
    uint64_t client = entering->request->client;
    if (client)
        dedup_note(&entering->sender->dedup, repeat_key(client, entering->page, queue),
                   queue_sent(queue) + queue_needs(queue));
    if (entering->interest)
        interests_note_waiting(entering->interest, queue);
}

static enum enqueue note_queued(const struct entering *entering, const struct queue *queue)
{
    const struct page_request *request = entering->request;
    entering->sender->context->stats.zones[request->zone].waiting += request->count;
    note_waiting(entering, queue);
    return ENQUEUE_QUEUED;
}

static struct queue *pass_queue(const struct entering *entering, enum form form)
{
    return page_find_queue(entering->page, entering->request->zone, QUEUE_OF_PASS, form);
}

static enum enqueue add_whole(const struct entering *entering, enum form form)
{
    struct sender *sender = entering->sender;
    const struct page_request *request = entering->request;
    double waited = entering->now > request->arrival ? (entering->now - request->arrival) /
                                                           sender->context->config->downlink.slot
                                                     : 0;
    struct queue *queue = enqueue_ready_queue(sender, entering->page, request->zone, QUEUE_OF_PASS,
                                              form, entering->slots);
    if (!queue || !scheduler_request(sender_scheduler_of(sender, queue), queue, request->count,
                                     entering->slots - waited, entering->slots))
        return ENQUEUE_FAILED;
    streams_expect_pass(sender, entering->page, request, form, (struct span){0});
    return note_queued(entering, queue);
}

static struct repair_list list_crossed(const struct entering *entering, const struct layout *layout)
{
    const struct page_request *request = entering->request;
    struct send_log_entry since = {.time = page_request_crossed_since(request),
                                   .toi = entering->page->version.toi,
                                   .zone = request->zone};
    struct repair_list crossed = {0};
    const struct send_log_entry *sent;
    for (uint32_t cursor = 0;
         request->round_trip > 0 &&
         (sent = send_log_next(&entering->sender->packetizer.log, &since, &cursor));)
        if (sent->form == request->form)
            repair_list_note(&crossed, layout, sent->kind, sent->first, sent->count);
    return crossed;
}

static enum enqueue add_repair(const struct entering *entering, const struct layout *layout)
{
    struct sender *sender = entering->sender;
    const struct page_request *request = entering->request;
    struct queue *queue = enqueue_ready_queue(sender, entering->page, request->zone,
                                              QUEUE_OF_REPAIR, request->form, entering->slots);
    if (!queue)
        return ENQUEUE_FAILED;
    struct repair_list *repairs = &((struct extra_queue *)queue)->repairs;
    bool repeat = is_waiting(entering, queue);
    struct repair_list crossed = list_crossed(entering, layout);
    bool has_crossed = crossed.count > 0;
    repair_list_add(repairs, layout, request->need, &crossed);
    repair_list_clear(&crossed);
    if (repairs->packets == 0)
        return has_crossed ? ENQUEUE_REPAIR : ENQUEUE_FAILED;
    if (!scheduler_request_part(sender_scheduler_of(sender, queue), queue,
                                repeat ? 0 : request->count, repairs->packets, entering->slots)) {
        repair_list_clear(repairs);
        return ENQUEUE_FAILED;
    }
    note_waiting(entering, queue);
    return repeat ? ENQUEUE_REPEAT : ENQUEUE_REPAIR;
}

/* How many listed symbols a pass will still send, and in `ahead` how many it sends in all. */
static uint32_t count_needed_ahead(const struct layout *layout, const struct queue *whole,
                                   struct span need, uint32_t *ahead)
{
    struct queue_stretch rest = queue_stretch_ahead(whole);
    uint32_t from = (uint32_t)(rest.from * layout->symbols);
    uint32_t to = (uint32_t)(MIN(rest.to, rest.from + 1) * layout->symbols);
    *ahead = to - from;
    return repair_list_count_needed(need, from, MIN(to, layout->symbols)) +
           repair_list_count_needed(need, 0, to - MIN(to, layout->symbols));
}

/* A client that lacks most of what others still wait for costs less by joining them. */
static bool lacks_most_of_the_rest(const struct layout *layout, const struct queue *whole,
                                   struct span need)
{
    uint32_t ahead = 0;
    return whole && queue_waiting(whole) > 0 &&
           count_needed_ahead(layout, whole, need, &ahead) > ahead / 2;
}

/* A client that streams cannot wait for its pass to end before what it lost is repaired. */
static bool lacks_only_what_has_passed(const struct entering *entering, const struct queue *joined)
{
    const struct page_request *request = entering->request;
    if (!request->can_leave || request->need.length == 0 || request->form != page_form_of(joined))
        return false;
    struct layout layout = page_layout(entering->page, request->form);
    return count_needed_ahead(&layout, joined, request->need, &(uint32_t){0}) == 0 &&
           repair_list_count_needed(request->need, 0, layout.symbols) > 0;
}

static enum enqueue add_missing(const struct entering *entering)
{
    const struct page_request *request = entering->request;
    struct layout layout = page_layout(entering->page, request->form);
    if (layout.size == 0 || repair_list_count_needed(request->need, 0, layout.symbols) == 0)
        return add_whole(entering, request->form);
    struct queue *whole = pass_queue(entering, request->form);
    if (!lacks_most_of_the_rest(&layout, whole, request->need))
        return add_repair(entering, &layout);
    if (!scheduler_request_part(sender_scheduler_of(entering->sender, whole), whole, request->count,
                                queue_needs(whole), entering->slots))
        return ENQUEUE_FAILED;
    return note_queued(entering, whole);
}

/* The pass whose prefetch brings all that the client lacks, or the most of it; or NULL. */
static struct queue *heard_prefetch(const struct entering *entering)
{
    const struct page_request *request = entering->request;
    for (enum form form = 0; form < FORMS; form++) {
        struct queue *queue = pass_queue(entering, form);
        uint32_t rest =
            queue ? prefetch_class_rest(sender_scheduler_of(entering->sender, queue), queue) : 0;
        if (rest > 0 && (request->has_heard_prefetch || request->heard ||
                         (form == request->form &&
                          repair_list_count_needed(request->need, 0, UINT32_MAX) > rest / 2)))
            return queue;
    }
    return NULL;
}

/* A client that only overheard a prefetch does not make it a request. */
static enum enqueue take_over(const struct entering *entering, struct queue *queue)
{
    if (!queue || entering->request->heard)
        return ENQUEUE_REPEAT;
    struct scheduler *scheduler = sender_scheduler_of(entering->sender, queue);
    uint32_t packets = MAX(prefetch_class_rest(scheduler, queue), queue_needs(queue));
    if (!scheduler_request_part(scheduler, queue, entering->request->count, packets,
                                entering->slots))
        return ENQUEUE_FAILED;
    return note_queued(entering, queue);
}

/* The pass in which the client already waits, or NULL. */
static struct queue *joined_pass(const struct entering *entering)
{
    for (enum form form = 0; entering->request->client && form < FORMS; form++) {
        struct queue *queue = pass_queue(entering, form);
        if (is_waiting(entering, queue))
            return queue;
    }
    return NULL;
}

/* Every client takes the plain form, so a plain pass that goes anyway is the cheapest. */
static enum form best_form(const struct entering *entering)
{
    if (entering->request->form == FORM_PLAIN || !has_form(entering->page, FORM_ZSTD))
        return FORM_PLAIN;
    const struct queue *plain = pass_queue(entering, FORM_PLAIN);
    return plain && queue_is_under_way(plain) ? FORM_PLAIN : FORM_ZSTD;
}

enum enqueue enqueue_request(struct sender *sender, struct page *page,
                             const struct page_request *request, double now)
{
    struct entering entering = {sender, page, request, .now = now,
                                .slots = slot_clock_slots(&sender->clock, now)};
    if (request->can_leave || page_extras(page).audiences)
        entering.interest = interests_admit(sender, page, request);
    /* This also covers a client that mistakes a pause in the page's broadcast for loss. */
    struct queue *joined = joined_pass(&entering);
    struct queue *prefetched =
        request->can_leave || request->has_heard_prefetch ? heard_prefetch(&entering) : NULL;
    enum form form = joined ? page_form_of(joined) : best_form(&entering);
    enum enqueue result = ENQUEUE_PARTS;
    if (request->want == WANT_WHOLE)
        streams_expect_pass(sender, page, request, request->need.length > 0 ? request->form : form,
                            request->need);
    if (request->want == WANT_WHOLE && joined && !lacks_only_what_has_passed(&entering, joined)) {
        result = ENQUEUE_REPEAT;
        interests_note_repeat(entering.interest, joined);
    } else if (request->want == WANT_WHOLE && (prefetched || request->has_heard_prefetch)) {
        result = take_over(&entering, prefetched);
    } else if (request->want == WANT_WHOLE) {
        result = request->need.length > 0 ? add_missing(&entering) : add_whole(&entering, form);
        context_note_change(sender->context);
    }
    /* The announcement goes before whatever has crossed a repeat. */
    struct page_request parts = *request;
    parts.knows_version |= joined != NULL;
    if (streams_are_wanted(request) && !streams_request(sender, page, &parts, form) &&
        result == ENQUEUE_PARTS)
        result = ENQUEUE_FAILED;
    sender_wake(sender);
    return result;
}

void enqueue_restore(struct sender *sender, struct page *page, unsigned zone,
                     const struct queue_snapshot *snapshot, bool is_leased, double slots)
{
    /* Params take a while to work out, and a queue that nobody waits in can do without. */
    struct queue *queue =
        snapshot->waiting > 0
            ? enqueue_ready_queue(sender, page, zone, QUEUE_OF_PASS, FORM_PLAIN, slots)
        : zone == 0 ? &page->queue
                    : page_add_queue(page, zone, QUEUE_OF_PASS, FORM_PLAIN);
    if (snapshot->waiting == 0)
        page->params_generation = 0;
    if (queue && queue_waiting(queue) == 0 &&
        scheduler_restore(sender_scheduler_of(sender, queue), queue, snapshot, slots)) {
        sender->context->stats.zones[zone].waiting += snapshot->waiting;
        if (is_leased && snapshot->waiting > 0)
            interests_restore(sender, page, queue);
        sender_wake(sender);
    }
}
