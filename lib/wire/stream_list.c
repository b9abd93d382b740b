#include "wire/stream_list.h"

#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

void stream_list_clear(struct stream_list *list)
{
    free(list->runs);
    *list = (struct stream_list){0};
}

static uint32_t end_of(const struct stream_run *run)
{
    return run->first + run->count;
}

static bool are_alike(const struct stream_run *a, const struct stream_run *b)
{
    return a->kind == b->kind && a->form == b->form;
}

static bool insert(struct stream_list *list, uint32_t place, struct stream_run run)
{
    struct stream_run *grown = list->count < STREAM_LIST_RUNS_MAX
                                   ? reallocarray(list->runs, list->count + 1, sizeof *grown)
                                   : NULL;
    if (!grown)
        return false;
    memmove(grown + place + 1, grown + place, (list->count++ - place) * sizeof *grown);
    grown[place] = run;
    list->runs = grown;
    return true;
}

static void drop_empty_runs(struct stream_list *list)
{
    uint32_t kept = 0;
    for (uint32_t i = 0; i < list->count; i++)
        if (list->runs[i].count > 0)
            list->runs[kept++] = list->runs[i];
    list->count = kept;
    if (kept == 0)
        stream_list_clear(list);
}

/* A client's runs stand together. */
bool stream_list_add(struct stream_list *list, const struct stream_run *run)
{
    uint32_t place = 0;
    while (place < list->count && list->runs[place].client != run->client)
        place++;
    uint32_t start = place;
    uint32_t end = place;
    for (; end < list->count && list->runs[end].client == run->client; end++) {
        const struct stream_run *other = &list->runs[end];
        if (run->is_urgent && !other->is_urgent)
            continue;
        if (are_alike(other, run) && other->first <= run->first && end_of(other) >= end_of(run))
            return true;
        place = end + 1;
    }
    return run->count == 0 ||
           (end - start < STREAM_LIST_CLIENT_RUNS_MAX && insert(list, place, *run));
}

void stream_list_remove(struct stream_list *list, const struct stream_run *sent)
{
    for (uint32_t i = 0; i < list->count; i++) {
        struct stream_run run = list->runs[i];
        if (!are_alike(&run, sent) || run.first >= end_of(sent) || end_of(&run) <= sent->first)
            continue;
        struct stream_run after = run;
        after.first = MIN(end_of(sent), end_of(&run));
        after.count = end_of(&run) - after.first;
        if (run.first >= sent->first)
            list->runs[i] = after;
        else if (after.count == 0 || insert(list, i + 1, after)) /* or else it is sent twice */
            list->runs[i].count = sent->first - run.first;
    }
    drop_empty_runs(list);
}

static void reverse(struct stream_run *runs, uint32_t count)
{
    for (uint32_t i = 0; i < count / 2; i++) {
        struct stream_run run = runs[i];
        runs[i] = runs[count - 1 - i];
        runs[count - 1 - i] = run;
    }
}

void stream_list_advance(struct stream_list *list, uint32_t packets)
{
    struct stream_run sent = list->runs[0];
    sent.count = packets;
    stream_list_remove(list, &sent);
    uint32_t own = 0;
    while (own < list->count && list->runs[own].client == sent.client)
        own++;
    list->turn += packets;
    if (own > 0 && list->turn < STREAM_LIST_TURN)
        return;
    list->turn = 0;
    if (own == 0 || own == list->count)
        return;
    reverse(list->runs, own);
    reverse(list->runs + own, list->count - own);
    reverse(list->runs, list->count);
}

bool stream_list_has_client(const struct stream_list *list, uint64_t client)
{
    for (uint32_t i = 0; i < list->count; i++)
        if (list->runs[i].client == client)
            return true;
    return false;
}

void stream_list_remove_client(struct stream_list *list, uint64_t client)
{
    for (uint32_t i = 0; i < list->count; i++)
        if (list->runs[i].client == client)
            list->runs[i].count = 0;
    drop_empty_runs(list);
}
