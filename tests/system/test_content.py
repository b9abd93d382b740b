"""The content root: what is served from it, and how changes show."""

import gzip
import os
import resource
import threading
import time

import pytest

from harness import files_in, noise, wait_for


def test_changes_show_at_once(daemon):
    assert daemon.get("-o", "-", "dir/page").returncode == 3
    for round_ in range(10):
        assert daemon.put("dir/page", b"replaced %d" % round_) == daemon.fetch("dir/page")
        with open(daemon.root / "dir/page", "r+b") as file:
            file.write(b"IN PLACE")
        assert daemon.fetch("dir/page") == b"IN PLACE %d" % round_
    os.truncate(daemon.root / "dir/page", 2)
    assert daemon.fetch("dir/page") == b"IN"
    (daemon.root / "dir").rename(daemon.root / "moved")
    assert daemon.ask("GET /dir/page") == "ERR not-found"
    assert daemon.fetch("moved/page") == b"IN"
    (daemon.root / "moved/page").unlink()
    assert daemon.ask("GET /moved/page") == "ERR not-found"


def test_root_that_is_swapped_is_followed(new_daemon, tmp_path):
    daemon = new_daemon(content={"root": tmp_path / "current"})
    for release in ("one", "two"):
        (tmp_path / release).mkdir()
        (tmp_path / release / "page").write_text(release)
    (tmp_path / "current").symlink_to("one")
    assert daemon.start().fetch("page") == b"one"
    (tmp_path / "next").symlink_to("two")
    (tmp_path / "next").rename(tmp_path / "current")
    wait_for(lambda: daemon.fetch("page") == b"two")


def test_toi_stays_while_the_bytes_stay(daemon):
    daemon.put("page", b"one")
    first = daemon.toi("page")
    daemon.put("page", b"one")
    assert daemon.toi("page") == first
    daemon.put("page", b"two")
    assert daemon.toi("page") != first


def edit_in_place(path):
    times = path.stat()
    with open(path, "r+b") as file:
        file.write(noise(times.st_size, seed=2))
    os.utime(path, ns=(times.st_atime_ns, times.st_mtime_ns))


def replace(path):
    path.with_name(".next").write_bytes(noise(2_500_000, seed=2))
    path.with_name(".next").rename(path)


@pytest.mark.parametrize("change", [edit_in_place, replace, lambda path: os.truncate(path, 999_999)])
def test_change_mid_broadcast_never_mixes_versions(serve, capture, out, change):
    daemon = serve(rate="400kbit")  # so that the pass is under way for two minutes
    air = capture(daemon)
    old = daemon.put("page", noise(6_000_000))
    client = daemon.start_get("-d", out, "page")
    air.wait_for_data("page", 10)
    change(daemon.root / "page")
    daemon.reload(downlink={"channels": [{"address": daemon.channels[0], "rate": "40Mbit"}]})
    client.succeed()
    assert (out / "page").read_bytes() == (daemon.root / "page").read_bytes()
    assert files_in(out) == ["page"]
    old_toi = air.data("page")[0].toi
    assert all(p.payload == old[p.symbol * 1400:][:1400] for p in air.data("page") if p.toi == old_toi)


def test_deletion_mid_broadcast_ends_the_client(daemon, capture, out):
    air = capture(daemon)
    daemon.put("page", noise(30_000_000))
    client = daemon.start_get("-d", out, "page")
    air.wait_for_data("page", 50)
    (daemon.root / "page").unlink()
    assert client.wait() == 3
    assert files_in(out) == []


def has_stalled(air):
    before = len(air.packets)
    time.sleep(0.1)
    return len(air.packets) == before


def test_look_up_that_keeps_failing_is_paced_and_loses_no_request(serve, capture):
    daemon = serve(rate="20Mbit")
    air = capture(daemon)
    daemon.put("page", bytes(50_000_000))
    daemon.toi("page")
    air.wait_for_data("page")
    pid = daemon.process.pid
    limits = resource.prlimit(pid, resource.RLIMIT_NOFILE)
    resource.prlimit(pid, resource.RLIMIT_NOFILE, (3, limits[1]))
    daemon.put("page", b"new")
    daemon.process.wait_for_log("Too many open files")
    wait_for(lambda: has_stalled(air))
    started, before = time.monotonic(), daemon.process.wake_ups()
    time.sleep(0.5)
    woken = daemon.process.wake_ups() - before
    slots = (time.monotonic() - started) / 0.01
    assert woken < 30 * slots
    resource.prlimit(pid, resource.RLIMIT_NOFILE, limits)
    wait_for(lambda: air.announcements("page")[-1].file["Content-Length"] == "3")
    assert air.wait_for_page("page") == b"new"


