"""A link with a rate and a delay between two hosts. Not every kernel has netem, so it is a process.

Usage: long_link.py DOWN_FD UP_FD BITS_A_SECOND SECONDS_EACH_WAY
"""

import collections
import contextlib
import fcntl
import os
import select
import struct
import sys
import time

TUNSETIFF, IFF_TAP, IFF_NO_PI = 0x400454CA, 0x2, 0x1000
ETHERNET_HEADER = 14


class Direction:
    """The rate counts IP packets. The queue holds one round trip's worth, and drops the rest."""

    def __init__(self, source, sink, rate, delay):
        self.source, self.sink, self.rate, self.delay = source, sink, rate, delay
        self.frames, self.free_at = collections.deque(), 0.0

    def take(self, now):
        with contextlib.suppress(BlockingIOError):
            while frame := os.read(self.source, 2048):
                if self.free_at - now < 2 * self.delay:
                    self.free_at = max(self.free_at, now) + 8 * (len(frame) - ETHERNET_HEADER) / self.rate
                    self.frames.append((self.free_at + self.delay, frame))

    def deliver(self, now):
        while self.frames and self.frames[0][0] <= now:
            os.write(self.sink, self.frames.popleft()[1])


def relay(one, other, rate, delay):
    directions = [Direction(one, other, rate, delay), Direction(other, one, rate, delay)]
    while True:
        due = min((each.frames[0][0] for each in directions if each.frames), default=None)
        select.select([one, other], [], [], due and max(0.001, due - time.monotonic()))
        for each in directions:
            each.take(time.monotonic())
            each.deliver(time.monotonic())


def join(spawn, hosts, rate, round_trip):
    """Gives two hosts an eth0 and an address each, and returns the link's process."""
    taps = []
    for number, host in enumerate(hosts, 1):
        with host:
            taps.append(os.open("/dev/net/tun", os.O_RDWR | os.O_NONBLOCK))
            fcntl.ioctl(taps[-1], TUNSETIFF, struct.pack("16sH22x", b"eth0", IFF_TAP | IFF_NO_PI))
        host.address = f"10.75.0.{number}"
        host.ip(f"link set eth0 address 02:00:00:00:00:0{number}", f"address add {host.address}/24 dev eth0",
                "link set eth0 up", "route add 224.0.0.0/4 dev eth0",
                f"neighbour add 10.75.0.{3 - number} lladdr 02:00:00:00:00:0{3 - number} dev eth0")
    process = spawn(sys.executable, __file__, *taps, rate, round_trip / 2, pass_fds=taps)
    for tap in taps:
        os.close(tap)
    return process


if __name__ == "__main__":
    relay(int(sys.argv[1]), int(sys.argv[2]), float(sys.argv[3]), float(sys.argv[4]))
