#include "plot/svg.h"

#include "util/text.h"

#include <errno.h>
#include <string.h>

static void write_escaped(FILE *out, const char *text)
{
    char printable[1024];
    for (const char *at = text_escape(text, printable, sizeof printable); *at; at++) {
        /* XML has no way to write U+FFFE and U+FFFF. */
        if (strncmp(at, "\xEF\xBF\xBE", 3) == 0 || strncmp(at, "\xEF\xBF\xBF", 3) == 0)
            at += 2;
        else if (strchr("<>&", *at))
            fprintf(out, "&#%d;", *at);
        else
            fputc(*at, out);
    }
}

void svg_text(FILE *out, double x, double y, const char *attributes, const char *text)
{
    fprintf(out, "<text x=\"%.1f\" y=\"%.1f\" %s>", x, y, attributes);
    write_escaped(out, text);
    fputs("</text>\n", out);
}

void svg_x_tick(FILE *out, double x, int bottom, const char *label)
{
    fprintf(out, "<path d=\"M%.1f %dV%d\" stroke=\"#ddd\"/>\n", x, SVG_HEADING_HEIGHT, bottom);
    svg_text(out, x, bottom + 18, "text-anchor=\"middle\" font-size=\"11\"", label);
}

void svg_x_title(FILE *out, double x, int bottom, const char *title)
{
    svg_text(out, x, bottom + 44, "text-anchor=\"middle\"", title);
}

FILE *svg_open(const char *path, int height, int left, const char *title, const char *subtitle,
               struct error *error)
{
    FILE *out = fopen(path, "we");
    if (!out) {
        error_set(error, "%s: %s", path, strerror(errno));
        return NULL;
    }
    fprintf(out,
            "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"%d\" height=\"%d\" "
            "viewBox=\"0 0 %d %d\" font-family=\"sans-serif\" font-size=\"13\" fill=\"#222\">\n"
            "<rect width=\"100%%\" height=\"100%%\" fill=\"#fff\"/>\n",
            SVG_WIDTH, height, SVG_WIDTH, height);
    svg_text(out, left, 28, "font-size=\"16\" font-weight=\"bold\"", title);
    svg_text(out, left, 48, "font-size=\"12\" fill=\"#555\"", subtitle);
    return out;
}

bool svg_close(FILE *out, const char *path, struct error *error)
{
    fputs("</svg>\n", out);
    bool failed = ferror(out);
    return (fclose(out) == 0 && !failed) || error_set(error, "%s: %s", path, strerror(errno));
}
