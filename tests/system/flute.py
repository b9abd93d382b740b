"""A FLUTE receiver and sender written from the RFCs, which share no code with the product."""

import base64
import hashlib
import select
import socket
import struct
import threading
import time
import xml.etree.ElementTree as ElementTree
from urllib.parse import quote, unquote

from harness import wait_for

FDT = "urn:IETF:metadata:2005:FLUTE:FDT"
OWN = "urn:pagecast:1"
SO_RCVBUFFORCE, SO_TIMESTAMPNS = 33, 35
CARRIER = 28  # IPv4 and UDP


def split_address(text):
    group, port = text.rsplit(":", 1)
    return group, int(port)


class Packet:
    def __init__(self, raw, time, channel, on_repair_port):
        self.raw, self.time, self.channel, self.on_repair_port = raw, time, channel, on_repair_port
        words, self.codepoint, self.counter, self.tsi, self.toi = struct.unpack_from("!2xBBIII", raw)
        self.block, self.symbol = struct.unpack_from("!HH", raw, words * 4)
        self.payload = raw[words * 4 + 4:]
        self.air_bytes = len(raw) + CARRIER
        self.file = None
        if self.toi == 0:
            self.instance = int.from_bytes(raw[17:20], "big") & 0xFFFFF
            self.fdt = ElementTree.fromstring(self.payload)
            self.file = self.fdt.find(f"{{{FDT}}}File").attrib
            self.name = unquote(self.file["Content-Location"].removeprefix("file:///"))


def stamp_of(controls):
    seconds, nanoseconds = struct.unpack("qq", controls[0][2])
    return seconds + nanoseconds / 1e9


def stamps_are_on():
    """The kernel takes a moment to start stamping. Until then, it gives the time of reading."""
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
        probe.bind(("127.0.0.1", 0))
        probe.sendto(b"", probe.getsockname())
        before_reading = time.time()
        return stamp_of(probe.recvmsg(1, 64)[1]) < before_reading


class Capture:
    """Records the channels and their repair ports, with the kernel's time stamps."""

    def __init__(self, channels, local="127.0.0.1"):
        self.sockets = {}
        for index, channel in enumerate(channels):
            group, port = split_address(channel)
            for repair in (0, 1):
                receiver = socket.socket(type=socket.SOCK_DGRAM)
                receiver.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
                receiver.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
                try:
                    receiver.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 1 << 27)
                except PermissionError:
                    receiver.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 27)
                receiver.bind((group, port + repair))
                receiver.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP,
                                    socket.inet_aton(group) + socket.inet_aton(local))
                receiver.setblocking(False)
                self.sockets[receiver] = (index, bool(repair))
        wait_for(stamps_are_on, "time stamps")
        self.heard = []
        self.lock = threading.Lock()
        self.open = True
        self.thread = threading.Thread(target=self.record)
        self.thread.start()

    def drain(self):
        with self.lock:
            for receiver, place in self.sockets.items():
                try:
                    while True:
                        raw, controls, _, _ = receiver.recvmsg(65536, 64)
                        self.heard.append(Packet(raw, stamp_of(controls), *place))
                except BlockingIOError:
                    pass

    def record(self):
        while self.open:
            select.select(self.sockets, [], [], 0.05)
            self.drain()

    def close(self):
        self.open = False
        self.thread.join()
        for receiver in self.sockets:
            receiver.close()

    @property
    def packets(self):
        self.drain()
        return sorted(self.heard, key=lambda packet: packet.time)

    @property
    def air_bytes(self):
        return sum(packet.air_bytes for packet in self.packets)

    def announcements(self, name):
        return [p for p in self.packets if p.file and p.name == name]

    def data(self, name):
        """The source packets of a page, in all its versions."""
        tois = {int(p.file["TOI"]) for p in self.announcements(name)}
        return [p for p in self.packets if p.toi in tois and not p.on_repair_port]

    def assemble(self, announcement):
        toi = int(announcement.file["TOI"])
        symbols = {(p.block, p.symbol): p.payload for p in self.packets
                   if p.toi == toi and not p.on_repair_port}
        whole = b"".join(symbols[place] for place in sorted(symbols))
        return whole if symbols and len(whole) == int(announcement.file["Transfer-Length"]) else None

    def wait_for_page(self, name):
        """The bytes of the latest version, once all have been heard."""
        def whole():
            announced = self.announcements(name)
            page = self.assemble(announced[-1]) if announced else None
            return page is not None and [page]
        return wait_for(whole, f"{name} on the air")[0]

    def wait_for_data(self, name, count=1):
        wait_for(lambda: len(self.data(name)) >= count, f"{count} packets of {name}")

    def order_of_completion(self, names):
        for name in names:
            self.wait_for_page(name)
        return sorted(names, key=lambda name: self.data(name)[-1].time)


def announcement(name, content, toi, expires=1, **overrides):
    attributes = {
        "TOI": toi, "Content-Location": "file:///" + quote(name),
        "Content-Length": len(content), "Transfer-Length": len(content),
        "Content-Type": "text/plain",
        "Content-MD5": base64.b64encode(hashlib.md5(content).digest()).decode(),
        "FEC-OTI-FEC-Encoding-ID": 0, "FEC-OTI-Encoding-Symbol-Length": 1400,
        "FEC-OTI-Maximum-Source-Block-Length": 65535,
        "own:SHA256": base64.b64encode(hashlib.sha256(content).digest()).decode(),
        "own:Time": toi, **overrides,
    }
    listed = " ".join(f'{key}="{value}"' for key, value in attributes.items())
    return (f'<?xml version="1.0"?>\n<FDT-Instance xmlns="{FDT}" xmlns:own="{OWN}" '
            f'Expires="{expires}">\n<File {listed}/></FDT-Instance>').encode()


class Sender:
    """Puts packets of the test's choosing on a channel, on loopback with TTL 0."""

    def __init__(self, channel, tsi=1):
        self.to, self.tsi, self.counter = split_address(channel), tsi, 0
        self.socket = socket.socket(type=socket.SOCK_DGRAM)
        self.socket.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_TTL, 0)
        self.socket.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF,
                               socket.inet_aton("127.0.0.1"))

    def raw(self, datagram):
        self.socket.sendto(datagram, self.to)

    def packet(self, toi, symbol, payload, extensions=b""):
        self.counter += 1
        self.raw(struct.pack("!BBBBIII", 0x10, 0xA0, 4 + len(extensions) // 4, 0, self.counter,
                             self.tsi, toi) + extensions + struct.pack("!HH", 0, symbol) + payload)

    def fdt(self, xml):
        self.packet(0, 0, xml, struct.pack("!IBBHIHHI", 0xC0100000 | self.counter, 0x40, 4, 0,
                                           len(xml), 0, 1400, 65535))

    def announce(self, *arguments, **overrides):
        self.fdt(announcement(*arguments, **overrides))

    def data(self, toi, content):
        for symbol, start in enumerate(range(0, len(content), 1400)):
            self.packet(toi, symbol, content[start:start + 1400])

    def page(self, name, content, toi, **overrides):
        self.announce(name, content, toi, **overrides)
        self.data(toi, content)
