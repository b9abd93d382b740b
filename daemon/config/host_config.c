#include "daemon/config/host_config.h"

#include "daemon/config/rule_check.h"
#include "daemon/downlink/interface.h"
#include "os/file.h"
#include "os/keyfile.h"
#include "os/socket.h"
#include "wire/packet.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static bool replace_path(char **path, const char *with, struct error *error)
{
    free(*path);
    *path = strdup(with);
    return *path || error_set(error, "out of memory");
}

static bool check_root(const struct config *config, const struct host_config_source *source,
                       struct error *error)
{
    const char *root = config->content.root;
    if (!root && config->origins.mirrors.count > 0)
        return true;
    if (!root)
        return error_set(error, "%s: content.root is missing; add content = { root = \"DIR\"; };",
                         config->file);
    int fd = open(root, O_PATH | O_DIRECTORY | O_CLOEXEC);
    bool usable = fd >= 0 && faccessat(fd, ".", X_OK, 0) == 0;
    file_close(fd);
    if (usable)
        return true;
    error_set(error, "cannot use %s: %s; this must be a directory that the daemon can read", root,
              strerror(errno));
    return source->root ? error_prefix(error, "--root: ")
                        : config_error_at(config, "content.root", error);
}

static bool check_interface(const struct config *config, struct error *error)
{
    const char *name = config->downlink.interface;
    if (socket_find_interface(name, error) == 0)
        return config_error_at(config, "downlink.interface", error);
    unsigned mtu = interface_state(name).mtu;
    if (config_ip_udp_header_bytes(config) + PACKET_FDT_HEADER + config_symbol_size(config) > mtu) {
        error_set(error, "%u is too large for %s, whose MTU is %u", config->downlink.mtu, name,
                  mtu);
        return config_error_at(config, "downlink.mtu", error);
    }
    return true;
}

static void warn_of_ttl(const struct config *config, struct warnings *warnings)
{
    const char *name = config->downlink.interface;
    if (config->downlink.ttl > 0 || interface_state(name).is_loopback)
        return;
    struct error warning;
    error_set(&warning, "downlink.ttl is 0, so no packet will leave this host through %s", name);
    warnings_add(warnings, &warning);
}

static bool check_certificates(const struct config *config, struct error *error)
{
    const char *path = config->origins.ca_file;
    if (!path)
        return true;
    char first;
    int fd = open(path, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    bool readable = fd >= 0 && file_read_at(fd, &first, 1, 0);
    file_close(fd);
    if (readable)
        return true;
    error_set(error, "cannot read %s: %s", path, strerror(errno));
    return config_error_at(config, "origins.ca_file", error);
}

/* A key that only root may read comes as a systemd credential of the same name. */
static bool find_credential(struct host_config *host_config, char credential[PATH_MAX])
{
    const char *path = host_config->config->signing.key;
    const char *directory = getenv("CREDENTIALS_DIRECTORY");
    if (!directory || access(path, R_OK) == 0)
        return false;
    snprintf(credential, PATH_MAX, "%s/%s", directory, file_leaf(path));
    struct stat copy;
    struct stat original;
    const off_t placeholder = 1; /* what the unit passes when there is no key */
    if (stat(credential, &copy) != 0 || copy.st_size <= placeholder)
        return false;
    host_config->key_is_outdated = stat(path, &original) == 0 && original.st_ctime > copy.st_ctime;
    return true;
}

static bool load_key(struct host_config *host_config, struct error *error)
{
    const char *path = host_config->config->signing.key;
    if (!path)
        return true;
    char credential[PATH_MAX];
    host_config->signing_key =
        keyfile_load_private(find_credential(host_config, credential) ? credential : path, error);
    if (!host_config->signing_key && getenv("CREDENTIALS_DIRECTORY") && access(path, F_OK) == 0 &&
        access(path, R_OK) != 0)
        error_set(error, "%s is not readable, and was not a credential when the service started",
                  path);
    return host_config->signing_key || config_error_at(host_config->config, "signing.key", error);
}

bool host_config_load(const struct host_config_source *source, struct host_config *host_config,
                      struct error *error)
{
    *host_config = (struct host_config){.config = config_load(source->file, error)};
    struct config *config = host_config->config;
    /* First, as it may be why a setting is missing. */
    if (config && *config->unclosed.text)
        warnings_add(&host_config->warnings, &config->unclosed);
    if (config && (!source->root || replace_path(&config->content.root, source->root, error)) &&
        check_root(config, source, error) && check_interface(config, error) &&
        check_certificates(config, error) && load_key(host_config, error)) {
        warn_of_ttl(config, &host_config->warnings);
        rule_check(config, &host_config->warnings);
        return true;
    }
    host_config_release(host_config);
    return false;
}

void host_config_release(struct host_config *host_config)
{
    config_free(host_config->config);
    EVP_PKEY_free(host_config->signing_key);
    *host_config = (struct host_config){0};
}
