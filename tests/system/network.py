"""Test hosts in network namespaces that have no name, and so vanish with the test."""

import ctypes
import itertools
import os
import re
import subprocess

from harness import wait_for

CLONE_NEWNET = 0x40000000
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


class Network:
    def __init__(self):
        self.hosts, self.numbers = [], itertools.count(1)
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

    def close(self):
        for host in self.hosts:
            os.close(host.fd)
