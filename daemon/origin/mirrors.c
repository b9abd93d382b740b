#include "daemon/origin/mirrors.h"

#include "daemon/origin/location.h"
#include "util/bitset.h"
#include "wire/site_list.h"

#include <curl/curl.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <xxhash.h>

#define BACKOFF_MIN 1.0
#define RETRY_AFTER_MAX 3600.0

/* One spelling for each URL, without dot segments or a default port. The host keeps its case. */
static char *normalise(const char *url)
{
    CURLU *parts = curl_url();
    char *normal = NULL;
    char *result = NULL;
    if (parts && curl_url_set(parts, CURLUPART_URL, url, 0) == CURLUE_OK &&
        curl_url_get(parts, CURLUPART_URL, &normal, CURLU_NO_DEFAULT_PORT) == CURLUE_OK)
        result = strdup(normal);
    curl_free(normal);
    curl_url_cleanup(parts);
    return result;
}

bool mirrors_cover(const struct mirrors *mirrors, const char *url)
{
    char *plain = normalise(url);
    bool covered = false;
    for (unsigned i = 0; plain && !covered && i < mirrors->count; i++) {
        const char *base = mirrors->items[i].base;
        size_t length = strlen(base);
        size_t host = strcspn(base, "/") + strlen("//");
        size_t path = host + strcspn(base + host, "/");
        char name[NAME_SIZE];
        covered = strncasecmp(plain, base, path) == 0 &&
                  strncmp(plain + path, base + path, length - path) == 0 &&
                  name_decode(plain + length, strcspn(plain + length, "?#"), name) == NAME_OK &&
                  !strchr(name, '\\');
    }
    free(plain);
    return covered;
}

static int first_of_site(const struct mirrors *mirrors, struct span host)
{
    for (unsigned i = 0; i < mirrors->count; i++)
        if (span_is(host, mirrors->items[i].host))
            return (int)i;
    return -1;
}

int mirrors_collection_of(const struct mirrors *mirrors, const struct config *config,
                          const char *key)
{
    int first = first_of_site(mirrors, url_host(key));
    if (first < 0 || url_host(key).length > 0)
        return first < 0 ? -1 : (int)mirrors->items[first].collection;
    struct span path = url_path(key);
    char name[NAME_SIZE];
    return config_collection_of(
        config, name_decode(path.at, path.length, name) == NAME_OK ? name : path.at + 1);
}

void mirrors_list_sites(const struct mirrors *mirrors, struct http_fields *fields)
{
    for (unsigned i = 0; i < mirrors->count; i++) {
        const struct mirror *mirror = &mirrors->items[i];
        char key[URL_SIZE];
        if (!*mirror->host && location_key(mirror->base, key))
            http_fields_add(fields, span_of(SITE_LIST_ALIAS), span_of(key));
        else if (*mirror->host && first_of_site(mirrors, span_of(mirror->host)) == (int)i)
            http_fields_add(fields, span_of(SITE_LIST_SITE), span_of(mirror->host));
    }
}

static void mix(uint64_t *hash, const void *bytes, size_t size)
{
    *hash = XXH3_64bits_withSeed(bytes, size, *hash);
}

static bool add_mirror(struct mirrors *mirrors, const struct mirror_config *wanted)
{
    char *url;
    if (asprintf(&url, "%s%s", wanted->url,
                 wanted->url[strlen(wanted->url) - 1] == '/' ? "" : "/") < 0)
        return false;
    char *base = normalise(url);
    free(url);
    char *host = strdup(wanted->host ? wanted->host : "");
    if (!base || !host) {
        free(base);
        free(host);
        return false;
    }
    mirrors->items[mirrors->count++] =
        (struct mirror){.base = base, .identity = XXH3_64bits(base, strlen(base)), .host = host};
    mix(&mirrors->layout, host, strlen(host));
    mix(&mirrors->layout, base, strlen(base));
    mix(&mirrors->tuning, &wanted->capacity, sizeof wanted->capacity);
    return true;
}

static void add_site_collections(struct mirrors *mirrors,
                                 struct mirror_balancer_collection *collections)
{
    for (unsigned i = 0; i < mirrors->count; i++) {
        struct mirror *mirror = &mirrors->items[i];
        if (!*mirror->host)
            continue;
        const struct mirror *first = &mirrors->items[first_of_site(mirrors, span_of(mirror->host))];
        mirror->collection = first == mirror ? mirrors->collections++ : first->collection;
        mirrors->holders[mirror->collection] |= bitset_one(i);
        collections[mirror->collection] = (struct mirror_balancer_collection){
            .cost = 1, .mirrors = mirrors->holders[mirror->collection]};
    }
}

static bool fill(struct mirrors *mirrors, const struct config *config, struct error *error)
{
    double capacities[MIRROR_BALANCER_MAX_MIRRORS];
    struct mirror_balancer_collection collections[MIRROR_BALANCER_MAX_COLLECTIONS];
    for (size_t i = 0; i < config->origins.mirrors.count; i++) {
        const struct mirror_config *wanted = &config->origins.mirrors.items[i];
        capacities[i] = wanted->capacity;
        if (!add_mirror(mirrors, wanted))
            return error_set(error, "%s:%u: origins.mirrors.url: this is not a valid URL",
                             config->file, wanted->line);
    }
    for (size_t i = 0; i < config->origins.collections.count; i++) {
        const struct collection_config *wanted = &config->origins.collections.items[i];
        mirrors->holders[i] = config_mirrors_of(config, wanted);
        collections[i] = (struct mirror_balancer_collection){.cost = wanted->cost,
                                                             .mirrors = mirrors->holders[i]};
        mix(&mirrors->layout, &mirrors->holders[i], sizeof mirrors->holders[i]);
        mix(&mirrors->layout, wanted->prefix, strlen(wanted->prefix));
        mix(&mirrors->tuning, &wanted->cost, sizeof wanted->cost);
    }
    mirrors->collections = (unsigned)config->origins.collections.count;
    add_site_collections(mirrors, collections);
    mix(&mirrors->tuning, &config->origins.timeout, sizeof config->origins.timeout);
    mirrors->balancer = mirror_balancer_new(&(struct mirror_balancer_settings){
        .mirror_count = mirrors->count,
        .capacities = capacities,
        .collection_count = mirrors->collections,
        .collections = collections,
        .timeout = config->origins.timeout,
    });
    return mirrors->balancer || error_set(error, "out of memory");
}

