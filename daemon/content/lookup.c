#include "daemon/content/lookup.h"

#include "daemon/content/lookup_commit.h"
#include "wire/url.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>

/*
 * In seconds without a write. A file that stays open, such as a log, is pushed in the end. And one
 * whose writer began before its directory was watched shows only by its age.
 */
#define OPEN_FILE_QUIET 60.0
#define NEW_DIRECTORY_QUIET 10.0
#define UNKNOWN_FILE_QUIET 2.0

enum {
    REREADS_MAX = 3
};

static enum result log_failure(struct lookup *lookup)
{
    int err = lookup->digest.err;
    if (docroot_is_not_found(err))
        return RESULT_NOT_FOUND;
    log_limited(&lookup->service->failures, "cannot serve %s/%s: %s", lookup->digest.root,
                lookup->digest.name, err == EFBIG ? "a page is at most 64 GiB" : strerror(err));
    return err == ENOMEM || err == EMFILE || err == ENFILE ? RESULT_BUSY : RESULT_UNAVAILABLE;
}

static bool run_digest(struct job *job)
{
    return file_digest_step(&((struct lookup *)job)->digest);
}

static void after_digest(struct job *job);

static bool is_pushed_file(const struct lookup *lookup)
{
    return lookup->fetches == 0 &&
           config_rule_for(lookup->service->context->config, lookup->page->name).push == TOGGLE_ON;
}

static void start_digest(struct lookup *lookup, const char *root, const char *name, bool is_cached,
                         uint64_t fingerprint)
{
    const struct config *config = lookup->service->context->config;
    bool is_pushed = config_rule_for(config, lookup->page->name).push == TOGGLE_ON;
    lookup->job = (struct job){.run = run_digest, .done = after_digest};
    lookup->digest = (struct file_digest){
        .root = root,
        .name = name,
        .is_cached = is_cached,
        .metadata = lookup->metadata,
        .page_name = lookup->page->name,
        .path_info.watch = is_cached ? NULL : &lookup->service->watch,
        .path_info.last_good_root = lookup->service->last_good_root,
        .symbol_size = (uint16_t)config_symbol_size(config),
        .encodings = page_is_web(lookup->page) ? lookup->web_encodings
                                               : config_encodings_for(config, lookup->page->name),
        .may_skip_md5 = lookup->may_skip_md5 && !is_pushed,
        .spool = lookup->service->context->spool,
        .writer_timeout = is_pushed && lookup->fetches == 0 ? OPEN_FILE_QUIET : 0,
        .fingerprint = fingerprint,
        .progress = &lookup->bytes_read,
    };
    thread_pool_submit(lookup->service->workers, &lookup->job);
}

/* Returns false when out of memory. */
static bool set_metadata(struct lookup *lookup, const struct metadata *from_mirror)
{
    struct metadata implied = metadata_default(lookup->page->name);
    struct metadata merged = metadata_merge(&implied, from_mirror);
    free(lookup->metadata);
    lookup->metadata = NULL;
    if (metadata_equal(&merged, &implied))
        return true;
    lookup->metadata = malloc(sizeof merged);
    if (lookup->metadata)
        *lookup->metadata = merged;
    return lookup->metadata != NULL;
}

/* A web name follows the rules for its URL's path. Only gateways take it, and all of them know
 * zstd. */
static unsigned encodings_for_url(const struct config *config, const char *key)
{
    struct span path = url_path(key);
    char name[NAME_SIZE];
    bool is_name = name_decode(path.at, path.length, name) == NAME_OK;
    return config_encodings_for(config, is_name ? name : path.at) ? ENCODING_ZSTD : 0;
}

static void on_fetched(struct fetch_callback *fetch_callback, enum result result,
                       const struct fetch_result *cached)
{
    struct lookup *lookup = CONTAINER_OF(fetch_callback, struct lookup, fetch_callback);
    if (!cached || lookup->service->closing || !set_metadata(lookup, cached->metadata)) {
        lookup_end(lookup, cached ? RESULT_BUSY : result);
        return;
    }
    if (page_is_web(lookup->page))
        lookup->web_encodings =
            encodings_for_url(lookup->service->context->config, cached->response->key);
    lookup->cache_file = cached->file;
    lookup->fresh_until = cached->fresh_until;
    start_digest(lookup, lookup->service->context->mirror_cache_dir, lookup->cache_file.text, true,
                 lookup->page->fingerprint);
}

static bool may_come_from_mirror(const struct lookup *lookup)
{
    const unsigned most_fetches = 2; /* someone may have emptied the cache */
    return lookup->digest.result == DIGEST_FAILED && docroot_is_not_found(lookup->digest.err) &&
           lookup->fetches < most_fetches &&
           (page_is_web(lookup->page) ||
            config_collection_of(lookup->service->context->config, lookup->page->name) >= 0);
}

static void fetch_from_mirror(struct lookup *lookup)
{
    if (lookup->fetches++ > 0)
        origins_evict(lookup->service->origins, lookup->page->name);
    lookup->fetch_callback.done = on_fetched;
    origins_fetch(lookup->service->origins, lookup->page->name, &lookup->fetch_callback);
}

