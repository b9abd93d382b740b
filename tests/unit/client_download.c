#include "client/download.h"
#include "receive_listed.h"

#include <criterion/criterion.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/param.h>
#include <unistd.h>

enum {
    SYMBOL = 1400,
    SYMBOLS = 1501,
    SIZE = SYMBOLS * SYMBOL - 77,
    PIECE = PIECE_SYMBOLS * SYMBOL,
};

static char directory[] = "/tmp/pagecast-download-XXXXXX";
static struct output_path target;
static struct rival_budget budget;
static struct listed *page;
static struct download *download;

static void begin(uint64_t size)
{
    cr_assert(mkdtemp(directory));
    target = output_path_below(open(directory, O_RDONLY | O_DIRECTORY), "page");
    page = listed_new(size);
    struct error error;
    download = download_start(&target, &page->announcement, true, &budget, &error);
    cr_assert(download, "%s", error.text);
}

static void end(void)
{
    download_free(download, false);
    cr_expect_eq(budget.bytes, 0);
    listed_free(page);
    close(target.directory);
    cr_expect_eq(rmdir(directory), 0);
}

TestSuite(download, .fini = end);

static enum reassembly_step add(struct packet packet)
{
    enum reassembly_step step = assembly_add(download->assembly, &packet);
    cr_assert_neq(step, REASSEMBLY_FAILED);
    while (download->assembly->backlog > 0)
        cr_assert(assembly_check_backlog(download->assembly));
    return step;
}

static enum reassembly_step add_wrong(struct packet packet, uint8_t flip)
{
    uint8_t bytes[SYMBOL];
    packet.payload = memcpy(bytes, packet.payload, packet.size);
    bytes[packet.size / 2] ^= flip;
    return add(packet);
}

static void add_sections(void)
{
    for (uint32_t number = 0; number < page->list.sections; number++)
        add(listed_section(page, number));
}

static void add_symbols(enum form form, uint32_t first, uint32_t end)
{
    for (uint32_t symbol = first; symbol < MIN(end, page->forms[form]->layout.symbols); symbol++)
        add(listed_source(page, form, symbol));
}

static uint64_t checked_from(uint64_t offset)
{
    return assembly_checked_from(download->assembly, offset, UINT64_MAX);
}

static void expect_whole(void)
{
    size_t size = page->announcement.version.size;
    uint8_t *bytes = malloc(size);
    cr_assert(assembly_is_checked(download->assembly) && download_flush(download));
    cr_assert_eq(pread(download->fd, bytes, size, 0), (ssize_t)size);
    cr_expect(memcmp(bytes, page->forms[FORM_PLAIN]->bytes, size) == 0);
    free(bytes);
}

static void resume(void)
{
    download_free(download, true);
    download = download_resume(&target, "page", &budget);
    cr_assert(download);
}

Test(download, nothing_is_checked_before_its_section_has_come)
{
    begin(SIZE);
    add_symbols(FORM_PLAIN, 0, SYMBOLS);
    cr_expect(assembly_is_whole(download->assembly) && checked_from(0) == 0);
    cr_expect_eq(add_wrong(listed_section(page, 0), 1), REASSEMBLY_USELESS);
    add(listed_section(page, 0));
    cr_expect_eq(checked_from(5), SECTION_SYMBOLS * SYMBOL - 5);
    add_sections();
    expect_whole();
}

Test(download, wrong_symbol_costs_its_piece_alone)
{
    begin(SIZE);
    add_sections();
    add_symbols(FORM_PLAIN, 0, 100);
    add_wrong(listed_source(page, FORM_PLAIN, 100), 1);
    add_symbols(FORM_PLAIN, 101, SYMBOLS);
    cr_expect_eq(assembly_missing(download->assembly, FORM_PLAIN), PIECE_SYMBOLS);
    cr_expect(checked_from(0) == 6 * PIECE && checked_from(7 * PIECE) == SIZE - 7 * PIECE);
    add_symbols(FORM_PLAIN, 96, 112);
    expect_whole();
}

Test(download, pieces_whose_check_was_put_off_count_only_after_it)
{
    begin(SIZE);
    add_sections();
    struct assembly *assembly = download->assembly;
    for (uint32_t symbol = 0; symbol < SYMBOLS; symbol++) {
        struct packet packet = listed_source(page, FORM_PLAIN, symbol);
        if (symbol == 100)
            packet.payload += 1;
        cr_assert_eq(assembly_add_unchecked(assembly, &packet), REASSEMBLY_USEFUL);
    }
    cr_expect(assembly->checked_pieces == 0 && assembly->backlog == page->list.sections);
    while (assembly->backlog > 0)
        cr_assert(assembly_check_backlog(assembly));
    cr_expect_eq(assembly_missing(assembly, FORM_PLAIN), PIECE_SYMBOLS);
    add_symbols(FORM_PLAIN, 96, 112);
    expect_whole();
}

Test(download, piece_that_never_comes_right_at_once_is_put_together_from_its_rounds)
{
    begin(SIZE);
    add_sections();
    for (uint32_t round = 0; round < 2; round++)
        for (uint32_t symbol = 0; symbol < SYMBOLS; symbol++)
            add_wrong(listed_source(page, FORM_PLAIN, symbol), symbol % 8 == round ? 1 : 0);
    expect_whole();
}

Test(download, rivals_keep_to_their_budget)
{
    begin(20 * 1000 * 1000);
    add_sections();
    for (uint32_t symbol = 0; symbol < page->forms[FORM_PLAIN]->layout.symbols; symbol++)
        add_wrong(listed_source(page, FORM_PLAIN, symbol), 1);
    cr_expect(budget.bytes > RIVALS_BYTES_MAX / 2 && budget.bytes <= RIVALS_BYTES_MAX);
    cr_expect(assembly_is_contested(download->assembly) && assembly_is_empty(download->assembly));
    add_symbols(FORM_PLAIN, 0, UINT32_MAX);
    expect_whole();
    cr_expect(!assembly_is_contested(download->assembly));
}

