#include "trace/csv.h"

#include <string.h>
#include <strings.h>

static bool is_padding(const struct csv *csv, char byte)
{
    return (byte == ' ' || byte == '\t') && byte != csv->separator;
}

/* Moves the quoted text at csv->at to `end`. Returns the end of that, or NULL. */
static char *take_quoted(struct csv *csv, char *end)
{
    for (csv->at++; *csv->at; csv->at++) {
        if (*csv->at == '"' && *++csv->at != '"')
            return end;
        csv->line += *csv->at == '\n';
        *end++ = *csv->at;
    }
    return NULL;
}

const char *csv_take_field(struct csv *csv)
{
    while (is_padding(csv, *csv->at))
        csv->at++;
    char *text = csv->at;
    char *end = *text == '"' ? take_quoted(csv, text) : text;
    if (!end)
        return NULL;
    while (*csv->at != csv->separator && *csv->at != '\n')
        *end++ = *csv->at++;

    csv->row_ended = *csv->at++ == '\n';
    csv->line += csv->row_ended;
    while (end > text && is_padding(csv, end[-1]))
        end--;
    *end = '\0';
    while (is_padding(csv, *text))
        text++;
    return text;
}

char *csv_skip_byte_order_mark(char *line)
{
    return strncmp(line, "\xEF\xBB\xBF", 3) == 0 ? line + 3 : line;
}

static bool names_columns(struct csv *csv, const struct csv_columns *columns)
{
    while (!csv->row_ended) {
        const char *text = csv_take_field(csv);
        if (!text)
            return false;
        csv->width++;
        for (int column = 0; column < columns->count; column++) {
            if (strcasecmp(text, columns->names[column]) != 0)
                continue;
            if (csv->positions[column] != 0)
                csv->repeated = columns->names[column];
            csv->positions[column] = csv->width;
        }
    }
    for (int column = 0; column < columns->required; column++)
        if (csv->positions[column] == 0)
            return false;
    return true;
}

bool csv_take_header(struct csv *csv, const struct csv_columns *columns, char *text, unsigned line)
{
    char copy[CSV_HEADER_SIZE];
    size_t length = strcspn(text, "\n") + 1;
    for (const char *separator = CSV_SEPARATORS; *separator && length < sizeof copy; separator++) {
        *(char *)mempcpy(copy, text, length) = '\0';
        struct csv tried = {.at = copy, .separator = *separator, .line = line};
        if (names_columns(&tried, columns)) {
            tried.at = text + length;
            *csv = tried;
            return true;
        }
    }
    return false;
}

bool csv_take_row(struct csv *csv, const char **fields, bool *blank, struct error *error)
{
    int position = 0;
    *blank = true;
    do {
        const char *text = csv_take_field(csv);
        if (!text)
            return error_set(error, "a quote is never closed");
        if (++position > csv->width && *text)
            return error_set(error, "more cells than the header has; quote any that holds a '%c'",
                             csv->separator);
        *blank &= !*text;
        for (int column = 0; column < CSV_COLUMNS_MAX; column++)
            if (csv->positions[column] == position)
                fields[column] = text;
    } while (!csv->row_ended);
    return true;
}