def test_page_that_is_replaced_all_the_time_still_arrives_whole(serve):
    daemon = serve(rate="200Mbit")
    done = threading.Event()

    def publish():
        for round_ in range(100_000):
            daemon.put("page", bytes([round_ % 256]) * 50_000)
            if done.wait(0.005):
                return

    daemon.put("page", bytes(50_000))
    publisher = threading.Thread(target=publish)
    publisher.start()
    try:
        for _ in range(10):
            page = daemon.fetch("page")
            assert page == page[:1] * 50_000
    finally:
        done.set()
        publisher.join()


def test_nothing_but_plain_files_below_the_root(daemon):
    root, outside = daemon.root, daemon.root.parent
    (outside / "secret").write_text("secret")
    daemon.put("dir/plain", b"plain")
    daemon.put("dir/.hidden", b"secret")
    daemon.put(".git/config", b"secret")
    (root / "link").symlink_to(outside / "secret")
    (root / "inner-link").symlink_to("dir/plain")
    (root / "dir-link").symlink_to(outside)
    os.mkfifo(root / "pipe")
    for name in ["../secret", "dir/../../secret", "%2e%2e/secret", "dir%2f..%2f..%2fsecret",
                 "%2E%2E%2Fsecret", "dir/./plain", "dir/.hidden", "dir/%2ehidden", ".git/config",
                 "link", "inner-link", "dir-link/secret", "pipe", "dir", "dir/plain/", "n" * 300,
                 str(outside / "secret")]:
        assert daemon.ask(f"GET /{name}") == "ERR not-found", name


def test_directory_means_its_index(daemon, out):
    daemon.put("index.html", b"top")
    daemon.put("dir/index.html", b"below")
    assert daemon.get("-d", out, "/", "dir/", "/dir//index.html").returncode == 0
    assert files_in(out) == ["dir/index.html", "index.html"]
    assert (out / "dir/index.html").read_bytes() == b"below"


def test_awkward_names(daemon, out):
    names = ["a b.txt", "r&d.html", "100%.txt", "%41", "<script>\"'", "погода/今日.json", "a?b#c",
             "tab\there", "line\nbreak", "-dash", "/".join(["d" * 170] * 3), "é" * 85]
    for name in names:
        daemon.put(name, name.encode())
    assert daemon.get("-d", out, "--", *names).returncode == 0
    assert {name: (out / name).read_bytes().decode() for name in names} == {n: n for n in names}


def test_name_that_no_announcement_can_hold_is_refused(daemon):
    name = "/".join(["d" * 250] * 4)
    daemon.put(name, b"x")
    result = daemon.get("-o", "-", name)
    assert result.returncode == 1 and "too long" in result.stderr


def test_small_pages_flow_while_a_large_one_is_hashed(daemon):
    with open(daemon.root / "large", "wb") as file:
        file.truncate(60 * 2**30)
    daemon.put("small", b"small")
    with daemon.udp() as uplink:
        uplink.send(b"GET /large id=1".ljust(100))
        assert daemon.fetch("small") == b"small"
        uplink.setblocking(False)
        with pytest.raises(BlockingIOError):
            uplink.recv(100)


def test_page_past_the_size_limit_is_refused(daemon):
    with open(daemon.root / "vast", "wb") as file:
        file.truncate(64 * 2**30 + 1)
    assert daemon.ask("GET /vast") == "ERR unavailable"
    daemon.process.wait_for_log("at most 64 GiB")


def test_more_pages_than_the_catalogue_holds(serve):
    daemon = serve(content={"max_pages": 3})
    for i in range(10):
        assert daemon.put(f"p{i}", b"%d" % i) == daemon.fetch(f"p{i}")


def test_gzip_is_used_only_where_it_saves(serve, capture):
    daemon = serve(rate="100Mbit", content={"cache": "1MiB"},
                   pages=[{"match": "plain/*", "gzip": False}, {"match": "*", "gzip": True}])
    air = capture(daemon)
    pages = {"text": b"weather " * 5000, "long": noise(4_000_000).hex().encode(),
             "random": noise(40_000), "tiny": b"a" * 30, "plain/text": b"weather " * 5000}
    for name, page in pages.items():
        assert daemon.put(name, page) == daemon.fetch(name)
        packed = air.announcements(name)[0].file.get("Content-Encoding") == "gzip"
        assert packed == (name in ("text", "long"))
        assert (gzip.decompress if packed else bytes)(air.wait_for_page(name)) == page
