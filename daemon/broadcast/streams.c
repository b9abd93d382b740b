#include "daemon/broadcast/streams.h"

#include "daemon/broadcast/enqueue.h"
#include "schedule/stream_class.h"

#include <sys/param.h>

enum {
    /* Symbols that a pass may have to send before a window, and still be hurried in its place. */
    NEAR_SYMBOLS = 2 * FRAME_SYMBOLS,
    /* Times its own length for which it may also wait behind what is hurried already. */
    PATIENCE = 8,
};

/* One request's parts, as they are gathered. */
struct parts {
    struct sender *sender;
    struct page *page;
    const struct page_request *request;
    struct piece_list list;
    struct stream_list runs;
    bool is_announced; /* by a pass that it has just joined */
};

static void add(struct parts *parts, struct stream_run run)
{
    run.client = parts->request->client;
    stream_list_add(&parts->runs, &run);
}

/* Adds the items below `end` that a list names. A short gap holds up what its client already has.
 */
static void add_listed(struct parts *parts, struct span list, enum packet_kind kind, enum form form,
                       uint32_t end)
{
    uint32_t first;
    uint32_t last;
    while (uplink_take_range(&list, &first, &last) && first < end)
        add(parts,
            (struct stream_run){.kind = kind,
                                .form = form,
                                .is_urgent = kind != PACKET_SOURCE || last - first < NEAR_SYMBOLS,
                                .first = first,
                                .count = MIN(last, end - 1) - first + 1});
}

static void remove_crossed(struct stream_list *runs, const struct sender *sender,
                           const struct page *page, const struct page_request *request)
{
    if (request->round_trip == 0 || !request->knows_version)
        return;
    struct send_log_entry since = {.time = page_request_crossed_since(request),
                                   .toi = page->version.toi,
                                   .zone = request->zone};
    const struct send_log_entry *sent;
    for (uint32_t cursor = 0;
         runs->count > 0 && (sent = send_log_next(&sender->packetizer.log, &since, &cursor));)
        stream_list_remove(runs, &(struct stream_run){.kind = sent->kind,
                                                      .form = sent->form,
                                                      .first = sent->first,
                                                      .count = sent->count});
}

void streams_expect_pass(const struct sender *sender, const struct page *page,
                         const struct page_request *request, enum form form, struct span need)
{
    struct sent_early *forms = interests_sent_early(page, request->zone);
    if (!forms)
        return;
    struct sent_early *early = &forms[form];
    early->is_suspended |= !request->knows_version;
    if (need.length == 0)
        symbol_set_clear(&early->symbols);
    struct stream_list lacking = {0};
    uint32_t end = early->symbols.size;
    for (uint32_t first, last; uplink_take_range(&need, &first, &last) && first < end;) {
        struct stream_run run = {.kind = PACKET_SOURCE,
                                 .form = form,
                                 .first = first,
                                 .count = MIN(last, end - 1) - first + 1};
        if (!stream_list_add(&lacking, &run))
            symbol_set_remove(&early->symbols, run.first, run.count);
    }
    remove_crossed(&lacking, sender, page, request);
    for (uint32_t i = 0; i < lacking.count; i++)
        symbol_set_remove(&early->symbols, lacking.runs[i].first, lacking.runs[i].count);
    stream_list_clear(&lacking);
}

/* Has a pass that is about to send the end of a run do so promptly, and takes that off the run. */
static void hurry_pass(struct parts *parts, struct queue *queue, struct stream_run *run)
{
    struct scheduler *scheduler = sender_scheduler_of(parts->sender, queue);
    struct pass pass = packetizer_pass(parts->page, run->form);
    uint32_t position = queue_position(queue);
    uint32_t first = pass_position_of(&pass, run->first);
    uint32_t last = pass_position_of(&pass, run->first + run->count - 1);
    uint32_t behind =
        (uint32_t)MIN(stream_class_hurried(scheduler, queue), (uint64_t)PATIENCE * run->count);
    uint32_t reach = position + behind + NEAR_SYMBOLS + pass.parity;
    if (last < position || (run->first > 0 && first > reach) ||
        last - position >= queue_needs(queue) ||
        !stream_class_hurry(scheduler, queue, last - position + 1))
        return;
    struct pass_run next = pass_run_at(&pass, position);
    struct stripe stripe = layout_stripe(&pass.layout, next.stripe);
    uint32_t symbol = next.kind == PACKET_SOURCE   ? next.first
                      : next.kind == PACKET_HASHES ? stripe.first
                                                   : stripe.first + stripe.symbols;
    symbol = MAX(symbol, run->first);
    struct sent_early *early = interests_sent_early(parts->page, parts->request->zone);
    if (early && symbol < run->first + run->count)
        symbol_set_remove(&early[run->form].symbols, symbol, run->first + run->count - symbol);
    run->count = symbol - run->first;
}

/* Where a frame begins in the zstd form, or the last one ends. */
static uint64_t frame_offset(const struct parts *parts, uint32_t number)
{
    const struct section_table *table = page_sections(parts->page);
    if (number == parts->list.frames)
        return table->zstd_size;
    const struct section_frames *frames = &table->frames[number / SECTION_FRAMES];
    uint64_t offset = frames->offset;
    for (uint32_t i = 0; i < number % SECTION_FRAMES; i++)
        offset += frames->sizes[i];
    return offset;
}

