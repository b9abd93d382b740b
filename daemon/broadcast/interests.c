#include "daemon/broadcast/interests.h"

#include "daemon/broadcast/enqueue.h"
#include "util/bitset.h"

#include <math.h>
#include <stdlib.h>
#include <sys/param.h>

/* Of a page's airtime on the slowest channel, from which it can be cancelled, and has leases. */
#define TRACKED_SECONDS 0.25
#define LEASED_SECONDS 2.0

#define LEASE_SECONDS_MIN 10.0
#define LEASE_SECONDS_MAX 600.0
#define LEASE_PACKETS 200
#define LEASE_ROUND_TRIPS 8

#define FORMER_CLIENTS UINT64_MAX /* stands for those who held leases before a restart */

#define SWEEP_SECONDS 0.5
#define ABANDONED_SECONDS 3600.0

struct interest {
    uint64_t client;
    double lease;
    double expires;           /* 0 until the first KEEP */
    uint64_t until[2][FORMS]; /* by queue_sent(), for the passes and then for repair */
};

/* The interests in one page, in one zone. */
struct audience {
    TAILQ_ENTRY(audience) link;
    struct audience *next; /* of the same page */
    struct page *page;
    unsigned zone;
    double abandoned_at;        /* or 0 */
    struct interest fixed;      /* stands for all who cannot leave */
    struct interest *interests; /* by client */
    uint32_t count;
    struct sent_early sent_early[FORMS];
};

static double airtime(const struct sender *sender, double bytes)
{
    const struct channel_rates *rates = &sender->context->rates;
    double slowest = INFINITY;
    for (unsigned i = 0; i < rates->count; i++)
        slowest = fmin(slowest, rates->each[i]);
    return 8 * bytes / slowest;
}

double interests_lease(const struct sender *sender, const struct page *page, double round_trip)
{
    if (airtime(sender, (double)page->version.transfer_size) < LEASED_SECONDS)
        return 0;
    double by_link = fmax(airtime(sender, LEASE_PACKETS * page->version.symbol_size),
                          LEASE_ROUND_TRIPS * round_trip);
    return fmin(fmax(by_link, LEASE_SECONDS_MIN), LEASE_SECONDS_MAX);
}

static struct audience *find_audience(const struct page *page, unsigned zone)
{
    struct audience *audience = page_extras(page).audiences;
    while (audience && audience->zone != zone)
        audience = audience->next;
    return audience;
}

struct sent_early *interests_sent_early(const struct page *page, unsigned zone)
{
    struct audience *audience = find_audience(page, zone);
    return audience ? audience->sent_early : NULL;
}

static void forget_sent_early(struct audience *audience)
{
    for (enum form form = 0; form < FORMS; form++) {
        symbol_set_clear(&audience->sent_early[form].symbols);
        audience->sent_early[form].is_suspended = true;
    }
}

