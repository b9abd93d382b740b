"""A link with a rate and a delay. Not every kernel has netem, so it is a process.

The head-end has one downlink, which all sites share. Each site has an uplink of its own.

Usage: long_link.py BITS_A_SECOND SECONDS_EACH_WAY COUNTERS_FD HEAD_END_FD SITE_FD...
"""

import collections
import contextlib
import ctypes
import fcntl
import mmap
import os
import select
import struct
import sys
import time

TUNSETIFF, IFF_TAP, IFF_NO_PI = 0x400454CA, 0x2, 0x1000
ETHERNET_HEADER = 14


def mac_address(number):
    return bytes([2, 0, 0, 0, 0, number])


class Counters(ctypes.Structure):
    """Of the downlink, in memory that the link shares with its starter. Bytes are those of IP packets."""

    _fields_ = [("bytes", ctypes.c_uint64), ("frames", ctypes.c_uint64), ("seconds_late", ctypes.c_double)]

    @classmethod
    def in_file(cls, fd):
        return cls.from_buffer(mmap.mmap(fd, ctypes.sizeof(cls)))


class Direction:
    """The rate counts IP packets. The queue holds one round trip's worth, and drops the rest."""

    def __init__(self, source, sinks, rate, delay, counters):
        self.source, self.sinks, self.rate, self.delay = source, sinks, rate, delay
        self.frames, self.free_at, self.counters = collections.deque(), 0.0, counters

    def take(self, now):
        with contextlib.suppress(BlockingIOError):
            while frame := os.read(self.source, 2048):
                if self.free_at - now < 2 * self.delay:
                    self.counters.bytes += len(frame) - ETHERNET_HEADER
                    self.free_at = max(self.free_at, now) + 8 * (len(frame) - ETHERNET_HEADER) / self.rate
                    self.frames.append((self.free_at + self.delay, frame))

    def deliver(self, now):
        while self.frames and self.frames[0][0] <= now:
            due, frame = self.frames.popleft()
            self.counters.frames += 1
            self.counters.seconds_late += now - due
            for sink in [self.sinks[frame[:6]]] if frame[:6] in self.sinks else self.sinks.values():
                os.write(sink, frame)


def relay(rate, delay, counters, head_end, *sites):
    directions = {site: Direction(site, {mac_address(1): head_end}, rate, delay, Counters()) for site in sites}
    directions[head_end] = Direction(head_end, {mac_address(n): site for n, site in enumerate(sites, 2)},
                                     rate, delay, Counters.in_file(counters))
    taps = select.poll()
    for tap in directions:
        taps.register(tap, select.POLLIN)
    while True:
        due = min((each.frames[0][0] for each in directions.values() if each.frames), default=None)
        ready = taps.poll(due and max(1, 1000 * (due - time.monotonic())))
        now = time.monotonic()
        for tap, _ in ready:
            directions[tap].take(now)
        for each in directions.values():
            each.deliver(now)


class Link:
    def __init__(self, process, counters):
        self.stop, self.counters = process.stop, counters

    def bytes_down(self):
        return self.counters.bytes

    def mean_lateness(self):
        return self.counters.seconds_late / max(self.counters.frames, 1)


def join(spawn, hosts, rate, round_trip):
    """Gives the hosts an eth0 and an address each. The first is the head-end."""
    taps, numbers = [], range(1, len(hosts) + 1)
    for number, host in zip(numbers, hosts):
        with host:
            taps.append(os.open("/dev/net/tun", os.O_RDWR | os.O_NONBLOCK))
            fcntl.ioctl(taps[-1], TUNSETIFF, struct.pack("16sH22x", b"eth0", IFF_TAP | IFF_NO_PI))
        host.address = f"10.75.0.{number}"
        host.ip(f"link set eth0 address {mac_address(number).hex(':')} addrgenmode none",
                f"address add {host.address}/24 dev eth0", "link set eth0 up", "route add 224.0.0.0/4 dev eth0",
                *(f"neighbour add 10.75.0.{other} lladdr {mac_address(other).hex(':')} dev eth0"
                  for other in (numbers[1:] if number == 1 else [1])))
    counters = os.memfd_create("counters")
    os.ftruncate(counters, ctypes.sizeof(Counters))
    link = Link(spawn(sys.executable, __file__, rate, round_trip / 2, counters, *taps, pass_fds=[counters, *taps]),
                Counters.in_file(counters))
    for fd in counters, *taps:
        os.close(fd)
    return link


if __name__ == "__main__":
    relay(*map(float, sys.argv[1:3]), *map(int, sys.argv[3:]))
