"""A receiver of heads, written from docs/web-protocol.md, and a client that asks by URL."""

import hashlib
import struct
import xml.etree.ElementTree as ElementTree
from urllib.parse import unquote

from flute import FDT
from harness import wait_for

TYPE_ZSTD_FDT, TYPE_WEB_FDT, TYPE_HEAD = 202, 204, 205


class Head:
    def __init__(self, raw):
        self.raw = raw
        version, flags, self.status, self.time, self.age, self.size, self.sha256, *lengths = \
            struct.unpack_from("!BBHQQQ32sHHH", raw)
        assert version == 1 and len(raw) == 66 + sum(lengths) + 64 * (flags & 1)
        self.is_from_root, self.is_unconfirmed = bool(flags & 2), bool(flags & 4)
        rest, texts = raw[66:], []
        for length in lengths:
            texts.append(rest[:length].decode())
            rest = rest[length:]
        self.key, self.name, fields = texts
        self.signature = rest
        self.lines = [tuple(line.split(": ", 1)) for line in fields.split("\r\n")[:-1]]
        self.fields = dict(self.lines)


def of_type(air, kind):
    return [packet for packet in air.packets if packet.codepoint == 255 and packet.symbol & 0xFF == kind]


def is_head(packet):
    return packet.codepoint == 255 and packet.symbol & 0xFF == TYPE_HEAD


def send_head(sender, raw):
    """Puts a head of one part on the sender's repair port."""
    sender.counter += 1
    sender.socket.sendto(struct.pack("!BBBBIIIHBB", 0x10, 0xA0, 4, 255, 0, sender.tsi, sender.counter, 1, 0, TYPE_HEAD) + raw,
                         (sender.to[0], sender.to[1] + 1))


def heads(air, key):
    parts = {}
    for packet in of_type(air, TYPE_HEAD):
        assert packet.on_repair_port
        parts.setdefault((packet.toi, packet.block), {})[packet.symbol >> 8] = packet.payload
    whole = [Head(b"".join(each[i] for i in range(count))) for (_, count), each in parts.items() if len(each) == count]
    return [head for head in whole if head.key == key]


def web_announcements(air):
    """The TOI of each web name."""
    files = [ElementTree.fromstring(packet.payload).find(f"{{{FDT}}}File") for packet in of_type(air, TYPE_WEB_FDT)]
    return {unquote(file.get("Content-Location").removeprefix("file:///")): int(file.get("TOI")) for file in files}


class Asker:
    def __init__(self, daemon, air):
        self.daemon, self.air = daemon, air

    def answer(self, key, *fields):
        with self.daemon.udp() as uplink:
            uplink.send(" ".join(["URL", key, "id=7", *fields]).ljust(4000).encode())
            while (words := uplink.recv(8192).decode().split())[1] == "WAIT":
                pass
        assert words[0] == "7" and words[-1] == "v=2"
        return " ".join(words[1:-1])

    def get(self, key, *fields):
        """The head that answers a request, with its `body`."""
        answer = self.answer(key, *fields)
        assert answer.startswith("OK"), answer
        numbers = {name: int(value) for name, value in (word.split("=") for word in answer.split()[1:])}
        head = wait_for(lambda: [head for head in heads(self.air, key) if head.time == numbers["head"]], "the head")[0]

        def body():
            symbols = {packet.symbol: packet.payload for packet in self.air.packets
                       if packet.toi == numbers["toi"] and not packet.on_repair_port}
            whole = b"".join(symbols[place] for place in sorted(symbols))
            return hashlib.sha256(whole).digest() == head.sha256 and [whole]

        head.body = wait_for(body, "the body")[0] if head.name else b""
        assert len(head.body) == head.size
        return head
