/* Options whose value is some of a few words. */
#pragma once

#include <stdint.h>

/*
 * Reads "all", or words with commas between them, which it cuts `list` into. Bit n of the result
 * stands for `names[n]`. Otherwise as choice_read().
 */
uint64_t choice_list_read(const char *flag, char *list, const char *const *names);
