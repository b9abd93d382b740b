#include "lookup.h"

#include "os/clock.h"
#include "wire/signature.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/param.h>

static void end(struct lookup *lookup, enum result result)
{
    lookup->service->ended(lookup->service, lookup, result);
}

static void describe(const struct lookup *lookup, struct announcement *announcement)
{
    *announcement = (struct announcement){
        .version = lookup->new_version ? lookup->inspection.version : lookup->page->version,
        .is_signed = lookup->key};
    memccpy(announcement->type, name_media_type(lookup->page->name), '\0', FDT_TYPE_SIZE);
    memccpy(announcement->name, lookup->page->name, '\0', NAME_SIZE);
}

/* Version and signature change together, so the page is never announced with the wrong one. */
static void install(struct lookup *lookup)
{
    struct page *page = lookup->page;
    struct inspection *inspection = &lookup->inspection;
    if (lookup->new_version) {
        checksums_release(&page->checksums, &page->version);
        page->version = inspection->version;
        page->checksums = inspection->checksums;
        inspection->checksums = (union checksums){0};
    }
    if (lookup->new_version || page->key_generation != lookup->key_generation) {
        free(page_extras(page).signature);
        page->extras->signature = lookup->signature;
        page->key_generation = lookup->key_generation;
        lookup->signature = NULL;
    }
    if (inspection->finding == FINDING_READ)
        page->fingerprint = inspection->fingerprint;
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

static void sign_and_install(struct lookup *lookup)
{
    if (!fits_one_packet(lookup)) {
        end(lookup, RESULT_TOO_LONG);
    } else if (lookup->key) {
        lookup->job = (struct job){.run = run_signing, .done = after_signing};
        workers_submit(lookup->service->workers, &lookup->job);
    } else {
        install(lookup);
    }
}

static void name_new_version(struct lookup *lookup)
{
    struct version *version = &lookup->inspection.version;
    lookup->new_version = true;
    version->time = MAX((uint64_t)(clock_wall() * 1000), lookup->page->version.time + 1);
    version->toi = identifiers_take(lookup->service->identifiers);
    if (version->toi == 0)
        end(lookup, RESULT_BUSY);
    else
        sign_and_install(lookup);
}

static bool found_same_bytes(struct lookup *lookup)
{
    struct page *page = lookup->page;
    struct inspection *found = &lookup->inspection;
    return version_same_transfer(&page->version, &found->version) &&
           memcmp(checksums_array(&page->checksums, &page->version),
                  checksums_array(&found->checksums, &found->version),
                  version_layout(&found->version).stripes.parts * sizeof(uint64_t)) == 0;
}

static enum result explain_failure(struct lookup *lookup)
{
    int cause = lookup->inspection.cause;
    if (content_is_absence(cause))
        return RESULT_NOT_FOUND;
    log_limited(&lookup->service->failures, "cannot serve %s/%s: %s", lookup->root,
                lookup->page->name, cause == EFBIG ? "a page is at most 64 GiB" : strerror(cause));
    return cause == ENOMEM || cause == EMFILE || cause == ENFILE ? RESULT_BUSY : RESULT_UNAVAILABLE;
}

static bool run_inspection(struct job *job)
{
    return inspection_step(&((struct lookup *)job)->inspection);
}

static void after_inspection(struct job *job)
{
    struct lookup *lookup = (struct lookup *)job;
    enum finding finding = lookup->inspection.finding;
    if (lookup->service->closing || finding == FINDING_UNSETTLED)
        end(lookup, RESULT_BUSY);
    else if (finding == FINDING_FAILED)
        end(lookup, explain_failure(lookup));
    else if (finding == FINDING_READ && !found_same_bytes(lookup))
        name_new_version(lookup);
    else if (lookup->page->key_generation != lookup->key_generation)
        sign_and_install(lookup);
    else
        install(lookup);
}

struct lookup *lookup_start(struct lookup_service *service, struct page *page)
{
    const struct config *config = service->context->config;
    size_t root_size = strlen(config->content.root) + 1;
    struct lookup *lookup = malloc(sizeof *lookup + root_size);
    if (!lookup)
        return NULL;
    *lookup = (struct lookup){
        .job = {.run = run_inspection, .done = after_inspection},
        .service = service,
        .page = page,
        .epoch = service->watch.epoch,
        .started_at = clock_now(),
        .inspection = {.root = lookup->root,
                       .name = page->name,
                       .sighting.watch = &service->watch,
                       .symbol_size = (uint16_t)config_symbol_size(config),
                       .try_gzip = config_rule_for(config, page->name).gzip == TOGGLE_ON,
                       .fingerprint = page->fingerprint},
        .key = service->context->signing_key,
        .key_generation = service->context->key_generation,
    };
    memcpy(lookup->root, config->content.root, root_size);
    STAILQ_INIT(&lookup->waiters);
    if (lookup->key)
        EVP_PKEY_up_ref(lookup->key);
    workers_submit(service->workers, &lookup->job);
    return lookup;
}

void lookup_free(struct lookup *lookup)
{
    inspection_release(&lookup->inspection);
    EVP_PKEY_free(lookup->key);
    free(lookup->signature);
    free(lookup);
}
