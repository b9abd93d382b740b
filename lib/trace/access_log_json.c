/* One JSON object a line, as Caddy writes it and as nginx can. */
#include "trace/access_log.h"

#include <stdio.h>

static void offer(struct trace_json *json, struct trace_record *record, struct trace_column *column,
                  const json_t *value)
{
    if (!column || !column->field)
        return;
    /* Caddy gives each header as an array. */
    if (json_is_array(value))
        value = json_array_get(value, 0);
    char *number = json->numbers[column->field];
    if (json_is_string(value)) {
        trace_record_offer(record, column, json_string_value(value));
    } else if (json_is_number(value) && trace_record_offer(record, column, "0")) {
        /* Only a number that is taken may overwrite the one before. */
        snprintf(number, sizeof *json->numbers, "%.17g", json_number_value(value));
        record->values[column->field] = number;
    }
}

/* The keys of an inner object are named as in "request.uri". */
static void offer_all(struct trace_json *json, struct trace_record *record,
                      struct trace_columns *columns)
{
    const char *key;
    json_t *value;
    json_object_foreach (json->object, key, value) {
        if (!json_is_object(value)) {
            offer(json, record, trace_columns_add(columns, key), value);
            continue;
        }
        const char *inner_key;
        json_t *inner;
        json_object_foreach (value, inner_key, inner) {
            char name[TRACE_COLUMN_NAME_SIZE];
            snprintf(name, sizeof name, "%s.%s", key, inner_key);
            offer(json, record, trace_columns_add(columns, name), inner);
        }
    }
}

/* Caddy's other loggers repeat requests that its access log has too. */
static bool is_from_other_logger(const json_t *object)
{
    const char *logger = json_string_value(json_object_get(object, "logger"));
    return logger && strstr(logger, "http.") == logger && !strstr(logger, "http.log.access");
}

bool trace_json_read(struct trace_json *json, const char *line, struct trace_columns *columns,
                     struct trace_entry *entry, struct error *reason)
{
    json_error_t json_error;
    json_decref(json->object);
    json->object = json_loads(line, JSON_DECODE_INT_AS_REAL, &json_error);
    if (!json->object)
        return error_set(reason, "not one JSON object: %s", json_error.text);
    if (is_from_other_logger(json->object))
        return error_set(reason, "not from the access log");

    struct trace_record record = {0};
    offer_all(json, &record, columns);
    return trace_record_read_time(&record, entry, reason) &&
           trace_record_read_request(&record, '.', entry, reason);
}