static void withhold(struct lookup *lookup, enum result result, double retry_after)
{
    lookup->is_withheld = true;
    lookup->retry_after = retry_after;
    lookup_end(lookup, result);
}

static void reread(struct lookup *lookup)
{
    file_digest_release(&lookup->digest);
    lookup->rereads++;
    lookup->epoch = lookup->service->watch.epoch;
    start_digest(lookup, lookup->root, lookup->page->name, false, 0);
}

static struct write_event last_write(const struct lookup *lookup)
{
    return watch_last_write(&lookup->service->watch, lookup->path_info.directory,
                            lookup->page->name);
}

/* The seconds until the file that was read counts as whole; 0 or less if it does. */
static double time_to_quiet(const struct lookup *lookup, enum write_kind kind)
{
    const struct file_digest *found = &lookup->digest;
    double age = fabs(loop_wall(lookup->service->context->loop) - found->written_at);
    if (kind == WRITE_CLOSED || kind == WRITE_RENAMED)
        return 0;
    if (kind == WRITE_OPEN || (kind == WRITE_CREATED && found->version.size == 0))
        return OPEN_FILE_QUIET - age;
    double uptime =
        loop_now(lookup->service->context->loop) - lookup->service->context->stats.started_at;
    bool is_in_new_directory = lookup->path_info.watched && age < uptime;
    double quiet = is_in_new_directory ? NEW_DIRECTORY_QUIET : UNKNOWN_FILE_QUIET;
    return found->was_last_written ? quiet - age : 0;
}

/* Nobody has asked for a pushed file, so each state of an upload would go out as a version. */
static void commit_once_whole(struct lookup *lookup)
{
    watch_poll(&lookup->service->watch);
    struct write_event last = last_write(lookup);
    bool closed_meanwhile = last.kind == WRITE_CLOSED && last.epoch > lookup->epoch;
    double wait = time_to_quiet(lookup, last.kind);
    if (lookup->digest.writers == WRITERS_NONE || (!closed_meanwhile && wait <= 0))
        lookup_commit_new_version(lookup);
    else if (closed_meanwhile && lookup->rereads < REREADS_MAX)
        reread(lookup);
    else
        withhold(lookup, RESULT_BUSY, wait);
}

static void take_digest_result(struct lookup *lookup)
{
    enum digest_result result = lookup->digest.result;
    /* Writes through a mapping can leave the status as it was; its end counts as a close. */
    if (result == DIGEST_UNTOUCHED && lookup->fetches == 0 &&
        last_write(lookup).epoch > lookup->page->checked_epoch)
        reread(lookup);
    else if (result == DIGEST_READ && !lookup_found_same_version(lookup))
        (is_pushed_file(lookup) ? commit_once_whole : lookup_commit_new_version)(lookup);
    else
        lookup_commit_same_version(lookup);
}

static bool is_root_missing(const struct lookup *lookup)
{
    return *lookup->root && lookup->path_info.root_identity == 0 &&
           lookup->digest.result == DIGEST_FAILED && docroot_is_not_found(lookup->digest.err);
}

static void after_digest(struct job *job)
{
    struct lookup *lookup = (struct lookup *)job;
    enum digest_result result = lookup->digest.result;
    if (lookup->fetches == 0) {
        lookup->path_info = lookup->digest.path_info;
        lookup->root_is_missing = is_root_missing(lookup);
    }
    if (lookup->service->closing || (result == DIGEST_STILL_CHANGING && !is_pushed_file(lookup)))
        lookup_end(lookup, RESULT_BUSY);
    else if (result == DIGEST_STILL_CHANGING)
        withhold(lookup, RESULT_BUSY, UNKNOWN_FILE_QUIET);
    else if (lookup->root_is_missing && !lookup->page->mirrored) /* it may hide a mirror's page */
        withhold(lookup, RESULT_UNAVAILABLE, 0);
    else if (may_come_from_mirror(lookup))
        fetch_from_mirror(lookup);
    else if (result == DIGEST_FAILED)
        lookup_end(lookup, log_failure(lookup));
    else
        take_digest_result(lookup);
}

struct lookup *lookup_start(struct lookup_service *service, struct page *page, bool may_skip_md5)
{
    /* Without a root, every open fails with ENOENT. */
    const char *root = service->context->config->content.root;
    if (!root || page_is_web(page))
        root = "";
    size_t root_size = strlen(root) + 1;
    struct lookup *lookup = malloc(sizeof *lookup + root_size);
    if (!lookup)
        return NULL;
    *lookup = (struct lookup){
        .service = service,
        .page = page,
        .may_skip_md5 = may_skip_md5,
        .epoch = service->watch.epoch,
        .started_at = loop_now(service->context->loop),
        .key = service->context->signing_key,
        .key_generation = service->context->key_generation,
    };
    memcpy(lookup->root, root, root_size);
    STAILQ_INIT(&lookup->callbacks.items);
    if (lookup->key)
        EVP_PKEY_up_ref(lookup->key);
    start_digest(lookup, lookup->root, page->name, false, page->fingerprint);
    return lookup;
}

void lookup_free(struct lookup *lookup)
{
    file_digest_release(&lookup->digest);
    EVP_PKEY_free(lookup->key);
    free(lookup->signature);
    free(lookup->metadata);
    free(lookup);
}
