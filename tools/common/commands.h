/* The subcommands of `pagecast`. Each takes its own name as argv[0] and returns the exit code. */
#pragma once

int cmd_cycle(char **argv);
int cmd_gateway(char **argv);
int cmd_get(char **argv);
int cmd_index(char **argv);
int cmd_keygen(char **argv);
int cmd_link(char **argv);
int cmd_listen(char **argv);
int cmd_load(char **argv);
int cmd_plan(char **argv);
int cmd_play(char **argv);
int cmd_reload(char **argv);
int cmd_sim(char **argv);
int cmd_status(char **argv);
int cmd_top(char **argv);
