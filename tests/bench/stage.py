"""Two hosts joined by veth, files in memory, and ways to count what a process uses."""

import contextlib
import ctypes
import itertools
import os
import select
import signal
import sys
import tempfile
import time
from pathlib import Path

sys.path.append(str(Path(__file__).resolve().parents[1] / "system"))
from harness import BUILD, Daemon, Process, run, wait_for
from network import Network, checked, libc

CLONE_NEWNS = 0x20000


def show(what, figure, against=""):
    print(f"  {what:<46} {figure:<24} {against}", flush=True)


def tool(name):
    return BUILD / "tests/bench" / name


def cpu_seconds(process):
    """So far, of all its threads."""
    clock = ctypes.c_int()
    checked(libc.clock_getcpuclockid(process.pid, ctypes.byref(clock)))
    return time.clock_gettime(clock.value)


def finish(process):
    """Waits for a process to succeed, and returns the CPU seconds of its whole life."""
    assert select.select([ended := os.pidfd_open(process.pid)], [], [], 300)[0], process.log
    os.close(ended)
    _, status, usage = os.wait4(process.pid, 0)
    process.popen.returncode = os.waitstatus_to_exitcode(status)
    assert process.popen.returncode == 0, process.log
    return usage.ru_utime + usage.ru_stime


def page_name(number):
    return f"{number:07}"


class Stage(contextlib.ExitStack):
    def __init__(self):
        super().__init__()
        # A file system of its own, which takes any number of files and ends with the process.
        self.directory = Path(self.enter_context(tempfile.TemporaryDirectory()))
        checked(libc.unshare(CLONE_NEWNS))
        run("mount", "--make-rprivate", "/", check=True)
        run("mount", "-t", "tmpfs", "-o", "nr_inodes=0,size=75%", "bench", self.directory, check=True)
        self.callback(run, "umount", "--lazy", self.directory)
        self.numbers = itertools.count()
        network = Network()
        self.callback(network.close)
        self.server, self.client = network.host(), network.host()
        self.server.ip(f"link add eth0 type veth peer name eth0 netns {self.client.path}")
        for number, host in enumerate([self.server, self.client], 1):
            host.address = f"10.74.0.{number}"
            host.ip(f"address add {host.address}/24 broadcast + dev eth0", "link set eth0 up",
                    "route add 224.0.0.0/4 dev eth0")
        self.small_pages = self.directory / "small"
        self.small_pages.mkdir()
        self.small_page_count = 0

    def spawn(self, *command, **options):
        process = Process(self.directory / f"process-{next(self.numbers)}", command, **options)
        self.callback(process.stop, signal.SIGKILL)
        return process

    def on(self, host, *command, **options):
        with host:
            return self.spawn(*command, **options)

    @contextlib.contextmanager
    def daemon(self, rate="10Mbit", **sections):
        with self.server:
            daemon = Daemon(self.directory / f"daemon-{next(self.numbers)}", self.spawn, rate,
                            host=self.server.address)
            daemon.configure(downlink={"interface": "eth0", "ttl": 1}, uplink={"rate_limit": 10**9})
            daemon.configure(**sections)
            yield daemon.start()
        assert daemon.process.stop() == 0

    def make_small_pages(self, count):
        for number in range(self.small_page_count, count):
            fd = os.open(f"{self.small_pages}/{page_name(number)}", os.O_WRONLY | os.O_CREAT)
            os.ftruncate(fd, 1000)
            os.close(fd)
        self.small_page_count = max(count, self.small_page_count)

    @contextlib.contextmanager
    def daemon_that_knows(self, count, **sections):
        """One that has been asked once for each of so many small pages."""
        self.make_small_pages(count)
        content = {"root": self.small_pages, **sections.pop("content", {})}
        with self.daemon(content=content, **sections) as daemon:
            daemon.memory_at_start = daemon.process.kilobytes("VmRSS")
            with daemon.tcp() as uplink:
                answers = uplink.makefile("rb")
                for first in range(0, count, 2000):
                    batch = range(first, min(first + 2000, count))
                    uplink.sendall("".join(f"GET /{page_name(n)} id=1\n" for n in batch).encode())
                    assert all(answers.readline().startswith(b"1 OK") for _ in batch)
            wait_for(lambda: daemon.status()["known_pages"] == count)
            yield daemon

    def large_page(self, size):
        path = self.directory / "large" / str(size)
        if not path.exists():
            path.parent.mkdir(exist_ok=True)
            block = os.urandom(10**7)
            with open(path, "wb") as file:
                for start in range(0, min(size, 10**9), len(block)):
                    file.write(start.to_bytes(8, "big") + block[8:])
                file.truncate(size)  # past 1 GB it is a hole, so that the copy fits in memory too
        return path
