/* The page that plots a program's status.json, and the writing of that. */
#pragma once

#include "os/http_server.h"

#include <jansson.h>

/* Defines `name` as the text of a file, which the assembler finds through the include path. */
#define STATUS_EMBED(name, file)                                                                   \
    __asm__(".pushsection .rodata\n.hidden " #name "\n.global " #name "\n" #name                   \
            ": .incbin \"" file "\"\n.byte 0\n.popsection");                                       \
    extern const char(name)[]

/* `script` says what to show, by calling watch() of status_page.html. */
void status_page_reply(struct http_exchange *exchange, const char *script);

/* Appends a document on one line, and releases it. Out of memory, it empties `out`. */
bool status_write(json_t *document, struct evbuffer *out);
