#include "daemon/web/aired_heads.h"

#include "util/bitset.h"
#include "wire/site_list.h"

#include <stdlib.h>
#include <sys/param.h>
#include <xxhash.h>

#define REMEMBERED_SECONDS 86400.0
#define PAUSE_SECONDS 10.0  /* between the unasked bodies of one key */
#define POLL_SECONDS 0.2    /* as changes to the root wake nothing by themselves */
#define SITES_LEAST_GAP 1.0 /* seconds between the lists that go ahead of other heads */
#define SITES_AIRTIME_SHARE 0.01

enum {
    REMEMBERED_MAX = 32768,
    REMEMBERED_BYTES_MAX = 16 * 1024 * 1024,
    RECHECKS_MAX = 16, /* at once */
    STATUS_SERVER_ERROR = 500,
};

/* The last head of a key. */
struct aired_head {
    struct hash_table_link link;
    TAILQ_ENTRY(aired_head) by_age;
    TAILQ_ENTRY(aired_head) in_suspects;
    TAILQ_ENTRY(aired_head) in_paused;
    bool is_suspect;
    double paused_until; /* or 0 */
    uint32_t epoch;      /* of the watch, up to which it is known to hold */
    double asked_at;
    uint64_t zones;   /* where gateways may be serving it */
    uint64_t lacking; /* zones where they have lost it to a change, and are due the new body */

    uint64_t time;
    uint64_t ticket;
    uint64_t ticket_zones;
    uint64_t fields_hash; /* with the status */
    uint64_t body_hash;
    double born_at;
    char web_name[NAME_WEB_SIZE];
    char key[];
};

struct aired_heads {
    struct sender *sender;
    struct url_service *service;
    struct hash_table by_key;
    TAILQ_HEAD(, aired_head) by_age;
    TAILQ_HEAD(, aired_head) suspects; /* whose responses may have changed */
    TAILQ_HEAD(, aired_head) paused;
    aired_heads_follow_hook *follow;
    void *follow_arg;
    size_t bytes;
    uint32_t polled_epoch;
    unsigned rechecks;
    struct timer poll;
    struct timer sites_due;
    double sites_quiet_until;
    uint16_t sites_generation; /* of the config, when named sites were last aired; or 0 */
};

struct recheck {
    struct aired_heads *all;
    char key[];
};

static size_t size_for(const char *key)
{
    return sizeof(struct aired_head) + strlen(key) + 1;
}

static void set_suspect(struct aired_heads *all, struct aired_head *aired, bool is_suspect)
{
    if (is_suspect && !aired->is_suspect)
        TAILQ_INSERT_TAIL(&all->suspects, aired, in_suspects);
    else if (!is_suspect && aired->is_suspect)
        TAILQ_REMOVE(&all->suspects, aired, in_suspects);
    aired->is_suspect = is_suspect;
}

static void end_pause(struct aired_heads *all, struct aired_head *aired)
{
    if (aired->paused_until > 0)
        TAILQ_REMOVE(&all->paused, aired, in_paused);
    aired->paused_until = 0;
}

static bool is_due_body(const struct aired_head *aired)
{
    return aired->lacking != 0 && aired->paused_until == 0;
}

static bool is_watched(const struct aired_head *aired)
{
    return aired->zones != 0 || is_due_body(aired);
}

static void forget(struct aired_heads *all, struct aired_head *aired)
{
    end_pause(all, aired);
    set_suspect(all, aired, false);
    TAILQ_REMOVE(&all->by_age, aired, by_age);
    hash_table_remove(&all->by_key, &aired->link);
    all->bytes -= size_for(aired->key);
    free(aired);
}

/* Finds or makes a key's record, as the latest. Returns NULL when out of memory. */
static struct aired_head *remember(struct aired_heads *all, const char *key)
{
    struct aired_head *aired = hash_table_find(&all->by_key, key, HASH_TABLE_STRING);
    if (aired) {
        TAILQ_REMOVE(&all->by_age, aired, by_age);
    } else {
        while (all->by_key.count >= REMEMBERED_MAX || all->bytes > REMEMBERED_BYTES_MAX)
            forget(all, TAILQ_FIRST(&all->by_age));
        aired = calloc(1, size_for(key));
        if (!aired)
            return NULL;
        memcpy(aired->key, key, strlen(key) + 1);
        url_web_name(key, aired->web_name);
        hash_table_insert(&all->by_key, &aired->link);
        all->bytes += size_for(key);
    }
    TAILQ_INSERT_TAIL(&all->by_age, aired, by_age);
    aired->asked_at = loop_now(all->sender->context->loop);
    return aired;
}

