/* An accepted config file gives a link that can be scheduled. */
#include "config/config.h"
#include "fuzz.h"
#include "os/file.h"

#include <sanitizer/lsan_interface.h>
#include <stdio.h>
#include <sys/mman.h>

/* libconfig 1.5 leaks the string that it was reading when it meets a syntax error. */
const char *__lsan_default_suppressions(void)
{
    return "leak:libconfig.so";
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    int fd = memfd_create("config", 0);
    char path[32];
    snprintf(path, sizeof path, "/proc/self/fd/%d", fd);
    require(file_write_all(fd, data, size));
    struct error error = {.text = ""};
    struct config *config = config_load(path, &error);
    struct channel_rates rates =
        config ? config_channel_rates(config, 1) : (struct channel_rates){0};
    require(config ? config_ticks_per_slot(config, &rates) > 0 : *error.text != '\0');
    require(!config || config_queue_params(config, "a/b", 1000000, 500).packets > 0);
    config_free(config);
    file_close(fd);
    return 0;
}
