/* Sites that overhear each other read the same pages, as apt does through a gateway. */
#include "client/reader.h"
#include "tests/virtual/site.h"

#include <math.h>
#include <stdio.h>
#include <sys/param.h>
#include <unistd.h>

enum {
    SITES = 8,
    PAGES = 20,
    PIPELINE = 10,
};

/* Reads the pages in order, and has the next few open. */
struct upgrader {
    struct site *site;
    struct reader *readers[PAGES];
    unsigned opened;
    unsigned done;
    uint64_t read; /* of the first that is not done */
    double ended_at;
};

static struct scenario *s;
static struct upgrader upgraders[SITES];

static void finish(void)
{
    for (struct upgrader *upgrader = upgraders; upgrader < upgraders + SITES; upgrader++) {
        for (unsigned page = upgrader->done; page < upgrader->opened; page++)
            reader_close(upgrader->readers[page]);
        site_free(upgrader->site);
    }
    scenario_free(s);
}

TestSuite(sharing, .fini = finish);

static size_t size_of(unsigned page)
{
    return (size_t)(100000 * pow(1.21, page * 7 % PAGES));
}

static void go_on(void *arg);

static void open_next(struct upgrader *upgrader)
{
    char name[16];
    snprintf(name, sizeof name, "%u", upgrader->opened);
    struct output_path target = output_path_below(upgrader->site->directory, name);
    struct reader_options options = {.name = name,
                                     .target = &target,
                                     .end = READER_TO_END,
                                     .whole = true,
                                     .max_age = 60,
                                     .changed = go_on,
                                     .arg = upgrader};
    /* The gateway answers from its cache. */
    upgrader->readers[upgrader->opened++] = faccessat(upgrader->site->directory, name, F_OK, 0) == 0
                                                ? NULL
                                                : reader_open(upgrader->site->client, &options);
}

static void go_on(void *arg)
{
    struct upgrader *upgrader = arg;
    for (; upgrader->done < PAGES; upgrader->done++) {
        while (upgrader->opened < MIN(PAGES, upgrader->done + PIPELINE))
            open_next(upgrader);
        struct reader *reader = upgrader->readers[upgrader->done];
        for (uint64_t size; reader && (size = reader_peek(reader).size) > 0; upgrader->read += size)
            reader_advance(reader, size);
        if (reader &&
            (upgrader->read < size_of(upgrader->done) || reader_status(reader).is_arriving))
            return;
        reader_close(reader);
        upgrader->read = 0;
        upgrader->ended_at = scenario_now(s);
    }
}

/* The sites measure a round trip of 600 ms, and then have this link. Returns the copies on the air.
 */
static double upgrade(struct host_link link)
{
    s = scenario_new((struct overrides){0});
    double total = 0;
    for (unsigned page = 0; page < PAGES; page++) {
        char name[16];
        snprintf(name, sizeof name, "%u", page);
        scenario_put(s, name, size_of(page), page);
        total += (double)size_of(page);
    }
    for (unsigned i = 0; i < SITES; i++)
        upgraders[i].site = site_new(
            s, (struct site_options){.link.delay = 0.3, .listens = true, .least_overheard = 0.5});
    scenario_run(s, 1);
    for (unsigned i = 0; i < SITES; i++)
        upgraders[i].site->host->link = link;
    for (unsigned i = 0; i < SITES; i++) {
        go_on(&upgraders[i]);
        scenario_run(s, 1.05);
    }
    scenario_run(s, 60);
    for (unsigned i = 0; i < SITES; i++) {
        cr_expect_eq(upgraders[i].done, PAGES);
        expect_between(upgraders[i].ended_at - 1, 0, 1.35 * total * 8 / 10e6);
    }
    return scenario_sum(s, (struct filter){0}).bytes / total;
}

Test(sharing, sites_that_start_apart_upgrade_for_about_one_copy)
{
    double copies = upgrade((struct host_link){.delay = 0.3});
    expect_between(copies, 1, 1.15);
}

Test(sharing, loss_adds_little_to_an_upgrade)
{
    double copies = upgrade((struct host_link){.delay = 0.3, .loss = 0.01});
    expect_between(copies, 1, 1.25);
}

Test(sharing, round_trip_that_has_grown_adds_little_to_an_upgrade)
{
    double copies = upgrade((struct host_link){.delay = 0.4});
    expect_between(copies, 1, 1.28);
}
