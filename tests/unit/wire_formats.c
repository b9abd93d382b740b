#include "wire/fdt.h"
#include "wire/pass.h"
#include "wire/uplink.h"

#include <criterion/criterion.h>
#include <stdio.h>

/* By RFC 5052, 9.1: T = ceil(L/E) symbols in N = ceil(T/B) blocks, the first T mod N larger. */
Test(layout, source_blocks_of_a_page_past_four_gibibytes)
{
    struct layout layout = layout_of((UINT64_C(1) << 32) + 1, 1400);
    cr_assert_eq(layout.symbols, 3067834);
    static const uint32_t cases[][3] = {
        {0, 0, 0},      {65273, 0, 65273},  {65274, 1, 0},  {195821, 2, 65273},
        {195822, 3, 0}, {261094, 3, 65272}, {261095, 4, 0}, {3067833, 46, 65272},
    };
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        uint32_t block;
        uint32_t index;
        uint32_t symbol;
        layout_source_id(&layout, cases[i][0], &block, &index);
        cr_assert(block == cases[i][1] && index == cases[i][2], "symbol %u", cases[i][0]);
        cr_assert(layout_find_symbol(&layout, block, index, &symbol) && symbol == cases[i][0]);
    }
    uint32_t symbol;
    cr_assert_not(layout_find_symbol(&layout, 3, 65273, &symbol));
    cr_assert_not(layout_find_symbol(&layout, 47, 0, &symbol));
    cr_assert_eq(layout_symbol_size(&layout, 3067833), 1097);
}

Test(layout, the_largest_page_fits_the_header_fields)
{
    struct layout layout = layout_of(LAYOUT_SIZE_MAX, PACKET_SYMBOL_MIN);
    cr_assert(layout.source_blocks.parts <= UINT16_MAX);
    cr_assert(layout.stripes.parts * LAYOUT_FEC_BLOCKS < 1 << 24);
}

static void check_pass(uint64_t size, unsigned repair)
{
    struct layout layout = layout_of(size, 1400);
    struct pass pass = pass_of(&layout, repair);
    uint32_t counts[PACKET_KINDS] = {0};
    uint64_t bytes = 0;
    for (uint32_t position = 0; position < pass.packets; position++) {
        struct pass_run run = pass_run_at(&pass, position);
        cr_assert(run.count > 0 && position + run.count <= pass.packets);
        cr_assert(run.kind != PACKET_SOURCE || run.first == counts[PACKET_SOURCE]);
        counts[run.kind]++;
        bytes += pass_run_bytes(&pass, &run, 1, 28, 500);
    }
    cr_assert_eq(counts[PACKET_SOURCE], layout.symbols);
    cr_assert(size == 0 || 1000 * counts[PACKET_PARITY] >= repair * layout.symbols);
    cr_assert_eq(counts[PACKET_FDT], repair > 0);
    cr_assert_eq(bytes, pass_bytes(&pass, 28, 500));
    cr_assert(repair > 0 || bytes == size + 48 * layout.symbols);
}

Test(pass, carries_every_symbol_once_and_at_least_the_share_of_parity)
{
    static const uint64_t sizes[] = {0, 1, 1400, 1401, 224001, 896000, 896001, 5000000};
    for (size_t i = 0; i < sizeof sizes / sizeof *sizes; i++)
        for (unsigned repair = 0; repair <= 500; repair += 100)
            check_pass(sizes[i], repair);
}

Test(packet, an_fdt_instance_wraps_within_its_twenty_bits)
{
    static const uint8_t expected[] = {0x10, 0xA0, 9, 0, 0xFF, 0xFF, 0xFF, 0xFF, 0, 0,
                                       0,    1,    0, 0, 0,    0,    0xC0, 0x10, 0, 5,
                                       0x40, 4,    0, 0, 0,    0,    1,    2,    0, 0,
                                       5,    0x78, 0, 0, 0xFF, 0xFF, 0,    0,    0, 0};
    struct packet packet = {.kind = PACKET_FDT,
                            .counter = UINT32_MAX,
                            .tsi = 1,
                            .instance = 0xFFF00005,
                            .symbol_size = 1400,
                            .size = 258};
    uint8_t header[PACKET_FDT_HEADER];
    cr_assert_eq(packet_write_header(&packet, header), sizeof expected);
    cr_assert_arr_eq(header, expected, sizeof expected);
}

Test(fdt, expiry_wraps_with_the_ntp_era_and_the_largest_fields_survive)
{
    struct announcement sent = {
        .version = {.toi = UINT32_MAX,
                    .symbol_size = 1400,
                    .size = LAYOUT_SIZE_MAX,
                    .transfer_size = LAYOUT_SIZE_MAX,
                    .time = INT64_MAX,
                    .sha256 = {1, 2, 3}},
        .is_signed = true,
        .signature = {[63] = 9},
    };
    memset(sent.name, 'n', NAME_MAX_ENCODED);
    memset(sent.metadata.type, 't', METADATA_TYPE_SIZE - 1);
    char xml[FDT_SIZE_MAX];
    const uint64_t second_era = 2085978496; /* 2036-02-07 06:28:16 UTC */
    size_t size = fdt_write(&sent, second_era + 3, xml);
    cr_assert(size < sizeof xml && strstr(xml, "Expires=\"3\""));
    struct announcement heard;
    cr_assert(fdt_parse(xml, size, &heard));
    cr_assert(version_same_transfer(&sent.version, &heard.version));
    cr_assert(heard.version.toi == UINT32_MAX && heard.is_signed && heard.signature[63] == 9);
    cr_assert_str_eq(heard.name, sent.name);

    char with_entities[FDT_SIZE_MAX + 64];
    int length = sprintf(with_entities, "<!DOCTYPE a [<!ENTITY b \"c\">]>%s", xml);
    cr_assert_not(fdt_parse(with_entities, (size_t)length, &heard));
}

Test(uplink, an_answer_from_a_later_release_still_reads)
{
    struct answer answer;
    cr_assert(uplink_parse_answer(span_of("7 OK colour=blue toi=4101 size=5120\r"), &answer));
    cr_assert(answer.id == 7 && answer.toi == 4101 && answer.size == 5120);
    cr_assert(uplink_parse_answer(span_of("7 ERR new-reason"), &answer));
    cr_assert_eq(answer.result, RESULT_UNAVAILABLE);
}
