"""Holds one thread of a program that the test started, to put events in a chosen order."""

import contextlib
import ctypes
import os
from pathlib import Path

import pytest

from harness import wait_for

SEIZE, INTERRUPT, DETACH = 0x4206, 0x4207, 17
ANY_THREAD = 0x40000000  # __WALL
libc = ctypes.CDLL(None)
libc.ptrace.argtypes = [ctypes.c_long] * 4


def worker_of(process):
    """The thread on which a client checks pages and puts them in place."""
    (worker,) = {int(task) for task in os.listdir(f"/proc/{process.pid}/task")} - {process.pid}
    return worker


def wait_until_idle(thread):
    """Asleep, and not for the disk."""
    wait_for(lambda: "State:\tS" in Path(f"/proc/{thread}/status").read_text(), "an idle thread")


@contextlib.contextmanager
def held(thread):
    wait_until_idle(thread)  # so that it has no lock
    if libc.ptrace(SEIZE, thread, 0, 0) != 0:
        pytest.skip("holding a thread needs ptrace")
    libc.ptrace(INTERRUPT, thread, 0, 0)
    os.waitpid(thread, ANY_THREAD)
    try:
        yield
    finally:
        if libc.ptrace(DETACH, thread, 0, 0) != 0:
            os.waitpid(thread, ANY_THREAD)  # it has died, and only we can reap it
