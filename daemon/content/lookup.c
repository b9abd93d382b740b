#include "daemon/content/lookup.h"

#include "wire/signature.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <sys/param.h>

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

static void end(struct lookup *lookup, enum result result)
{
    lookup->service->ended(lookup->service, lookup, result);
}

static struct metadata metadata_of(const struct lookup *lookup)
{
    return lookup->metadata ? *lookup->metadata : metadata_default(lookup->page->name);
}

static bool needs_signing(const struct lookup *lookup)
{
    return lookup->new_version || lookup->page->key_generation != lookup->key_generation;
}

static void describe(const struct lookup *lookup, struct announcement *announcement)
{
    *announcement = (struct announcement){
        .version = lookup->new_version ? lookup->file_digest.version : lookup->page->version,
        .metadata = metadata_of(lookup),
        .is_signed = lookup->key};
    announcement->version.time = lookup->time;
    memccpy(announcement->name, lookup->page->name, '\0', NAME_SIZE);
}

/* Version and signature change together, so the page is never announced with the wrong one. */
static void install(struct lookup *lookup)
{
    struct page *page = lookup->page;
    struct file_digest *file_digest = &lookup->file_digest;
    if (lookup->new_version) {
        checksums_release(&page->checksums, &page->version);
        page->version = file_digest->version;
        page->checksums = file_digest->checksums;
        file_digest->checksums = (union checksums){0};
    }
    if (needs_signing(lookup)) {
        page->version.time = lookup->time;
        free(page_extras(page).metadata);
        page->extras->metadata = lookup->metadata;
        lookup->metadata = NULL;
        free(page_extras(page).signature);
        page->extras->signature = lookup->signature;
        page->key_generation = lookup->key_generation;
        lookup->signature = NULL;
    }
    page->mirrored = lookup->obtains > 0;
    if (file_digest->digest_result == DIGEST_READ)
        page->fingerprint = file_digest->fingerprint;
    end(lookup, RESULT_OK);
}

static bool run_signing(struct job *job)
{
    struct lookup *lookup = (struct lookup *)job;
    struct announcement announcement;
    describe(lookup, &announcement);
    if (signature_add(&announcement, lookup->key))
        lookup->signature = malloc(FDT_SIGNATURE_SIZE);
    if (lookup->signature)
        memcpy(lookup->signature, announcement.signature, FDT_SIGNATURE_SIZE);
    return true;
}

static void after_signing(struct job *job)
{
    struct lookup *lookup = (struct lookup *)job;
    if (lookup->signature)
        install(lookup);
    else
        end(lookup, RESULT_BUSY);
}

static bool fits_one_packet(const struct lookup *lookup)
{
    struct announcement announcement;
    char xml[FDT_SIZE_MAX];
    describe(lookup, &announcement);
    announcement.version.toi = UINT32_MAX; /* so that a name works always or never */
    return fdt_write(&announcement, 0, xml) <= announcement.version.symbol_size;
}

/*
 * A version of an earlier run gets a new time too. The state may come from a backup or another
 * host, and receivers with a key would refuse it if they had seen a later version meanwhile.
 */
static void sign_and_install(struct lookup *lookup)
{
    uint64_t now = identifiers_take_time(lookup->service->identifiers);
    lookup->time = MAX(now, lookup->page->version.time + 1);
    if (!fits_one_packet(lookup)) {
        end(lookup, RESULT_TOO_LONG);
    } else if (lookup->key) {
        lookup->job = (struct job){.run = run_signing, .done = after_signing};
        thread_pool_submit(lookup->service->workers, &lookup->job);
    } else {
        install(lookup);
    }
}

static void name_new_version(struct lookup *lookup)
{
    struct version *version = &lookup->file_digest.version;
    lookup->new_version = true;
    version->toi = identifiers_take_toi(lookup->service->identifiers);
    if (version->toi == 0)
        end(lookup, RESULT_BUSY);
    else
        sign_and_install(lookup);
}

