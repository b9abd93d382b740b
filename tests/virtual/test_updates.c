/* What updates cost when receivers share them, and on links that lose or delay packets. */
#include "tests/virtual/site.h"

#include "os/file.h"

#include <fcntl.h>
#include <sys/param.h>
#include <unistd.h>

enum {
    SIZE = 9 * 1000 * 1000, /* enough for receivers to wait for each other */
    EDITS = 5,
    EDIT = SIZE / 100 / EDITS,
    SITES = 6,
};

/* The edits, a block more for each, sums and hashes, and the headers of all that. */
#define ONE_UPDATE (1.08 * (EDITS * (EDIT + 2 * 2800) + 0.007 * SIZE))

static const struct host_link satellite = {.delay = 0.3};

static struct scenario *s;
static struct site *sites[SITES];
static unsigned site_count;
static uint8_t page[SIZE];
static uint8_t copy[SIZE];

static void fill(uint8_t *bytes, size_t size, struct prng *prng)
{
    for (size_t i = 0; i < size; i += sizeof(uint32_t))
        memcpy(bytes + i, &(uint32_t){(uint32_t)(prng_uniform(prng) * 0x1p32)}, sizeof(uint32_t));
}

static void edit(uint8_t *bytes, uint64_t seed)
{
    struct prng prng = {seed};
    for (int i = 0; i < EDITS; i++)
        fill(bytes + (size_t)(prng_uniform(&prng) * (SIZE - EDIT)), EDIT, &prng);
}

static void start(const char *rate)
{
    s = scenario_new((struct overrides){.rate = rate});
    fill(page, SIZE, &(struct prng){1});
    scenario_put_bytes(s, "page", page, SIZE, 1);
}

static void finish(void)
{
    while (site_count > 0)
        site_free(sites[--site_count]);
    scenario_free(s);
}

TestSuite(updates, .fini = finish);

static struct site *add_site(struct host_link link)
{
    return sites[site_count++] = site_new(s, (struct site_options){.link = link});
}

/* Its old copy differs from the page by the edits of `seed`. */
static struct site *add_updater(struct host_link link, uint64_t seed)
{
    struct site *site = add_site(link);
    memcpy(copy, page, SIZE);
    edit(copy, seed);
    int fd = openat(site->directory, "page", O_WRONLY | O_CREAT | O_CLOEXEC, 0600);
    cr_assert(file_write_all(fd, copy, SIZE));
    close(fd);
    site_get(site, "page", 0);
    return site;
}

/* Returns the bytes that it took on the air. */
static double run_until_all_have_it(void)
{
    scenario_run(s, 60);
    for (unsigned i = 0; i < site_count; i++) {
        cr_assert_eq(sites[i]->saved, 1, "site %u: %s", i, sites[i]->error.text);
        int fd = openat(sites[i]->directory, "page", O_RDONLY | O_CLOEXEC);
        cr_assert(file_read_at(fd, copy, SIZE, 0) && memcmp(copy, page, SIZE) == 0);
        close(fd);
    }
    return scenario_sum(s, (struct filter){0}).bytes;
}

Test(updates, one_takes_four_round_trips)
{
    start("10Mbit");
    struct site *site = add_updater(satellite, 2);
    expect_between(run_until_all_have_it(), EDITS * EDIT, ONE_UPDATE);
    expect_between(site->ended_at, 4 * 0.6, 4 * 0.6 + 1.2);
}

Test(updates, receivers_that_start_together_cost_what_one_does)
{
    start("100Mbit");
    for (int i = 0; i < SITES; i++) {
        add_updater((struct host_link){.delay = 0.001}, 2);
        scenario_run(s, 0.08);
    }
    expect_between(run_until_all_have_it(), EDITS * EDIT, 1.05 * ONE_UPDATE);
}

Test(updates, on_a_slow_link_receivers_seconds_apart_share)
{
    start("200kbit");
    for (int i = 0; i < 3; i++) {
        add_updater(satellite, 2);
        scenario_run(s, 1);
    }
    expect_between(run_until_all_have_it(), EDITS * EDIT, 1.2 * ONE_UPDATE);
}

Test(updates, receivers_with_different_copies_share_parity)
{
    start("10Mbit");
    for (unsigned i = 0; i < SITES; i++)
        add_updater(satellite, 2 + i);
    expect_between(run_until_all_have_it(), ONE_UPDATE, 0.4 * SITES * ONE_UPDATE);
}

Test(updates, loss_costs_little_more_than_what_is_lost)
{
    start("10Mbit");
    add_updater((struct host_link){.delay = 0.3, .jitter = 0.01, .loss = 0.2}, 2);
    expect_between(run_until_all_have_it(), EDITS * EDIT, 1.5 * ONE_UPDATE);
}

Test(updates, an_outage_among_the_sums_does_not_bring_the_whole_page)
{
    start("200kbit");
    struct site *site = add_updater((struct host_link){.delay = 0.001}, 2);
    scenario_run(s, 1);
    cr_assert_gt(scenario_sum(s, (struct filter){0}).packets[PACKET_SUMS], 0);
    site->host->link.down = true;
    scenario_run(s, 30);
    site->host->link.down = false;
    expect_between(run_until_all_have_it(), EDITS * EDIT, 1.2 * ONE_UPDATE);
}

Test(updates, page_that_changes_during_its_download_is_not_begun_again)
{
    start("10Mbit");
    site_get(add_site((struct host_link){.delay = 0.01}), "page", 0);
    scenario_run(s, 6);
    edit(page, 2);
    scenario_put_bytes(s, "page", page, SIZE, 2);
    expect_between(run_until_all_have_it(), SIZE, 1.15 * SIZE);
}

Test(updates, page_that_changes_during_its_update_is_updated_again)
{
    start("200kbit");
    add_updater((struct host_link){.delay = 0.01}, 2);
    scenario_run(s, 5);
    edit(page, 3);
    scenario_put_bytes(s, "page", page, SIZE, 2);
    expect_between(run_until_all_have_it(), 2 * EDITS * EDIT, 2.2 * ONE_UPDATE);
}

/* Ahead of the true sums, a forger sends those of the old copy, whose blocks are then all found. */
Test(updates, wrong_sums_cost_pieces_and_give_no_wrong_page)
{
    start("10Mbit");
    add_updater(satellite, 2);
    while (scenario_sum(s, (struct filter){0}).packets[PACKET_FDT] == 0)
        scenario_run(s, 0.01);
    struct address repair_port;
    cr_assert(address_parse("239.255.74.1:7421", 0, &repair_port));
    size_t section_size = (size_t)SECTION_SYMBOLS * 1400;
    for (uint32_t section = 0; section * section_size < SIZE; section++) {
        uint8_t bytes[PACKET_FDT_HEADER + SUMS_SIZE_MAX];
        struct packet packet = {
            .kind = PACKET_SUMS, .tsi = 1, .toi = s->sent[0].toi, .block = section};
        size_t size = packet_write_header(&packet, bytes);
        size +=
            block_sums_write(copy + section * section_size,
                             MIN(section_size, SIZE - section * section_size), 1400, bytes + size);
        network_send(s->network, &(struct datagram){.from = s->host->address,
                                                    .to = repair_port,
                                                    .size = size,
                                                    .bytes = bytes});
    }
    expect_between(run_until_all_have_it(), EDITS * EDIT, 3 * ONE_UPDATE);
    cr_expect_gt(client_refusals(sites[0]->client), 0);
}
