/* A daemon's status, as text for people. */
#pragma once

#include <jansson.h>
#include <stdio.h>

void status_view_print(FILE *out, json_t *status, size_t most_queues);
