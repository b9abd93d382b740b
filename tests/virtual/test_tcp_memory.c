/* A line that comes over TCP in parts, when there is no memory to keep one of them. */
#include "daemon/uplink/tcp_connection.h"
#include "tests/virtual/scenario.h"

#include <unistd.h>

static bool fails_next;

void *__real_realloc(void *memory, size_t size);
void *__wrap_realloc(void *memory, size_t size);

void *__wrap_realloc(void *memory, size_t size)
{
    bool fails = fails_next;
    fails_next = false;
    return fails ? NULL : __real_realloc(memory, size);
}

/* Any two of the parts alone would ask for another page, or make a bad request. */
static void send_parts(size_t failing, const char *expected)
{
    static const char *const parts[] = {"GET /a", "b", "c id=1\n"};
    struct scenario *s = scenario_new((struct overrides){0});
    const struct subsystems *subsystems = server_subsystems(s->server);
    struct request_handler *handler = request_handler_new(subsystems->sender);
    struct connections *connections = calloc(1, sizeof *connections);
    int ends[2];
    cr_assert(handler && connections &&
              socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, ends) == 0);
    connections_init(connections, subsystems->context, handler);
    tcp_connection_open(connections, ends[0], &s->host->address);
    for (size_t i = 0; i < 3 && i <= failing; i++) {
        cr_assert_eq(write(ends[1], parts[i], strlen(parts[i])), (ssize_t)strlen(parts[i]));
        fails_next = i == failing;
        scenario_run(s, 0);
    }
    char answer[64] = "";
    cr_expect_eq(read(ends[1], answer, sizeof answer - 1), (ssize_t)strlen(expected));
    cr_expect_str_eq(answer, expected);
    expect_equal(scenario_status(s, "requests"), *expected != '\0');
    close(ends[1]);
    connections_close(connections);
    free(connections);
    request_handler_free(handler);
    scenario_free(s);
}

Test(tcp_memory, connection_is_closed_and_nothing_is_requested)
{
    for (size_t failing = 0; failing < 3; failing++)
        send_parts(failing, "");
}

Test(tcp_memory, with_memory_the_parts_are_one_request)
{
    send_parts(3, "1 ERR not-found\n");
}
