#include "trace/csv.h"

#include <string.h>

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

static const char *take_field(struct csv *csv, bool *row_ended)
{
    while (is_padding(csv, *csv->at))
        csv->at++;
    char *text = csv->at;
    char *end = *text == '"' ? take_quoted(csv, text) : text;
    if (!end)
        return NULL;
    while (*csv->at != csv->separator && *csv->at != '\n')
        *end++ = *csv->at++;

    *row_ended = *csv->at++ == '\n';
    csv->line += *row_ended;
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

bool csv_take_row(struct csv *csv, struct csv_row *row)
{
    row->count = 0;
    row->is_blank = true;
    row->is_too_wide = false;
    for (bool ended = false; !ended;) {
        const char *text = take_field(csv, &ended);
        if (!text)
            return false;
        row->is_blank &= !*text;
        if (row->count < csv->width)
            row->fields[row->count++] = text;
        else
            row->is_too_wide |= *text != '\0';
    }
    return true;
}

bool csv_check_width(const struct csv *csv, const struct csv_row *row, struct error *error)
{
    return !row->is_too_wide ||
           error_set(error, "more cells than the header has; quote any that holds a '%c'",
                     csv->separator);
}

bool csv_read_header(struct csv_header *header, const char *line,
                     bool (*is_header)(const struct csv_row *names))
{
    size_t length = strcspn(line, "\n") + 1;
    for (const char *tried = CSV_SEPARATORS; *tried && length < sizeof header->text; tried++) {
        *(char *)mempcpy(header->text, line, length) = '\0';
        header->separator = *tried;
        struct csv csv = {.at = header->text, .separator = *tried, .width = CSV_HEADER_SIZE};
        if (csv_take_row(&csv, &header->row) && is_header(&header->row))
            return true;
    }
    return false;
}
