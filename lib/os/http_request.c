#include "os/http_request.h"

#include <stdlib.h>
#include <string.h>
#include <strings.h>

/* The input stays in place, so the fragments of one text are adjacent, unless a line is folded. */
static int extend(struct http_request *request, struct http_text *text, const char *at,
                  size_t length)
{
    if (!text->at)
        text->at = request->input + (at - request->input);
    if (text->at + text->length != at || memchr(at, '\0', length))
        return -1;
    text->length += length;
    return 0;
}

static int on_target(http_parser *parser, const char *at, size_t length)
{
    struct http_request *request = parser->data;
    return extend(request, &request->target, at, length);
}

static int on_name(http_parser *parser, const char *at, size_t length)
{
    struct http_request *request = parser->data;
    if (request->field_count == 0 || request->fields[request->field_count - 1].value.at) {
        if (request->field_count == HTTP_FIELDS_MAX) {
            request->refusal = HTTP_STATUS_REQUEST_HEADER_FIELDS_TOO_LARGE;
            return -1;
        }
        request->fields[request->field_count++] = (struct http_field){0};
    }
    return extend(request, &request->fields[request->field_count - 1].name, at, length);
}

static int on_value(http_parser *parser, const char *at, size_t length)
{
    struct http_request *request = parser->data;
    return extend(request, &request->fields[request->field_count - 1].value, at, length);
}

/* No method that is served has use for a body, so none is parsed, and one ends the connection. */
static int on_head_end(http_parser *parser)
{
    const int skip_body = 1;
    struct http_request *request = parser->data;
    request->keep_alive = http_should_keep_alive(parser);
    return skip_body;
}

static int on_request_end(http_parser *parser)
{
    ((struct http_request *)parser->data)->complete = true;
    http_parser_pause(parser, 1);
    return 0;
}

static void terminate(struct http_text *text)
{
    while (text->length > 0 && strchr(" \t", text->at[text->length - 1]))
        text->length--;
    if (text->length > 0)
        text->at[text->length] = '\0';
}

static struct span url_part(const struct http_text *target, const struct http_parser_url *url,
                            enum http_parser_url_fields part)
{
    return (struct span){target->at + url->field_data[part].off, url->field_data[part].len};
}

static bool split_target(struct http_request *request)
{
    const struct http_text *target = &request->target;
    if (*target->at == '/') {
        request->path = (struct span){target->at, strcspn(target->at, "?#")};
        return true;
    }
    struct http_parser_url url;
    http_parser_url_init(&url);
    if (*target->at == '*' || http_parser_parse_url(target->at, target->length, false, &url) != 0)
        return false;
    request->path = url_part(target, &url, UF_PATH);
    const char *host = url_part(target, &url, UF_HOST).at;
    host -= host > target->at && host[-1] == '[';
    request->authority = (struct span){host, strcspn(host, "/?#")};
    return true;
}

static bool announces_body(const struct http_field *field)
{
    return strcasecmp(field->name.at, "Transfer-Encoding") == 0 ||
           (strcasecmp(field->name.at, "Content-Length") == 0 &&
            !span_is((struct span){field->value.at, field->value.length}, "0"));
}

static enum http_status finish(struct http_request *request)
{
    terminate(&request->target);
    for (struct http_field *field = request->fields; field < request->fields + request->field_count;
         field++) {
        terminate(&field->name);
        terminate(&field->value);
        if (field->name.length > 0 && announces_body(field))
            request->keep_alive = false;
    }
    if (request->parser.http_major != 1)
        return HTTP_STATUS_HTTP_VERSION_NOT_SUPPORTED;
    if (request->parser.method != HTTP_GET && request->parser.method != HTTP_HEAD)
        return HTTP_STATUS_METHOD_NOT_ALLOWED;
    return split_target(request) ? 0 : HTTP_STATUS_BAD_REQUEST;
}

bool http_request_parse(struct http_request *request)
{
    static const http_parser_settings settings = {
        .on_url = on_target,
        .on_header_field = on_name,
        .on_header_value = on_value,
        .on_headers_complete = on_head_end,
        .on_message_complete = on_request_end,
    };
    if (request->parsed == request->received) /* the parser would take that for the end */
        return false;
    request->parsed +=
        http_parser_execute(&request->parser, &settings, request->input + request->parsed,
                            request->received - request->parsed);
    enum http_errno error = HTTP_PARSER_ERRNO(&request->parser);
    if (request->complete)
        request->refusal = finish(request);
    else if (error == HPE_INVALID_METHOD)
        request->refusal = HTTP_STATUS_NOT_IMPLEMENTED;
    else if (error != HPE_OK && !request->refusal)
        request->refusal = HTTP_STATUS_BAD_REQUEST;
    else if (request->received == HTTP_HEAD_MAX && !request->refusal)
        request->refusal = HTTP_STATUS_REQUEST_HEADER_FIELDS_TOO_LARGE;
    if (request->refusal) {
        request->complete = true;
        request->keep_alive = false;
    }
    return request->complete;
}

/* Drops what was parsed, and keeps the input that follows it. */
static void restart(struct http_request *request)
{
    request->received -= request->parsed;
    memmove(request->input, request->input + request->parsed, request->received);
    request->parsed = request->field_count = 0;
    request->complete = request->keep_alive = false;
    request->refusal = 0;
    request->target = (struct http_text){0};
    request->path = request->authority = (struct span){0};
    http_parser_init(&request->parser, HTTP_REQUEST);
    request->parser.data = request;
}

void http_request_init(struct http_request *request)
{
    request->parsed = request->received = 0;
    restart(request);
}

static const char *copy_text(char **space, const char *at, size_t length)
{
    if (length == 0)
        return "";
    char *copy = memcpy(*space, at, length);
    copy[length] = '\0';
    *space += length + 1;
    return copy;
}

struct http_head *http_request_take(struct http_request *request)
{
    unsigned count = request->refusal ? 0 : request->field_count;
    /* In the input, each text has a separator after it. The target's parts are kept twice. */
    size_t size = sizeof(struct http_head) + count * sizeof(struct http_head_field) +
                  request->parsed + request->target.length + 2;
    struct http_head *head = malloc(size);
    if (!head)
        return NULL;
    *head = (struct http_head){.size = size,
                               .refusal = request->refusal,
                               .method = request->parser.method,
                               .minor_version = request->parser.http_minor,
                               .keep_alive = request->keep_alive,
                               .field_count = count};
    char *space = (char *)(head->fields + count);
    for (unsigned i = 0; i < count; i++) {
        const struct http_field *field = &request->fields[i];
        head->fields[i].name = copy_text(&space, field->name.at, field->name.length);
        head->fields[i].value = copy_text(&space, field->value.at, field->value.length);
    }
    head->target = copy_text(&space, request->target.at, request->target.length);
    head->path =
        request->path.length ? copy_text(&space, request->path.at, request->path.length) : "/";
    head->host = request->authority.length
                     ? copy_text(&space, request->authority.at, request->authority.length)
                     : http_head_find(head, "Host");
    restart(request);
    return head;
}

const char *http_head_find(const struct http_head *head, const char *name)
{
    for (unsigned i = 0; i < head->field_count; i++)
        if (strcasecmp(head->fields[i].name, name) == 0)
            return head->fields[i].value;
    return NULL;
}
