#include "tests/virtual/scenario.h"

#include "daemon/control/commands.h"
#include "daemon/control/status.h"
#include "wire/fdt.h"
#include "wire/head.h"

#include <criterion/redirect.h>
#include <fcntl.h>
#include <ftw.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    IP_UDP_HEADERS = 28,
    FIRST_PORT = 7420,
};

double scenario_now(const struct scenario *scenario)
{
    return network_now(scenario->network) - NETWORK_START;
}

void scenario_run(struct scenario *scenario, double seconds)
{
    network_run_until(scenario->network, network_now(scenario->network) + seconds);
}

void scenario_stall(struct scenario *scenario, struct host *host, double seconds)
{
    host->stalled_until = network_now(scenario->network) + seconds;
}

/* Doubles the array whenever its count reaches a power of two. */
static void *with_room(void *items, size_t count, size_t size)
{
    if ((count & (count - 1)) == 0)
        items = reallocarray(items, 2 * count + 1, size);
    cr_assert(items);
    return items;
}

static void record_packet(struct scenario *scenario, const struct datagram *datagram)
{
    struct packet packet;
    cr_assert(packet_parse(datagram->bytes, datagram->size, &packet));
    if (scenario->on_packet)
        scenario->on_packet(&packet, scenario_now(scenario));
    struct sent sent = {.time = scenario_now(scenario),
                        .channel = 1 + (unsigned)(address_port(&datagram->to) - FIRST_PORT) / 2,
                        .bytes = IP_UDP_HEADERS + datagram->size,
                        .kind = packet.kind,
                        .form = packet.form,
                        .symbol = packet.index,
                        .toi = packet.toi};
    if (packet.kind == PACKET_FDT) {
        struct announcement announcement;
        cr_assert(fdt_parse_any((const char *)packet.payload, packet.size, &announcement));
        sent.toi = announcement.version.toi;
        snprintf(sent.page, sizeof sent.page, "%.31s", announcement.name);
    } else if (packet.kind == PACKET_HEAD) {
        struct head head;
        bool is_whole = head_parse(packet.payload, packet.size, NULL, &head);
        sent.toi = 0;
        snprintf(sent.page, sizeof sent.page, "%.31s",
                 is_whole && head.key[1] ? head.key + (*head.key == '/') : "*");
    }
    for (size_t i = scenario->sent_count; i-- > 0 && !*sent.page;)
        if (scenario->sent[i].toi == sent.toi)
            memcpy(sent.page, scenario->sent[i].page, sizeof sent.page);
    cr_assert(*sent.page, "a packet went out before its announcement");
    scenario->sent = with_room(scenario->sent, scenario->sent_count, sizeof sent);
    scenario->sent[scenario->sent_count++] = sent;
}

static void on_sent(void *arg, const struct datagram *datagram)
{
    struct scenario *scenario = arg;
    int size = (int)datagram->size;
    if (address_is_multicast(&datagram->to)) {
        record_packet(scenario, datagram);
    } else if (datagram->sender == scenario->host) {
        snprintf(scenario->answer, sizeof scenario->answer, "%.*s", size, datagram->bytes);
    } else {
        struct asked asked = {.time = scenario_now(scenario), .host = datagram->sender};
        snprintf(asked.text, sizeof asked.text, "%.*s", size, datagram->bytes);
        scenario->asked = with_room(scenario->asked, scenario->asked_count, sizeof asked);
        scenario->asked[scenario->asked_count++] = asked;
    }
}

static bool is_busy(void *arg)
{
    struct scenario *scenario = arg;
    return scenario->is_busy && scenario->is_busy(scenario);
}