static uint64_t hash_fields(const struct head *head)
{
    return http_fields_hash(head->fields) + head->status;
}

static uint64_t hash_body(const struct head *head)
{
    return XXH3_64bits(head->sha256, sizeof head->sha256) +
           XXH3_64bits(head->name, strlen(head->name));
}

static bool differs(const struct aired_head *aired, const struct head *head)
{
    return aired->fields_hash != hash_fields(head) || aired->body_hash != hash_body(head);
}

static bool has_named_sites(const struct config *config)
{
    for (size_t i = 0; i < config->origins.mirrors.count; i++)
        if (config->origins.mirrors.items[i].host && *config->origins.mirrors.items[i].host)
            return true;
    return false;
}

/* Gives the head its time. Returns its size, or 0. */
static size_t write_head(struct aired_heads *all, const struct aired_head *aired, struct head *head,
                         uint8_t bytes[HEAD_SIZE_MAX])
{
    uint64_t now = identifiers_take_time(all->sender->packetizer.identifiers);
    head->time = MAX(now, aired->time + 1);
    head->has_named_sites = has_named_sites(all->sender->context->config);
    return head_write(head, all->sender->context->signing_key, bytes);
}

static void note_written(struct aired_head *aired, const struct url_response *response,
                         uint64_t ticket, uint64_t zones)
{
    aired->time = response->head.time;
    aired->ticket = ticket;
    aired->ticket_zones = zones;
    aired->fields_hash = hash_fields(&response->head);
    aired->body_hash = hash_body(&response->head);
    aired->born_at = response->born_at;
}

static bool queue_head(struct aired_heads *all, struct aired_head *aired,
                       struct url_response *response, uint64_t zones)
{
    uint8_t bytes[HEAD_SIZE_MAX];
    size_t size = write_head(all, aired, &response->head, bytes);
    uint64_t ticket = size > 0 ? head_queue_add(&all->sender->heads, bytes, size, zones) : 0;
    if (ticket == 0)
        return false;
    note_written(aired, response, ticket, zones);
    sender_wake(all->sender);
    return true;
}

/* For gateways that cannot ask. The first list without named sites goes out too. */
static void air_sites(struct aired_heads *all)
{
    const struct context *context = all->sender->context;
    double now = loop_now(context->loop);
    bool is_named = has_named_sites(context->config);
    if ((!is_named && all->sites_generation == 0) || all->service->closing ||
        (all->sites_generation == all->sender->params_generation && now < all->sites_quiet_until))
        return;
    struct aired_head *aired = remember(all, HEAD_SITES_KEY);
    if (!aired || head_queue_holds(&all->sender->heads, aired->ticket))
        return;
    struct http_fields fields;
    url_service_list_sites(all->service, &fields);
    struct url_response list = {
        .head = {.status = 200, .fields = http_fields_span(&fields), .key = HEAD_SITES_KEY}};
    if (!queue_head(all, aired, &list, context->zones.present))
        return;
    double airtime = 8 * (double)fields.length / MAX(context->rates.total, 1);
    all->sites_quiet_until = now + MAX(SITES_LEAST_GAP, airtime / SITES_AIRTIME_SHARE);
    all->sites_generation = is_named ? all->sender->params_generation : 0;
}

static void on_sites_due(void *arg)
{
    struct aired_heads *all = arg;
    air_sites(all);
    if (all->sites_generation != 0 || has_named_sites(all->sender->context->config))
        timer_start(&all->sites_due, SITE_LIST_EVERY);
}

static bool may_have_changed(const struct aired_head *aired, const struct watch *watch)
{
    if (!is_watched(aired) || aired->epoch == watch->epoch)
        return false;
    char name[NAME_SIZE];
    struct span path = url_path(aired->key);
    return watch_changed_since(watch, aired->web_name, aired->epoch) ||
           (*aired->key == '/' && name_decode(path.at, path.length, name) == NAME_OK &&
            watch_changed_since(watch, name, aired->epoch));
}

