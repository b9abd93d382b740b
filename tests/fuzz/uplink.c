/* Requests and answers. An accepted name stays below the root and survives the wire. */
#include "wire/uplink.h"
#include "fuzz.h"
#include "wire/repair_list.h"

static void check_name(const char *name)
{
    require(*name && *name != '.' && *name != '/' && !strstr(name, "/.") && !strstr(name, "//"));
    char encoded[NAME_SIZE];
    char again[NAME_SIZE];
    require(name_decode(encoded, name_encode(name, encoded), again) == NAME_OK);
    require(strcmp(name, again) == 0 && !strpbrk(encoded, " \"&'<>,\n"));
}

static void drain_needs(struct span need)
{
    struct layout layout = layout_of(5000000, 1400);
    struct repair_list backlog = {0};
    repair_list_add(&backlog, &layout, need, NULL);
    require(backlog.packets == repair_list_count_needed(need, 0, layout.symbols));
    while (backlog.packets > 0)
        repair_list_pop(&backlog, &layout);
    require(backlog.count == 0);
    repair_list_clear(&backlog);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    for (struct span rest = {(const char *)data, size}; rest.length > 0;) {
        struct span line = span_take(&rest, '\n');
        struct request request;
        struct answer answer;
        if (uplink_parse_request(line, &request) == RESULT_OK && request.verb == VERB_GET) {
            if (!name_is_web(span_of(request.name)))
                check_name(request.name);
            drain_needs(request.need);
        }
        require(request.id.length <= UPLINK_TOKEN_MAX);
        require(!uplink_parse_answer(line, &answer) || answer.result < RESULT_COUNT);
    }
    return 0;
}
