"""What a release's programs have stored opens whole in today's."""

import csv
import json
from urllib.parse import unquote

import pytest

from harness import files_in, http, new_channel, noise, wait_for
from mirrors import Nginx
from releases import (TODAY, interrupt_download, make_keys, need_planner, output_of, release,
                      results_of_get, settle, source_symbols, start_gateway, use)


@pytest.fixture
def state(tmp_path):
    return tmp_path / "state"


@pytest.fixture
def serve_released(new_daemon, release, state):
    return lambda **settings: use(new_daemon(state_dir=state, **settings), release, release).start()


def upgrade(daemon):
    assert daemon.process.stop() == 0
    use(daemon, TODAY, TODAY).start()


@pytest.fixture(params=["client", "daemon", "both"])
def upgrade_some(request, release):
    """The two ends of a link are seldom upgraded at once."""
    def replace_programs(daemon):
        if request.param != "client":
            upgrade(daemon)
        daemon.client_program = (release if request.param == "daemon" else TODAY).pagecast
    return replace_programs


def toi_of(daemon, name):
    return dict(field.split("=") for field in daemon.ask(f"GET /{name}").split()[1:])["toi"]


def queues_of(daemon):
    return {queue["name"]: queue for queue in daemon.status()["queues"]}


def test_waiting_requests_and_learned_demand(serve_released, capture, state):
    daemon = serve_released(rate="1kbit")
    pages = {name: daemon.put(name, noise(200_000, len(name))) for name in ("hot", "dir/cold")}
    for name in ["dir/cold"] + ["hot"] * 40:
        daemon.ask(f"GET /{name}")
    before = queues_of(daemon)
    upgrade(daemon)
    after = queues_of(daemon)
    assert {name: queue["waiting"] for name, queue in after.items()} == {"hot": 40, "dir/cold": 1}
    assert after["hot"]["requests_per_second"] > after["dir/cold"]["requests_per_second"]
    assert after["hot"]["oldest_wait_seconds"] >= 0.99 * before["hot"]["oldest_wait_seconds"]
    assert list(state.glob("*.damaged")) == []

    daemon.process.stop()
    air = capture(daemon)
    daemon.configure(downlink={"channels": [{"address": daemon.channels[0], "rate": "10Mbit"}]})
    daemon.start()
    assert {name: air.wait_for_page(name) for name in pages} == pages


def test_versions_keep_their_tois_and_none_is_used_again(serve_released, state):
    daemon = serve_released(pages=[{"match": "*.txt", "gzip": True}])
    for name in "kept", "kept.txt", "edited":
        daemon.put(name, bytes(10_000))
    before = {name: toi_of(daemon, name) for name in ("kept", "kept.txt", "edited")}
    upgrade(daemon)
    daemon.put("edited", b"changed")
    assert toi_of(daemon, "edited") not in before.values()
    assert [toi_of(daemon, "kept"), toi_of(daemon, "kept.txt")] == [before["kept"], before["kept.txt"]]
    assert list(state.glob("*.damaged")) == []


def test_zones_keep_their_links_and_requests(serve_released, capture):
    zones = [{"name": name, "address": new_channel()} for name in ("north", "south")]
    daemon = serve_released(zones=zones)
    daemon.channels = [zones[1]["address"]]
    air, page = capture(daemon), daemon.put("page", noise(10_000))
    output_of(daemon.command("link", 1, "south", "down"))
    daemon.ask("GET /page zone=south")
    upgrade(daemon)
    assert [(zone["links_down"], zone["waiting_requests"]) for zone in daemon.status()["zones"]] == [
        ([], 0), ([1], 1)]
    output_of(daemon.command("link", 1, "south", "up"))
    assert air.wait_for_page("page") == page


def test_mirror_cache_is_served_with_the_mirror_down(serve_released, capture, spawn, tmp_path):
    mirror = Nginx(tmp_path / "mirror", spawn)
    daemon = serve_released(origins={"mirrors": [{"name": "m", "url": mirror.url}], "refresh": 0})
    pages = {name: mirror.put(name, noise(size)) for name, size in [("dir/a b.custom", 50_000), ("empty", 0)]}
    assert {name: daemon.fetch(name) for name in pages} == pages
    mirror.process.stop()
    upgrade(daemon)
    air = capture(daemon)
    assert {name: daemon.fetch(name) for name in pages} == pages
    assert air.announcements("dir/a b.custom")[0].file["Content-Type"] == "text/x-custom"


def test_mirror_cache_is_revalidated_without_a_download(serve_released, spawn, tmp_path):
    mirror = Nginx(tmp_path / "mirror", spawn)
    daemon = serve_released(origins={"mirrors": [{"name": "m", "url": mirror.url}], "refresh": 0})
    assert mirror.put("page", noise(10_000)) == daemon.fetch("page")
    daemon.configure(origins={"refresh": 100})
    upgrade(daemon)
    daemon.fetch("page")
    wait_for(lambda: len(mirror.requests) >= 2, "a revalidation")
    assert [status for _, status, _ in mirror.requests[:2]] == [200, 304]


