/* A page with a piece list and a zstd form, as a daemon would make them. */
#pragma once

#include "receive_fixture.h"
#include "wire/fdt.h"

struct listed {
    struct announcement announcement;
    struct piece_list list;
    struct original *forms[FORMS];
    uint8_t *sections; /* as on the air */
};

/* Its bytes compress to about a half. Aborts when out of memory. */
struct listed *listed_new(uint64_t size);
void listed_free(struct listed *listed);

struct packet listed_source(const struct listed *listed, enum form form, uint32_t symbol);
struct packet listed_section(const struct listed *listed, uint32_t number);
