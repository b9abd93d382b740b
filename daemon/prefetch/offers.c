#include "daemon/prefetch/offers.h"

#include "daemon/broadcast/enqueue.h"
#include "schedule/prefetch_class.h"
#include "wire/site_list.h"

#include <math.h>
#include <stdlib.h>
#include <sys/param.h>

#define QUIET_SECONDS 10.0  /* before a URL is looked up again for the same gateways */
#define EXPIRY_SECONDS 30.0 /* by when a browser has asked for whatever it needs */

enum {
    PAGE_BYTES_MAX = 16 * 1024 * 1024,
    FETCHING_MAX = 32,
    SITE_FETCHING_MAX = 8,
    HEAD_BYTES_MAX = 4 * HEAD_PART_SIZE, /* as a head is not interrupted for a request */
    STATUS_OK = 200,
};

struct offer {
    struct prefetch prefetch; /* first; its rank is the link's kind */
    struct offers *offers;
    TAILQ_ENTRY(offer) link;
    struct sent *sent;
    struct allowance *allowance;
    double made_at;
    /* Once it is queued: */
    uint8_t *head;
    size_t head_size;
    uint64_t body;
    double fresh_until;
    char key[];
};

struct allowance *offers_new_allowance(unsigned zone, enum form form, double listening_from)
{
    struct allowance *allowance = malloc(sizeof *allowance);
    if (allowance)
        *allowance = (struct allowance){1, zone, form, listening_from, LINKS_MAX, PAGE_BYTES_MAX};
    return allowance;
}

void offers_release_allowance(struct allowance *allowance)
{
    if (allowance && --allowance->holders == 0)
        free(allowance);
}

static double now_of(const struct offers *offers)
{
    return loop_now(offers->sender->context->loop);
}

/* Whether the gateway was listening at that time. */
static bool has_heard(const struct allowance *allowance, double time)
{
    return time > 0 && time >= allowance->listening_from;
}

/* It is in no list. */
static void free_offer(struct offer *offer)
{
    offer->offers->count--;
    offer->sent->offer = NULL;
    offers_release_allowance(offer->allowance);
    free(offer->head);
    free(offer);
}

bool offers_is_sending(const struct offer *offer)
{
    return offer && offer->prefetch.queue;
}

bool offers_has_begun(const struct offer *offer)
{
    return prefetch_class_has_begun(&offer->prefetch);
}

static double on_begin(struct prefetch *prefetch, unsigned channel)
{
    struct offer *offer = (struct offer *)prefetch;
    struct sender *sender = offer->offers->sender;
    double now = now_of(offer->offers);
    sent_table_note_head(offer->sent, offer->body, offer->fresh_until, now);
    offer->sent->awaits_use = true;
    if (prefetch->queue)
        offer->sent->body_at = now;
    size_t bytes =
        head_queue_send_now(&sender->heads, offer->head, offer->head_size,
                            sender->packetizer.downlink, channel, offer->allowance->zone);
    sender->context->stats.prefetches_sent++;
    sender->context->stats.prefetch_bytes += bytes;
    return (double)bytes;
}

static void on_end(struct prefetch *prefetch, bool is_done)
{
    struct offer *offer = (struct offer *)prefetch;
    if (prefetch->queue && offer->sent->body == offer->body && is_done)
        offer->sent->prefetched_at = now_of(offer->offers);
    else if (prefetch->queue && offer->sent->body == offer->body)
        offer->sent->body_at = offer->sent->head_at = 0;
    offer->offers->sender->context->stats.prefetches_dropped += !is_done;
    TAILQ_REMOVE(&offer->offers->queued, offer, link);
    free_offer(offer);
}

static bool is_under_way(struct page *page, unsigned zone)
{
    for (enum form form = 0; form < FORMS; form++) {
        const struct queue *queue = page_find_queue(page, zone, QUEUE_OF_PASS, form);
        if (queue && queue_is_under_way(queue))
            return true;
    }
    return false;
}

/* The queue of the body's pass; or NULL if it is on the air already, or past the allowance. */
static struct queue *take_body(struct sender *sender, struct page *page,
                               struct allowance *allowance)
{
    enum form form = page_supplement(page).zstd_size > 0 ? allowance->form : FORM_PLAIN;
    uint64_t size = page_layout(page, form).size;
    if (is_under_way(page, allowance->zone) || size > allowance->bytes_left)
        return NULL;
    allowance->bytes_left -= size;
    stripe_cache_prefetch(sender->packetizer.cache, page, form, 0);
    return enqueue_ready_queue(sender, page, allowance->zone, QUEUE_OF_PASS, form,
                               sender_now(sender));
}

