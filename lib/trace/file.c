#include "trace/file.h"

#include "trace/trace.h"
#include "util/text.h"
#include "util/units.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/param.h>
#include <sys/stat.h>
#include <unistd.h>
#include <zlib.h>

enum {
    CHUNK = 64 * 1024,
    HEAD = 512, /* holds every signature */
};

#define GZIP_SIGNATURE "\x1F\x8B\x08"

static bool has_at(const char *bytes, size_t size, size_t offset, const char *signature)
{
    return size >= offset + strlen(signature) &&
           memcmp(bytes + offset, signature, strlen(signature)) == 0;
}

static bool refuse_format(const char *what, const char *command, struct error *error)
{
    return error_set(error, "this is %s; use a pipe: %s | pagecast ... --trace -", what, command);
}

static bool check_format(const char *bytes, size_t size, const char *path, struct error *error)
{
    static const struct {
        size_t offset;
        const char *signature, *what, *command;
    } formats[] = {
        {0, "\3757zXZ", "compressed with xz", "xzcat FILE"},
        {0, "\x28\xB5\x2F\xFD", "compressed with zstd", "zstdcat FILE"},
        {0, "P*M\x18", "compressed with zstd", "zstdcat FILE"},
        {4, "1AY&SY", "compressed with bzip2", "bzcat FILE"},
        {0, "\x04\x22\x4D\x18", "compressed with lz4", "lz4cat FILE"},
        {0, "\x02\x21\x4C\x18", "compressed with lz4", "lz4cat FILE"},
        {0, "LZIP\x01", "compressed with lzip", "lzip -dc FILE"},
        {0, "\x89LZO", "compressed with lzop", "lzop -dc FILE"},
        {0, "\x1F\x9D", "packed with compress", "zcat FILE"},
        {0, "7z\xBC\xAF", "a 7-Zip archive", "7z x -so FILE"},
        {0, "PK\x03\x04", "a workbook (save the sheet as CSV) or a zip archive", "unzip -p FILE"},
    };
    for (size_t i = 0; i < sizeof formats / sizeof *formats; i++)
        if (has_at(bytes, size, formats[i].offset, formats[i].signature))
            return refuse_format(formats[i].what, formats[i].command, error);
    if (has_at(bytes, size, 257, "ustar") && memchr(bytes, 0, 257))
        return refuse_format("a tar archive", "tar -xOf FILE", error);
    if (size >= 3 && memcmp(bytes, "]\0\0", 3) == 0)
        return refuse_format("compressed with lzma", "xzcat FILE", error);
    /* Brotli has no signature. */
    const char *extension = path ? strrchr(path, '.') : NULL;
    if (extension && strcmp(extension, ".br") == 0)
        return refuse_format("compressed with brotli", "brotli -dc FILE", error);
    return !has_at(bytes, size, 0, "\xD0\xCF\x11\xE0") ||
           error_set(error, "this is a workbook; save the sheet as CSV");
}

static bool refuse_mixed_data(struct error *error)
{
    return error_set(error, "gzip data is mixed with other data; name each file after --trace");
}

static bool refuse_size(size_t room, struct error *error)
{
    return error_set(error, "%slarger than the limit of %s of text; take a shorter period",
                     room < TRACE_TEXT_MAX ? "with the files before it, " : "",
                     units_size(TRACE_TEXT_MAX).text);
}

static bool fail_with_errno(struct error *error)
{
    return error_set(error, "%s", strerror(errno));
}

static FILE *stream_of(int fd, const char *mode)
{
    FILE *stream = fd >= 0 ? fdopen(fd, mode) : NULL;
    if (!stream && fd >= 0)
        close(fd);
    return stream;
}

/* A pipe shows its size only at its end, and until then its bytes are better kept on disk. */
static bool copy_pipe(struct trace_file *file, FILE *in, size_t room, struct error *error)
{
    const char *directory = getenv("TMPDIR");
    if (!directory || !*directory)
        directory = "/var/tmp";
    int fd = open(directory, O_TMPFILE | O_RDWR | O_CLOEXEC, 0600);
    file->copy = stream_of(fd >= 0 ? fd : memfd_create("trace", MFD_CLOEXEC), "w+");
    if (!file->copy)
        return fail_with_errno(error);

    char chunk[CHUNK];
    for (size_t total = 0, got; (got = fread(chunk, 1, sizeof chunk, in)) > 0;) {
        total += got;
        if (total > room)
            return refuse_size(room, error);
        if (fwrite(chunk, 1, got, file->copy) != got || fflush(file->copy) != 0)
            return error_set(error, "cannot keep a copy in %s: %s; set TMPDIR", directory,
                             strerror(errno));
    }
    return !ferror(in) || fail_with_errno(error);
}

/* Files are open one at a time, as a glob can name thousands. */
static FILE *open_file(struct trace_file *file, size_t room, struct error *error)
{
    if (file->copy)
        return file->copy;
    FILE *in =
        strcmp(file->path, "-") == 0 ? stream_of(dup(STDIN_FILENO), "r") : fopen(file->path, "re");
    if (!in) {
        fail_with_errno(error);
        return NULL;
    }
    struct stat status;
    if (fstat(fileno(in), &status) == 0 && S_ISREG(status.st_mode))
        return in;
    bool copied = copy_pipe(file, in, room, error);
    fclose(in);
    return copied ? file->copy : NULL;
}

