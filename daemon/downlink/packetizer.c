#include "daemon/downlink/packetizer.h"

#include "os/clock.h"
#include "wire/pass.h"

/* One burst on its way out. */
struct sending {
    struct packetizer *packetizer;
    const struct burst *burst;
    struct page *page;
    struct layout layout;
    struct stripe stripe; /* the one in `bytes` */
    const uint8_t *bytes;
    struct burst_result result;
};

static size_t write_fdt(const struct page *page, uint64_t expires, char xml[FDT_SIZE_MAX])
{
    struct announcement announcement;
    page_announcement(page, &announcement);
    return fdt_write(&announcement, expires, xml);
}

size_t packetizer_fdt_size(const struct page *page)
{
    char xml[FDT_SIZE_MAX];
    return write_fdt(page, (uint64_t)clock_wall(), xml);
}

static void send_packet(struct sending *sending, struct packet *packet)
{
    sending->result.bytes += (double)downlink_send(
        sending->packetizer->downlink, sending->burst->channel, sending->burst->zone, packet);
}

static void send_fdt(struct sending *sending)
{
    struct fdt_instance instance = identifiers_take_instance(sending->packetizer->identifiers);
    uint8_t *xml = downlink_scratch(sending->packetizer->downlink);
    send_packet(sending, &(struct packet){
                             .kind = PACKET_FDT,
                             .instance = instance.number,
                             .symbol_size = sending->page->version.symbol_size,
                             .payload = xml,
                             .size = write_fdt(sending->page, instance.expires, (char *)xml),
                         });
}

static void send_source(struct sending *sending, uint32_t symbol)
{
    const struct layout *layout = &sending->layout;
    struct packet packet = {
        .kind = PACKET_SOURCE,
        .toi = sending->page->version.toi,
        .payload = sending->bytes + (size_t)(symbol - sending->stripe.first) * layout->symbol_size,
        .size = layout_symbol_size(layout, symbol),
    };
    layout_source_id(layout, symbol, &packet.block, &packet.index);
    send_packet(sending, &packet);
}

static void send_parity(struct sending *sending, uint32_t fec_block, uint32_t index)
{
    uint8_t *parity = downlink_scratch(sending->packetizer->downlink);
    parity_make(&sending->packetizer->parity, &sending->layout, &sending->stripe, sending->bytes,
                fec_block, index, parity);
    send_packet(sending, &(struct packet){
                             .kind = PACKET_PARITY,
                             .toi = sending->page->version.toi,
                             .block = sending->stripe.number * LAYOUT_FEC_BLOCKS + fec_block,
                             .index = index,
                             .payload = parity,
                             .size = layout_parity_size(&sending->layout),
                         });
}

/* Gets a stripe's bytes. The announcement waits for the first, so that it never goes alone. */
static bool load_stripe(struct sending *sending, uint32_t number)
{
    if (sending->bytes && sending->stripe.number == number)
        return true;
    if (sending->bytes)
        stripe_cache_release(sending->packetizer->cache, sending->page, FORM_PLAIN,
                             sending->stripe.number);
    const uint8_t *bytes = sending->bytes =
        stripe_cache_get(sending->packetizer->cache, sending->page, FORM_PLAIN, number);
    sending->stripe = layout_stripe(&sending->layout, number);
    if (sending->bytes && sending->burst->announce && sending->result.packets == 0)
        send_fdt(sending);
    return bytes != NULL;
}

static bool has_budget(const struct sending *sending)
{
    return sending->result.packets == 0 || (sending->result.packets < sending->burst->packets &&
                                            sending->result.bytes < sending->burst->budget);
}

static void send_run(struct sending *sending, const struct pass_run *run)
{
    for (uint32_t i = run->first; i < run->first + run->count && has_budget(sending); i++) {
        if (run->kind == PACKET_SOURCE)
            send_source(sending, i);
        else if (run->kind == PACKET_PARITY)
            send_parity(sending, i % sending->stripe.fec_blocks, i / sending->stripe.fec_blocks);
        else
            send_fdt(sending);
        sending->result.packets++;
    }
}

static void send_pass(struct sending *sending)
{
    struct pass pass = pass_of(&sending->layout, sending->page->parity_share);
    while (has_budget(sending)) {
        struct pass_run run =
            pass_run_at(&pass, sending->burst->position + sending->result.packets);
        if (!load_stripe(sending, run.stripe))
            break;
        send_run(sending, &run);
    }
    uint32_t stripes = sending->layout.stripes.parts;
    const struct context *context = sending->packetizer->context;
    for (uint32_t ahead = 1; ahead < stripes && ahead <= stripe_cache_read_ahead(context); ahead++)
        stripe_cache_prefetch(sending->packetizer->cache, sending->page, FORM_PLAIN,
                              (sending->stripe.number + ahead) % stripes);
}

static void send_repair(struct sending *sending, struct extra_queue *repair)
{
    /* Each pass already carries the first few parity symbols. */
    uint32_t in_each_pass = pass_of(&sending->layout, sending->page->parity_share).parity /
                            layout_stripe(&sending->layout, 0).fec_blocks;
    while (repair->repairs.packets > 0 && has_budget(sending)) {
        struct repair_list_item item = repair_list_peek(&repair->repairs, &sending->layout);
        if (!load_stripe(sending, item.stripe))
            break;
        if (item.kind == PACKET_SOURCE) {
            send_source(sending, item.index);
        } else {
            uint8_t *sent = &repair->parity_sent[item.stripe * LAYOUT_FEC_BLOCKS + item.index];
            send_parity(sending, item.index, (in_each_pass + *sent) % LAYOUT_BLOCK_PARITY);
            *sent = (uint8_t)((*sent + 1) % LAYOUT_BLOCK_PARITY);
        }
        repair_list_pop(&repair->repairs, &sending->layout);
        sending->result.packets++;
    }
    uint32_t ahead = stripe_cache_read_ahead(sending->packetizer->context);
    for (uint32_t i = 1; i < repair->repairs.count && i <= ahead; i++)
        stripe_cache_prefetch(sending->packetizer->cache, sending->page, FORM_PLAIN,
                              repair_list_stripe_at(&repair->repairs, i));
}

struct burst_result packetizer_send(struct packetizer *packetizer, const struct burst *burst)
{
    struct page *page = page_of_queue(burst->queue);
    struct sending sending = {.packetizer = packetizer,
                              .burst = burst,
                              .page = page,
                              .layout = version_layout(&page->version)};
    if (burst->queue->tag == QUEUE_OF_REPAIR)
        send_repair(&sending, (struct extra_queue *)burst->queue);
    else
        send_pass(&sending);
    return sending.result;
}
