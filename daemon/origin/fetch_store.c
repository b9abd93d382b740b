#include "daemon/origin/fetch_store.h"

#include <stdlib.h>

enum {
    STATUS_CLIENT_ERROR = 400,
};

static void note_change(const struct fetch *fetch, const char *name)
{
    fetch->upstream->hooks.changed(fetch->upstream->hooks.arg, name);
}

static void drop(const struct fetch *fetch, const char *name)
{
    if (mirror_cache_remove(fetch->upstream->cache, name))
        note_change(fetch, name);
}

const char *fetch_store_name(const struct fetch *fetch)
{
    const struct download *download = &fetch->download;
    return download->plain_name && stored_response_is_plain(download->response)
               ? download->plain_name
               : download->name;
}

struct cache_entry *fetch_store_find_same(const struct fetch *fetch)
{
    const struct download *download = &fetch->download;
    struct cache_entry *entry = mirror_cache_find(fetch->upstream->cache, fetch_store_name(fetch));
    bool is_same = entry && entry->info.checksum == download->info.checksum &&
                   entry->info.size == download->info.size &&
                   metadata_equal(&entry->info.metadata, &download->info.metadata) &&
                   entry->response->status == download->response->status &&
                   entry->response->is_verbatim == download->response->is_verbatim &&
                   entry->response->policy.no_store == download->response->policy.no_store;
    return is_same ? entry : NULL;
}

/* Requests by name keep their page while its mirror fails, and the page that a redirect led to. */
static void drop_other_name(const struct fetch *fetch, const struct cache_entry *entry)
{
    const struct download *download = &fetch->download;
    unsigned status = entry->response->status;
    if (!entry->response->is_verbatim || !download->plain_name)
        return;
    if (strcmp(entry->name, download->plain_name) == 0) {
        char web_name[NAME_WEB_SIZE];
        url_web_name(download->key, web_name);
        drop(fetch, web_name);
        return;
    }
    const struct cache_entry *plain =
        mirror_cache_find(fetch->upstream->cache, download->plain_name);
    if (plain && !stored_response_is_failure(entry->response) &&
        (plain->response->is_verbatim || status >= STATUS_CLIENT_ERROR))
        drop(fetch, download->plain_name);
}

bool fetch_store_put(struct fetch *fetch)
{
    struct upstream *upstream = fetch->upstream;
    const char *name = fetch_store_name(fetch);
    bool replaces = mirror_cache_find(upstream->cache, name) != NULL;
    struct cache_entry *entry =
        mirror_cache_put(upstream->cache, name, &fetch->download.info, fetch->download.response);
    fetch->download.response = NULL;
    if (!entry)
        return false;
    if (replaces)
        mirror_cache_note_check(upstream->cache, entry, true);
    /* The page table may still know the page of an entry that was evicted. */
    if (replaces || fetch->download.is_by_url)
        note_change(fetch, name);
    upstream->counts.changed += replaces;
    upstream->counts.fetched += !replaces;
    drop_other_name(fetch, entry);
    return true;
}

void fetch_store_confirm(struct fetch *fetch, struct cache_entry *entry)
{
    struct upstream *upstream = fetch->upstream;
    struct stored_response *response = fetch->download.response;
    fetch->download.response = NULL;
    bool has_changed =
        response && http_fields_hash(response->fields) != http_fields_hash(entry->response->fields);
    if (response) {
        entry->info.lifetime = http_response_lifetime(&response->policy);
        mirror_cache_put(upstream->cache, entry->name, &entry->info, response);
    }
    mirror_cache_note_check(upstream->cache, entry, false);
    if (has_changed)
        note_change(fetch, entry->name);
    upstream->counts.unchanged++;
    drop_other_name(fetch, entry);
}

void fetch_store_uncover_stand_in(const struct fetch *fetch)
{
    const struct download *download = &fetch->download;
    const struct cache_entry *copy =
        download->is_by_url ? download_stand_in(download, fetch->upstream->cache) : NULL;
    if (copy && copy != fetch_entry(fetch))
        drop(fetch, fetch->name);
}

void fetch_store_withdraw(const struct fetch *fetch)
{
    drop(fetch, fetch->name);
    if (fetch->download.is_by_url && fetch->download.plain_name)
        drop(fetch, fetch->download.plain_name);
}
