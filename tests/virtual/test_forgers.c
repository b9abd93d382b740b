/* A second sender on the channel, whose packets come just ahead of the daemon's. */
#include "tests/virtual/site.h"

#include <openssl/pem.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    SIZE = 3 * 1000 * 1000
};

static struct scenario *s;
static struct site *site;
static char keys[] = "/tmp/pagecast-keys-XXXXXX";
static char private_key[64];
static char public_key[64];
static struct prng prng;
static double wrong_share; /* of the daemon's packets that get a wrong twin */
static bool forging;
static double forged_bytes;

static void finish(void)
{
    site_free(site);
    scenario_free(s);
    unlink(private_key);
    unlink(public_key);
    rmdir(keys);
}

TestSuite(forgers, .fini = finish);

static void make_keys(void)
{
    cr_assert(mkdtemp(keys));
    sprintf(private_key, "%s/key.pem", keys);
    sprintf(public_key, "%s/key.pub", keys);
    EVP_PKEY *key = EVP_PKEY_Q_keygen(NULL, NULL, "ED25519");
    FILE *private = fopen(private_key, "w");
    FILE *public = fopen(public_key, "w");
    cr_assert(key && private && public && chmod(private_key, 0600) == 0);
    cr_assert(PEM_write_PrivateKey(private, key, NULL, NULL, 0, NULL, NULL));
    cr_assert(PEM_write_PUBKEY(public, key));
    fclose(private);
    fclose(public);
    EVP_PKEY_free(key);
}

static void forge(const struct packet *packet, bool garbled)
{
    uint8_t bytes[PACKET_FDT_HEADER + PACKET_SYMBOL_MAX];
    size_t header = packet_write_header(packet, bytes);
    memcpy(bytes + header, packet->payload, packet->size);
    for (size_t i = 0; garbled && i < packet->size; i += 100)
        bytes[header + i] ^= (uint8_t)(1 + 254 * prng_uniform(&prng));
    struct datagram datagram = {
        .from = s->host->address, .size = header + packet->size, .bytes = bytes};
    cr_assert(address_parse("239.255.74.1", packet_is_flute(packet) ? 7420 : 7421, &datagram.to));
    forging = true;
    network_send(s->network, &datagram);
    forging = false;
    forged_bytes += (double)datagram.size + 28;
}

static void on_packet(const struct packet *packet, double now)
{
    (void)now;
    if (forging || packet->kind == PACKET_FDT || prng_uniform(&prng) >= wrong_share)
        return;
    forge(packet, true);
}

static void start(size_t size, const char *pages, struct host_link link)
{
    make_keys();
    char config[256];
    snprintf(config, sizeof config, "signing = { key = \"%s\"; }; %s", private_key, pages);
    s = scenario_new((struct overrides){.config = config});
    s->on_packet = on_packet;
    scenario_put(s, "page", size, 1);
    site = site_new(s, (struct site_options){.key = public_key, .link = link});
}

/* Returns what the daemon sent, over the page's size. */
static double fetch(size_t size, double seconds)
{
    site_get(site, "page", 0);
    scenario_run(s, seconds);
    cr_expect(site_holds(site, "page", size, 1), "%s", site->error.text);
    return (scenario_sum(s, (struct filter){0}).bytes - forged_bytes) / (double)size;
}

Test(forgers, wrong_twins_cost_no_airtime)
{
    start(SIZE, "", (struct host_link){0});
    wrong_share = 0.2;
    expect_between(fetch(SIZE, 5), 1, 1.06);
}

Test(forgers, twin_for_every_packet_ends_nothing)
{
    start(SIZE, "", (struct host_link){0});
    wrong_share = 1;
    expect_between(fetch(SIZE, 5), 1, 1.06);
}

Test(forgers, wrong_packets_with_loss_and_in_any_order_end_nothing)
{
    start(SIZE, "", (struct host_link){.loss = 0.1, .jitter = 0.004});
    wrong_share = 0.2;
    expect_between(fetch(SIZE, 60), 1, 2.5);
}

/* The daemon's own packet is lost, until the test takes the link up again. */
static void corrupt(const struct packet *packet, double now)
{
    (void)now;
    if (forging)
        return;
    site->host->link.down = false;
    if (packet->kind == PACKET_FDT || prng_uniform(&prng) >= 0.2)
        return;
    forge(packet, true);
    site->host->link.down = true;
}

Test(forgers, link_that_corrupts_a_fifth_of_all_packets_delivers)
{
    start(SIZE, "", (struct host_link){0});
    s->on_packet = corrupt;
    site_get(site, "page", 0);
    while (site->outcomes == 0 && scenario_now(s) < 60) {
        scenario_run(s, 0.01);
        site->host->link.down = false;
    }
    cr_expect(site_holds(site, "page", SIZE, 1), "%s", site->error.text);
    expect_between((scenario_sum(s, (struct filter){0}).bytes - forged_bytes) / SIZE, 1, 4);
}

Test(forgers, page_of_one_piece_survives_them)
{
    start(80000, "", (struct host_link){.loss = 0.1, .jitter = 0.004});
    wrong_share = 0.2;
    expect_between(fetch(80000, 60), 1, 8);
}

Test(forgers, compressed_page_survives_them)
{
    start(SIZE, "pages = ( { match = \"*\"; compress = true; } );", (struct host_link){0});
    wrong_share = 0.5;
    expect_between(fetch(SIZE, 60), 0, 1.2);
}

Test(forgers, forged_announcements_do_not_end_a_request_that_waits_its_turn)
{
    start(SIZE, "", (struct host_link){0});
    scenario_ask(s, "GET /page v=2 want=head"); /* so that the scenario knows its TOI */
    scenario_run(s, 0.1);
    s->host->no_carrier = true;
    site_get(site, "page", 0);
    struct announcement forged = {
        .version = {.toi = 7, .symbol_size = 1400, .size = 5, .transfer_size = 5, .md5 = {1}},
        .is_signed = true,
        .metadata = {"text/plain"},
        .name = "page"};
    char xml[FDT_SIZE_MAX];
    for (int i = 0; i < 300; i++) {
        forge(&(struct packet){.kind = PACKET_FDT,
                               .tsi = 1,
                               .symbol_size = 1400,
                               .payload = (uint8_t *)xml,
                               .size = fdt_write(&forged, 1, xml)},
              false);
        scenario_run(s, 0.1);
    }
    cr_expect(client_refusals(site->client) > 250);
    s->host->no_carrier = false;
    scenario_run(s, 10);
    cr_expect(site->outcomes == 1 && site->saved == 1, "%s", site->error.text);
}
