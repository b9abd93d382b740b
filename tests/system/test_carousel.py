"""Pages that are broadcast unasked."""

import math
import os
import time

from harness import PAGECASTD, files_in, noise, wait_for
from mirrors import Nginx

PUSH = [{"match": "push/*", "push": True}]


def passes(air, name):
    return [p for p in air.data(name) if p.symbol == 0]


def test_receiver_without_an_uplink_ends_up_with_every_page(new_daemon, out):
    daemon = new_daemon(channels=2, uplink={"udp": [], "tcp": []},
                        pages=[{"match": "push/not/*", "push": False}, *PUSH])
    pages = {f"push/{i % 3}/p{i}": noise(i * 997, i) for i in range(100)}
    for name, page in {**pages, "push/not/this": b"", "other": b"", "push/.hidden": b""}.items():
        daemon.put(name, page)
    (daemon.root / "push/link").symlink_to("../other")
    daemon.start()
    wait_for(lambda: daemon.status()["carousel"]["broadcasts"] > 50)
    listener = daemon.start_listen(out, "--channel", *daemon.channels)
    wait_for(lambda: all((out / name).exists() for name in pages))
    listener.stop()
    assert {name: (out / name).read_bytes() for name in files_in(out)} == pages
    assert daemon.metrics()["carousel_pages"] == 100


def test_changes_go_out_without_waiting_for_a_long_page(serve, capture):
    daemon = serve(rate="2Mbit", pages=PUSH)
    air = capture(daemon)
    daemon.put("push/long", bytes(40_000_000))
    air.wait_for_data("push/long")
    for content in b"new page", b"new version":
        daemon.put("push/alert", content)
        wait_for(lambda: air.wait_for_page("push/alert") == content)
    assert len(passes(air, "push/long")) == 1
    (daemon.root / "push/long").unlink()
    wait_for(lambda: daemon.status()["carousel"]["pages"] == 1)


def test_pushed_page_is_not_sent_twice_for_a_request(serve, capture):
    daemon = serve(rate="4Mbit", pages=PUSH, carousel={"share": "50%"})
    air = capture(daemon)
    page = daemon.put("push/page", noise(600_000))
    assert air.wait_for_page("push/page") == page
    symbols = 1 + max(p.symbol for p in air.data("push/page"))
    daemon.toi("push/page")
    wait_for(lambda: daemon.status()["served"] == 1)
    air.wait_for_data("push/page", len(air.data("push/page")) + 1)
    heard = [p.symbol for p in air.data("push/page")]
    # One pass follows another. Only the request's end may cut one short, to begin the next.
    jumps = [b for a, b in zip(heard, heard[1:]) if b != (a + 1) % symbols]
    assert jumps in ([], [0])


def test_mean_wait_is_near_the_square_root_bound(new_daemon, capture):
    weights = {f"push/{i:03}": 1 / (i + 1) for i in range(100)}
    daemon = new_daemon(rate="40Mbit", pages=[{"match": name, "weight": f"{weight:.6f}", "push": True}
                                              for name, weight in weights.items()])
    for name in weights:
        daemon.put(name, bytes(1000))
    daemon.start()
    wait_for(lambda: daemon.status()["carousel"]["broadcasts"] > 1000)
    air = capture(daemon)
    wait_for(lambda: len(air.heard) > 16000)
    order = [p.name for p in air.packets if p.file]
    mean_wait = 0
    for name, weight in weights.items():
        turns = [i for i, each in enumerate(order) if each == name]
        gaps = [b - a for a, b in zip(turns, turns[1:])]
        mean_wait += weight * sum(gap * gap for gap in gaps) / (2 * sum(gaps))
    assert mean_wait < 1.03 * sum(map(math.sqrt, weights.values())) ** 2 / 2


def test_finding_many_pages_leaves_room_for_requests(daemon):
    (daemon.root / "push").mkdir()
    for i in range(8000):
        with open(daemon.root / f"push/{i}", "wb") as file:
            file.truncate(200_000)
    daemon.reload(pages=PUSH)
    wait_for(lambda: daemon.status()["carousel"]["pages"] > 200)
    daemon.tell(*(f"GET /absent/{i}" for i in range(500)))
    assert daemon.ask("GET /absent") == "ERR not-found"
    assert daemon.status()["results"]["busy"] == 0


def test_rules_reload_and_without_them_the_link_is_silent(daemon, capture):
    air = capture(daemon)
    for name in "push/a", "push/b":
        daemon.put(name, b"x")
    daemon.reload(pages=PUSH)
    air.wait_for_page("push/a"), air.wait_for_page("push/b")
    assert "Carousel    2 pages" in daemon.command("status").stdout
    daemon.reload(pages=[{"match": "push/b", "push": True}])
    wait_for(lambda: daemon.status()["carousel"]["pages"] == 1)
    daemon.reload(pages=[])
    sent = daemon.status()["air_bytes"]
    time.sleep(0.2)
    assert daemon.status()["air_bytes"] == sent and "carousel" not in daemon.status()


def test_page_from_a_mirror_is_pushed_and_kept_fresh(serve, spawn, capture, tmp_path):
    mirror = Nginx(tmp_path / "mirror", spawn)
    mirror.put("news", b"old")
    daemon = serve(rate="100kbit", pages=[{"match": "news", "push": True}], origins={
        "cache_dir": tmp_path / "cache", "refresh": 5, "mirrors": [{"name": "m", "url": mirror.url}]})
    air = capture(daemon)
    assert air.wait_for_page("news") == b"old"
    mirror.put("news", b"new", 1_800_000_000)
    wait_for(lambda: air.wait_for_page("news") == b"new")


def test_page_that_changes_too_fast_does_not_block_the_others(serve, capture):
    daemon = serve(rate="2Mbit", pages=PUSH)
    air = capture(daemon)
    daemon.put("push/calm", noise(100_000))
    air.wait_for_page("push/calm")
    daemon.put("push/restless", bytes(2_000_000))
    air.wait_for_data("push/restless")
    before = len(passes(air, "push/calm"))

    def calm_came_round():
        daemon.put("push/restless", noise(8, time.time()) + bytes(2_000_000))
        time.sleep(0.2)
        return len(passes(air, "push/calm")) >= before + 3

    wait_for(calm_came_round)


def test_mirror_page_that_a_wildcard_pushes_is_pushed_after_a_restart(serve, capture, spawn, tmp_path):
    mirror = Nginx(tmp_path / "mirror", spawn)
    page = mirror.put("push/page", noise(5000))
    daemon = serve(pages=PUSH, state_dir=tmp_path / "state", origins={
        "cache_dir": tmp_path / "cache", "mirrors": [{"name": "one", "url": mirror.url}]})
    daemon.fetch("push/page")
    assert daemon.process.stop() == 0
    air = capture(daemon)
    daemon.start()
    assert air.wait_for_page("push/page") == page


def test_directory_that_cannot_be_listed_is_logged(new_daemon):
    daemon = new_daemon(pages=PUSH)
    (daemon.root / "push/locked").mkdir(0, parents=True)
    unprivileged = ["setpriv", "--bounding-set", "-all"] if os.geteuid() == 0 else []
    daemon.process = daemon.spawn(*unprivileged, PAGECASTD, "-c", daemon.config_path)
    daemon.process.wait_for_log("cannot list /push/locked/ in the root: Permission denied")