static void watch_for_change(struct aired_heads *all, struct aired_head *aired,
                             const struct url_response *response, unsigned zone)
{
    aired->zones |= bitset_one(zone);
    aired->epoch = response->epoch;
    set_suspect(all, aired,
                is_due_body(aired) ||
                    may_have_changed(aired, page_table_watch(all->sender->page_table)));
    if (!all->poll.pending)
        timer_start(&all->poll, POLL_SECONDS);
}

uint64_t aired_heads_send(struct aired_heads *all, struct url_response *response, unsigned zone)
{
    if (strcmp(response->head.key, HEAD_SITES_KEY) != 0)
        air_sites(all);
    struct aired_head *aired = remember(all, response->head.key);
    if (!aired)
        return 0;
    bool has_changed = differs(aired, &response->head);
    if (aired->body_hash != hash_body(&response->head))
        aired->lacking |= aired->zones; /* the request may be for one zone, or for the head alone */
    bool is_queued = !has_changed && aired->born_at == response->born_at &&
                     aired->ticket_zones >> zone & 1 &&
                     head_queue_holds(&all->sender->heads, aired->ticket);
    if (!is_queued &&
        !queue_head(all, aired, response, bitset_one(zone) | (has_changed ? aired->zones : 0)))
        return 0;
    watch_for_change(all, aired, response, zone);
    return aired->time;
}

/* Gateways that have lost a body need no news of further changes until they are sent another. */
static void announce_change(struct aired_heads *all, struct aired_head *aired,
                            struct url_response *response)
{
    bool keeps_body =
        aired->body_hash == hash_body(&response->head) && response->head.status != HEAD_STATUS_VOID;
    if (!queue_head(all, aired, response, aired->zones))
        set_suspect(all, aired, true);
    else if (!keeps_body) {
        aired->lacking |= aired->zones;
        aired->zones = 0;
    }
}

/* A gateway without an uplink cannot ask for it. An error is left for the response after it. */
static void follow_with_body(struct aired_heads *all, struct aired_head *aired,
                             struct url_response *response)
{
    if (!is_due_body(aired) || !response->page || response->head.status >= STATUS_SERVER_ERROR)
        return;
    uint64_t zones = aired->lacking;
    uint64_t later = 0;
    bool pauses = false;
    aired->lacking = 0;
    response->is_unasked = true;
    while (zones) {
        unsigned zone = bitset_pop(&zones);
        enum follow_result result = all->follow(all->follow_arg, response, zone);
        pauses |= result != FOLLOW_NOTHING;
        later |= result == FOLLOW_LATER ? bitset_one(zone) : 0;
    }
    aired->lacking |= later;
    if (pauses) {
        aired->paused_until = loop_now(all->sender->context->loop) + PAUSE_SECONDS;
        TAILQ_INSERT_TAIL(&all->paused, aired, in_paused);
    }
}

uint8_t *aired_heads_write_prefetched(struct aired_heads *all, struct url_response *response,
                                      unsigned zone, bool body_follows, size_t *size)
{
    const char *key = response->head.key;
    struct aired_head *aired = response->is_unasked
                                   ? hash_table_find(&all->by_key, key, HASH_TABLE_STRING)
                                   : remember(all, key);
    /* News of a change cannot wait for idle airtime. */
    if (aired && aired->zones && differs(aired, &response->head))
        announce_change(all, aired, response);
    if (!aired || (aired->zones && differs(aired, &response->head)))
        return NULL;
    response->head.is_prefetched = true;
    response->head.body_follows = body_follows;
    uint8_t bytes[HEAD_SIZE_MAX];
    *size = write_head(all, aired, &response->head, bytes);
    uint8_t *copy = *size > 0 ? malloc(*size) : NULL;
    if (!copy)
        return NULL;
    note_written(aired, response, 0, 0);
    watch_for_change(all, aired, response, zone);
    return memcpy(copy, bytes, *size);
}

