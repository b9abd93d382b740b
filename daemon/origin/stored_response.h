/* What the cache keeps of a response besides its body. */
#pragma once

#include "wire/cache_policy.h"

/* One allocation, for free(). */
struct stored_response {
    unsigned status;
    bool is_verbatim; /* the URL's own answer: no redirect was followed, and nothing decoded */
    double born_at;   /* when its age was 0, by loop_now() */
    struct cache_policy policy;
    struct span fields;
    char key[];
};

/* `fields` is a valid block. Returns NULL when out of memory. */
struct stored_response *stored_response_new(struct span key, unsigned status, struct span fields,
                                            double born_at);

/* What a 304 makes of it. Returns NULL when out of memory, or if the fields grow too large. */
struct stored_response *stored_response_update(const struct stored_response *stored,
                                               struct span fields, double born_at);

/* Whether its status says that the mirror is in trouble, and nothing of the page. */
bool stored_response_is_failure(const struct stored_response *response);

/* Whether it may stand in for a response that the mirrors fail to give. */
bool stored_response_allows_on_error(const struct stored_response *response, double now);

/* Whether it may go by its path's plain name, where any receiver takes it for the page. */
bool stored_response_is_plain(const struct stored_response *response);

/* Whether a Content-Encoding applies. */
bool stored_response_is_encoded(struct span fields);
