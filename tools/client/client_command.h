/* What the commands that receive pages have in common. */
#pragma once

#include "client/client.h"
#include "tools/common/cli.h"

enum {
    RECEIVING_TCP = CLI_LONG_ONLY,
    RECEIVING_CHANNEL,
    RECEIVING_SOURCE,
    RECEIVING_KEY,
    RECEIVING_OWN_OPTIONS /* a command numbers its own from here */
};

#define RECEIVING_LINK_OPTIONS                                                                     \
    {"server", required_argument, NULL, 's'}, {"interface", required_argument, NULL, 'i'},         \
        {"tcp", no_argument, NULL, RECEIVING_TCP},                                                 \
        {"channel", required_argument, NULL, RECEIVING_CHANNEL},                                   \
    {                                                                                              \
        "source", required_argument, NULL, RECEIVING_SOURCE                                        \
    }

#define RECEIVING_OPTIONS                                                                          \
    RECEIVING_LINK_OPTIONS,                                                                        \
    {                                                                                              \
        "key", required_argument, NULL, RECEIVING_KEY                                              \
    }

#define RECEIVING_LINK_HELP                                                                        \
    "  -s, --server HOST:PORT  the daemon's uplink (default: 127.0.0.1:7411)\n"                    \
    "      --tcp               ask over TCP instead of UDP\n"                                      \
    "  -i, --interface IFACE   receive here (default: the one towards the server)\n"               \
    "      --channel ADDR      a GROUP:PORT to join, without asking; once for each\n"              \
    "      --source ADDR       hear only this sender\n"

#define RECEIVING_HELP                                                                             \
    RECEIVING_LINK_HELP "      --key PUB           keep only what this public key's owner "        \
                        "signed\n"

/* Start it zeroed. */
struct client_command {
    struct client_options options;
    char channels[MULTICAST_RECEIVER_CHANNELS_MAX * 64];
    struct loop *loop;
    struct event *signals[2];
    int stopped_by; /* a signal, or 0 */
};

/* Takes one of RECEIVING_OPTIONS, with its value in `optarg`. */
void client_command_take_option(struct client_command *receiving, int option);

/* For a command that can do without an uplink: it has none only if given just channels. */
void client_command_default_to_local_server(struct client_command *receiving);

/* Makes the event loop, which SIGINT and SIGTERM then stop. On failure it says why. */
bool client_command_begin(struct client_command *receiving);
void client_command_end(struct client_command *receiving);

/* A client's `notice` hook. */
void client_command_log_notice(void *context, int priority, const char *text);

/* Says on stderr what was lost or refused, if anything was. */
void client_command_report(const struct client *client);

/* The same figures, for --json. */
json_t *client_command_json(const struct client *client);

/* A page's outcome, for --json. */
json_t *client_command_outcome_json(const struct outcome *outcome);
