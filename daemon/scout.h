/* Finds the pages that rules push, and has the catalogue look them up whenever the root changes. */
#pragma once

#include "daemon/catalogue.h"

enum {
    SCOUT_PAGES_MAX = 100000
};

/* A page of those, which is known and fresh. The others come through the catalogue's own hook. */
typedef void scout_hook(void *owner, struct page *page);

struct scout;

/* Returns NULL with errno set. */
struct scout *scout_new(const struct context *context, struct catalogue *catalogue,
                        scout_hook *found, void *owner);

/* Before the catalogue. */
void scout_free(struct scout *scout);

/* The rules are others now. */
void scout_look_again(struct scout *scout);
