"""Signals that a program inherits ignored, as a script's background job or under nohup."""

import os
import pty
import re
import signal
from pathlib import Path

import pytest

from harness import PAGECAST, free_port, noise, wait_for

FROM_TERMINAL = [signal.SIGINT, signal.SIGQUIT, signal.SIGHUP]


def shield():
    for number in FROM_TERMINAL:
        signal.signal(number, signal.SIG_IGN)


def ignored_by(process):
    mask = int(re.search(r"SigIgn:\s*(\w+)", Path(f"/proc/{process.pid}/status").read_text())[1], 16)
    return [number for number in FROM_TERMINAL if mask >> (number - 1) & 1]


def test_get_finishes(serve, out):
    daemon = serve(rate="10kbit")
    page = daemon.put("page", noise(500_000))
    client = daemon.start_get("-d", out, "page", preexec_fn=shield)
    wait_for(lambda: daemon.status()["waiting_requests"] == 1)
    for number in FROM_TERMINAL:
        client.kill(number)
    daemon.speed_up("50Mbit", once_waiting=1)
    client.succeed()
    assert (out / "page").read_bytes() == page


@pytest.mark.parametrize("command", ["listen", "gateway"])
def test_receivers_still_stop_on_sigterm(daemon, spawn, out, command):
    options = ["-d", out] if command == "listen" else ["--cache", out, "--listen", f"127.0.0.1:{free_port()}"]
    receiver = spawn(PAGECAST, command, "-s", daemon.server, *options, preexec_fn=shield)
    receiver.wait_for_log("listening" if command == "listen" else "http://")
    assert ignored_by(receiver) == FROM_TERMINAL
    assert receiver.stop() == 0


def test_top(daemon, spawn):
    ours, theirs = pty.openpty()
    top = spawn(PAGECAST, "top", "--socket", daemon.socket, stdout=theirs, preexec_fn=shield)
    os.close(theirs)
    assert os.read(ours, 4096)
    assert ignored_by(top) == FROM_TERMINAL
    assert top.stop() == 0
    os.close(ours)


def test_daemon_goes_on_and_still_reloads(new_daemon):
    daemon = new_daemon().start(preexec_fn=shield)
    daemon.process.kill(signal.SIGINT)
    daemon.process.kill(signal.SIGHUP)
    daemon.process.wait_for_log("reloaded")
    assert daemon.put("page", b"x") == daemon.fetch("page")