def fill_gateway_cache(daemon, cache):
    """The pages in it, each with its media type and bytes."""
    pages = {"dir/page.html": ("text/html", noise(50_000)), "empty.css": ("text/css", b"")}
    gateway, port = start_gateway(daemon, cache, "-s", daemon.server)
    for name, (_, content) in pages.items():
        daemon.put(name, content)
    assert browse(port, pages) == pages
    assert gateway.stop() == 0
    return pages


def browse(port, names):
    responses = {name: http(port, f"/{name}") for name in names}
    return {name: (each.headers.get_content_type(), each.body) for name, each in responses.items()}


def test_gateway_cache_is_served_without_a_daemon(serve_released, out):
    daemon = serve_released()
    pages = fill_gateway_cache(daemon, out)
    daemon.process.stop()
    _, port = start_gateway(use(daemon, TODAY, TODAY), out, "--channel", new_channel())
    assert browse(port, pages) == pages


def test_gateway_cache_is_not_sent_again(serve_released, upgrade_some, capture, out):
    daemon = serve_released()
    pages = fill_gateway_cache(daemon, out)
    upgrade_some(daemon)
    sent_since = settle(daemon, capture(daemon))
    _, port = start_gateway(daemon, out, "-s", daemon.server, "--max-age", "0")
    assert browse(port, pages) == pages and sent_since() == []


@pytest.mark.parametrize("signed", [False, True], ids=["plain", "signed"])
def test_held_files_are_not_sent_again(serve_released, release, upgrade_some, signed, capture, tmp_path, out):
    private, public = make_keys(release, tmp_path)
    signing, key = ({"key": private}, ["--key", public]) if signed else ({}, [])
    daemon = serve_released(signing=signing, pages=[{"match": "*.txt", "gzip": True}])
    pages = {name: daemon.put(name, bytes(10_000)) for name in ("dir/page", "page.txt")}
    assert results_of_get(daemon, out, *key, *pages) == dict.fromkeys(pages, "saved")
    upgrade_some(daemon)
    sent_since = settle(daemon, capture(daemon))
    assert results_of_get(daemon, out, *key, *pages) == dict.fromkeys(pages, "current")
    assert sent_since() == []

    pages["page.txt"] = daemon.put("page.txt", b"changed")
    assert results_of_get(daemon, out, *key, *pages) == {"dir/page": "current", "page.txt": "saved"}
    assert {name: (out / name).read_bytes() for name in pages} == pages


def test_partial_download_is_not_sent_again(serve_released, upgrade_some, capture, out):
    daemon = serve_released()
    air = capture(daemon)
    page, held = interrupt_download(daemon, air, out)
    upgrade_some(daemon)
    sent_since = settle(daemon, air)
    assert results_of_get(daemon, out, "page") == {"page": "saved"}
    assert (out / "page").read_bytes() == page and files_in(out) == ["page"]
    assert not source_symbols(sent_since()) & held


def test_trace_is_read_and_continued(serve_released, release, tmp_path):
    trace = tmp_path / "trace.csv"
    daemon = serve_released(uplink={"trace": trace, "relays": ["127.0.0.1"]})
    daemon.put("large", bytes(100_000)), daemon.put('a, "b"', b"x")

    def record():
        for line in "GET /large", "GET /a%2C%20%22b%22 count=5", "GET /large":
            daemon.ask(line)
        assert daemon.process.stop() == 0

    def simulate(build):
        (report,) = json.loads(build.output("sim", "--trace", trace, "--policy", "fcfs", "--json"))
        return report["requests"], report["mean_wait_slots"]

    record()
    requests, wait = simulate(TODAY)
    assert requests == 7 and wait == pytest.approx(simulate(release)[1], rel=0.2)
    use(daemon, TODAY, TODAY).start()
    record()
    assert simulate(TODAY)[0] == 14


def test_schedule_is_played_as_planned(release, serve, capture, tmp_path):
    need_planner(release)
    trace, schedule = tmp_path / "trace.csv", tmp_path / "schedule.csv"
    trace.write_text("time,page\n" + "".join(f"{i / 100},p {i * i % 7}\n" for i in range(20)))
    release.output("plan", "--trace", trace, "--slot", "50ms", "--channels", 2, "-o", schedule)
    rows = list(csv.DictReader(line for line in schedule.read_text().splitlines() if line[0] != "#"))
    planned = [[unquote(row["page"]).lstrip("/") for row in rows if row["channel"] == channel]
               for channel in "12"]
    assert all(planned)

    daemon = serve(channels=2)
    air = capture(daemon)
    for i in range(7):
        daemon.put(f"p {i}", b"x")
    output_of(daemon.command("play", schedule))
    wait_for(lambda: daemon.status()["schedule"]["broadcasts"] == len(rows), "the whole schedule")
    wait_for(lambda: sum(packet.toi > 0 for packet in air.packets) == len(rows), "its last page")
    assert [[p.name for p in air.packets if p.file and p.channel == channel] for channel in (0, 1)] == planned