Test(download, both_forms_fill_one_file)
{
    begin(SIZE);
    uint32_t zstd_symbols = page->forms[FORM_ZSTD]->layout.symbols;
    add_symbols(FORM_ZSTD, zstd_symbols / 3, zstd_symbols);
    add_sections();
    cr_expect(checked_from(0) == 0 && checked_from(SIZE / 2) == SIZE - SIZE / 2);
    add_symbols(FORM_PLAIN, 0, SYMBOLS / 2);
    expect_whole();
}

Test(download, wrong_zstd_symbol_costs_its_frame_and_parity_mends_it)
{
    begin(SIZE);
    add_sections();
    struct symbol_range frame = assembly_frame_symbols(download->assembly, FORM_ZSTD, 2);
    add_wrong(listed_source(page, FORM_ZSTD, frame.first + 3), 1);
    add_symbols(FORM_ZSTD, 0, frame.end);
    add_symbols(FORM_ZSTD, frame.end - 1, UINT32_MAX);
    uint32_t missing = assembly_missing(download->assembly, FORM_PLAIN);
    cr_expect(missing > 0 && missing <= FRAME_SYMBOLS, "%u", missing);
    for (uint32_t index = 0; index < 16; index++) {
        for (uint32_t block = 0;
             block < layout_stripe(&page->forms[FORM_ZSTD]->layout, 0).fec_blocks; block++) {
            uint8_t payload[PACKET_SYMBOL_MAX];
            struct packet parity = original_parity(page->forms[FORM_ZSTD], block, index, payload);
            parity.form = FORM_ZSTD;
            add(parity);
        }
    }
    expect_whole();
}

Test(download, page_without_a_list_is_one_piece_and_one_frame)
{
    begin(FRAME_SYMBOLS * SYMBOL);
    add_symbols(FORM_ZSTD, 0, UINT32_MAX);
    expect_whole();
}

Test(download, offered_bytes_are_checked_like_any_others)
{
    begin(SIZE);
    add_sections();
    uint8_t *old = page->forms[FORM_PLAIN]->bytes;
    old[10 * PIECE] ^= 1;
    cr_assert(download_offer(download, 0, old, SIZE));
    old[10 * PIECE] ^= 1;
    cr_expect_eq(checked_from(0), 10 * PIECE);
    add_symbols(FORM_PLAIN, 160, 176);
    expect_whole();
}

Test(download, both_forms_resume_and_what_has_rotted_is_found)
{
    begin(SIZE);
    add_sections();
    add_symbols(FORM_PLAIN, 0, 800);
    uint32_t zstd_symbols = page->forms[FORM_ZSTD]->layout.symbols;
    for (uint32_t symbol = zstd_symbols / 2; symbol < zstd_symbols; symbol += 2)
        add(listed_source(page, FORM_ZSTD, symbol));
    cr_assert(download_flush(download) && pwrite(download->fd, "rot", 3, 3 * PIECE) == 3);
    resume();
    cr_expect_eq(checked_from(PIECE), 0);
    add_sections();
    cr_expect_eq(checked_from(PIECE), 2 * PIECE);
    for (uint32_t symbol = zstd_symbols / 2 + 1; symbol < zstd_symbols; symbol += 2)
        add(listed_source(page, FORM_ZSTD, symbol));
    add_symbols(FORM_PLAIN, 0, 1);
    add_symbols(FORM_PLAIN, 48, 64);
    expect_whole();
}

Test(download, first_format_resumes_and_adopts_a_list)
{
    begin(SIZE);
    struct announcement released = page->announcement;
    released.supplement = (struct supplement){0};
    released.version.md5[0] = 1;
    uint8_t bitmap[howmany(SYMBOLS, 8)] = {0};
    char label[4096] = "pagecast-partial 1\n";
    memset(bitmap, 0xFF, 100);
    fdt_write(&released, 0, label + strlen(label));
    int fd = dup(download->fd);
    FILE *file = fdopen(fd, "w");
    fwrite(page->forms[FORM_PLAIN]->bytes, SYMBOL, SYMBOLS, file);
    fwrite(bitmap, sizeof bitmap, 1, file);
    fwrite(label, sizeof label, 1, file);
    cr_assert_eq(fclose(file), 0);
    download->name.name[0] = '\0'; /* so that it is left as written here */
    resume();
    cr_expect_eq(assembly_missing(download->assembly, FORM_PLAIN), SYMBOLS - 799);
    cr_assert(download_adopt(download, &page->announcement));
    resume();
    add_sections();
    add_symbols(FORM_PLAIN, 0, 1);
    add_symbols(FORM_PLAIN, 800, SYMBOLS);
    expect_whole();
}

static bool is_second(void *arg, uint32_t frame)
{
    (void)arg;
    return frame == 1;
}

Test(download, shedding_leaves_the_old_file_to_those_who_have_it_open)
{
    begin(SIZE);
    add_sections();
    add_symbols(FORM_PLAIN, 0, 1000);
    int old = dup(download->fd);
    cr_assert(download_shed(download, is_second, NULL));
    cr_expect(checked_from(0) == 0 && checked_from(4 * PIECE) == 4 * PIECE);
    uint8_t bytes[SYMBOL];
    cr_expect(pread(old, bytes, SYMBOL, 0) == SYMBOL &&
              memcmp(bytes, page->forms[FORM_PLAIN]->bytes, SYMBOL) == 0);
    close(old);
    add_symbols(FORM_PLAIN, 0, SYMBOLS);
    expect_whole();
}
