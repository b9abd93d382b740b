#include "wire/block_sums.h"
#include "wire/pass.h"
#include "wire/signature.h"
#include "wire/uplink.h"

#include <criterion/criterion.h>
#include <openssl/crypto.h>

static void assert_hash(const struct hash *hash, const char *hex)
{
    struct hash expected;
    cr_assert(OPENSSL_hexstr2buf_ex(expected.bytes, sizeof expected, NULL, hex, '\0'));
    cr_assert(hash_equal(hash, &expected));
}

static struct merkle_tree *tree_of_texts(const struct span *texts, uint32_t count)
{
    struct merkle_tree *tree = merkle_new(count);
    cr_assert(tree);
    for (uint32_t i = 0; i < count; i++)
        cr_assert(merkle_leaf((const uint8_t *)texts[i].at, texts[i].length, &tree->nodes[i]));
    cr_assert(merkle_build(tree));
    return tree;
}

/* The reference tree of Certificate Transparency's test suites. */
Test(merkle, roots_are_those_of_certificate_transparency)
{
    static const struct span texts[] = {
        {"", 0},   {"\0", 1},   {"\x10", 1},     {" !", 2},
        {"01", 2}, {"@ABC", 4}, {"PQRSTUVW", 8}, {"`abcdefghijklmno", 16}};
    static const char *const roots[] = {
        [1] = "6e340b9cffb37a989ca544e6bb780a2c78901d3fb33738768511a30617afa01d",
        [3] = "aeb6bcfe274b70a14fb067a5e5578264db0fa9b51af5e0ba159158f329e06e77",
        [5] = "4e3bbb1f7b478dcfe71fb631631519a3bca12c9aefca1612bfce4c13a86264d4",
        [7] = "ddb89be403809e325750d3d263cd78929c2942b7942a34b77e122c9594a74c8c",
        [8] = "5dc9da79a70659a9ad559cb701ded9a2ab9d823aad2f4960cfe370eff4604328",
    };
    for (uint32_t count = 1; count <= 8; count++) {
        struct merkle_tree *tree = tree_of_texts(texts, count);
        if (roots[count])
            assert_hash(&tree->root, roots[count]);
        free(tree);
    }
}

static struct section numbered_section(uint32_t number)
{
    return (struct section){.pieces = {{{(uint8_t)number, 1}}},
                            .frame_offset = UINT64_C(1) << 35 | number,
                            .frame_sizes = {10, 20, 30, 40}};
}

static void check_sections(uint32_t sections)
{
    struct layout layout = layout_of((uint64_t)sections * SECTION_SYMBOLS * 1400 - 1, 1400);
    struct piece_list list = piece_list_of(&layout, true);
    cr_assert_eq(list.sections, sections);
    struct merkle_tree *tree = merkle_new(sections);
    cr_assert(tree);
    uint8_t bytes[SECTION_SIZE_MAX];
    for (uint32_t i = 0; i < sections; i++) {
        struct section section = numbered_section(i);
        section_write_leaf(&list, &section, bytes);
        cr_assert(merkle_leaf(bytes, list.leaf_size, &tree->nodes[i]));
    }
    cr_assert(merkle_build(tree));
    for (uint32_t i = 0; i < sections; i++) {
        struct section section = numbered_section(i);
        section_write_leaf(&list, &section, bytes);
        section_write_proof(&list, tree, i, bytes);
        struct section read;
        cr_assert(section_parse(&list, &tree->root, i, bytes, list.section_size, &read));
        struct extent frame = section_frame(&read, i * SECTION_FRAMES + 2);
        cr_assert(frame.offset == section.frame_offset + 30 && frame.size == 30);
        cr_assert_not(section_parse(&list, &tree->root, i + 1, bytes, list.section_size, &read));
        cr_assert_not(section_parse(&list, &tree->root, i, bytes, list.section_size - 1, &read));
        bytes[(size_t)i * 37 % list.leaf_size] ^= 1;
        cr_assert_not(section_parse(&list, &tree->root, i, bytes, list.section_size, &read));
    }
    free(tree);
}

Test(piece_list, a_section_proves_only_itself_in_its_own_place)
{
    for (uint32_t sections = 1; sections <= 35; sections++)
        check_sections(sections);
}

Test(piece_list, fits_a_packet_and_costs_under_half_a_percent)
{
    struct layout largest = layout_of(LAYOUT_SIZE_MAX, PACKET_SYMBOL_MIN);
    cr_assert_eq(piece_list_of(&largest, true).section_size, SECTION_SIZE_MAX);
    for (uint64_t size = 65 * (uint64_t)PACKET_SYMBOL_MIN; size < LAYOUT_SIZE_MAX;
         size += size / 50) {
        struct layout layout = layout_of(size, PACKET_SYMBOL_MIN);
        struct piece_list list = piece_list_of(&layout, true);
        cr_assert(list.sections > 0);
        cr_assert_lt(list.sections * (list.section_size + PACKET_HEADER + 48), size / 200);
    }
}

