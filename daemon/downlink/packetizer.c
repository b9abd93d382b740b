#include "daemon/downlink/packetizer.h"

#include "os/clock.h"

#include <sys/param.h>

/* One burst on its way out. */
struct sending {
    struct packetizer *packetizer;
    const struct burst *burst;
    struct page *page;
    struct piece_list list;
    enum form form;
    struct layout layout;
    struct stripe stripe; /* the one in `bytes` */
    const uint8_t *bytes;
    struct stream_list *streams;   /* that this burst's packets also serve, or NULL */
    struct sent_early *sent_early; /* by form, or NULL */
    double now;
    bool has_announced;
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

struct pass packetizer_pass(const struct page *page, enum form form)
{
    struct layout layout = page_layout(page, form);
    struct piece_list list = page_piece_list(page);
    return pass_with_list(&layout, form, &list, page->parity_share);
}

static void send_packet(struct sending *sending, struct packet *packet)
{
    packet->toi = sending->page->version.toi;
    sending->result.bytes += (double)downlink_send(
        sending->packetizer->downlink, sending->burst->channel, sending->burst->zone, packet);
}

static void send_fdt(struct sending *sending)
{
    struct fdt_instance instance = identifiers_take_instance(sending->packetizer->identifiers);
    uint8_t *xml = downlink_scratch(sending->packetizer->downlink);
    send_packet(sending, &(struct packet){
                             .kind = PACKET_FDT,
                             .form = page_form_of(sending->burst->queue),
                             .partial = sending->burst->queue->tag == QUEUE_OF_STREAM,
                             .is_web = page_is_web(sending->page),
                             .instance = instance.number,
                             .symbol_size = sending->page->version.symbol_size,
                             .payload = xml,
                             .size = write_fdt(sending->page, instance.expires, (char *)xml),
                         });
    sending->has_announced = true;
}

/* The announcement waits until the first packet's bytes are there, so that it never goes alone. */
static void open_burst(struct sending *sending)
{
    if (sending->burst->announce && !sending->has_announced)
        send_fdt(sending);
}

static void send_source(struct sending *sending, uint32_t symbol)
{
    const struct layout *layout = &sending->layout;
    struct packet packet = {
        .kind = PACKET_SOURCE,
        .form = sending->form,
        .payload = sending->bytes + (size_t)(symbol - sending->stripe.first) * layout->symbol_size,
        .size = layout_symbol_size(layout, symbol),
    };
    layout_source_id(layout, symbol, &packet.block, &packet.index);
    send_packet(sending, &packet);
}

static void note_early(struct sending *sending, uint32_t first, uint32_t count)
{
    struct sent_early *early = &sending->sent_early[sending->form];
    const struct queue *pass =
        page_find_queue(sending->page, sending->burst->zone, QUEUE_OF_PASS, sending->form);
    if (!pass || !queue_is_only_requested(pass))
        return;
    early->is_suspended &= !queue_is_announced(pass);
    if (!early->is_suspended && pass != sending->burst->queue)
        symbol_set_add(&early->symbols, sending->layout.symbols, first, count);
}

static void note_sent(struct sending *sending, enum packet_kind kind, uint32_t first,
                      uint32_t count)
{
    enum form form = kind == PACKET_SOURCE || kind == PACKET_PARITY ? sending->form : FORM_PLAIN;
    if (sending->list.sections > 0)
        send_log_note(&sending->packetizer->log,
                      &(struct send_log_entry){sending->now, sending->page->version.toi,
                                               sending->burst->zone, kind, form, first, count});
    if (sending->sent_early && kind == PACKET_SOURCE)
        note_early(sending, first, count);
    if (sending->streams && kind != PACKET_PARITY)
        stream_list_remove(
            sending->streams,
            &(struct stream_run){.kind = kind, .form = form, .first = first, .count = count});
}

static void send_parity(struct sending *sending, uint32_t fec_block, uint32_t index)
{
    uint8_t *parity = downlink_scratch(sending->packetizer->downlink);
    uint32_t block = sending->stripe.number * LAYOUT_FEC_BLOCKS + fec_block;
    parity_make(&sending->packetizer->parity, &sending->layout, &sending->stripe, sending->bytes,
                fec_block, index, parity);
    send_packet(sending, &(struct packet){
                             .kind = PACKET_PARITY,
                             .form = sending->form,
                             .block = block,
                             .index = index,
                             .payload = parity,
                             .size = layout_parity_size(&sending->layout),
                         });
    note_sent(sending, PACKET_PARITY, block, 1);
}

/* Returns false while it is being read. */
static bool send_section(struct sending *sending, enum packet_kind kind, uint32_t number)
{
    const uint8_t *bytes =
        stripe_cache_section(sending->packetizer->cache, sending->page, kind, number);
    if (!bytes)
        return false;
    struct layout plain = page_layout(sending->page, FORM_PLAIN);
    open_burst(sending);
    send_packet(sending, &(struct packet){
                             .kind = kind,
                             .block = number,
                             .payload = bytes,
                             .size = kind == PACKET_HASHES ? sending->list.section_size
                                                           : block_sums_size(&plain, number),
                         });
    return true;
}

/* A large page's stripe goes at once, as one burst of repair can touch hundreds. */
static void leave_stripe(struct sending *sending)
{
    struct stripe_cache *cache = sending->packetizer->cache;
    if (sending->bytes &&
        stripe_cache_release(cache, sending->page, sending->form, sending->stripe.number)) {
        downlink_flush(sending->packetizer->downlink);
        stripe_cache_trim(cache);
    }
    sending->bytes = NULL;
}

static bool load_stripe(struct sending *sending, uint32_t number)
{
    if (sending->bytes && sending->stripe.number == number)
        return true;
    /* A stream's stripe is left for other reasons than being done with. */
    if (sending->burst->queue->tag != QUEUE_OF_STREAM)
        leave_stripe(sending);
    sending->bytes =
        stripe_cache_get(sending->packetizer->cache, sending->page, sending->form, number);
    sending->stripe = layout_stripe(&sending->layout, number);
    return sending->bytes != NULL;
}

static bool has_budget(const struct sending *sending)
{
    return sending->result.packets == 0 || (sending->result.packets < sending->burst->packets &&
                                            sending->result.bytes < sending->burst->budget);
}

/* Sends the start of a run, and returns how many packets that was; 0 while they are being read. */
static uint32_t send_run(struct sending *sending, const struct pass_run *run)
{
    bool is_section = run->kind == PACKET_HASHES || run->kind == PACKET_SUMS;
    if (!is_section && !load_stripe(sending, run->stripe))
        return 0;
    if (!is_section)
        open_burst(sending);
    uint32_t i = run->first;
    for (; i < run->first + run->count && has_budget(sending); i++) {
        if (run->kind == PACKET_SOURCE)
            send_source(sending, i);
        else if (run->kind == PACKET_PARITY)
            send_parity(sending, i % sending->stripe.fec_blocks, i / sending->stripe.fec_blocks);
        else if (run->kind == PACKET_FDT)
            send_fdt(sending);
        else if (!send_section(sending, run->kind, i))
            break;
        sending->result.packets++;
    }
    if (i > run->first && (is_section || run->kind == PACKET_SOURCE))
        note_sent(sending, run->kind, run->first, i - run->first);
    return i - run->first;
}

static void prefetch(struct sending *sending, uint32_t stripe)
{
    stripe_cache_prefetch(sending->packetizer->cache, sending->page, sending->form, stripe);
}

/* As send_run(), but symbols that went early count as sent. */
static uint32_t send_pass_run(struct sending *sending, struct pass_run run)
{
    if (run.kind != PACKET_SOURCE || !sending->sent_early ||
        !queue_is_only_requested(sending->burst->queue))
        return send_run(sending, &run);
    struct symbol_set *early = &sending->sent_early[sending->form].symbols;
    run.count = symbol_set_run(early, run.first,
                               MIN(run.count, sending->burst->packets - sending->result.packets));
    if (!symbol_set_has(early, run.first))
        return send_run(sending, &run);
    open_burst(sending);
    symbol_set_remove(early, run.first, run.count);
    sending->result.packets += run.count;
    return run.count;
}

static void send_pass(struct sending *sending)
{
    struct pass pass = pass_with_list(&sending->layout, sending->form, &sending->list,
                                      sending->page->parity_share);
    struct pass_run run;
    do
        run = pass_run_at(&pass, sending->burst->position + sending->result.packets);
    while (send_pass_run(sending, run) > 0 && has_budget(sending));
    if (sending->stripe.number != run.stripe)
        leave_stripe(sending);
    if (run.kind == PACKET_HASHES)
        prefetch(sending, run.stripe);
    uint32_t stripes = sending->layout.stripes.parts;
    const struct context *context = sending->packetizer->context;
    for (uint32_t ahead = 1; ahead < stripes && ahead <= stripe_cache_read_ahead(context); ahead++)
        prefetch(sending, (run.stripe + ahead) % stripes);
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
        open_burst(sending);
        if (item.kind == PACKET_SOURCE) {
            send_source(sending, item.index);
            note_sent(sending, PACKET_SOURCE, item.index, 1);
        } else {
            uint8_t *sent = &repair->parity_sent[item.stripe * LAYOUT_FEC_BLOCKS + item.index];
            send_parity(sending, item.index, (in_each_pass + *sent) % LAYOUT_BLOCK_PARITY);
            *sent = (uint8_t)((*sent + 1) % LAYOUT_BLOCK_PARITY);
        }
        repair_list_pop(&repair->repairs, &sending->layout);
        sending->result.packets++;
    }
    if (repair->repairs.count == 0 ||
        repair_list_stripe_at(&repair->repairs, 0) != sending->stripe.number)
        leave_stripe(sending);
    uint32_t ahead = stripe_cache_read_ahead(sending->packetizer->context);
    for (uint32_t i = 1; i < repair->repairs.count && i <= ahead; i++)
        prefetch(sending, repair_list_stripe_at(&repair->repairs, i));
}

