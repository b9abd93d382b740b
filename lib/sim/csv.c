#include "sim/csv.h"

#include <stddef.h>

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

const char *csv_take_cell(struct csv *csv)
{
    while (is_padding(csv, *csv->at))
        csv->at++;
    char *cell = csv->at;
    char *end = *cell == '"' ? take_quoted(csv, cell) : cell;
    if (!end)
        return NULL;
    while (*csv->at != csv->separator && *csv->at != '\n')
        *end++ = *csv->at++;

    csv->row_ended = *csv->at++ == '\n';
    csv->line += csv->row_ended;
    while (end > cell && is_padding(csv, end[-1]))
        end--;
    *end = '\0';
    while (is_padding(csv, *cell))
        cell++;
    return cell;
}
