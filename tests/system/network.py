"""Test hosts in network namespaces that have no name, and so vanish with the test."""

import collections
import ctypes
import fcntl
import heapq
import itertools
import os
import random
import re
import select
import struct
import subprocess
import threading
import time

from harness import wait_for

CLONE_NEWNET = 0x40000000
FARTHEST_OVERTAKING = 32  # packets
STALL = 0.08  # seconds
libc = ctypes.CDLL(None, use_errno=True)


def checked(result):
    if result != 0:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))


def current_namespace():
    return os.open("/proc/thread-self/ns/net", os.O_RDONLY)


class Host:
    """Within `with host:`, new sockets and processes belong to it."""

    def __init__(self):
        self.outer = [current_namespace()]
        checked(libc.unshare(CLONE_NEWNET))
        self.fd = current_namespace()
        self.__exit__()
        self.path = f"/proc/{os.getpid()}/fd/{self.fd}"
        self.ip("link set lo up")

    def __enter__(self):
        self.outer.append(current_namespace())
        checked(libc.setns(self.fd, CLONE_NEWNET))
        return self

    def __exit__(self, *_):
        outer = self.outer.pop()
        checked(libc.setns(outer, CLONE_NEWNET))
        os.close(outer)

    def run(self, *command, text=""):
        with self:
            return subprocess.run(command, input=text, text=True, check=True,
                                  stdout=subprocess.PIPE).stdout

    def ip(self, *lines):
        self.run("ip", "-batch", "-", text="\n".join(lines) + "\n")

    def filter(self, *rules, hook="input"):
        """Replaces the host's nftables rules."""
        self.run("nft", "-f", "-", text="flush ruleset\ntable inet test { chain test {\n"
                 f"type filter hook {hook} priority 0;\n" + "\n".join(rules) + "\n}\n}\n")

    def count_arrivals(self, match):
        """Counts the packets that reach eth0, joined or not. Returns a function that tells."""
        self.run("nft", "-f", "-", text="table netdev count { chain count {\n"
                 f"type filter hook ingress device eth0 priority 0;\n{match} counter\n}}\n}}\n")
        return lambda: int(re.search(r"packets (\d+)", self.run("nft", "list table netdev count"))[1])

    def lose(self, percent):
        self.filter(f"meta l4proto udp numgen random mod 100 < {percent} drop")


class Switch:
    """A bridge. The hosts on it are 10.N.0.1, 10.N.0.2 and so on, and fd00:N::1 and so on."""

    def __init__(self, network, number):
        self.number, self.count, self.host = number, 0, network.host()
        self.host.ip("link add switch type bridge mcast_snooping 0", "link set switch up")

    def plug(self, host, interface="eth0"):
        self.count += 1
        port = f"port{self.count}"
        self.host.ip(f"link add {port} type veth peer name {interface} netns {host.path}",
                     f"link set {port} master switch up")
        host.address, host.address6 = f"10.{self.number}.0.{self.count}", \
            f"fd00:{self.number}::{self.count}"
        host.port = port
        host.ip(f"address add {host.address}/24 dev {interface}",
                f"address add {host.address6}/64 dev {interface} nodad", f"link set {interface} up")
        # The kernel notes the carrier in the background, and drops what is sent until then.
        wait_for(lambda: "state UP" in host.run("ip", "link", "show", interface) and
                 "state forwarding" in self.host.run("ip", "-details", "link", "show", port))
        return host


class Satellite(threading.Thread):
    """A link between a sender and a receiver that delays, reorders and repeats packets."""

    def __init__(self, hosts, delay, jitter, duplicates):
        super().__init__()
        self.delay, self.jitter, self.duplicates = delay, jitter, duplicates
        self.ends, self.open = [], True
        for number, host in enumerate(hosts, 1):
            with host:
                self.ends.append(os.open("/dev/net/tun", os.O_RDWR))
                TUNSETIFF, IFF_TUN_NO_PI = 0x400454CA, 0x1001
                fcntl.ioctl(self.ends[-1], TUNSETIFF, struct.pack("16sH22x", b"eth0", IFF_TUN_NO_PI))
            host.address = f"10.99.0.{number}"
            host.ip(f"address add {host.address}/24 dev eth0", "link set eth0 txqueuelen 9000 up")
        self.start()

    def run(self):
        chance, order, flying = random.Random(1), itertools.count(), []
        # What piles up while this thread stalls must not be shuffled any further than the rest.
        recent, floor = collections.deque([0] * FARTHEST_OVERTAKING), 0
        turned_at, deaf_until = time.monotonic(), 0
        while self.open:
            pause = min(0.05, max(0, flying[0][0] - time.monotonic())) if flying else 0.05
            readable = select.select(self.ends, [], [], pause)[0]
            # Requests that a stall of this thread provoked are lost, as in any outage.
            if time.monotonic() - turned_at > STALL:
                deaf_until = time.monotonic() + self.delay + self.jitter + STALL
            turned_at = time.monotonic()
            for end in readable:
                packet = os.read(end, 65536)
                if end == self.ends[1] and turned_at < deaf_until:
                    continue
                for _ in range(1 + (chance.random() < self.duplicates)):
                    floor = max(floor, recent.popleft())
                    due = max(floor, time.monotonic() + self.delay + chance.random() * self.jitter)
                    recent.append(due)
                    heapq.heappush(flying, (due, next(order), sum(self.ends) - end, packet))
            while flying and flying[0][0] <= time.monotonic():
                os.write(*heapq.heappop(flying)[2:])

    def close(self):
        self.open = False
        self.join()
        for end in self.ends:
            os.close(end)


class Network:
    def __init__(self):
        self.hosts, self.satellites, self.numbers = [], [], itertools.count(1)
        self.spare = Host()  # so that a lack of privilege shows at once

    def host(self):
        self.hosts.append(self.spare or Host())
        self.spare = None
        return self.hosts[-1]

    def switch(self):
        return Switch(self, next(self.numbers))

    def lan(self, count):
        switch = self.switch()
        return [switch.plug(self.host()) for _ in range(count)]

    def satellite(self, delay=0.0, jitter=0.0, duplicates=0.0):
        hosts = [self.host(), self.host()]
        self.satellites.append(Satellite(hosts, delay, jitter, duplicates))
        return hosts

    def close(self):
        for satellite in self.satellites:
            satellite.close()
        for host in self.hosts:
            os.close(host.fd)
