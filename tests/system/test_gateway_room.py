"""A gateway whose cache or disk is short."""

import random
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from gateway import Gateway
from harness import noise, wait_for


def test_disk_smaller_than_the_cache_is_evicted_from(serve, spawn, tmp_path, network):
    daemon = serve(rate="100Mbit")
    web = Gateway(spawn, tmp_path / "cache", "-s", daemon.server, disk="4m")
    for i in range(5):
        assert daemon.put(f"p{i}", noise(1_500_000, i)) == web.get(f"/p{i}").body
    large = daemon.put("large", noise(9_000_000))
    assert web.get("/large").status == 502
    assert web.get("/large", Range="bytes=1-").body == large[1:]
    assert web.get("/p0").body == noise(1_500_000, 0)


def test_disk_that_another_program_fills_is_evicted_from(serve, spawn, tmp_path, network):
    daemon = serve(rate="100Mbit")
    web = Gateway(spawn, tmp_path / "cache", "-s", daemon.server, disk="4m")
    assert daemon.put("old", noise(2_000_000)) == web.get("/old").body
    Path(f"/proc/{web.process.pid}/root{web.cache}/other").write_bytes(bytes(2_000_000))
    assert daemon.put("new", noise(1_500_000, 1)) == web.get("/new").body


@pytest.mark.parametrize("compress", [False, True])
def test_ranges_share_a_small_cache(serve, spawn, tmp_path, compress):
    daemon = serve(rate="100Mbit", pages=[{"match": "*", "compress": compress}])
    pages = [daemon.put(f"p{i}", noise(3_000_000, i).hex().encode()) for i in range(3)]
    web = Gateway(spawn, tmp_path / "cache", "-s", daemon.server, "--cache-size", "2MB")

    def seek(seed):
        number, start = seed % 3, random.Random(seed).randrange(5_000_000)
        reply = web.get(f"/p{number}", Range=f"bytes={start}-{start + 299_999}")
        return reply.status, reply.body == pages[number][start:start + 300_000]

    with ThreadPoolExecutor(8) as players:
        assert set(players.map(seek, range(48))) == {(206, True)}


def test_pages_that_fit_only_singly_take_turns(serve, spawn, tmp_path):
    daemon = serve(rate="30Mbit")
    pages = [daemon.put(f"p{i}", noise(1_200_000, i)) for i in range(3)]
    web = Gateway(spawn, tmp_path / "cache", "-s", daemon.server, "--cache-size", "2MB")
    with ThreadPoolExecutor(3) as browsers:
        assert list(browsers.map(lambda i: web.get(f"/p{i}").body == pages[i], range(3))) == [True] * 3


def test_page_that_finds_no_room_in_time_is_to_be_tried_again(serve, spawn, tmp_path):
    daemon = serve(rate="500kbit")
    for name in "first", "second":
        daemon.put(name, noise(1_900_000))
    web = Gateway(spawn, tmp_path / "cache", "-s", daemon.server, "--cache-size", "3MB", "--timeout", "2s")
    browser = web.connect()
    browser.request("GET", "/first")
    first = browser.getresponse()
    refused = web.get("/second")
    assert (first.status, refused.status, refused.getheader("Retry-After")) == (200, 503, "10")
    assert b"no room" in refused.body
    first.close()
    browser.close()
    wait_for(lambda: daemon.status()["waiting_requests"] == 0, "both to leave the air")