/* Returns false, and leaves the offer in no list, if there is nothing to send. */
static bool queue_offer(struct offer *offer, struct url_response *response, bool may_renew)
{
    struct offers *offers = offer->offers;
    struct allowance *allowance = offer->allowance;
    const struct head *head = &response->head;
    struct scheduler *scheduler = zones_scheduler(offers->sender->zones, allowance->zone);
    double now = now_of(offers);
    offer->body = sent_table_body(head);
    offer->fresh_until = sent_table_fresh_until(head, now);
    const struct sent *sent = offer->sent;
    bool is_same = sent->body == offer->body;
    bool is_fresh = offer->fresh_until > now;
    bool has_body = response->page && !(is_same && has_heard(allowance, sent->body_at));
    bool renews = may_renew && is_fresh &&
                  !(is_same && has_heard(allowance, sent->head_at) && sent->fresh_until > now);
    if (!scheduler || head->fields.length > HEAD_BYTES_MAX ||
        cache_policy_of(head->status, head->fields).no_store ||
        (head->status != STATUS_OK && !is_fresh) || (!has_body && !renews))
        return false;

    struct queue *queue = has_body ? take_body(offers->sender, response->page, allowance) : NULL;
    if (has_body && !queue)
        return false;
    offer->head = aired_heads_write_prefetched(offers->aired_heads, response, allowance->zone,
                                               has_body, &offer->head_size);
    if (!offer->head)
        return false;
    offer->prefetch.queue = queue;
    prefetch_class_add(scheduler, &offer->prefetch);
    TAILQ_INSERT_TAIL(&offers->queued, offer, link);
    sender_wake(offers->sender);
    return true;
}

static void on_response(void *arg, enum result result, struct url_response *response)
{
    (void)result;
    struct offer *offer = arg;
    struct offers *offers = offer->offers;
    TAILQ_REMOVE(&offers->fetching, offer, link);
    timer_start(&offers->dispatch, 0);
    bool is_ok = response && response->head.status == STATUS_OK;
    /* By the daemon's clock, a segment can be due before the origin has it. */
    bool is_early = !is_ok && offer->prefetch.rank == LINK_SEGMENT;
    if (is_early)
        offer->sent->offered_at = 0;
    if (is_ok && links_format_of(http_fields_get(response->head.fields, "Content-Type"),
                                 offer->key) == LINKS_CSS)
        offers->found_style(offers->arg, response, offer->allowance);
    if (!response || is_early || !queue_offer(offer, response, true))
        free_offer(offer);
}

/* Fetches at once that leave each of a site's mirrors a transfer for requests. */
static unsigned spare_transfers(const struct config *config, struct span host)
{
    unsigned spare = SITE_FETCHING_MAX;
    for (size_t i = 0; i < config->origins.mirrors.count; i++) {
        const struct mirror_config *mirror = &config->origins.mirrors.items[i];
        if (span_is(host, mirror->host ? mirror->host : ""))
            spare = MIN(spare, mirror->capacity - 1);
    }
    return spare;
}

/* Where no transfer can be spared, only what the root or the cache has is offered. */
static void look_up(struct offer *offer, bool may_fetch)
{
    struct offers *offers = offer->offers;
    struct url_wish wish = {
        .max_age = CACHE_UNSET, .wants_fresh = true, .size_max = offer->allowance->bytes_left};
    TAILQ_REMOVE(&offers->waiting, offer, link);
    if (offer->allowance->bytes_left > 0 &&
        url_lookup_start(offers->service, span_of(offer->key), may_fetch ? &wish : NULL,
                         on_response, offer))
        TAILQ_INSERT_TAIL(&offers->fetching, offer, link);
    else
        free_offer(offer);
}

static void on_dispatch(void *arg)
{
    struct offers *offers = arg;
    for (struct offer *offer = TAILQ_FIRST(&offers->waiting), *next; offer; offer = next) {
        next = TAILQ_NEXT(offer, link);
        struct span host = url_host(offer->key);
        unsigned all = 0;
        unsigned of_site = 0;
        const struct offer *other;
        TAILQ_FOREACH (other, &offers->fetching, link) {
            all++;
            of_site += strncmp(other->key, host.at, host.length + 1) == 0;
        }
        unsigned spare = spare_transfers(offers->sender->context->config, host);
        if (all == FETCHING_MAX)
            return;
        if (of_site < MAX(spare, 1))
            look_up(offer, spare > 0);
    }
}

/* Drops the offers that were made before a time, but for those that are being looked up. */
static void drop_before(struct offers *offers, double time)
{
    for (struct offer *offer = TAILQ_FIRST(&offers->waiting), *next; offer; offer = next) {
        next = TAILQ_NEXT(offer, link);
        if (offer->made_at < time) {
            offers->sender->context->stats.prefetches_dropped++;
            TAILQ_REMOVE(&offers->waiting, offer, link);
            free_offer(offer);
        }
    }
    for (struct offer *offer = TAILQ_FIRST(&offers->queued), *next; offer; offer = next) {
        next = TAILQ_NEXT(offer, link);
        if (offer->made_at < time)
            prefetch_class_cancel(zones_scheduler(offers->sender->zones, offer->allowance->zone),
                                  &offer->prefetch);
    }
}

