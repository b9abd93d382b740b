#include "wire/head.h"
#include "wire/uplink.h"

#include <criterion/criterion.h>

#define WEB_NAME ".web/0123456789abcdef0123456789abcdef"

static struct head head = {.time = 1000000,
                           .age = 1500,
                           .status = 404,
                           .size = 3,
                           .name = WEB_NAME,
                           .key = "a.example/?b"};
static struct head parsed;
static uint8_t bytes[HEAD_SIZE_MAX];

Test(head, every_byte_is_signed)
{
    EVP_PKEY *key = EVP_PKEY_Q_keygen(NULL, NULL, "ED25519");
    head.fields = span_of("Content-Type: text/html\r\n");
    size_t size = head_write(&head, key, bytes);
    cr_assert(head_parse(bytes, size, key, &parsed));
    cr_expect(parsed.time == 1000000 && parsed.age == 1500 && parsed.status == 404);
    cr_expect(span_is(parsed.fields, "Content-Type: text/html\r\n"));
    cr_expect_str_eq(parsed.name, WEB_NAME);
    cr_expect_str_eq(parsed.key, "a.example/?b");
    for (size_t i = 0; i < size; i++) {
        bytes[i] ^= 1;
        cr_expect_not(head_parse(bytes, size, key, &parsed), "byte %zu", i);
        bytes[i] ^= 1;
    }
    cr_expect_not(head_parse(bytes, head_write(&head, NULL, bytes), key, &parsed));
    EVP_PKEY_free(key);
}

Test(head, cannot_set_a_cookie_or_frame_a_response)
{
    static const char *const refused[] = {"Set-Cookie: a=b\r\n", "Content-Length: 0\r\n",
                                          "Transfer-Encoding: chunked\r\n", "A: b\r\n\r\n"};
    for (size_t i = 0; i < sizeof refused / sizeof *refused; i++) {
        head.fields = span_of(refused[i]);
        cr_expect_not(head_parse(bytes, head_write(&head, NULL, bytes), NULL, &parsed));
    }
}

Test(head, the_largest_is_joined_from_parts_in_any_order)
{
    static struct http_fields fields;
    static struct head_assembler assembler;
    while (http_fields_add(&fields, span_of("Link"), span_of("</style>")))
        continue;
    head.fields = http_fields_span(&fields);
    memset(head.key, '/', URL_MAX);
    memset(head.name, 'n', NAME_MAX_ENCODED);
    size_t size = head_write(&head, NULL, bytes);
    const uint8_t *joined = NULL;
    size_t joined_size = 0;
    for (unsigned part = head_part_count(size); part-- > 0;) {
        cr_assert_null(joined);
        uint8_t datagram[PACKET_FDT_HEADER + HEAD_PART_SIZE];
        struct packet packet = head_part(bytes, size, 7, part);
        cr_expect_not(packet_is_flute(&packet));
        size_t header = packet_write_header(&packet, datagram);
        memcpy(datagram + header, packet.payload, packet.size);
        cr_assert(packet_parse(datagram, header + packet.size, &packet));
        joined = head_assemble(&assembler, &packet, &joined_size);
    }
    cr_assert(joined && joined_size == size && memcmp(joined, bytes, size) == 0);
    cr_expect(head_parse(joined, size, NULL, &parsed));
}

Test(head, one_that_is_replayed_is_older_by_its_delay)
{
    struct head_clock clock = {0};
    cr_expect_float_eq(head_age_on_arrival(&clock, &head, 50), 1.5, 1e-6);
    cr_expect_float_eq(head_age_on_arrival(&clock, &head, 150), 101.5, 0.2);
    head.time += 101000;
    cr_expect_float_eq(head_age_on_arrival(&clock, &head, 151), 1.5, 1e-6);
}

Test(head, requests_and_answers)
{
    struct request request;
    cr_assert_eq(uplink_parse_request(span_of("URL a.example/?id=2 id=1 max-age=0"), &request),
                 RESULT_OK);
    cr_expect(span_is(request.key, "a.example/?id=2") && span_is(request.id, "1"));
    cr_expect_eq(request.max_age, 0);
    cr_expect_eq(uplink_parse_request(span_of("URL /a/../b"), &request), RESULT_BAD_REQUEST);
    cr_expect_eq(uplink_parse_request(span_of("URL"), &request), RESULT_BAD_REQUEST);
    cr_expect_eq(uplink_parse_request(span_of("GET /" WEB_NAME), &request), RESULT_NOT_FOUND);
    cr_expect_eq(uplink_parse_request(span_of("GET /" WEB_NAME " v=2"), &request), RESULT_OK);
    struct answer answer;
    cr_expect(uplink_parse_answer(span_of("1 CURRENT head=77 v=2"), &answer) && answer.head == 77);
}