Test(pass, each_section_precedes_its_symbols)
{
    static const uint64_t sizes[] = {91000, 358401, 896001, 5000000, 30000001};
    for (size_t i = 0; i < sizeof sizes / sizeof *sizes; i++) {
        struct layout layout = layout_of(sizes[i], 1400);
        struct piece_list list = piece_list_of(&layout, false);
        struct pass pass = pass_with_list(&layout, FORM_PLAIN, &list, i % 2 ? 100 : 0);
        uint32_t sections = 0;
        uint64_t bytes = 0;
        for (uint32_t position = 0; position < pass.packets; position++) {
            struct pass_run run = pass_run_at(&pass, position);
            bytes += pass_run_bytes(&pass, &run, 1, 28, 500);
            if (run.kind == PACKET_HASHES && run.first == sections)
                sections++;
            if (run.kind == PACKET_SOURCE && (run.first / SECTION_SYMBOLS >= sections ||
                                              pass_position_of(&pass, run.first) != position))
                cr_assert_fail("symbol %u is out of place", run.first);
        }
        cr_assert_eq(sections, list.sections);
        cr_assert_eq(bytes, pass_bytes(&pass, 28, 500));
    }
}

Test(block_sums, the_weak_sum_is_adler32)
{
    uint8_t sums[SUM_SIZE];
    cr_assert_eq(block_sums_write((const uint8_t *)"Wikipedia", 9, 1400, sums), SUM_SIZE);
    cr_assert_eq(block_sums_read(sums, 0).weak, 0x11E60398);
}

Test(packet, what_is_not_flute_looks_like_useless_parity_to_release_0_1)
{
    static const struct packet packets[] = {
        {.kind = PACKET_SOURCE, .form = FORM_ZSTD, .block = 888, .index = 65534},
        {.kind = PACKET_PARITY, .form = FORM_ZSTD, .block = 363000, .index = 95},
        {.kind = PACKET_HASHES, .block = 227000},
        {.kind = PACKET_SUMS, .block = 3},
        {.kind = PACKET_FDT, .form = FORM_ZSTD},
        {.kind = PACKET_FDT, .partial = true},
    };
    for (size_t i = 0; i < sizeof packets / sizeof *packets; i++) {
        struct packet sent = packets[i];
        sent.toi = 7;
        uint8_t bytes[PACKET_FDT_HEADER];
        cr_assert_eq(packet_write_header(&sent, bytes), PACKET_HEADER);
        cr_assert(bytes[3] == 255 && bytes[PACKET_HEADER - 1] >= LAYOUT_BLOCK_PARITY);
        struct packet heard;
        cr_assert(packet_parse(bytes, PACKET_HEADER, &heard) && !packet_is_flute(&heard));
        cr_assert(heard.kind == sent.kind && heard.form == sent.form && heard.toi == 7 &&
                  heard.partial == sent.partial && heard.block == sent.block &&
                  heard.index == sent.index);
    }
}

Test(signature, covers_the_supplement_and_holds_without_it)
{
    EVP_PKEY *key = EVP_PKEY_Q_keygen(NULL, NULL, "ED25519");
    struct announcement sent = {
        .version = {.toi = 1, .symbol_size = 1400, .size = 200000, .transfer_size = 200000},
        .supplement = {.has_list = true, .list_root = {{4}}, .zstd_size = 5000},
        .metadata = metadata_default("a.txt"),
        .name = "a.txt",
    };
    cr_assert(key && signature_add(&sent, key));
    char xml[FDT_SIZE_MAX];
    struct announcement heard;
    cr_assert(fdt_parse(xml, fdt_write(&sent, 0, xml), &heard));
    cr_assert(supplement_equal(&sent.supplement, &heard.supplement));
    cr_assert(signature_is_valid(&heard, key) && !version_has_md5(&heard.version));
    heard.supplement.zstd_size++;
    cr_assert_not(signature_is_valid(&heard, key));
    heard.supplement.zstd_size--;
    heard.supplement.list_root.bytes[31] ^= 1;
    cr_assert_not(signature_is_valid(&heard, key));
    heard.supplement = (struct supplement){0};
    cr_assert(signature_is_valid(&heard, key));
    EVP_PKEY_free(key);
}

Test(uplink, malformed_parts_are_refused)
{
    static const char *const lines[] = {
        "GET /a bytes=5-4", "GET /a bytes=0-9,9-12", "GET /a bytes=", "GET /a hashes=x",
        "GET /a want=all",  "GET /a room=-1",        "KEEP /a",       "CANCEL client=x"};
    struct request request;
    for (size_t i = 0; i < sizeof lines / sizeof *lines; i++)
        cr_assert_eq(uplink_parse_request(span_of(lines[i]), &request), RESULT_BAD_REQUEST, "%s",
                     lines[i]);
    cr_assert_eq(
        uplink_parse_request(span_of("GET /a v=2 want=part bytes=5000000000-6000000000"), &request),
        RESULT_OK);
    uint64_t first;
    uint64_t last;
    cr_assert(uplink_take_byte_range(&request.bytes, &first, &last));
    cr_assert(request.want == WANT_PART && first == 5000000000 && last == 6000000000);
}
