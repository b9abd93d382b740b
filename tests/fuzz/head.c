/* The input as a packet of a head, as a head, and as a block of fields. */
#include "wire/head.h"
#include "fuzz.h"
#include "tools/gateway/response.h"
#include "wire/cache_policy.h"
#include "wire/site_list.h"

static void check_fields(struct span fields)
{
    static struct http_fields updated;
    if (http_fields_update(fields, fields, &updated))
        require(http_fields_is_valid(http_fields_span(&updated)));
    struct cache_policy policy = cache_policy_of(200, fields);
    struct cache_request request =
        cache_policy_request(http_fields_get(fields, "Cache-Control"), (struct span){0});
    double age = cache_policy_initial_age(fields, 1e9, 0);
    require(age >= 0);
    if (policy.is_private || policy.no_store)
        require(cache_policy_use(&policy, &request, age) == CACHE_USE_VALIDATE &&
                !cache_policy_allows_on_error(&policy, &request, age));
    char key[] = "example.org/pub/page";
    site_list_map(fields, key);
    require(url_is_key(span_of(key)));
}

static void check_head(const uint8_t *bytes, size_t size)
{
    static struct head head;
    static uint8_t written[HEAD_SIZE_MAX];
    if (!head_parse(bytes, size, NULL, &head))
        return;
    check_fields(head.fields);
    struct response *response = response_of_head(&head, 1, 1);
    require(response && http_fields_is_valid(response->fields) ==
                            (response->fields.length <= HTTP_FIELDS_SIZE_MAX));
    response_release(response);
    require(head_parse(written, head_write(&head, NULL, written), NULL, &head));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static struct head_assembler assembler;
    struct packet packet;
    const uint8_t *joined;
    size_t joined_size;
    if (packet_parse(data, size, &packet) && packet.kind == PACKET_HEAD &&
        (joined = head_assemble(&assembler, &packet, &joined_size)))
        check_head(joined, joined_size);
    check_head(data, size);
    struct span fields = {(const char *)data, size};
    if (http_fields_is_valid(fields))
        check_fields(fields);
    return 0;
}
