#include "os/disk_cache.h"
#include "os/file.h"

#include <criterion/criterion.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

struct record {
    struct disk_cache_entry disk;
    struct cache_key key;
};

static char path[] = "/tmp/pagecast-test-XXXXXX";
static struct disk_cache *cache;
static char deleted[16];
static const char *pinned = "";

static const char *key_of(const struct disk_cache_entry *entry)
{
    return ((const struct record *)entry)->key.text;
}

static struct disk_cache_entry *new_entry(const char *key, uint64_t cost, bool is_unsolicited)
{
    struct record *record = calloc(1, sizeof *record);
    cr_assert(record);
    record->disk = (struct disk_cache_entry){.cost = cost, .is_unsolicited = is_unsolicited};
    snprintf(record->key.text, sizeof record->key.text, "%s", key);
    return &record->disk;
}

static struct disk_cache_entry *load(const struct disk_cache *unused, const char *file_name)
{
    (void)unused;
    return strcmp(file_name, cache_key_of("good").text) == 0 ? new_entry(file_name, 7, false)
                                                             : NULL;
}

static bool is_partial(const char *file_name)
{
    return strcmp(file_name, "partial") == 0;
}

static void delete_files(const struct disk_cache *unused, struct disk_cache_entry *entry)
{
    (void)unused;
    deleted[strlen(deleted)] = *key_of(entry);
}

static bool is_pinned(const struct disk_cache *unused, const struct disk_cache_entry *entry)
{
    (void)unused;
    return strstr(pinned, key_of(entry));
}

static void set_up(void)
{
    static const struct disk_cache_ops ops = {
        "test 1\n", offsetof(struct record, key), load, is_partial, delete_files, is_pinned};
    struct error error;
    cr_assert(mkdtemp(path));
    cache = disk_cache_open(path, 100, &ops, NULL, &error);
    cr_assert(cache, "%s", error.text);
}

static bool remove_file(const char *file_name, void *unused)
{
    (void)unused;
    return unlinkat(cache->directory, file_name, 0) == 0;
}

static void tear_down(void)
{
    file_list(cache->directory, remove_file, NULL);
    disk_cache_close(cache);
    rmdir(path);
}

TestSuite(disk_cache, .init = set_up, .fini = tear_down);

/* An entry of 20 bytes for each letter; a capital's is unsolicited. */
static void add(const char *keys)
{
    for (; *keys; keys++)
        disk_cache_add(cache, new_entry((char[]){*keys, '\0'}, 20, *keys < 'a'));
}

Test(disk_cache, evicts_the_least_recently_used_that_is_not_pinned)
{
    add("abcde");
    disk_cache_touch(cache, disk_cache_find(cache, "a"), true);
    pinned = "c";
    cr_expect(disk_cache_reserve(cache, 40, true));
    cr_expect_str_eq(deleted, "bd");
    cr_expect_eq(disk_cache_used(cache), 60);
    pinned = "ace";
    cr_expect_not(disk_cache_reserve(cache, 1, true));
    disk_cache_release(cache, 40);
    cr_expect(disk_cache_reserve(cache, 40, true));
    cr_expect_str_eq(deleted, "bd");
}

Test(disk_cache, unsolicited_files_displace_others_up_to_half)
{
    add("abcdA");
    cr_expect(disk_cache_reserve(cache, 20, false));
    cr_expect_str_eq(deleted, "a");
    disk_cache_release(cache, 20);
    add("B");
    cr_expect(disk_cache_reserve(cache, 20, false));
    cr_expect_str_eq(deleted, "aA");
}

Test(disk_cache, a_download_that_cannot_fit_evicts_nothing)
{
    add("ab");
    cr_expect_not(disk_cache_reserve(cache, 51, false));
    cr_expect(disk_cache_reserve(cache, 60, true));
    cr_expect_not(disk_cache_reserve(cache, 41, true));
    cr_expect_str_eq(deleted, "");
}

Test(disk_cache, the_scan_deletes_only_damaged_and_partial_files)
{
    struct cache_key good = cache_key_of("good");
    struct cache_key damaged = cache_key_of("damaged");
    const char *files[] = {good.text, "foreign", damaged.text, "partial"};
    for (size_t i = 0; i < 4; i++)
        file_close(openat(cache->directory, files[i], O_WRONLY | O_CREAT | O_CLOEXEC, 0600));
    disk_cache_scan(cache);
    disk_cache_add_scanned(cache);
    cr_expect(disk_cache_find(cache, good.text));
    cr_expect_eq(disk_cache_used(cache), 7);
    for (size_t i = 0; i < 4; i++)
        cr_expect_eq(faccessat(cache->directory, files[i], F_OK, 0) == 0, i < 2, "%s", files[i]);
}