static void on_rechecked(void *arg, enum result result, struct url_response *response)
{
    struct recheck *recheck = arg;
    struct aired_heads *all = recheck->all;
    struct aired_head *aired = hash_table_find(&all->by_key, recheck->key, HASH_TABLE_STRING);
    free(recheck);
    all->rechecks--;
    if (!aired || !is_watched(aired) || all->service->closing)
        return;
    if (result != RESULT_BUSY && !TAILQ_EMPTY(&all->suspects) &&
        head_queue_is_empty(&all->sender->heads))
        timer_start(&all->poll, 0);
    if (result == RESULT_BUSY) {
        set_suspect(all, aired, true);
    } else if (result == RESULT_NOT_FOUND || result == RESULT_NO_SITE || result == RESULT_PRIVATE) {
        struct url_response none = {.head.status = HEAD_STATUS_VOID};
        memccpy(none.head.key, aired->key, '\0', sizeof none.head.key);
        if (aired->zones)
            announce_change(all, aired, &none);
    } else if (response) {
        if (differs(aired, &response->head)) {
            aired->zones |= is_due_body(aired) ? aired->lacking : 0;
            announce_change(all, aired, response);
        }
        follow_with_body(all, aired, response);
    }
}

static bool start_recheck(struct aired_heads *all, struct aired_head *aired)
{
    struct recheck *recheck = malloc(sizeof *recheck + strlen(aired->key) + 1);
    struct url_lookup *lookup =
        recheck ? url_lookup_start(all->service, span_of(aired->key), NULL, on_rechecked, recheck)
                : NULL;
    if (!lookup) {
        free(recheck);
        return false;
    }
    recheck->all = all;
    memcpy(recheck->key, aired->key, strlen(aired->key) + 1);
    set_suspect(all, aired, false);
    aired->epoch = page_table_watch(all->sender->page_table)->epoch;
    all->rechecks++;
    return true;
}

static void on_poll(void *arg)
{
    struct aired_heads *all = arg;
    double now = loop_now(all->sender->context->loop);
    struct aired_head *aired;
    while ((aired = TAILQ_FIRST(&all->by_age)) && now - aired->asked_at > REMEMBERED_SECONDS)
        forget(all, aired);
    if (!aired)
        return;
    timer_start(&all->poll, POLL_SECONDS);
    while ((aired = TAILQ_FIRST(&all->paused)) && now >= aired->paused_until) {
        end_pause(all, aired);
        if (aired->lacking)
            set_suspect(all, aired, true);
    }
    page_table_poll(all->sender->page_table, now);
    const struct watch *watch = page_table_watch(all->sender->page_table);
    if (watch->epoch != all->polled_epoch)
        TAILQ_FOREACH (aired, &all->by_age, by_age)
            if (!aired->is_suspect && may_have_changed(aired, watch))
                set_suspect(all, aired, true);
    all->polled_epoch = watch->epoch;
    while (all->rechecks < RECHECKS_MAX && (aired = TAILQ_FIRST(&all->suspects)))
        if (!start_recheck(all, aired))
            return;
}

struct aired_heads *aired_heads_new(struct sender *sender, struct url_service *service)
{
    struct aired_heads *all = calloc(1, sizeof *all);
    if (!all || !hash_table_init(&all->by_key, offsetof(struct aired_head, link),
                                 offsetof(struct aired_head, key), HASH_TABLE_STRING)) {
        free(all);
        return NULL;
    }
    all->sender = sender;
    all->service = service;
    all->poll = timer_make(sender->context->loop, on_poll, all);
    all->sites_due = timer_make(sender->context->loop, on_sites_due, all);
    sender->sites_due = &all->sites_due;
    if (has_named_sites(sender->context->config))
        timer_start(&all->sites_due, 0);
    TAILQ_INIT(&all->by_age);
    TAILQ_INIT(&all->suspects);
    TAILQ_INIT(&all->paused);
    return all;
}

void aired_heads_set_follow_hook(struct aired_heads *all, aired_heads_follow_hook *hook, void *arg)
{
    all->follow = hook;
    all->follow_arg = arg;
}

void aired_heads_free(struct aired_heads *all)
{
    if (!all)
        return;
    timer_stop(&all->poll);
    timer_stop(&all->sites_due);
    all->sender->sites_due = NULL;
    while (!TAILQ_EMPTY(&all->by_age))
        forget(all, TAILQ_FIRST(&all->by_age));
    hash_table_release(&all->by_key);
    free(all);
}
