#include "daemon/survey.h"

#include "util/text.h"

#include <stdlib.h>

enum {
    QUEUES_PER_STEP = 512
};

/* A copy, as the page may be gone before the survey ends. */
struct entry {
    uint64_t waiting;
    uint64_t size;
    bool is_repair;
    char zone[CONFIG_NAME_MAX + 1];
    struct queue_view view;
    char name[NAME_SIZE];
};

struct survey {
    struct context *context;
    struct broadcaster *broadcaster;
    struct event *step;
    STAILQ_HEAD(, survey_request) requests;
    size_t request_count;
    struct queue_cursor cursor;
    size_t count;
    size_t shortest; /* of the entries, once all are in use */
    struct entry entries[SURVEY_QUEUES];
};

static void consider(struct survey *survey, struct queue *queue, double now)
{
    uint64_t waiting = queue_waiting(queue);
    bool full = survey->count == SURVEY_QUEUES;
    if (full && waiting <= survey->entries[survey->shortest].waiting)
        return;
    const struct page *page = page_of_queue(queue);
    struct entry *entry = &survey->entries[full ? survey->shortest : survey->count++];
    entry->waiting = waiting;
    entry->size = page->version.size;
    entry->is_repair = queue->tag == QUEUE_OF_REPAIR;
    memcpy(entry->zone, survey->context->zones.entries[page_zone_of(queue)].name,
           sizeof entry->zone);
    entry->view =
        scheduler_view(broadcaster_scheduler(survey->broadcaster, page_zone_of(queue)), queue, now);
    memccpy(entry->name, page->name, '\0', sizeof entry->name);
    for (size_t i = 0; i < survey->count; i++)
        if (survey->entries[i].waiting < survey->entries[survey->shortest].waiting)
            survey->shortest = i;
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

static json_t *to_json(struct survey *survey)
{
    double slot = survey->context->config->downlink.slot;
    qsort(survey->entries, survey->count, sizeof *survey->entries, longest_first);
    json_t *queues = json_array();
    for (const struct entry *entry = survey->entries; entry < survey->entries + survey->count;
         entry++) {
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

static void tell_all(struct survey *survey, json_t *queues)
{
    struct survey_request *request = STAILQ_FIRST(&survey->requests);
    STAILQ_INIT(&survey->requests);
    survey->request_count = survey->count = survey->shortest = 0;
    survey->cursor = (struct queue_cursor){0};
    for (struct survey_request *next; request; request = next) {
        next = STAILQ_NEXT(request, link);
        request->done(request, queues);
    }
    json_decref(queues);
}

static void on_step(evutil_socket_t fd, short what, void *argument)
{
    (void)fd, (void)what;
    struct survey *survey = argument;
    double now = broadcaster_now(survey->broadcaster);
    for (int i = 0; i < QUEUES_PER_STEP; i++) {
        struct queue *queue;
        if (!broadcaster_next_waiting(survey->broadcaster, &survey->cursor, &queue)) {
            tell_all(survey, to_json(survey));
            return;
        }
        if (queue)
            consider(survey, queue, now);
    }
    context_defer(survey->step);
}

bool survey_start(struct survey *survey, struct survey_request *request)
{
    if (survey->request_count == SURVEY_REQUESTS_MAX)
        return false;
    survey->request_count++;
    STAILQ_INSERT_TAIL(&survey->requests, request, link);
    context_defer(survey->step);
    return true;
}

struct survey *survey_new(struct context *context, struct broadcaster *broadcaster)
{
    struct survey *survey = calloc(1, sizeof *survey);
    if (!survey)
        return NULL;
    survey->context = context;
    survey->broadcaster = broadcaster;
    STAILQ_INIT(&survey->requests);
    survey->step = evtimer_new(context->base, on_step, survey);
    if (survey->step)
        return survey;
    free(survey);
    return NULL;
}

void survey_free(struct survey *survey)
{
    if (!survey)
        return;
    tell_all(survey, NULL);
    event_free(survey->step);
    free(survey);
}
