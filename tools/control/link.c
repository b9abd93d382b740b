#include "tools/common/commands.h"
#include "tools/control/control_client.h"
#include "util/span.h"

#include <strings.h>

static const struct usage usage = {
    .command = "pagecast link",
    .synopsis = "[--socket PATH] [CHANNEL ZONE up|down]",
    .description =
        "Tells a running daemon whether a channel, counted from 1, reaches a zone. Without those\n"
        "three words, it reads lines of them from standard input until that ends.",
    .examples = "2 north down",
};

enum {
    LINE_SIZE = 1024
};

static bool is_word(struct span span, const char *word)
{
    return span.length == strlen(word) && strncasecmp(span.at, word, span.length) == 0;
}

/* `where` goes in front of an error message. */
static int change_link(struct control_client *client, const char *line, const char *where)
{
    struct span rest = span_of(line);
    uint64_t channel;
    bool has_number = span_number(span_take_word(&rest), INT32_MAX, &channel);
    struct span zone = span_take_word(&rest);
    struct span state = span_take_word(&rest);
    json_t *name = json_stringn(zone.at, zone.length);
    if (!has_number || !name || (!is_word(state, "up") && !is_word(state, "down")) ||
        span_take_word(&rest).length > 0) {
        json_decref(name);
        return cli_fail(EXIT_USAGE,
                        "%s\"%s\" is not CHANNEL ZONE up|down, such as \"2 north down\"", where,
                        line);
    }
    json_t *command = json_pack("{ss si so sb}", "command", "link", "channel", (int)channel, "zone",
                                name, "up", is_word(state, "up"));
    bool was_connected = client->answers != NULL;
    json_t *answer = control_client_ask(client, json_incref(command));
    /* The daemon may have been restarted since the last line. */
    if (!answer && client->error_code == EXIT_FAILED && was_connected)
        answer = control_client_ask(client, json_incref(command));
    json_decref(command);
    json_decref(answer);
    return answer ? EXIT_DONE : cli_fail(client->error_code, "%s%s", where, client->error_text);
}

/* One bad line does not end the stream, since the links would then stay as they were for good. */
static int follow_input(struct control_client *client)
{
    int code = EXIT_DONE;
    char line[LINE_SIZE];
    for (unsigned long number = 1; fgets(line, sizeof line, stdin); number++) {
        if (!strchr(line, '\n'))
            for (int skipped = 0; skipped != '\n' && skipped != EOF;)
                skipped = getchar();
        line[strcspn(line, "#\r\n")] = '\0';
        const char *text = line + (strncmp(line, "\xEF\xBB\xBF", 3) == 0 ? 3 : 0);
        if (!text[strspn(text, " \t")])
            continue;
        char where[32];
        sprintf(where, "line %lu: ", number);
        int result = change_link(client, text, where);
        code = code == EXIT_DONE ? result : code;
    }
    return code;
}

int cmd_link(char **argv)
{
    struct control_client client = {0};
    struct option_spec options[] = {{CONTROL_OPTION_SOCKET(&client)}, {0}};
    char **words = option_parse_operands(&usage, options, argv);
    bool reads_input = !words[0] || (!words[1] && strcmp(words[0], "-") == 0);
    if (!reads_input && (!words[1] || !words[2] || words[3]))
        option_fail_usage(&usage, "give CHANNEL ZONE up|down");
    char line[LINE_SIZE];
    if (!reads_input)
        snprintf(line, sizeof line, "%s %s %s", words[0], words[1], words[2]);
    int code = reads_input ? follow_input(&client) : change_link(&client, line, "");
    control_client_close(&client);
    return code;
}
