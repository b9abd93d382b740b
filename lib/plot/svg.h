/* What all charts share: the file, the heading and safe text. */
#pragma once

#include "util/error.h"

#include <stdio.h>

enum {
    SVG_WIDTH = 860,
    SVG_HEADING_HEIGHT = 70,
};

/* Creates a file and draws the heading from `left` on. An error starts with the path. */
FILE *svg_open(const char *path, int height, int left, const char *title, const char *subtitle,
               struct error *error);

/* Ends the drawing. Fails if any of it could not be written. */
bool svg_close(FILE *out, const char *path, struct error *error);

/* Any `text` is safe to pass. */
void svg_text(FILE *out, double x, double y, const char *attributes, const char *text);

/* An upright line of the grid, with its label below. */
void svg_x_tick(FILE *out, double x, int bottom, const char *label);
void svg_x_title(FILE *out, double x, int bottom, const char *title);