struct inflater {
    z_stream stream;
    Bytef packed[CHUNK];
    Bytef plain[CHUNK];
};

/*
 * Takes several members in a row, as `cat access.log.*.gz` makes them, and stops once the size is
 * above `room`. gzread() would pass over anything else that follows them without a word.
 */
static bool inflate_all(struct trace_file *file, FILE *in, struct inflater *inflater, char *out,
                        size_t room, struct error *error)
{
    z_stream *stream = &inflater->stream;
    int status = Z_OK;
    for (file->size = 0; file->size <= room;) {
        if (stream->avail_in == 0) {
            stream->next_in = inflater->packed;
            stream->avail_in = (uInt)fread(inflater->packed, 1, CHUNK, in);
        }
        if (ferror(in))
            return fail_with_errno(error);
        if (status == Z_STREAM_END && stream->avail_in == 0)
            break;
        if (status == Z_STREAM_END && (*stream->next_in != 0x1F || inflateReset(stream) != Z_OK))
            return refuse_mixed_data(error);

        stream->next_out = inflater->plain;
        stream->avail_out = CHUNK;
        status = inflate(stream, Z_NO_FLUSH);
        file->is_cut = status == Z_BUF_ERROR;
        if (file->is_cut)
            break;
        if (status != Z_OK && status != Z_STREAM_END)
            return error_set(error, "the gzip data is damaged: %s",
                             stream->msg ? stream->msg : zError(status));
        size_t got = CHUNK - stream->avail_out;
        if (out)
            memcpy(out + file->size, inflater->plain, MIN(got, room - file->size));
        file->size += got;
    }
    return true;
}

/* Sets the size, and puts up to `room` bytes into `out` unless that is NULL. */
static bool unpack_stream(struct trace_file *file, FILE *in, char *out, size_t room,
                          struct error *error)
{
    char head[HEAD];
    rewind(in);
    size_t got = fread(head, 1, sizeof head, in);
    off_t end = !ferror(in) && fseeko(in, 0, SEEK_END) == 0 ? ftello(in) : -1;
    if (end < 0 || fseeko(in, 0, SEEK_SET) != 0)
        return fail_with_errno(error);
    if (!check_format(head, got, file->path, error))
        return false;

    if (!has_at(head, got, 0, GZIP_SIGNATURE) || end > TRACE_TEXT_MAX) {
        file->size = out ? fread(out, 1, room, in) : (size_t)MIN(end, TRACE_TEXT_MAX + 1);
        return !ferror(in) || fail_with_errno(error);
    }
    struct inflater inflater = {0};
    if (inflateInit2(&inflater.stream, 16 + MAX_WBITS) != Z_OK)
        return error_set(error, "out of memory");
    bool inflated = inflate_all(file, in, &inflater, out, room, error);
    inflateEnd(&inflater.stream);
    return inflated;
}

static bool unpack(struct trace_file *file, char *out, size_t room, struct error *error)
{
    FILE *in = open_file(file, room, error);
    if (!in)
        return false;
    bool unpacked = unpack_stream(file, in, out, room, error);
    if (in != file->copy)
        fclose(in);
    return unpacked;
}

bool trace_file_measure(struct trace_file *file, size_t room, struct error *error)
{
    return unpack(file, NULL, room, error) && (file->size <= room || refuse_size(room, error));
}

static bool is_utf16(const char *bytes, size_t size)
{
    return has_at(bytes, size, 0, "\xFF\xFE") || has_at(bytes, size, 0, "\xFE\xFF") ||
           (size >= 2 && !bytes[0] != !bytes[1]);
}

/* A crash, or rotation by truncating, leaves runs of zero bytes in a log. Each ends its line. */
static size_t drop_zeros(char *bytes, size_t size)
{
    size_t used = 0;
    for (size_t i = 0; i < size; i++) {
        if (bytes[i])
            bytes[used++] = bytes[i];
        else if (used > 0 && bytes[used - 1] != '\n')
            bytes[used++] = '\n';
    }
    return used;
}

static char *decode(struct trace_file *file, char *bytes, size_t size, struct error *error)
{
    if (!check_format(bytes, size, NULL, error))
        return NULL;
    if (is_utf16(bytes, size))
        return text_decode(bytes, file->is_cut ? size - size % 2 : size, error);
    if (memmem(bytes, size, GZIP_SIGNATURE, strlen(GZIP_SIGNATURE))) {
        refuse_mixed_data(error);
        return NULL;
    }
    file->has_zeros = memchr(bytes, 0, size) != NULL;
    if (file->has_zeros)
        size = drop_zeros(bytes, size);
    if (file->is_cut) {
        const char *last = memrchr(bytes, '\n', size);
        size_t whole = last ? (size_t)(last - bytes) + 1 : 0;
        file->lost_line = whole < size;
        size = whole;
    }
    file->lacks_last_lf = size > 0 && bytes[size - 1] != '\n' && bytes[size - 1] != '\r';
    return text_decode(bytes, size, error);
}

char *trace_file_read(struct trace_file *file, struct error *error)
{
    /* A log that has grown since is read as far as it was measured. */
    size_t room = file->size;
    char *bytes = calloc(1, room + 1);
    char *text = NULL;
    if (!bytes)
        error_set(error, "out of memory");
    else if (unpack(file, bytes, room, error))
        text = decode(file, bytes, MIN(file->size, room), error);
    file->size = room;
    free(bytes);
    return text;
}
