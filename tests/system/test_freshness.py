"""Changes that inotify does not tell of, and files that are not there or not whole."""

import json
import mmap
import os
import shutil
import time

import pytest

from gateway import Gateway
from harness import PAGECASTD, noise, run, wait_for

PUSH = [{"match": "*", "push": True}]
needs_root = pytest.mark.skipif(os.geteuid() != 0, reason="this needs root")


def start_with_own_mounts(daemon):
    """Returns a function that runs a command among the daemon's mounts."""
    daemon.process = daemon.spawn("unshare", "--mount", PAGECASTD, "-c", daemon.config_path)
    daemon.process.wait_for_log("serving")
    return lambda *command: run("nsenter", "-t", daemon.process.pid, "-m", *command, check=True)


@pytest.mark.parametrize("answered", [True, False])
def test_write_under_a_new_hard_link_shows_within_a_second(daemon, capture, tmp_path, answered):
    air = capture(daemon)
    daemon.put("other", b"x")
    assert daemon.put("page", b"old") == daemon.fetch("page")
    os.link(daemon.root / "page", tmp_path / "link")
    (tmp_path / "link").write_bytes(b"new!")
    time.sleep(1.1)
    daemon.fetch("other")  # which renews the trust in the root
    if answered:
        assert daemon.ask("GET /page").endswith("size=4")
    else:
        daemon.tell("GET /page")
    assert wait_for(lambda: air.data("page")[1:])[0].payload == b"new!"


def test_write_through_a_mapping_shows_once_that_is_closed(daemon):
    daemon.put("page", b"v0")
    with open(daemon.root / "page", "r+b") as file, mmap.mmap(file.fileno(), 0) as mapping:
        mapping[:] = b"v1"
        assert daemon.fetch("page") == b"v1"
        mapping[:] = b"v2"
    assert daemon.fetch("page") == b"v2"


@needs_root
def test_mounts_below_the_root_show_at_once(new_daemon, tmp_path):
    daemon = new_daemon()
    inside = start_with_own_mounts(daemon)
    (tmp_path / "disk").mkdir()
    (tmp_path / "disk/page").write_bytes(b"mounted")
    assert daemon.put("dir/page", b"below") == daemon.fetch("dir/page")
    inside("mount", "--bind", tmp_path / "disk", daemon.root / "dir")
    assert daemon.fetch("dir/page") == b"mounted"
    inside("umount", "--lazy", daemon.root / "dir")
    assert daemon.fetch("dir/page") == b"below"


@pytest.mark.parametrize("leaves_a_directory", [False, True])
def test_missing_root_is_unavailable_and_costs_no_copy(daemon, spawn, tmp_path, leaves_a_directory):
    web = Gateway(spawn, tmp_path / "cache", "-s", daemon.server, "--max-age", "0")
    assert daemon.put("page", b"kept") == web.get("/page").body
    toi = daemon.toi("page")
    daemon.root.rename(tmp_path / "away")
    if leaves_a_directory:
        daemon.root.mkdir()
    assert [daemon.ask(f"GET /{name}") for name in ("page", "unknown")] == ["ERR unavailable"] * 2
    assert web.get("/page").body == b"kept"
    (tmp_path / "away").rename(daemon.root)
    assert daemon.toi("page") == toi and daemon.ask("GET /unknown") == "ERR not-found"
    daemon.process.wait_for_log("is back")
    assert daemon.process.log.count("is missing") == 1


def test_carousel_comes_back_with_the_root(new_daemon, tmp_path):
    daemon = new_daemon(rate="100kbit", pages=PUSH)
    daemon.put("page", b"x")
    daemon.start()
    wait_for(lambda: daemon.status()["carousel"]["pages"] == 1)
    daemon.root.rename(tmp_path / "away")
    wait_for(lambda: daemon.status().get("carousel", {"pages": 0})["pages"] == 0)
    shutil.move(tmp_path / "away", daemon.root)
    wait_for(lambda: daemon.status().get("carousel", {"pages": 0})["pages"] == 1)


def start_without_leases(daemon):
    """So the kernel does not say who has a file open, if that is another user's."""
    daemon.process = daemon.spawn("setpriv", "--bounding-set", "-lease", PAGECASTD, "-c", daemon.config_path)
    daemon.process.wait_for_log("serving")
    return daemon


@pytest.mark.parametrize("owner", [os.geteuid(), pytest.param(65534, marks=needs_root)])
@pytest.mark.parametrize("replaces", [False, True])
def test_pushed_file_waits_for_its_writer(new_daemon, out, replaces, owner):
    daemon = new_daemon(rate="2Mbit", pages=PUSH)
    daemon.start() if owner == os.geteuid() else start_without_leases(daemon)
    listener = daemon.start_listen(out, "--json")
    daemon.put("upload" if replaces else "other", b"old")
    wait_for(lambda: listener.out)
    with open(daemon.root / "upload", "wb", buffering=0) as file:
        os.fchown(file.fileno(), owner, -1)
        for part in range(4):
            assert daemon.ask("GET /upload") == "ERR busy"
            file.write(noise(5000, part))
            daemon.put(f"marker-{part}", b"x")
            wait_for((out / f"marker-{part}").exists, "the carousel to go on")
    wait_for(lambda: '"size": 20000' in listener.out)
    sizes = [line["size"] for line in map(json.loads, listener.out.splitlines()) if line["name"] == "upload"]
    assert sizes == [3] * replaces + [20000]


def test_pushed_file_waits_for_a_writer_that_was_there_first(new_daemon, capture):
    daemon = new_daemon(rate="100kbit", pages=PUSH)
    air = capture(daemon)
    with open(daemon.root / "first", "wb", buffering=0) as file:
        file.write(b"cut")
        (daemon.root / "first").rename(daemon.root / "page")
        assert daemon.start().ask("GET /page") == "ERR busy"
        file.write(b" no more")
    assert air.wait_for_page("page") == b"cut no more"


@needs_root
def test_pushed_file_of_an_unknown_writer_goes_out_once_it_is_quiet(new_daemon, capture):
    daemon = new_daemon(rate="100kbit", pages=PUSH)
    air = capture(daemon)
    (daemon.root / "page").write_bytes(b"whole")
    written = (daemon.root / "page").stat().st_mtime
    os.chown(daemon.root / "page", 65534, -1)
    (daemon.root / "page").write_bytes(b"whole")
    start_without_leases(daemon)
    assert air.wait_for_page("page") == b"whole"
    assert air.data("page")[0].time > written + 1.9
