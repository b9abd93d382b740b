/* The reader of each format, and what they share. `base` is a key. */
#pragma once

#include "links/links.h"

/* Returns the link if it is new; else NULL. */
struct link *links_add(struct links *links, const char *base, struct span reference,
                       enum link_kind kind);

/* Without white space at either end. */
struct span links_trim(struct span text);

/* Takes `prefix`, in any case, off the front if it is there. */
bool links_take_prefix(struct span *text, const char *prefix);

void html_find_links(struct links *links, const char *base, struct span text);
void css_find_links(struct links *links, const char *base, struct span text);
void hls_find_links(struct links *links, const char *base, struct span text);
void dash_find_links(struct links *links, const char *base, struct span text, double now);