static bool found_same_version(struct lookup *lookup)
{
    struct page *page = lookup->page;
    struct file_digest *found = &lookup->file_digest;
    struct metadata before = page_metadata(page);
    struct metadata now = metadata_of(lookup);
    return version_same_transfer(&page->version, &found->version) &&
           metadata_equal(&before, &now) &&
           memcmp(checksums_array(&page->checksums, &page->version),
                  checksums_array(&found->checksums, &found->version),
                  version_layout(&found->version).stripes.parts * sizeof(uint64_t)) == 0;
}

static enum result explain_failure(struct lookup *lookup)
{
    int cause = lookup->file_digest.cause;
    if (docroot_is_absence(cause))
        return RESULT_NOT_FOUND;
    log_limited(&lookup->service->failures, "cannot serve %s/%s: %s", lookup->file_digest.root,
                lookup->file_digest.name,
                cause == EFBIG ? "a page is at most 64 GiB" : strerror(cause));
    return cause == ENOMEM || cause == EMFILE || cause == ENFILE ? RESULT_BUSY : RESULT_UNAVAILABLE;
}

static bool run_file_digest(struct job *job)
{
    return file_digest_step(&((struct lookup *)job)->file_digest);
}

static void after_file_digest(struct job *job);

static bool is_pushed_file(const struct lookup *lookup)
{
    return lookup->obtains == 0 &&
           config_rule_for(lookup->service->context->config, lookup->page->name).push == TOGGLE_ON;
}