/* Where a client's interest is, or belongs. */
static uint32_t place_of(const struct audience *audience, uint64_t client)
{
    uint32_t low = 0;
    for (uint32_t high = audience->count; low < high;) {
        uint32_t middle = (low + high) / 2;
        if (audience->interests[middle].client < client)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static struct interest *find_interest(const struct audience *audience, uint64_t client)
{
    if (!audience)
        return NULL;
    uint32_t place = place_of(audience, client);
    bool is_there = place < audience->count && audience->interests[place].client == client;
    return is_there ? &audience->interests[place] : NULL;
}

/* Goes through the audience's passes and repair, starting from NULL. */
static struct queue *next_queue(const struct audience *audience, const struct queue *last)
{
    struct queue *queue = last ? page_next_queue(audience->page, last) : &audience->page->queue;
    while (queue && (page_zone_of(queue) != audience->zone || queue->tag == QUEUE_OF_STREAM))
        queue = page_next_queue(audience->page, queue);
    return queue;
}

static uint64_t *until_of(struct interest *interest, const struct queue *queue)
{
    return &interest->until[queue->tag == QUEUE_OF_REPAIR][page_form_of(queue)];
}

void interests_note_waiting(struct interest *interest, const struct queue *queue)
{
    if (interest)
        *until_of(interest, queue) = queue_sent(queue) + queue_needs(queue);
}

static uint32_t packets_owed(struct interest *interest, const struct queue *queue)
{
    uint64_t until = MAX(*until_of(interest, queue), queue_sent(queue));
    return (uint32_t)MIN(until - queue_sent(queue), queue_needs(queue));
}

void interests_note_repeat(struct interest *interest, const struct queue *queue)
{
    if (interest && packets_owed(interest, queue) == 0)
        interests_note_waiting(interest, queue);
}

static struct audience *add_audience(struct interests *interests, struct page *page, unsigned zone)
{
    struct audience *audience = interests->count < INTERESTS_MAX && page_ensure_extras(page)
                                    ? malloc(sizeof *audience)
                                    : NULL;
    if (!audience)
        return NULL;
    *audience = (struct audience){.next = page->extras->audiences, .page = page, .zone = zone};
    page->extras->audiences = audience;
    TAILQ_INSERT_TAIL(&interests->audiences, audience, link);
    interests->count++;
    forget_sent_early(audience);
    for (struct queue *queue = NULL; (queue = next_queue(audience, queue));)
        interests_note_waiting(&audience->fixed, queue);

    return audience;
}

static struct interest *add_interest(struct interests *interests, struct audience *audience,
                                     uint64_t client)
{
    if (interests->count >= INTERESTS_MAX || audience->count == INTERESTS_PAGE_MAX)
        return NULL;
    struct interest *grown = reallocarray(audience->interests, audience->count + 1, sizeof *grown);
    if (!grown)
        return NULL;
    audience->interests = grown;
    uint32_t place = place_of(audience, client);
    memmove(grown + place + 1, grown + place, (audience->count++ - place) * sizeof *grown);
    grown[place] = (struct interest){.client = client};
    interests->count++;
    return &grown[place];
}

static void remove_interest(struct interests *interests, struct audience *audience,
                            struct interest *interest)
{
    interests->leases -= interest->expires > 0;
    interests->count--;
    size_t after = --audience->count - (size_t)(interest - audience->interests);
    memmove(interest, interest + 1, after * sizeof *interest);
}

static void remove_audience(struct interests *interests, struct audience *audience)
{
    while (audience->count > 0)
        remove_interest(interests, audience, &audience->interests[audience->count - 1]);
    struct audience **at = &audience->page->extras->audiences;
    while (*at != audience)
        at = &(*at)->next;
    *at = audience->next;
    page_free_empty_extras(audience->page);
    TAILQ_REMOVE(&interests->audiences, audience, link);
    interests->count--;
    forget_sent_early(audience);
    free(audience->interests);
    free(audience);
}

struct interest *interests_admit(struct sender *sender, struct page *page,
                                 const struct page_request *request)
{
    struct audience *audience = find_audience(page, request->zone);
    if (request->heard || request->want == WANT_HEAD)
        return NULL;
    if (!audience && request->can_leave &&
        airtime(sender, (double)page->version.transfer_size) >= TRACKED_SECONDS)
        audience = add_audience(&sender->interests, page, request->zone);
    if (!audience)
        return NULL;
    struct timer *sweep = &sender->interests.sweep;
    if (!sweep->pending || sweep->due > loop_now(sender->context->loop) + SWEEP_SECONDS)
        timer_start(sweep, SWEEP_SECONDS);
    if (request->want != WANT_PART)
        audience->abandoned_at = 0;
    if (!request->can_leave)
        return &audience->fixed;
    struct interest *interest = find_interest(audience, request->client);
    if (!interest && !(interest = add_interest(&sender->interests, audience, request->client)))
        return &audience->fixed;
    interest->lease = fmax(interest->lease, interests_lease(sender, page, request->round_trip));
    if (interest->expires > 0)
        interest->expires = loop_now(sender->context->loop) + interest->lease;
    return interest;
}

bool interests_are_leased(const struct page *page, const struct queue *pass)
{
    struct audience *audience = find_audience(page, page_zone_of(pass));
    if (!audience || packets_owed(&audience->fixed, pass) > 0)
        return false;
    bool any = false;
    for (uint32_t i = 0; i < audience->count; i++) {
        if (packets_owed(&audience->interests[i], pass) == 0)
            continue;
        if (audience->interests[i].expires == 0)
            return false;
        any = true;
    }
    return any;
}

void interests_restore(struct sender *sender, struct page *page, const struct queue *pass)
{
    struct page_request former = {
        .zone = page_zone_of(pass), .client = FORMER_CLIENTS, .can_leave = true};
    struct interest *interest = interests_admit(sender, page, &former);
    struct audience *audience = find_audience(page, former.zone);
    if (!interest || interest == &audience->fixed)
        return;
    *until_of(&audience->fixed, pass) = 0;
    interests_note_waiting(interest, pass);
    interests_keep(sender, page, former.zone, FORMER_CLIENTS);
}

/* Gives a client that may have held a lease before the restart what such clients are owed. */
static void take_over_restored(struct interests *interests, struct audience *audience,
                               uint64_t client)
{
    const struct interest *found = find_interest(audience, FORMER_CLIENTS);
    if (!found)
        return;
    struct interest former = *found;
    struct interest *interest = find_interest(audience, client);
    if (!interest && !(interest = add_interest(interests, audience, client)))
        return;
    interest->lease = fmax(interest->lease, former.lease);
    interest->until[0][FORM_PLAIN] =
        MAX(interest->until[0][FORM_PLAIN], former.until[0][FORM_PLAIN]);
}

double interests_keep(struct sender *sender, struct page *page, unsigned zone, uint64_t client)
{
    struct audience *audience = find_audience(page, zone);
    take_over_restored(&sender->interests, audience, client);
    struct interest *interest = find_interest(audience, client);
    if (!interest || interest->lease == 0)
        return 0;
    sender->interests.leases += interest->expires == 0;
    interest->expires = loop_now(sender->context->loop) + interest->lease;
    return interest->lease;
}

static uint32_t most_owed(struct audience *audience, const struct queue *queue)
{
    uint32_t most = packets_owed(&audience->fixed, queue);
    for (uint32_t i = 0; i < audience->count && most < queue_needs(queue); i++)
        most = MAX(most, packets_owed(&audience->interests[i], queue));
    return most;
}

/* A client can have the page before this many packets that were queued for it are sent. */
static uint32_t spare_packets(struct page *page, const struct queue *queue)
{
    return queue->tag == QUEUE_OF_REPAIR ? LAYOUT_BLOCK_MISSING_MAX
                                         : packetizer_pass(page, page_form_of(queue)).parity + 1;
}

static void leave(struct sender *sender, struct audience *audience, struct interest *interest)
{
    struct interest left = *interest;
    remove_interest(&sender->interests, audience, interest);
    bool gave_up = false;
    bool is_wanted = false;
    for (struct queue *queue = NULL; (queue = next_queue(audience, queue));) {
        uint32_t owed = packets_owed(&left, queue);
        uint32_t kept = most_owed(audience, queue);
        bool is_unfinished = owed > 0 && owed > spare_packets(audience->page, queue);
        gave_up |= is_unfinished;
        is_wanted |= kept > 0;
        /* A pass's last parity is left for those who overhear it. */
        if (is_unfinished || (owed > 0 && queue->tag == QUEUE_OF_REPAIR))
            enqueue_withdraw(sender, queue, left.client, kept);
    }
    if (!gave_up || is_wanted)
        return;
    /* Whatever is still queued was asked for by those who only overheard the page. */
    for (struct queue *queue = NULL; (queue = next_queue(audience, queue));)
        enqueue_withdraw(sender, queue, left.client, 0);
    audience->abandoned_at = loop_now(sender->context->loop);
    sender->context->stats.abandoned++;
}

static struct stream_list *streams_of(struct page *page, unsigned zone)
{
    struct queue *queue = page_find_queue(page, zone, QUEUE_OF_STREAM, FORM_PLAIN);
    return queue ? page_streams_of(queue) : NULL;
}

void interests_cancel(struct sender *sender, struct page *page, unsigned zone, uint64_t client)
{
    struct stream_list *streams = streams_of(page, zone);
    if (streams)
        stream_list_remove_client(streams, client);
    struct audience *audience = find_audience(page, zone);
    struct interest *interest = find_interest(audience, client);
    if (interest)
        leave(sender, audience, interest);
}

bool interests_is_abandoned(const struct page *page, unsigned zone)
{
    const struct audience *audience = find_audience(page, zone);
    return audience && audience->abandoned_at > 0 && !page_extras(page).in_carousel;
}

static bool is_served(const struct audience *audience, struct interest *interest)
{
    for (struct queue *queue = NULL; (queue = next_queue(audience, queue));)
        if (packets_owed(interest, queue) > 0)
            return false;
    const struct stream_list *streams = streams_of(audience->page, audience->zone);
    return !streams || !stream_list_has_client(streams, interest->client);
}

static void sweep(void *arg)
{
    struct sender *sender = arg;
    struct interests *interests = &sender->interests;
    double now = loop_now(sender->context->loop);
    double next_sweep = INFINITY;
    for (struct audience *audience = TAILQ_FIRST(&interests->audiences), *next; audience;
         audience = next) {
        next = TAILQ_NEXT(audience, link);
        for (uint32_t i = audience->count; i-- > 0;) {
            struct interest *interest = &audience->interests[i];
            if (interest->expires > 0 && interest->expires <= now) {
                sender->context->stats.expired_leases += !is_served(audience, interest);
                interests_cancel(sender, audience->page, audience->zone, interest->client);
            } else if (interest->expires == 0 && is_served(audience, interest)) {
                remove_interest(interests, audience, interest);
            }
        }
        double forgotten_at = audience->abandoned_at + ABANDONED_SECONDS;
        if (audience->count > 0)
            next_sweep = fmin(next_sweep, now + SWEEP_SECONDS);
        else if (audience->abandoned_at > 0 && now < forgotten_at)
            next_sweep = fmin(next_sweep, forgotten_at);
        else
            remove_audience(interests, audience);
    }
    if (next_sweep < INFINITY)
        timer_start_at(&interests->sweep, next_sweep);
}

/* Who waited for a zstd form that is gone has moved to the plain one. */
static void restart(const struct audience *audience, struct interest *interest)
{
    bool waits[FORMS] = {false};
    for (struct queue *queue = NULL; (queue = next_queue(audience, queue));)
        if (page_is_pass(queue) && *until_of(interest, queue) > queue_sent(queue))
            waits[queue_needs(queue) > 0 ? page_form_of(queue) : FORM_PLAIN] = true;
    memset(interest->until, 0, sizeof interest->until);
    for (struct queue *queue = NULL; (queue = next_queue(audience, queue));)
        if (!page_is_pass(queue) || waits[page_form_of(queue)])
            interests_note_waiting(interest, queue);
}

void interests_restart(struct page *page)
{
    for (struct audience *audience = page_extras(page).audiences; audience;
         audience = audience->next) {
        audience->abandoned_at = 0;
        forget_sent_early(audience);
        restart(audience, &audience->fixed);
        for (uint32_t i = 0; i < audience->count; i++)
            restart(audience, &audience->interests[i]);
    }
}

void interests_drop(struct sender *sender, struct page *page, uint64_t zones)
{
    for (struct audience *audience = page_extras(page).audiences, *next; audience;
         audience = next) {
        next = audience->next;
        if (zones & bitset_one(audience->zone))
            remove_audience(&sender->interests, audience);
    }
}

void interests_init(struct sender *sender)
{
    TAILQ_INIT(&sender->interests.audiences);
    sender->interests.sweep = timer_make(sender->context->loop, sweep, sender);
}