static void write_config(const struct scenario *scenario, struct overrides overrides)
{
    FILE *file = fopen(scenario->config_path, "w");
    cr_assert(file);
    const char *here = scenario->directory;
    fprintf(file,
            "content = { root = \"%s/root\"; };\n"
            "control = { socket = \"%s/control\"; };\n"
            "uplink = { udp = [\"" SCENARIO_SERVER "\"]; tcp = []; rate_limit = 0;\n"
            "           allow = [\"192.0.2.0/24\"]; };\n"
            "downlink = { %s channels = (",
            here, here, overrides.downlink ? overrides.downlink : "");
    for (unsigned i = 0; i == 0 || i < overrides.channels; i++) {
        fprintf(file, "%s{ rate = \"%s\"; ", i > 0 ? ", " : "",
                overrides.rate ? overrides.rate : "10Mbit");
        if (!overrides.has_zones)
            fprintf(file, "address = \"239.255.74.1:%u\"; ", FIRST_PORT + 2 * i);
        fputs("}", file);
    }
    fprintf(file, "); };\n%s\n", overrides.config ? overrides.config : "");
    if (overrides.origins)
        fprintf(file, "origins = { cache_dir = \"%s/cache\"; %s };\n", here, overrides.origins);
    if (overrides.keeps_state)
        fprintf(file, "state_dir = \"%s/state\";\n", here);
    cr_assert_eq(fclose(file), 0);
}

void scenario_start_daemon(struct scenario *scenario)
{
    struct host_config host_config;
    struct error error;
    cr_assert(host_config_load(&scenario->source, &host_config, &error), "%s", error.text);
    scenario->server = server_new(&scenario->host->loop, &scenario->source, &host_config, &error);
    cr_assert(scenario->server, "%s", error.text);
    scenario_run(scenario, 0);
}

void scenario_stop_daemon(struct scenario *scenario)
{
    server_free(scenario->server);
    scenario->server = NULL;
}

void scenario_reload(struct scenario *scenario, struct overrides overrides)
{
    write_config(scenario, overrides);
    scenario_command(scenario, "[{\"command\": \"reload\"}]");
}

struct scenario *scenario_new(struct overrides overrides)
{
    cr_redirect_stderr(); /* the daemon's log */
    struct scenario *scenario = calloc(1, sizeof *scenario);
    cr_assert(scenario);
    strcpy(scenario->directory, P_tmpdir "/pagecast-XXXXXX");
    cr_assert(mkdtemp(scenario->directory));
    char root[96];
    snprintf(root, sizeof root, "%s/root", scenario->directory);
    cr_assert_eq(mkdir(root, 0700), 0);
    snprintf(scenario->config_path, sizeof scenario->config_path, "%s/conf", scenario->directory);
    scenario->source.file = scenario->config_path;
    write_config(scenario, overrides);
    scenario->network =
        network_new(overrides.seed, &(struct network_hooks){on_sent, is_busy, scenario});
    scenario->host = network_add_host(scenario->network);
    scenario_start_daemon(scenario);
    return scenario;
}

static int remove_entry(const char *path, const struct stat *status, int type, struct FTW *walk)
{
    (void)status, (void)type, (void)walk;
    return remove(path);
}

void scenario_free(struct scenario *scenario)
{
    scenario_stop_daemon(scenario);
    network_free(scenario->network);
    cr_expect_eq(nftw(scenario->directory, remove_entry, 16, FTW_DEPTH | FTW_PHYS), 0);
    free(scenario->sent);
    free(scenario->asked);
    free(scenario);
}

uint8_t *scenario_content(size_t size, unsigned version)
{
    uint8_t *bytes = malloc(size + 1);
    cr_assert(bytes);
    for (size_t i = 0; i < size; i++)
        bytes[i] = (uint8_t)(i + i / 251 + version);
    return bytes;
}

void scenario_put_bytes(struct scenario *scenario, const char *name, const uint8_t *bytes,
                        size_t size, unsigned version)
{
    char temporary[128];
    char path[128];
    snprintf(temporary, sizeof temporary, "%s/new", scenario->directory);
    snprintf(path, sizeof path, "%s/root/%s", scenario->directory, name);
    int fd = open(temporary, O_WRONLY | O_CREAT | O_CLOEXEC, 0600);
    cr_assert_eq(write(fd, bytes, size), (ssize_t)size);
    /* Written long ago by either clock, so that the daemon does not wait for a writer. */
    struct timespec long_ago = {.tv_sec = 1000000000 + version};
    cr_assert_eq(futimens(fd, (struct timespec[]){long_ago, long_ago}), 0);
    close(fd);
    cr_assert_eq(rename(temporary, path), 0);
}

