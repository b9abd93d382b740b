#include "wire/pass.h"

#include <sys/param.h>

/* Rounds to the nearest and adds one, as a small block's share of loss varies most. */
static uint32_t parity_per_stripe(const struct layout *layout, unsigned repair)
{
    if (repair == 0 || layout->size == 0)
        return 0;
    struct stripe largest = layout_stripe(layout, 0);
    return largest.fec_blocks * ((stripe_fec_block_symbols(&largest, 0) * repair + 1500) / 1000);
}

struct pass pass_with_list(const struct layout *layout, enum form form,
                           const struct piece_list *list, unsigned repair)
{
    struct pass pass = {
        .layout = *layout,
        .form = form,
        .parity = parity_per_stripe(layout, repair),
        .sections = list->sections,
        .section_size = list->section_size,
    };
    pass.packets =
        pass.sections + layout->symbols + pass.parity * layout->stripes.parts + (repair > 0);
    return pass;
}

struct pass pass_of(const struct layout *layout, unsigned repair)
{
    return pass_with_list(layout, FORM_PLAIN, &(struct piece_list){0}, repair);
}

/* The sections that go ahead of the first `symbols`. For zstd, proportion is the best guess. */
static uint32_t sections_for(const struct pass *pass, uint32_t symbols)
{
    return (uint32_t)howmany((uint64_t)symbols * pass->sections, pass->layout.symbols);
}

static uint32_t stripe_position(const struct pass *pass, const struct stripe *stripe)
{
    return sections_for(pass, stripe->first) + stripe->first + stripe->number * pass->parity;
}

static struct stripe stripe_at(const struct pass *pass, uint32_t position)
{
    uint32_t low = 0;
    uint32_t high = pass->layout.stripes.parts - 1;
    while (low < high) {
        struct stripe middle = layout_stripe(&pass->layout, high - (high - low) / 2);
        if (stripe_position(pass, &middle) <= position)
            low = middle.number;
        else
            high = middle.number - 1;
    }
    return layout_stripe(&pass->layout, low);
}

uint32_t pass_position_of(const struct pass *pass, uint32_t symbol)
{
    struct stripe stripe = layout_stripe_holding(&pass->layout, symbol);
    return sections_for(pass, stripe.first + stripe.symbols) + symbol +
           stripe.number * pass->parity;
}

struct pass_run pass_run_at(const struct pass *pass, uint32_t position)
{
    struct stripe stripe = stripe_at(pass, position);
    uint32_t place = position - stripe_position(pass, &stripe);
    uint32_t first_section = sections_for(pass, stripe.first);
    uint32_t sections = sections_for(pass, stripe.first + stripe.symbols) - first_section;
    if (place < sections)
        return (struct pass_run){PACKET_HASHES, stripe.number, first_section + place,
                                 sections - place};
    place -= sections;
    if (place < stripe.symbols)
        return (struct pass_run){PACKET_SOURCE, stripe.number, stripe.first + place,
                                 stripe.symbols - place};
    place -= stripe.symbols;
    if (place < pass->parity)
        return (struct pass_run){PACKET_PARITY, stripe.number, place, pass->parity - place};
    return (struct pass_run){PACKET_FDT, stripe.number, 0, 1};
}

uint64_t pass_run_bytes(const struct pass *pass, const struct pass_run *run, uint32_t count,
                        size_t carrier, size_t fdt_size)
{
    const struct layout *layout = &pass->layout;
    if (run->kind == PACKET_FDT && pass->form == FORM_PLAIN)
        return count * (carrier + PACKET_FDT_HEADER + fdt_size);
    uint64_t headers = (uint64_t)count * (carrier + PACKET_HEADER);
    if (run->kind == PACKET_FDT)
        return headers + (uint64_t)count * fdt_size;
    if (run->kind == PACKET_HASHES)
        return headers + (uint64_t)count * pass->section_size;
    if (run->kind == PACKET_PARITY)
        return headers + (uint64_t)count * layout_parity_size(layout);
    uint64_t offset = (uint64_t)run->first * layout->symbol_size;
    return headers + MIN((uint64_t)count * layout->symbol_size, layout->size - offset);
}

uint64_t pass_bytes(const struct pass *pass, size_t carrier, size_t fdt_size)
{
    uint32_t counts[PACKET_KINDS] = {
        [PACKET_SOURCE] = pass->layout.symbols,
        [PACKET_PARITY] = pass->parity * pass->layout.stripes.parts,
        [PACKET_HASHES] = pass->sections,
    };
    counts[PACKET_FDT] =
        pass->packets - counts[PACKET_SOURCE] - counts[PACKET_PARITY] - counts[PACKET_HASHES];
    uint64_t bytes = 0;
    for (enum packet_kind kind = 0; kind < PACKET_KINDS; kind++)
        bytes +=
            pass_run_bytes(pass, &(struct pass_run){.kind = kind}, counts[kind], carrier, fdt_size);
    return bytes;
}
