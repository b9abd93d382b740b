/* Options whose value is one of a few words. */
#pragma once

/* The place of `word` in `names`, which end with NULL. Or else ends the process with EXIT_USAGE. */
unsigned choice_read(const char *flag, const char *word, const char *const *names);
