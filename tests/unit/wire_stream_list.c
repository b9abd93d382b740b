/* The packets that clients want of one page, against a table of who wants which. */
#include "wire/stream_list.h"
#include <string.h>

#include <criterion/criterion.h>
#include <stdlib.h>

enum {
    CLIENTS = 4,
    SYMBOLS = 500
};

static struct stream_run symbols(uint64_t client, uint32_t first, uint32_t count)
{
    return (struct stream_run){
        .client = client, .kind = PACKET_SOURCE, .first = first, .count = count};
}

static void expect_same(const struct stream_list *list, bool wanted[CLIENTS][SYMBOLS])
{
    bool listed[CLIENTS][SYMBOLS] = {{false}};
    for (const struct stream_run *run = list->runs; list->count && run < list->runs + list->count;
         run++)
        memset(&listed[run->client][run->first], true, run->count);
    cr_assert_eq(memcmp(listed, wanted, sizeof listed), 0);
}

Test(stream_list, holds_exactly_what_was_asked_and_not_yet_sent)
{
    struct stream_list list = {0};
    bool wanted[CLIENTS][SYMBOLS] = {{false}};
    unsigned short seed[3] = {1};
    for (int step = 0; step < 20000; step++) {
        uint32_t first = (uint32_t)nrand48(seed) % SYMBOLS;
        uint32_t count = 1 + (uint32_t)nrand48(seed) % (SYMBOLS - first) / 4;
        struct stream_run run = symbols((uint64_t)nrand48(seed) % CLIENTS, first, count);
        run.is_urgent = step % 3 == 0;
        long action = nrand48(seed) % 20;
        if (action < 7) {
            cr_assert(stream_list_add(&list, &run));
            memset(&wanted[run.client][first], true, count);
        } else if (action == 7) {
            stream_list_remove_client(&list, run.client);
            memset(wanted[run.client], false, SYMBOLS);
        } else {
            if (action < 11 || list.count == 0) {
                stream_list_remove(&list, &run);
            } else {
                run = symbols(0, list.runs->first, 1 + count % list.runs->count);
                stream_list_advance(&list, run.count);
            }
            for (size_t client = 0; client < CLIENTS; client++)
                memset(&wanted[client][run.first], false, run.count);
        }
        expect_same(&list, wanted);
    }
    stream_list_clear(&list);
}

Test(stream_list, one_client_cannot_fill_it)
{
    struct stream_list list = {0};
    for (uint64_t client = 0; client < 10; client++) {
        uint32_t added = 0;
        for (uint32_t i = 0; i < 1000; i++) {
            struct stream_run run = symbols(client, 2 * i, 1);
            added += stream_list_add(&list, &run);
        }
        cr_expect_eq(added, client < 8 ? STREAM_LIST_CLIENT_RUNS_MAX : 0);
    }
    stream_list_clear(&list);
}
