/* An accepted announcement is within the limits, and reads the same when written again. */
#include "wire/fdt.h"
#include "fuzz.h"

#include <string.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct announcement first;
    struct announcement again;
    if (!fdt_parse((const char *)data, size, &first))
        return 0;
    require(first.version.transfer_size <= first.version.size &&
            version_layout(&first.version).symbols > 0);
    char xml[FDT_SIZE_MAX];
    size_t written = fdt_write(&first, 0, xml);
    require(written < sizeof xml && fdt_parse(xml, written, &again));
    require(supplement_equal(&first.supplement, &again.supplement));
    require(version_same_transfer(&first.version, &again.version) &&
            strcmp(first.name, again.name) == 0 &&
            metadata_equal(&first.metadata, &again.metadata) && first.is_signed == again.is_signed);
    return 0;
}
