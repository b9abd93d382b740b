/* What the commands that receive pages have in common. */
#pragma once

#include "client/client.h"
#include "tools/common/cli.h"

/* Rows for a table of options, which fill a struct client_command. */
/* clang-format off */
#define CLIENT_LINK_OPTIONS(command) \
    {"--server", "HOST:PORT", "the daemon's uplink (default: " SESSION_DEFAULT_SERVER ")", \
     OPTION_TEXT(&(command)->options.session.server), .letter = 's'}, \
    {"--tcp", NULL, "ask over TCP instead of UDP", OPTION_FLAG(&(command)->options.session.tcp)}, \
    {"--interface", "IFACE", "receive here (default: the one towards the server)", \
     OPTION_TEXT(&(command)->options.session.interface), .letter = 'i'}, \
    {"--channel", "ADDR", "a GROUP:PORT to join, without asking; once for each", \
     OPTION_CUSTOM(client_command_read_channel, command), .repeats = true}, \
    {"--source", "ADDR", "receive only from this sender", OPTION_TEXT(&(command)->options.session.source)}
#define CLIENT_OPTIONS(command) CLIENT_LINK_OPTIONS(command), \
    {"--key", "PUB", "keep only what this public key's owner signed", \
     OPTION_TEXT(&(command)->options.key)}
/* clang-format on */

/* Start it zeroed. */
struct client_command {
    struct client_options options;
    char channels[MULTICAST_RECEIVER_CHANNELS_MAX * 64];
    struct loop *loop;
    struct client *client; /* or NULL */
    struct event *signals[2];
    int stopped_by; /* a signal, or 0 */
};

option_reader client_command_read_channel;

/* For a command that can do without an uplink: it has none only if given just channels. */
void client_command_default_to_local_server(struct client_command *command);

/*
 * Makes the event loop, which SIGINT and SIGTERM then stop, and a client if there are hooks for
 * one. Ends the process if it cannot.
 */
void client_command_begin(struct client_command *command, const struct client_hooks *hooks);
void client_command_end(struct client_command *command);

/* A client's `notice` hook. */
void client_command_log_notice(void *arg, int priority, const char *text);

/* Says on stderr what was lost or refused, if anything was. */
void client_command_report(const struct client *client);

/* The same figures, for --json. */
json_t *client_command_json(const struct client *client);

/* A page's outcome, for --json. */
json_t *client_command_outcome_json(const struct outcome *outcome);
