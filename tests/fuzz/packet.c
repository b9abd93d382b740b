/* A parsed packet lies within its datagram, and reads the same when written again. */
#include "wire/packet.h"
#include "fuzz.h"

#include <string.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct packet packet;
    if (!packet_parse(data, size, &packet))
        return 0;
    require(packet.payload >= data + PACKET_HEADER && packet.payload + packet.size == data + size);
    uint8_t written[PACKET_FDT_HEADER + PACKET_SYMBOL_MAX];
    size_t header = packet_write_header(&packet, written);
    memcpy(written + header, packet.payload, packet.size);
    struct packet again;
    require(packet_parse(written, header + packet.size, &again));
    require(again.kind == packet.kind && again.counter == packet.counter &&
            again.tsi == packet.tsi && again.toi == packet.toi && again.block == packet.block &&
            again.index == packet.index && again.size == packet.size && again.form == packet.form &&
            again.partial == packet.partial);
    return 0;
}
