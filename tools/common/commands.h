/* The subcommands of `pagecast`. Each takes its own name as argv[0] and returns the exit code. */
#pragma once

int cmd_cycle(int argc, char **argv);
int cmd_gateway(int argc, char **argv);
int cmd_get(int argc, char **argv);
int cmd_index(int argc, char **argv);
int cmd_keygen(int argc, char **argv);
int cmd_link(int argc, char **argv);
int cmd_listen(int argc, char **argv);
int cmd_load(int argc, char **argv);
int cmd_plan(int argc, char **argv);
int cmd_play(int argc, char **argv);
int cmd_reload(int argc, char **argv);
int cmd_sim(int argc, char **argv);
int cmd_status(int argc, char **argv);
int cmd_top(int argc, char **argv);