void scenario_put(struct scenario *scenario, const char *name, size_t size, unsigned version)
{
    uint8_t *bytes = scenario_content(size, version);
    scenario_put_bytes(scenario, name, bytes, size, version);
    free(bytes);
}

void scenario_delete(struct scenario *scenario, const char *name)
{
    char path[128];
    snprintf(path, sizeof path, "%s/root/%s", scenario->directory, name);
    cr_assert_eq(unlink(path), 0);
}

void scenario_ask(struct scenario *scenario, const char *format, ...)
{
    char line[UPLINK_LINE_MAX];
    va_list arguments;
    va_start(arguments, format);
    int length = vsnprintf(line, sizeof line, format, arguments);
    va_end(arguments);
    memset(line + length, ' ', sizeof line - (size_t)length); /* room for the answer */
    struct datagram datagram = {.size = length > 256 ? (size_t)length : 256,
                                .bytes = (const uint8_t *)line};
    cr_assert(address_parse("192.0.2.254:4000", 0, &datagram.from) &&
              address_parse(SCENARIO_SERVER, 0, &datagram.to));
    *scenario->answer = '\0';
    network_send(scenario->network, &datagram);
    scenario_run(scenario, 0);
}

struct commander {
    struct command_source source;
    json_t *answer;
};

static void on_reply(struct command_source *source, json_t *answer)
{
    ((struct commander *)source)->answer = answer;
}

void scenario_command(struct scenario *scenario, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    json_t *text = json_vsprintf(format, arguments);
    va_end(arguments);
    json_t *commands = json_loads(json_string_value(text), 0, NULL);
    cr_assert(json_array_size(commands) > 0);
    struct commander commander = {
        .source = {.subsystems = server_subsystems(scenario->server), .reply = on_reply}};
    for (size_t i = 0; i < json_array_size(commands); i++) {
        commander.answer = NULL;
        commands_run(&commander.source, json_array_get(commands, i));
        scenario_run(scenario, 0);
        const char *error = json_string_value(json_object_get(commander.answer, "error"));
        cr_assert(commander.answer && !error, "%s", error ? error : "no answer");
        json_decref(commander.answer);
    }
    json_decref(commands);
    json_decref(text);
}

double scenario_status(struct scenario *scenario, const char *path)
{
    json_t *queues = json_array();
    json_t *status = status_json(server_subsystems(scenario->server), queues);
    const json_t *value = status;
    for (struct span rest = span_of(path); rest.length > 0;) {
        struct span key = span_take(&rest, '.');
        value = json_is_array(value) ? json_array_get(value, strtoul(key.at, NULL, 10))
                                     : json_object_getn(value, key.at, key.length);
    }
    double number = json_is_number(value) ? json_number_value(value)
                    : value               ? (double)json_is_true(value)
                                          : NAN;
    json_decref(status);
    json_decref(queues);
    return number;
}

struct traffic_sum scenario_sum(const struct scenario *scenario, struct filter filter)
{
    struct traffic_sum sum = {.first = NAN, .last = NAN};
    for (size_t i = 0; i < scenario->sent_count; i++) {
        const struct sent *sent = &scenario->sent[i];
        if ((filter.page && strcmp(filter.page, sent->page) != 0) ||
            (filter.channel && filter.channel != sent->channel) || sent->time < filter.from ||
            (filter.until > 0 && sent->time >= filter.until))
            continue;
        sum.bytes += (double)sent->bytes;
        sum.packets[sent->kind]++;
        sum.passes += sent->kind == PACKET_SOURCE && sent->symbol == 0;
        sum.first = fmin(sum.first, sent->time);
        sum.last = sent->time;
    }
    return sum;
}

double scenario_peak(const struct scenario *scenario, double seconds)
{
    const struct sent *sent = scenario->sent;
    double peak = 0;
    double bytes = 0;
    for (size_t first = 0, last = 0; last < scenario->sent_count; last++) {
        bytes += (double)sent[last].bytes;
        for (; sent[first].time < sent[last].time - seconds; first++)
            bytes -= (double)sent[first].bytes;
        peak = fmax(peak, bytes);
    }
    return peak;
}
