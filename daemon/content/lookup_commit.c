#include "daemon/content/lookup_commit.h"

#include "wire/signature.h"

#include <stdlib.h>
#include <sys/param.h>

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
    *announcement = (struct announcement){.version = lookup->new_version ? lookup->digest.version
                                                                         : lookup->page->version,
                                          .metadata = metadata_of(lookup),
                                          .is_signed = lookup->key};
    announcement->supplement = section_table_supplement(
        lookup->new_version ? lookup->digest.sections : page_sections(lookup->page));
    announcement->version.time = lookup->time;
    memccpy(announcement->name, lookup->page->name, '\0', NAME_SIZE);
}

/* Version and signature change together, so the page is never announced with the wrong one. */
static void install(struct lookup *lookup)
{
    struct page *page = lookup->page;
    struct file_digest *digest = &lookup->digest;
    if (lookup->new_version)
        page->version = digest->version;
    if (digest->result == DIGEST_READ) {
        /* Of the same version too, as this table's positions in the spool are the newer. */
        page_set_sections(page, digest->sections, digest->checksum);
        digest->sections = NULL;
        page->fingerprint = digest->fingerprint;
        if (version_has_md5(&digest->version))
            memcpy(page->version.md5, digest->version.md5, sizeof page->version.md5);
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
    page->mirrored = lookup->fetches > 0;
    lookup_end(lookup, RESULT_OK);
}

static bool run_signing(struct job *job)
{
    struct lookup *lookup = (struct lookup *)job;
    struct announcement announcement;
    describe(lookup, &announcement);
    bool has_supplement = !supplement_is_empty(&announcement.supplement);
    if (signature_add(&announcement, lookup->key))
        lookup->signature = malloc(has_supplement ? 2 * FDT_SIGNATURE_SIZE : FDT_SIGNATURE_SIZE);
    if (lookup->signature)
        memcpy(lookup->signature, announcement.signature, FDT_SIGNATURE_SIZE);
    if (lookup->signature && has_supplement)
        memcpy(lookup->signature + FDT_SIGNATURE_SIZE, announcement.supplement_signature,
               FDT_SIGNATURE_SIZE);
    return true;
}

static void after_signing(struct job *job)
{
    struct lookup *lookup = (struct lookup *)job;
    if (lookup->signature)
        install(lookup);
    else
        lookup_end(lookup, RESULT_BUSY);
}

static bool fits_one_packet(const struct lookup *lookup)
{
    struct announcement announcement;
    char xml[FDT_SIZE_MAX];
    describe(lookup, &announcement);
    announcement.version.toi = UINT32_MAX; /* so that a name works always or never */
    announcement.version.md5[0] = 1;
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
        lookup_end(lookup, RESULT_TOO_LONG);
    } else if (lookup->key) {
        lookup->job = (struct job){.run = run_signing, .done = after_signing};
        thread_pool_submit(lookup->service->workers, &lookup->job);
    } else {
        install(lookup);
    }
}

static bool found_same_bytes(const struct lookup *lookup)
{
    struct metadata before = page_metadata(lookup->page);
    struct metadata now = metadata_of(lookup);
    return version_same_transfer(&lookup->page->version, &lookup->digest.version) &&
           metadata_equal(&before, &now) &&
           page_checksum(lookup->page, 0) == lookup->digest.checksum;
}

/* Receivers can adopt a first supplement, but what they hold of another would go bad. */
static bool only_gains_supplement(const struct lookup *lookup)
{
    struct supplement before = page_supplement(lookup->page);
    struct supplement now = section_table_supplement(lookup->digest.sections);
    return supplement_is_empty(&before) && !supplement_is_empty(&now) && found_same_bytes(lookup);
}

void lookup_commit_new_version(struct lookup *lookup)
{
    struct version *version = &lookup->digest.version;
    lookup->new_version = true;
    if (only_gains_supplement(lookup))
        *version = lookup->page->version;
    else
        version->toi = identifiers_take_toi(lookup->service->identifiers);
    if (version->toi == 0)
        lookup_end(lookup, RESULT_BUSY);
    else
        sign_and_install(lookup);
}

bool lookup_found_same_version(const struct lookup *lookup)
{
    return found_same_bytes(lookup) &&
           section_table_equal(page_sections(lookup->page), lookup->digest.sections);
}

void lookup_commit_same_version(struct lookup *lookup)
{
    if (needs_signing(lookup))
        sign_and_install(lookup);
    else
        install(lookup);
}
