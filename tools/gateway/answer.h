/* Decides how a request is answered: from the cache, from the air, or with a refusal. */
#pragma once

#include "tools/gateway/service.h"

void answer_request(struct service *service, struct http_exchange *exchange);

/* The same, but it does not wait for the list of sites once more. */
void answer_again(struct service *service, struct http_exchange *exchange);
