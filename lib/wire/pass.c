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

struct pass pass_of(const struct layout *layout, unsigned repair)
{
    struct pass pass = {*layout, parity_per_stripe(layout, repair), layout->stripes, 0};
    pass.stripes.small_size += pass.parity;
    pass.packets = layout->symbols + pass.parity * pass.stripes.parts + (repair > 0);
    return pass;
}

struct pass_run pass_run_at(const struct pass *pass, uint32_t position)
{
    uint32_t place;
    uint32_t number = partition_find(&pass->stripes, position, &place);
    if (number == pass->stripes.parts)
        return (struct pass_run){PACKET_FDT, number - 1, 0, 1};
    struct stripe stripe = layout_stripe(&pass->layout, number);
    if (place < stripe.symbols)
        return (struct pass_run){PACKET_SOURCE, number, stripe.first + place,
                                 stripe.symbols - place};
    place -= stripe.symbols;
    return (struct pass_run){PACKET_PARITY, number, place, pass->parity - place};
}

uint64_t pass_run_bytes(const struct pass *pass, const struct pass_run *run, uint32_t count,
                        size_t carrier, size_t fdt_size)
{
    const struct layout *layout = &pass->layout;
    if (run->kind == PACKET_FDT)
        return count * (carrier + PACKET_FDT_HEADER + fdt_size);
    uint64_t headers = (uint64_t)count * (carrier + PACKET_HEADER);
    if (run->kind == PACKET_PARITY)
        return headers + (uint64_t)count * layout_parity_size(layout);
    uint64_t offset = (uint64_t)run->first * layout->symbol_size;
    return headers + MIN((uint64_t)count * layout->symbol_size, layout->size - offset);
}

uint64_t pass_bytes(const struct pass *pass, size_t carrier, size_t fdt_size)
{
    uint32_t counts[PACKET_KINDS] = {
        [PACKET_SOURCE] = pass->layout.symbols,
        [PACKET_PARITY] = pass->parity * pass->stripes.parts,
    };
    counts[PACKET_FDT] = pass->packets - counts[PACKET_SOURCE] - counts[PACKET_PARITY];
    uint64_t bytes = 0;
    for (enum packet_kind kind = 0; kind < PACKET_KINDS; kind++)
        bytes +=
            pass_run_bytes(pass, &(struct pass_run){.kind = kind}, counts[kind], carrier, fdt_size);
    return bytes;
}