struct mirrors *mirrors_new(const struct config *config, struct error *error)
{
    struct mirrors *mirrors = calloc(1, sizeof *mirrors);
    if (mirrors ? fill(mirrors, config, error) : error_set(error, "out of memory"))
        return mirrors;
    mirrors_free(mirrors);
    return NULL;
}

void mirrors_free(struct mirrors *mirrors)
{
    if (!mirrors)
        return;
    for (unsigned i = 0; i < mirrors->count; i++) {
        free(mirrors->items[i].base);
        free(mirrors->items[i].host);
    }
    if (mirrors->balancer)
        mirror_balancer_free(mirrors->balancer);
    free(mirrors);
}

void mirrors_inherit(struct mirrors *mirrors, struct mirrors *former)
{
    if (mirrors->layout == former->layout && mirrors->tuning == former->tuning) {
        mirror_balancer_free(mirrors->balancer);
        mirrors->balancer = former->balancer;
        former->balancer = NULL;
    }
    for (unsigned i = 0; i < mirrors->count; i++) {
        struct mirror *mirror = &mirrors->items[i];
        for (struct mirror *old = former->items; old < former->items + former->count; old++) {
            if (!old->base || old->identity != mirror->identity)
                continue;
            struct mirror fresh = *mirror;
            *mirror = *old;
            mirror->base = fresh.base;
            mirror->host = fresh.host;
            mirror->collection = fresh.collection;
            free(old->base);
            old->base = NULL; /* as a URL may be listed twice */
            break;
        }
        mirror_balancer_set_up(mirrors->balancer, i, !mirror->is_down);
    }
}

bool mirrors_note_success(struct mirrors *mirrors, unsigned mirror, double started_at, double now)
{
    struct mirror *which = &mirrors->items[mirror];
    if (which->is_down && started_at > which->failed_at) { /* an early try */
        which->is_down = false;
        which->down_until = now;
        mirror_balancer_set_up(mirrors->balancer, mirror, true);
    }
    bool recovered = which->failures_in_a_row > 0 && !which->is_down;
    if (recovered)
        which->failures_in_a_row = 0;
    memset(which->failed_urls, 0, sizeof which->failed_urls);
    which->successes++;
    which->progressed_at = now;
    mirror_balancer_note_transfer(mirrors->balancer, mirror, now - started_at);
    return recovered;
}

bool mirrors_note_url_failure(struct mirrors *mirrors, unsigned mirror, const char *key)
{
    struct mirror *which = &mirrors->items[mirror];
    uint64_t hash = XXH3_64bits(key, strlen(key)) | 1;
    for (size_t i = 0; i < sizeof which->failed_urls / sizeof *which->failed_urls; i++) {
        if (which->failed_urls[i] == 0 || which->failed_urls[i] == hash) {
            which->failed_urls[i] = hash;
            return which->failures_in_a_row > 0;
        }
    }
    return true;
}

bool mirrors_note_failure(struct mirrors *mirrors, unsigned mirror, struct mirror_failure failure,
                          double now)
{
    double retry_after = failure.retry_after;
    struct mirror *which = &mirrors->items[mirror];
    bool was_healthy = which->failures_in_a_row == 0;
    which->failures++;
    /* Transfers that fail together count as one failure. */
    double backoff = which->is_down ? 0
                                    : fmin(BACKOFF_MIN * pow(2, which->failures_in_a_row++),
                                           MIRRORS_BACKOFF_MAX);
    which->down_until = fmax(
        which->down_until, now + (retry_after > 0 ? fmin(retry_after, RETRY_AFTER_MAX) : backoff));
    which->early_try_at = retry_after > 0 || failure.is_overload
                              ? which->down_until
                              : fmax(which->early_try_at, now + MIRRORS_EARLY_TRY_INTERVAL);
    which->failed_at = now;
    which->fails_slowly = failure.is_timeout;
    which->is_down = true;
    mirror_balancer_set_up(mirrors->balancer, mirror, false);
    return was_healthy;
}

uint64_t mirrors_up(struct mirrors *mirrors, double now)
{
    uint64_t up = 0;
    for (unsigned i = 0; i < mirrors->count; i++) {
        struct mirror *mirror = &mirrors->items[i];
        if (mirror->is_down && now >= mirror->down_until) {
            mirror->is_down = false;
            mirror_balancer_set_up(mirrors->balancer, i, true);
        }
        up |= (uint64_t)!mirror->is_down << i;
    }
    return up;
}

double mirrors_next_return(const struct mirrors *mirrors, uint64_t set)
{
    double first = INFINITY;
    for (unsigned i = 0; i < mirrors->count; i++)
        if (set >> i & 1 && mirrors->items[i].is_down)
            first = fmin(first, mirrors->items[i].down_until);
    return first;
}

double mirrors_last_progress(const struct mirrors *mirrors, uint64_t set)
{
    double last = 0;
    while (set)
        last = fmax(last, mirrors->items[bitset_pop(&set)].progressed_at);
    return last;
}
