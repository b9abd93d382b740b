/* [vhost] client ident user [01/Aug/1995:00:00:01 -0400] "GET /path HTTP/1.0" 200 1839 ... */
#include "trace/entry.h"
#include "trace/field.h"

#include <ctype.h>

/* The time is in the first brackets that hold one: a user's name may have brackets too. */
static bool take_time(struct span *line, struct span *front, double *seconds)
{
    char date[40];
    front->at = line->at;
    for (span_take(line, '['); line->length > 0; span_take(line, '[')) {
        struct span rest = *line;
        const char *end =
            memchr(rest.at, ']', rest.length < sizeof date ? rest.length : sizeof date);
        if (!end)
            continue;
        struct span inside = span_take(&rest, ']');
        *(char *)mempcpy(date, inside.at, inside.length) = '\0';
        if (field_read_log_date(date, seconds) || field_read_date(date, seconds)) {
            front->length = (size_t)(inside.at - 1 - front->at);
            *line = rest;
            return true;
        }
    }
    return false;
}

enum host_kind {
    NO_HOST,
    BARE_NAME, /* intranet, or 192.0.2.1:80 */
    HOST_NAME, /* example.org, or intranet:80 */
};

static enum host_kind host_kind_of(struct span word)
{
    struct span port = word;
    struct span name = span_take(&port, ':');
    uint64_t number;
    bool has_port = name.length < word.length;
    if (name.length == 0 || (has_port && !span_number(port, UINT16_MAX, &number)))
        return NO_HOST;
    bool has_dot = false;
    bool ends_in_word = false;
    for (size_t i = 0; i < name.length; i++) {
        unsigned char byte = (unsigned char)name.at[i];
        if (!isalnum(byte) && !strchr(".-_", byte))
            return NO_HOST;
        has_dot |= byte == '.';
        ends_in_word = byte != '.' && (ends_in_word || isalpha(byte));
    }
    if (ends_in_word && (has_dot || has_port))
        return HOST_NAME;
    return ends_in_word || has_port ? BARE_NAME : NO_HOST;
}

/* The words are counted from the last, as syslog puts some in front. */
static void read_prefix(struct span front, struct trace_entry *entry)
{
    enum {
        VHOST,
        CLIENT,
        IDENT,
        USER,
        WORDS
    };
    struct span words[WORDS] = {0};
    for (struct span word; (word = span_take_word(&front)).length > 0; words[USER] = word)
        memmove(words, words + 1, USER * sizeof *words);

    /* Without a host in front, one may still stand between the client and the time. */
    bool shifted = span_is(words[CLIENT], "-") || host_kind_of(words[VHOST]) == NO_HOST;
    if (!shifted && host_kind_of(words[VHOST]) == HOST_NAME)
        entry->host = words[VHOST];
    else if (!shifted)
        entry->possible_host = words[VHOST];
    for (int i = words[VHOST].length > 0 ? CLIENT : IDENT; shifted && i < WORDS; i++)
        if (host_kind_of(words[i]) == HOST_NAME && (i != USER || words[VHOST].length > 0))
            entry->possible_host = words[i];
}

/* Takes a word, or all between quotes. */
static struct span take_field(struct span *rest)
{
    struct span after = *rest;
    struct span word = span_take_word(&after);
    if (word.length == 0 || *word.at != '"') {
        *rest = after;
        return word;
    }
    const char *end = rest->at + rest->length;
    const char *at = word.at + 1;
    while (at < end && *at != '"')
        at += *at == '\\' && at + 1 < end ? 2 : 1;
    struct span inside = {word.at + 1, (size_t)(at - word.at - 1)};
    at += at < end;
    *rest = (struct span){at, (size_t)(end - at)};
    return inside;
}

/* Operators add fields at the end, such as example.org or host="example.org". */
static void read_suffix(struct span back, struct trace_entry *entry)
{
    while (back.length > 0 && entry->host.length == 0) {
        struct span field = take_field(&back);
        struct span value = field;
        struct span key = span_take(&value, '=');
        if (value.length > 0 && host_kind_of(key) == BARE_NAME)
            field = take_field(&value);
        if (host_kind_of(field) == HOST_NAME) {
            entry->possible_host = field;
            return;
        }
    }
}

static bool take_status_and_size(struct span *rest, struct trace_entry *entry)
{
    struct span status = span_take_word(rest);
    struct span bytes = span_take_word(rest);
    entry->bytes = 0;
    return span_number(status, 999, &entry->status) &&
           (span_is(bytes, "-") || span_number(bytes, UINT64_MAX, &entry->bytes));
}

bool trace_common_read(struct span line, struct trace_entry *entry)
{
    struct span front;
    if (!take_time(&line, &front, &entry->time) || line.length < 2 ||
        memcmp(line.at, " \"", 2) != 0)
        return false;

    /* Old servers leave quotes in the request unescaped, so only what follows tells the last. */
    for (size_t i = 2; i + 1 < line.length; i++) {
        struct span back = {line.at + i + 1, line.length - i - 1};
        if (line.at[i] == '\\') {
            i++;
        } else if (line.at[i] == '"' && line.at[i + 1] == ' ' &&
                   take_status_and_size(&back, entry)) {
            struct span request = {line.at + 2, i - 2};
            /* A cut line that runs into the next would get the size of that. */
            if (memmem(request.at, request.length, "] \"", 3))
                return false;
            trace_entry_set_request(entry, request);
            read_prefix(front, entry);
            read_suffix(back, entry);
            entry->time_kind = TRACE_TIME_DATE;
            entry->sized = true;
            entry->is_part = entry->status == 206;
            entry->count = 1;
            return true;
        }
    }
    return false;
}