/* The symbols of the whole pieces, or zstd frames, that cover some plain symbols. */
static struct stream_run cover(const struct parts *parts, enum form form, uint32_t first,
                               uint32_t last)
{
    struct layout plain = page_layout(parts->page, FORM_PLAIN);
    uint32_t from = first / PIECE_SYMBOLS * PIECE_SYMBOLS;
    uint32_t end = MIN((last / PIECE_SYMBOLS + 1) * PIECE_SYMBOLS, plain.symbols);
    if (form == FORM_ZSTD) {
        from = (uint32_t)(frame_offset(parts, first / FRAME_SYMBOLS) / plain.symbol_size);
        end = (uint32_t)howmany(frame_offset(parts, last / FRAME_SYMBOLS + 1), plain.symbol_size);
    }
    return (struct stream_run){
        .kind = PACKET_SOURCE, .form = form, .first = from, .count = end - from};
}

/* Adds what covers some plain symbols, after the sections that check it. */
static void add_window(struct parts *parts, enum form form, uint32_t first, uint32_t last)
{
    struct stream_run run = cover(parts, form, first, last);
    struct queue *queue = page_find_queue(parts->page, parts->request->zone, QUEUE_OF_PASS, form);
    bool has_pass = queue && queue_waiting(queue) > 0;
    /* A plain pass that is yet to begin brings each section in time. */
    bool opens_pass =
        has_pass && form == FORM_PLAIN && run.first == 0 && queue_position(queue) == 0;
    if (has_pass)
        hurry_pass(parts, queue, &run);
    if (opens_pass && run.count == 0) {
        parts->is_announced = !queue_is_announced(queue);
        return;
    }
    add(parts, (struct stream_run){.kind = PACKET_HASHES,
                                   .first = first / SECTION_SYMBOLS,
                                   .count = last / SECTION_SYMBOLS - first / SECTION_SYMBOLS + 1});
    add(parts, run);
}

static void gather(struct parts *parts, enum form form)
{
    const struct page_request *request = parts->request;
    const struct version *version = &parts->page->version;
    uint32_t sections = parts->list.sections;
    add_listed(parts, request->hashes, PACKET_HASHES, FORM_PLAIN, sections);
    if (request->want == WANT_UPDATE)
        add(parts, (struct stream_run){.kind = PACKET_SUMS, .count = sections});
    else if (!version->gzip)
        add_listed(parts, request->sums, PACKET_SUMS, FORM_PLAIN, sections);
    if (request->want == WANT_PART && request->need.length > 0)
        add_listed(parts, request->need, PACKET_SOURCE, request->form,
                   page_layout(parts->page, request->form).symbols);
    struct span bytes = request->bytes;
    uint64_t first;
    uint64_t last;
    while (uplink_take_byte_range(&bytes, &first, &last) && first < version->size)
        add_window(parts, form, (uint32_t)(first / version->symbol_size),
                   (uint32_t)(MIN(last, version->size - 1) / version->symbol_size));
}

/* A stream that finds its bytes unread gives up its tick to other pages, so reading starts now. */
static void read_first_packets(const struct parts *parts)
{
    struct stripe_cache *cache = parts->sender->packetizer.cache;
    for (uint32_t i = 0; i < MIN(parts->runs.count, 2); i++) {
        const struct stream_run *run = &parts->runs.runs[i];
        struct layout layout = page_layout(parts->page, run->form);
        if (run->kind == PACKET_SOURCE)
            stripe_cache_prefetch(cache, parts->page, run->form,
                                  layout_stripe_holding(&layout, run->first).number);
        else if (run->kind != PACKET_FDT)
            stripe_cache_section(cache, parts->page, run->kind, run->first);
    }
}

static bool queue_parts(const struct parts *parts)
{
    struct sender *sender = parts->sender;
    struct queue *queue = enqueue_ready_queue(sender, parts->page, parts->request->zone,
                                              QUEUE_OF_STREAM, FORM_PLAIN, sender_now(sender));
    if (!queue)
        return false;
    struct extra_queue *extra = (struct extra_queue *)queue;
    extra->has_newcomer =
        (extra->has_newcomer && !queue_is_announced(queue)) || !parts->request->knows_version;
    if (!stream_class_add(sender_scheduler_of(sender, queue), queue))
        return false;
    uint32_t added = 0;
    while (added < parts->runs.count &&
           stream_list_add(page_streams_of(queue), &parts->runs.runs[added]))
        added++;
    if (added > 0)
        read_first_packets(parts);
    return added > 0;
}

bool streams_request(struct sender *sender, struct page *page, const struct page_request *request,
                     enum form form)
{
    struct parts parts = {
        .sender = sender, .page = page, .request = request, .list = page_piece_list(page)};
    if (request->want != WANT_HEAD)
        gather(&parts, form);
    bool is_empty = parts.runs.count == 0;
    remove_crossed(&parts.runs, sender, page, request);
    /* So the client learns the version, or why it gets nothing else. */
    if (is_empty && request->want != WANT_WHOLE && !parts.is_announced)
        add(&parts, (struct stream_run){.kind = PACKET_FDT, .is_urgent = true, .count = 1});
    bool queued = parts.runs.count == 0 || queue_parts(&parts);
    stream_list_clear(&parts.runs);
    return queued;
}