static void on_expiry(void *arg)
{
    struct offers *offers = arg;
    drop_before(offers, now_of(offers) - EXPIRY_SECONDS);
    if (offers->count > 0)
        timer_start(&offers->expiry, 1);
}

/* Returns NULL past a limit, or if the URL is on offer. */
static struct offer *new_offer(struct offers *offers, const char *key, enum link_kind kind,
                               struct allowance *allowance)
{
    struct sent *sent = sent_table_get(offers->sent_table, key, allowance->zone);
    size_t size = strlen(key) + 1;
    struct offer *offer =
        sent && !sent->offer && offers->count < OFFERS_MAX && allowance->offers_left > 0
            ? malloc(sizeof *offer + size)
            : NULL;
    if (!offer)
        return NULL;
    *offer = (struct offer){.prefetch = {.rank = kind, .begin = on_begin, .end = on_end},
                            .offers = offers,
                            .sent = sent,
                            .allowance = allowance,
                            .made_at = now_of(offers)};
    memcpy(offer->key, key, size);
    sent->offer = offer;
    sent->offered_at = offer->made_at;
    allowance->holders++;
    allowance->offers_left--;
    offers->count++;
    if (!offers->expiry.pending)
        timer_start(&offers->expiry, 1);
    return offer;
}

void offers_add(struct offers *offers, const char *key, enum link_kind kind,
                struct allowance *allowance)
{
    double now = now_of(offers);
    const struct sent *sent = sent_table_find(offers->sent_table, key, allowance->zone);
    if (sent &&
        ((has_heard(allowance, sent->offered_at) && now < sent->offered_at + QUIET_SECONDS) ||
         (has_heard(allowance, sent->body_at) && now < sent->fresh_until)))
        return;
    struct offer *offer = new_offer(offers, key, kind, allowance);
    if (!offer)
        return;
    struct offer *before = TAILQ_LAST(&offers->waiting, offer_list);
    while (before && before->prefetch.rank > kind)
        before = TAILQ_PREV(before, offer_list, link);
    if (before)
        TAILQ_INSERT_AFTER(&offers->waiting, before, offer, link);
    else
        TAILQ_INSERT_HEAD(&offers->waiting, offer, link);
    timer_start(&offers->dispatch, 0);
}

void offers_add_response(struct offers *offers, struct url_response *response, enum link_kind kind,
                         struct allowance *allowance)
{
    struct offer *offer = new_offer(offers, response->head.key, kind, allowance);
    if (offer && !queue_offer(offer, response, false))
        free_offer(offer);
}

static enum follow_result follow_change(void *arg, struct url_response *response, unsigned zone)
{
    struct offers *offers = arg;
    /* A page with a piece list is left to updates, which cost only its change. */
    if (offers->sender->context->config->origins.prefetch != TOGGLE_ON ||
        page_supplement(response->page).has_list)
        return FOLLOW_NOTHING;
    struct allowance *allowance = offers_new_allowance(zone, FORM_ZSTD, 0);
    struct offer *offer =
        allowance ? new_offer(offers, response->head.key, LINK_UNSURE, allowance) : NULL;
    enum follow_result result = offer ? FOLLOW_QUEUED : FOLLOW_LATER;
    if (offer && !queue_offer(offer, response, false)) {
        free_offer(offer);
        result = FOLLOW_NOTHING;
    }
    offers_release_allowance(allowance);
    return result;
}

bool offers_site_key(const struct offers *offers, const char *page, const char *link,
                     char key[URL_SIZE])
{
    memcpy(key, link, strlen(link) + 1);
    const struct origins *origins = page_table_origins(offers->sender->page_table);
    if (*page == '/' && *key != '/' && origins) {
        struct http_fields sites;
        sites.length = 0;
        origins_list_sites(origins, &sites);
        site_list_map(http_fields_span(&sites), key);
    }
    return strncmp(key, page, url_host(page).length + 1) == 0;
}

void offers_init(struct offers *offers)
{
    aired_heads_set_follow_hook(offers->aired_heads, follow_change, offers);
    TAILQ_INIT(&offers->waiting);
    TAILQ_INIT(&offers->fetching);
    TAILQ_INIT(&offers->queued);
    offers->dispatch = timer_make(offers->sender->context->loop, on_dispatch, offers);
    offers->expiry = timer_make(offers->sender->context->loop, on_expiry, offers);
}

void offers_release(struct offers *offers)
{
    drop_before(offers, INFINITY);
    timer_stop(&offers->dispatch);
    timer_stop(&offers->expiry);
}
