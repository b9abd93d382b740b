#include "os/keyfile.h"

#include "os/file.h"
#include "util/text.h"

#include <errno.h>
#include <fcntl.h>
#include <openssl/pem.h>
#include <string.h>
#include <unistd.h>

enum {
    KEY_FILE_MAX = 64 * 1024
};

static EVP_PKEY *parse(const char *text, bool private)
{
    static char no_passphrase[] = ""; /* or libcrypto would ask on the terminal */
    BIO *in = BIO_new_mem_buf(text, -1);
    EVP_PKEY *key = NULL;
    if (in)
        key = (private ? PEM_read_bio_PrivateKey : PEM_read_bio_PUBKEY)(in, NULL, NULL,
                                                                        no_passphrase);
    BIO_free(in);
    if (key && EVP_PKEY_is_a(key, "ED25519"))
        return key;
    EVP_PKEY_free(key);
    return NULL;
}

static EVP_PKEY *load(const char *path, bool private, struct error *error)
{
    size_t size;
    char *bytes = file_load(AT_FDCWD, path, KEY_FILE_MAX, &size, error);
    if (!bytes)
        return NULL;
    char *text = text_decode(bytes, size, error);
    OPENSSL_clear_free(bytes, size);
    EVP_PKEY *key = text ? parse(text, private) : NULL;
    if (!key && text && strstr(text, private ? "PUBLIC KEY" : "PRIVATE KEY"))
        error_set(error, "%s: this is a %s key, and the other file of the pair is needed", path,
                  private ? "public" : "private");
    else if (!key)
        error_set(error, "%s: not an unencrypted Ed25519 key in PEM; `pagecast keygen` makes one",
                  path);
    if (text)
        OPENSSL_clear_free(text, strlen(text));
    return key;
}

EVP_PKEY *keyfile_load_private(const char *path, struct error *error)
{
    return load(path, true, error);
}

EVP_PKEY *keyfile_load_public(const char *path, struct error *error)
{
    return load(path, false, error);
}

static bool store(const char *path, EVP_PKEY *key, bool private, struct error *error)
{
    int fd = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, private ? 0600 : 0644);
    if (fd < 0)
        return error_set(error, "cannot create %s: %s", path, strerror(errno));
    BIO *out = BIO_new_fd(fd, BIO_NOCLOSE);
    bool stored = out &&
                  (private ? PEM_write_bio_PrivateKey(out, key, NULL, NULL, 0, NULL, NULL)
                           : PEM_write_bio_PUBKEY(out, key)) &&
                  fsync(fd) == 0;
    if (!stored) {
        error_set(error, "cannot write %s: %s", path, strerror(errno));
        unlink(path);
    }
    BIO_free(out);
    close(fd);
    return stored;
}

bool keyfile_generate(const char *private_path, const char *public_path, struct error *error)
{
    EVP_PKEY *key = EVP_PKEY_Q_keygen(NULL, NULL, "ED25519");
    if (!key)
        return error_set(error, "libcrypto cannot make an Ed25519 key");
    bool stored = store(private_path, key, true, error);
    if (stored && !store(public_path, key, false, error)) {
        unlink(private_path);
        stored = false;
    }
    EVP_PKEY_free(key);
    return stored;
}
