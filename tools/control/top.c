#include "os/signals.h"
#include "tools/common/commands.h"
#include "tools/control/control_client.h"
#include "tools/control/status_view.h"

#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <termios.h>
#include <unistd.h>

static const struct usage usage = {
    .command = "pagecast top",
    .synopsis = "[--socket PATH]",
    .description = "Shows a running daemon's status, anew each second, until q is pressed.",
    .examples = "--socket /run/pagecast/control",
};

/* The alternate screen, no cursor, no wrapping. */
#define ENTER_SCREEN "\033[?1049h\033[?25l\033[?7l"
#define LEAVE_SCREEN "\033[?7h\033[?25h\033[?1049l"

enum {
    REFRESH_MILLISECONDS = 1000
};

static volatile sig_atomic_t stopping;

static void on_signal(int number)
{
    if (number != SIGWINCH)
        stopping = 1;
}

static void draw(const struct control_client *client, json_t *status)
{
    char *frame = NULL;
    size_t size;
    FILE *out = open_memstream(&frame, &size);
    if (!out)
        return;
    if (status)
        status_view_print(out, status, SIZE_MAX);
    else
        fprintf(out, "%s\n", client->error_text);
    fclose(out);

    struct winsize window = {0};
    ioctl(STDOUT_FILENO, TIOCGWINSZ, &window);
    int rows = window.ws_row > 0 ? window.ws_row : 24;
    char *rest = frame;
    for (int row = 1; row <= rows; row++)
        printf("\033[%dH\033[K%s", row, rest ? strsep(&rest, "\n") : "");
    fflush(stdout);
    free(frame);
}

static void wait_for_key_or_time(bool has_keyboard)
{
    char key;
    struct pollfd keyboard = {has_keyboard ? STDIN_FILENO : -1, POLLIN, 0};
    if (poll(&keyboard, 1, REFRESH_MILLISECONDS) > 0 &&
        (read(STDIN_FILENO, &key, 1) != 1 || key == 'q'))
        stopping = 1;
}

/* It survives a restart of the daemon. */
static void follow(struct control_client *client, json_t *status)
{
    static const int signals[] = {SIGINT, SIGTERM, SIGHUP, SIGQUIT, SIGWINCH};
    for (size_t i = 0; i < sizeof signals / sizeof *signals; i++)
        if (signals_may_catch(signals[i]))
            sigaction(signals[i],
                      &(struct sigaction){.sa_handler = on_signal,
                                          .sa_flags = signals[i] == SIGWINCH ? SA_RESTART : 0},
                      NULL);
    signal(SIGTSTP, SIG_IGN); /* which would leave the terminal as it is here */
    struct termios before;
    bool has_keyboard = tcgetattr(STDIN_FILENO, &before) == 0;
    if (has_keyboard) {
        struct termios raw = before;
        raw.c_lflag &= ~(tcflag_t)(ICANON | ECHO);
        tcsetattr(STDIN_FILENO, TCSANOW, &raw);
    }
    fputs(ENTER_SCREEN, stdout);
    for (;;) {
        draw(client, status);
        json_decref(status);
        if (!stopping)
            wait_for_key_or_time(has_keyboard);
        if (stopping)
            break;
        status = control_client_ask(client, json_pack("{ss}", "command", "status"));
    }
    fputs(LEAVE_SCREEN, stdout);
    if (has_keyboard)
        tcsetattr(STDIN_FILENO, TCSANOW, &before);
}

int cmd_top(char **argv)
{
    struct control_client client = {.cancelled = &stopping};
    struct option_spec options[] = {{CONTROL_OPTION_SOCKET(&client)}, {0}};
    option_parse(&usage, options, argv);

    json_t *status = control_client_ask(&client, json_pack("{ss}", "command", "status"));
    if (status && isatty(STDOUT_FILENO)) {
        follow(&client, status);
    } else if (status) {
        status_view_print(stdout, status, SIZE_MAX);
        json_decref(status);
    }
    control_client_close(&client);
    return status ? EXIT_DONE : cli_fail(EXIT_FAILED, "%s", client.error_text);
}
