"""A receiver with an old copy asks only for what it lacks. tests/virtual has the timing."""

import os
import random

import pytest

from gateway import Gateway
from harness import files_in, noise, pagecast, wait_for
from receivers import leave_partial_download
from releases import TODAY, release, use

SIZE = 3_000_000
OLD = noise(SIZE)
NEW = OLD[:500_000] + b"inserted" + OLD[500_000:2_000_000] + noise(20_000, 1) + OLD[2_031_111:]
LISTS = 0.008 * SIZE  # sums, hashes and announcements
CHANGE = 45_000  # with the blocks that it touches, and headers


@pytest.fixture
def daemon(serve):
    return serve(rate="100Mbit")


def air_bytes(daemon):
    wait_for(lambda: daemon.status()["waiting_pages"] == 0, "an idle daemon")
    return daemon.status()["air_bytes"]


def cost_of_get(daemon, out, *options):
    before = air_bytes(daemon)
    result = daemon.get("-d", out, "page", *options)
    assert result.returncode == 0, result.stderr
    assert (out / "page").read_bytes() == (daemon.root / "page").read_bytes()
    assert files_in(out) == ["page"]
    return air_bytes(daemon) - before


def prose(size, seed=0):
    dice = random.Random(seed)
    words = [dice.randbytes(4).hex() for _ in range(50)]
    return " ".join(dice.choices(words, k=size // 9)).encode()


def test_copy_that_was_received_is_updated_under_the_signature(serve, out, tmp_path):
    assert pagecast("keygen", tmp_path / "key.pem").returncode == 0
    daemon = serve(rate="100Mbit", signing={"key": tmp_path / "key.pem"})
    daemon.put("page", OLD)
    cost_of_get(daemon, out, "--key", tmp_path / "key.pub")
    daemon.put("page", NEW)
    assert cost_of_get(daemon, out, "--key", tmp_path / "key.pub") < LISTS + CHANGE
    assert cost_of_get(daemon, out, "--key", tmp_path / "key.pub") == 0


@pytest.mark.parametrize("old, most", [
    (OLD, LISTS + CHANGE),
    (NEW, LISTS + 5000),
    (NEW[:SIZE // 2], LISTS + 0.53 * SIZE),
    (NEW[SIZE // 2:] + NEW[:SIZE // 2] + OLD, LISTS + 15_000),
], ids=["edited", "identical", "cut short", "reordered and longer"])
def test_copy_without_a_record_is_updated(daemon, out, old, most):
    daemon.put("page", NEW)
    (out / "page").write_bytes(old)
    assert cost_of_get(daemon, out) < most


def test_unrelated_copy_costs_under_one_percent_more(daemon, out):
    daemon.put("page", NEW)
    whole = cost_of_get(daemon, out)
    (out / "page").write_bytes(noise(SIZE, 2))
    assert cost_of_get(daemon, out) < 1.01 * whole


def test_old_copy_is_only_read(daemon, out, tmp_path):
    daemon.put("page", NEW)
    (tmp_path / "other").write_bytes(OLD)
    os.link(tmp_path / "other", out / "page")
    cost_of_get(daemon, out)
    assert (tmp_path / "other").read_bytes() == OLD


def test_symbolic_link_is_no_old_copy(daemon, out, tmp_path):
    daemon.put("page", NEW)
    (tmp_path / "private").write_bytes(OLD)
    (out / "page").symlink_to(tmp_path / "private")
    assert cost_of_get(daemon, out) > SIZE


@pytest.mark.parametrize("every, length", [(200_000, 10), (1_000_000, 600_000)], ids=["scattered", "long"])
def test_compressed_page_is_updated_in_the_cheaper_form(serve, out, every, length):
    old = prose(SIZE)
    new = bytearray(old)
    for at in range(1000, SIZE - length, every):
        new[at:at + length] = prose(length + 9, at)[:length]
    costs = []
    for pages in [], [{"match": "*", "compress": True}]:
        daemon = serve(rate="100Mbit", pages=pages)
        daemon.put("page", new)
        (out / "page").write_bytes(old)
        costs.append(cost_of_get(daemon, out))
    assert costs[1] < (1.05 if length == 10 else 0.3) * costs[0]


@pytest.mark.parametrize("pages, new", [([{"match": "*", "gzip": True}], NEW), ([], b"short"), ([], b"")],
                         ids=["gzip", "small", "empty"])
def test_page_without_sums_comes_whole_and_once(serve, out, pages, new):
    daemon = serve(rate="100Mbit", pages=pages)
    daemon.put("page", new)
    (out / "page").write_bytes(OLD)
    assert cost_of_get(daemon, out) < 1.05 * len(new) + 5000


def test_released_daemon_sends_the_whole_page_once(new_daemon, release, out):
    daemon = use(new_daemon(rate="100Mbit"), release, TODAY).start()
    daemon.put("page", NEW)
    (out / "page").write_bytes(OLD)
    assert cost_of_get(daemon, out) < 1.1 * SIZE


def test_partial_download_of_an_earlier_version_is_an_old_copy(daemon, capture, out):
    daemon.put("page", OLD)
    leave_partial_download(daemon, capture(daemon), out, 1000)
    daemon.put("page", NEW)
    assert cost_of_get(daemon, out) < 0.6 * SIZE


@pytest.mark.parametrize("uplink", [True, False], ids=["with a server", "one-way"])
def test_listener_follows_the_update_that_another_asked_for(daemon, out, tmp_path, uplink):
    (mirror := tmp_path / "mirror").mkdir()
    daemon.put("page", NEW)
    for directory in out, mirror:
        (directory / "page").write_bytes(OLD)
    listener = daemon.start_listen(mirror, *[] if uplink else ["--channel", daemon.channels[0], "-i", "lo"])
    cost_of_get(daemon, out)
    wait_for(lambda: listener.out == "page\n", "the listener's update")
    assert (mirror / "page").read_bytes() == NEW and air_bytes(daemon) < 2 * (LISTS + CHANGE)


@pytest.mark.parametrize("first, last", [(0, len(NEW) - 1), (1_000_000, 2_500_000)], ids=["whole", "range"])
def test_gateway_uses_its_cached_copy(daemon, spawn, tmp_path, first, last):
    daemon.put("page", OLD)
    gateway = Gateway(spawn, tmp_path / "cache", "-s", daemon.server, "--max-age", "0s")
    assert gateway.get("/page").body == OLD
    wait_for(gateway.pages)
    daemon.put("page", NEW)
    before = air_bytes(daemon)
    reply = gateway.get("/page", **{"Range": f"bytes={first}-{last}"} if first else {})
    assert reply.body == NEW[first:last + 1]
    assert air_bytes(daemon) - before < LISTS + 2 * CHANGE


def test_gateway_updates_a_page_that_fills_its_cache(daemon, spawn, tmp_path):
    daemon.put("page", OLD)
    gateway = Gateway(spawn, tmp_path / "cache", "-s", daemon.server, "--max-age", "0s", "--cache-size", "4MB")
    assert gateway.get("/page").body == OLD
    wait_for(gateway.pages)
    daemon.put("page", NEW)
    before = air_bytes(daemon)
    assert gateway.get("/page", "HEAD").status == 200 and air_bytes(daemon) - before < 3000
    assert gateway.get("/page").body == NEW
    assert air_bytes(daemon) - before < LISTS + 2 * CHANGE


def test_listener_without_an_old_copy_still_gets_the_page(daemon, out, tmp_path):
    daemon.put("page", NEW)
    (out / "page").write_bytes(OLD)
    listener = daemon.start_listen(tmp_path / "mirror")
    cost_of_get(daemon, out)
    wait_for(lambda: listener.out == "page\n", "the listener's copy", 10)
    assert (tmp_path / "mirror/page").read_bytes() == NEW
