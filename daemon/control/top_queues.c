#include "daemon/control/top_queues.h"

#include "schedule/snapshot.h"
#include "util/text.h"

#include <stdlib.h>

enum {
    QUEUES_PER_STEP = 512
};

/* A copy, as the page may be gone before the scan ends. */
struct entry {
    uint64_t waiting;
    uint64_t size;
    bool is_repair;
    char zone[CONFIG_NAME_MAX + 1];
    struct queue_view view;
    char name[NAME_SIZE];
};

struct top_queues {
    struct sender *sender;
    struct timer step;
    STAILQ_HEAD(, top_queues_request) requests;
    size_t request_count;
    struct queue_cursor cursor;
    size_t count;
    size_t shortest; /* of the entries, once all are in use */
    struct entry entries[TOP_QUEUES_COUNT];
};

static void consider(struct top_queues *top_queues, struct queue *queue, double now)
{
    uint64_t waiting = queue_waiting(queue);
    bool full = top_queues->count == TOP_QUEUES_COUNT;
    if (full && waiting <= top_queues->entries[top_queues->shortest].waiting)
        return;
    const struct page *page = page_of_queue(queue);
    struct entry *entry = &top_queues->entries[full ? top_queues->shortest : top_queues->count++];
    entry->waiting = waiting;
    entry->size = page->version.size;
    entry->is_repair = queue->tag == QUEUE_OF_REPAIR;
    memcpy(entry->zone, top_queues->sender->context->zones.entries[page_zone_of(queue)].name,
           sizeof entry->zone);
    entry->view =
        scheduler_view(zones_scheduler(top_queues->sender->zones, page_zone_of(queue)), queue, now);
    memccpy(entry->name, page->name, '\0', sizeof entry->name);
    for (size_t i = 0; i < top_queues->count; i++)
        if (top_queues->entries[i].waiting < top_queues->entries[top_queues->shortest].waiting)
            top_queues->shortest = i;
}

static int longest_first(const void *left, const void *right)
{
    const struct entry *a = left;
    const struct entry *b = right;
    if (a->waiting != b->waiting)
        return a->waiting < b->waiting ? 1 : -1;
    return (a->view.oldest_wait < b->view.oldest_wait) -
           (a->view.oldest_wait > b->view.oldest_wait);
}

static json_t *to_json(struct top_queues *top_queues)
{
    double slot = top_queues->sender->context->config->downlink.slot;
    qsort(top_queues->entries, top_queues->count, sizeof *top_queues->entries, longest_first);
    json_t *queues = json_array();
    for (const struct entry *entry = top_queues->entries;
         entry < top_queues->entries + top_queues->count; entry++) {
        char name[4 * NAME_SIZE];
        json_array_append_new(queues, json_pack("{ss ss* sb sI sI sf sf sf}", "name",
                                                text_escape(entry->name, name, sizeof name), "zone",
                                                *entry->zone ? entry->zone : NULL, "repair",
                                                entry->is_repair, "size", (json_int_t)entry->size,
                                                "waiting", (json_int_t)entry->waiting, "index",
                                                entry->view.index, "requests_per_second",
                                                entry->view.rate / slot, "oldest_wait_seconds",
                                                entry->view.oldest_wait * slot));
    }
    return queues;
}

static void complete_requests(struct top_queues *top_queues, json_t *queues)
{
    struct top_queues_request *request = STAILQ_FIRST(&top_queues->requests);
    STAILQ_INIT(&top_queues->requests);
    top_queues->request_count = top_queues->count = top_queues->shortest = 0;
    top_queues->cursor = (struct queue_cursor){0};
    for (struct top_queues_request *next; request; request = next) {
        next = STAILQ_NEXT(request, link);
        request->done(request, queues);
    }
    json_decref(queues);
}

static void on_step(void *arg)
{
    struct top_queues *top_queues = arg;
    double now = sender_now(top_queues->sender);
    for (int i = 0; i < QUEUES_PER_STEP; i++) {
        struct queue *queue;
        if (!zones_next_waiting(top_queues->sender->zones, &top_queues->cursor, &queue)) {
            complete_requests(top_queues, to_json(top_queues));
            return;
        }
        if (queue)
            consider(top_queues, queue, now);
    }
    timer_start(&top_queues->step, 0);
}

bool top_queues_start(struct top_queues *top_queues, struct top_queues_request *request)
{
    if (top_queues->request_count == TOP_QUEUES_REQUESTS_MAX)
        return false;
    top_queues->request_count++;
    STAILQ_INSERT_TAIL(&top_queues->requests, request, link);
    timer_start(&top_queues->step, 0);
    return true;
}

struct top_queues *top_queues_new(struct sender *sender)
{
    struct top_queues *top_queues = calloc(1, sizeof *top_queues);
    if (!top_queues)
        return NULL;
    top_queues->sender = sender;
    STAILQ_INIT(&top_queues->requests);
    top_queues->step = timer_make(sender->context->loop, on_step, top_queues);
    return top_queues;
}

void top_queues_free(struct top_queues *top_queues)
{
    if (!top_queues)
        return;
    complete_requests(top_queues, NULL);
    timer_stop(&top_queues->step);
    free(top_queues);
}