static void inspect(struct lookup *lookup, const char *root, const char *name, size_t trailer,
                    uint64_t fingerprint)
{
    const struct config *config = lookup->service->context->config;
    lookup->job = (struct job){.run = run_file_digest, .done = after_file_digest};
    lookup->file_digest = (struct file_digest){
        .root = root,
        .name = name,
        .trailer = trailer,
        .path_info.watch = trailer == 0 ? &lookup->service->watch : NULL,
        .path_info.filled_root = lookup->service->filled_root,
        .symbol_size = (uint16_t)config_symbol_size(config),
        .try_gzip = config_rule_for(config, lookup->page->name).gzip == TOGGLE_ON,
        .writer_timeout = is_pushed_file(lookup) ? OPEN_FILE_QUIET : 0,
        .fingerprint = fingerprint,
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

static void on_obtained(struct fetch_callback *fetch_callback, enum result result,
                        const struct fetch_result *copy)
{
    struct lookup *lookup = TABLE_RECORD(fetch_callback, struct lookup, fetch_callback);
    if (!copy || lookup->service->closing || !set_metadata(lookup, copy->metadata)) {
        end(lookup, copy ? RESULT_BUSY : result);
        return;
    }
    lookup->copy = copy->file;
    lookup->fresh_until = copy->fresh_until;
    inspect(lookup, lookup->service->context->mirror_cache_dir, lookup->copy.text,
            CACHE_TRAILER_SIZE, lookup->page->fingerprint);
}

static bool may_come_from_mirror(const struct lookup *lookup)
{
    const unsigned most_obtains = 2; /* someone may have emptied the cache */
    return lookup->file_digest.digest_result == DIGEST_FAILED &&
           docroot_is_absence(lookup->file_digest.cause) && lookup->obtains < most_obtains &&
           config_collection_of(lookup->service->context->config, lookup->page->name) >= 0;
}

static void obtain(struct lookup *lookup)
{
    if (lookup->obtains++ > 0)
        origins_evict(lookup->service->origins, lookup->page->name);
    lookup->fetch_callback.done = on_obtained;
    origins_fetch(lookup->service->origins, lookup->page->name, &lookup->fetch_callback);
}

static void withhold(struct lookup *lookup, enum result result, double retry_after)
{
    lookup->is_withheld = true;
    lookup->retry_after = retry_after;
    end(lookup, result);
}

static void reread(struct lookup *lookup)
{
    file_digest_release(&lookup->file_digest);
    lookup->rereads++;
    lookup->epoch = lookup->service->watch.epoch;
    inspect(lookup, lookup->root, lookup->page->name, 0, 0);
}

static struct write_event last_write(const struct lookup *lookup)
{
    return watch_last_write(&lookup->service->watch, lookup->path_info.directory,
                            lookup->page->name);
}

/* The seconds until the file that was read counts as whole; 0 or less if it does. */
static double time_to_quiet(const struct lookup *lookup, enum write_kind kind)
{
    const struct file_digest *found = &lookup->file_digest;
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
static void name_version_once_whole(struct lookup *lookup)
{
    watch_poll(&lookup->service->watch);
    struct write_event last = last_write(lookup);
    bool closed_meanwhile = last.kind == WRITE_CLOSED && last.epoch > lookup->epoch;
    double wait = time_to_quiet(lookup, last.kind);
    if (lookup->file_digest.writers == WRITERS_NONE || (!closed_meanwhile && wait <= 0))
        name_new_version(lookup);
    else if (closed_meanwhile && lookup->rereads < REREADS_MAX)
        reread(lookup);
    else
        withhold(lookup, RESULT_BUSY, wait);
}

static void take_digest_result(struct lookup *lookup)
{
    enum digest_result digest_result = lookup->file_digest.digest_result;
    /* Writes through a mapping can leave the status as it was; its end counts as a close. */
    if (digest_result == DIGEST_UNTOUCHED && lookup->obtains == 0 &&
        last_write(lookup).epoch > lookup->page->checked_epoch)
        reread(lookup);
    else if (digest_result == DIGEST_READ && !found_same_version(lookup))
        (is_pushed_file(lookup) ? name_version_once_whole : name_new_version)(lookup);
    else if (needs_signing(lookup))
        sign_and_install(lookup);
    else
        install(lookup);
}

static bool lacks_root(const struct lookup *lookup)
{
    return *lookup->root && lookup->path_info.root_identity == 0 &&
           lookup->file_digest.digest_result == DIGEST_FAILED &&
           docroot_is_absence(lookup->file_digest.cause);
}

static void after_file_digest(struct job *job)
{
    struct lookup *lookup = (struct lookup *)job;
    enum digest_result digest_result = lookup->file_digest.digest_result;
    if (lookup->obtains == 0) {
        lookup->path_info = lookup->file_digest.path_info;
        lookup->root_is_missing = lacks_root(lookup);
    }
    if (lookup->service->closing ||
        (digest_result == DIGEST_STILL_CHANGING && !is_pushed_file(lookup)))
        end(lookup, RESULT_BUSY);
    else if (digest_result == DIGEST_STILL_CHANGING)
        withhold(lookup, RESULT_BUSY, UNKNOWN_FILE_QUIET);
    else if (lookup->root_is_missing && !lookup->page->mirrored) /* it may hide a mirror's page */
        withhold(lookup, RESULT_UNAVAILABLE, 0);
    else if (may_come_from_mirror(lookup))
        obtain(lookup);
    else if (digest_result == DIGEST_FAILED)
        end(lookup, explain_failure(lookup));
    else
        take_digest_result(lookup);
}

struct lookup *lookup_start(struct lookup_service *service, struct page *page)
{
    /* No root is one in which nothing can be opened. */
    const char *root =
        service->context->config->content.root ? service->context->config->content.root : "";
    size_t root_size = strlen(root) + 1;
    struct lookup *lookup = malloc(sizeof *lookup + root_size);
    if (!lookup)
        return NULL;
    *lookup = (struct lookup){
        .service = service,
        .page = page,
        .epoch = service->watch.epoch,
        .started_at = loop_now(service->context->loop),
        .key = service->context->signing_key,
        .key_generation = service->context->key_generation,
    };
    memcpy(lookup->root, root, root_size);
    STAILQ_INIT(&lookup->callbacks);
    if (lookup->key)
        EVP_PKEY_up_ref(lookup->key);
    inspect(lookup, lookup->root, page->name, 0, page->fingerprint);
    return lookup;
}

void lookup_free(struct lookup *lookup)
{
    file_digest_release(&lookup->file_digest);
    EVP_PKEY_free(lookup->key);
    free(lookup->signature);
    free(lookup->metadata);
    free(lookup);
}