/* Returns how many packets it has sent; 0 while they are being read. */
static uint32_t send_stream_run(struct sending *sending, const struct stream_run *next)
{
    if (next->kind == PACKET_FDT) {
        if (!sending->has_announced)
            send_fdt(sending);
        sending->result.packets++;
        return 1;
    }

    struct pass_run run = {next->kind, 0, next->first, MIN(next->count, STREAM_LIST_TURN)};
    if (next->kind != PACKET_SOURCE)
        return send_run(sending, &run);
    if (next->form != sending->form) {
        sending->form = next->form;
        sending->layout = page_layout(sending->page, next->form);
        sending->bytes = NULL;
    }
    struct stripe stripe = layout_stripe_holding(&sending->layout, next->first);
    uint32_t in_stripe = stripe.first + stripe.symbols - next->first;
    run.stripe = stripe.number;
    run.count = MIN(run.count, in_stripe);
    uint32_t sent = send_run(sending, &run);
    if (next->count > in_stripe)
        prefetch(sending, stripe.number + 1);
    return sent;
}

static void send_streams(struct sending *sending, struct stream_list *list)
{
    uint32_t sent;
    while (list->count > 0 && has_budget(sending) &&
           (sent = send_stream_run(sending, list->runs)) > 0)
        stream_list_advance(list, sent);
    sending->result.drained = list->count == 0;
}

struct burst_result packetizer_send(struct packetizer *packetizer, const struct burst *burst,
                                    struct sent_early *sent_early)
{
    struct page *page = page_of_queue(burst->queue);
    enum form form = page_form_of(burst->queue);
    struct sending sending = {.packetizer = packetizer,
                              .burst = burst,
                              .page = page,
                              .list = page_piece_list(page),
                              .sent_early = sent_early,
                              .form = form,
                              .layout = page_layout(page, form)};
    if (sending.list.sections > 0)
        sending.now = loop_now(packetizer->context->loop);
    struct queue *streams = page_find_queue(page, burst->zone, QUEUE_OF_STREAM, FORM_PLAIN);
    /* Before its announcement, a stream's client may not know the packets for what they are. */
    if (streams && streams != burst->queue &&
        (queue_is_announced(streams) || !((struct extra_queue *)streams)->has_newcomer))
        sending.streams = page_streams_of(streams);
    if (burst->queue == streams)
        send_streams(&sending, page_streams_of(streams));
    else if (burst->queue->tag == QUEUE_OF_REPAIR)
        send_repair(&sending, (struct extra_queue *)burst->queue);
    else
        send_pass(&sending);
    return sending.result;
}
