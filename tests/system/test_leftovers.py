"""listen and the gateway take up the partial files of earlier runs, and clear away the rest."""

import fcntl
import os
import signal
import time

import pytest

from flute import Sender
from gateway import Gateway
from harness import PAGECAST, files_in, new_channel, noise, wait_for

SYMBOL = 1400
PAGE = noise(60 * SYMBOL)
STOPS = pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGKILL], ids=["stopped", "killed"])


def partial_files(directory):
    return [path for path in directory.rglob(".pagecast-*") if path.suffix != ".held"]


def symbols_saved(directory, symbols=60):
    """By the bitmaps of the partial files, as in docs/formats.md."""
    bitmaps = [path.read_bytes()[symbols * SYMBOL:][:(symbols + 7) // 8] for path in directory.rglob("*.part")]
    return sum(int.from_bytes(bitmap).bit_count() for bitmap in bitmaps)


class OneWay:
    """A listener on a link without a server, which a test starts again and again."""

    def __init__(self, spawn, out):
        self.spawn, self.out, self.channel = spawn, out, new_channel()
        self.sender = Sender(self.channel)

    def start(self):
        listener = self.spawn(PAGECAST, "listen", "--channel", self.channel, "-i", "lo", "-d", self.out)
        listener.wait_for_log("listening")
        return listener

    def send(self, symbols, name="dir/page"):
        self.sender.announce(name, PAGE, 1)
        for symbol in symbols:
            self.sender.packet(1, symbol, PAGE[symbol * SYMBOL:][:SYMBOL])

    def leave_half(self, stop=signal.SIGKILL):
        listener = self.start()
        self.send(range(30))
        wait_for(lambda: symbols_saved(self.out) == 30, "the progress to be saved")
        listener.stop(stop)
        (partial,) = partial_files(self.out)
        return partial

    def save(self, listener, name, toi):
        self.sender.page(name, b"x", toi)
        wait_for(lambda: name in listener.out)


@pytest.fixture
def link(spawn, out):
    return OneWay(spawn, out)


@STOPS
def test_listener_goes_on_where_it_was(link, out, stop):
    link.leave_half(stop)
    listener = link.start()
    link.save(listener, "other", 2)  # a run that does not hear the page keeps it
    assert listener.stop() == 0
    listener = link.start()
    link.send([0, *range(30, 60)])
    wait_for(lambda: listener.out)
    assert (out / "dir/page").read_bytes() == PAGE and files_in(out) == ["dir/page", "other"]


def test_page_that_the_carousel_came_round_without_is_given_up(link, out):
    link.leave_half()
    listener = link.start()
    link.save(listener, "other", 2)
    link.sender.page("other", b"x", 2)
    link.save(listener, "marker", 3)
    assert listener.stop() == 0 and files_in(out) == ["marker", "other"]


def test_old_partial_file_is_removed(link, out):
    os.utime(link.leave_half(), (time.time() - 8 * 24 * 3600,) * 2)
    link.start()
    wait_for(lambda: not files_in(out))


def test_only_orphans_are_removed(link, out, tmp_path):
    def make(name, directory=out):
        (directory / name).parent.mkdir(parents=True, exist_ok=True)
        (directory / name).write_bytes(b"half")
        return directory / name

    stem = ".pagecast-0123456789abcde"
    orphans = [make(f"a/b/{stem}0.part"), make(f"{stem}1.89abcdef")]
    others = [make(name) for name in [
        f"{stem}2.part", f"{stem}3.89abcdef", f"{stem}4.held", f"{stem}5.part.txt", f"{stem}.part",
        ".pagecast-notes.part", "film.part", f".hidden/{stem}6.part", "linked"]]
    others.append(make(f"{stem}7.part", tmp_path / "outside"))
    (out / "outside").symlink_to(tmp_path / "outside")
    (out / f"{stem}8.part").symlink_to("film.part")
    os.link(out / "linked", out / f"{stem}9.part")
    others += [out / f"{stem}8.part", out / f"{stem}9.part"]
    with open(others[0]) as locked, open(others[1]):
        fcntl.flock(locked, fcntl.LOCK_EX)
        listener = link.start()
        wait_for(lambda: not any(path.exists() for path in orphans))
        link.save(listener, "marker", 2)
    assert all(path.exists() for path in others)


def test_download_of_a_running_listener_is_left_alone(link, spawn, out):
    first = link.start()
    link.send(range(30))
    wait_for(lambda: symbols_saved(out) == 30)
    second = OneWay(spawn, out)
    second.save(listener := second.start(), "other", 2)
    second.sender.page("other", b"x", 2)
    second.save(listener, "marker", 3)
    assert listener.stop() == 0
    link.send(range(30, 60))
    wait_for(lambda: first.out == "dir/page\n")


def test_listener_with_a_server_asks_for_the_rest_or_learns_that_it_is_gone(daemon, link, out):
    link.leave_half()
    listener = daemon.start_listen(out)
    wait_for(lambda: not files_in(out), "the orphan to go")
    listener.stop()
    link.leave_half()
    daemon.put("dir/page", PAGE)
    listener = daemon.start_listen(out)
    wait_for(lambda: listener.out == "dir/page\n")
    assert (out / "dir/page").read_bytes() == PAGE and daemon.status()["air_bytes"] < 0.7 * len(PAGE)


@STOPS
def test_gateway_goes_on_where_it_was(daemon, spawn, tmp_path, stop):
    cache, channel = tmp_path / "cache", new_channel()
    gateway = Gateway(spawn, cache, "--channel", channel, "-i", "lo")
    sender = Sender(channel)
    sender.announce("page", PAGE, 1)
    for symbol in range(25):
        sender.packet(1, symbol, PAGE[symbol * SYMBOL:][:SYMBOL])
    wait_for(lambda: symbols_saved(cache) == 25, "the progress to be saved")
    gateway.process.stop(stop)
    (cache / ".pagecast-0123456789abcdef.part").write_bytes(b"no label")

    daemon.put("page", PAGE)
    gateway = Gateway(spawn, cache, "-s", daemon.server)
    assert gateway.get("/page").body == PAGE and daemon.status()["air_bytes"] < len(PAGE)
    wait_for(lambda: not partial_files(cache))
