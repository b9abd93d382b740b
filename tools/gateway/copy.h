/* What the cache holds for a URL, and whether that may answer a request. */
#pragma once

#include "tools/gateway/service.h"
#include "tools/gateway/visit.h"

/* The cache holds the references, until it next changes. */
struct copy {
    struct response *response; /* NULL if there is none, or it is superseded */
    struct open_page *page;    /* its body; NULL if that is missing or empty */
    uint64_t head_time;        /* of any head of the URL, or 0 */
    double head_heard_at;
    bool has_head;       /* or else the response is made from the page alone */
    bool is_last_resort; /* only the daemon knows whether it is the response to this URL */
    bool was_stored;     /* even if it is superseded */
    struct cache_policy policy;
    double age;
};

struct copy copy_find(const struct service *service, const char *key);

/* The page that a URL means where there are no heads. */
enum name_status copy_page_name(const char *key, char name[NAME_SIZE]);

/* The same, but false also if its query may make it a mirror's other page. */
bool copy_name_without_head(const struct service *service, const char *key, char name[NAME_SIZE]);

/* Whether it has all that the reply needs. That can be so without the body. */
bool copy_is_enough(const struct copy *copy, const struct visit *visit);

enum cache_use copy_use(const struct copy *copy, const struct visit *visit);

/* Whether it is enough, and may be served though it cannot be validated. */
bool copy_serves_offline(const struct service *service, const struct copy *copy,
                         const struct visit *visit);

/* Answers a visit that has no producer yet. */
void copy_reply(const struct service *service, const struct copy *copy, const struct visit *visit);

/* Tells the daemon, if this is the first use of something that it prefetched. */
void copy_note_use(const struct service *service, const struct copy *copy, const char *key);
