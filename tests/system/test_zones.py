"""Channels that are shared among zones."""

import random
import signal
import subprocess
import time
from types import SimpleNamespace

import pytest

from browser import chromium
from harness import PAGECAST, http, new_channel, noise, run, wait_for
from mirrors import Nginx

NAMES = ["north", "south", "east"]


def zoned(make, networks=("127.0.1.0/24", "127.0.2.0/24", "127.0.3.0/24"), rates=("4Mbit", "4Mbit"),
          downlink=(), **settings):
    """Three zones and two channels, of which only the second reaches the east."""
    zones = [{"name": name, "address": new_channel(), "networks": [network]}
             for name, network in zip(NAMES, networks)]
    zones[2]["channels"] = [2]
    daemon = make(zones=zones, downlink={"channels": [{"rate": rate} for rate in rates], **dict(downlink)},
                  **settings)
    daemon.channels = [zone["address"] for zone in zones]
    return daemon


def zone_status(daemon):
    return {zone["name"]: zone for zone in daemon.status()["zones"]}


def link(daemon, *words):
    result = daemon.command("link", *words)
    assert result.returncode == 0, result.stderr


def test_source_or_field_decides_the_zone(serve, capture):
    daemon = zoned(serve)
    air = capture(daemon)
    assert daemon.ask("INFO", source="127.0.2.9") == f"OK tsi=1 channels={daemon.channels[1]}"
    assert daemon.ask("INFO zone=east") == f"OK tsi=1 channels={daemon.channels[2]}"
    assert daemon.ask("INFO") == daemon.ask("GET /a zone=west", source="127.0.1.1") == "ERR no-zone"
    assert "no zone for this host" in daemon.get("--timeout", "1s", "-o", "-", "a").stderr
    daemon.put("a", b"a"), daemon.put("b", b"b")
    daemon.tell("GET /a", "GET /b zone=east", "GET /a zone=east", source="127.0.1.1")
    wait_for(lambda: daemon.status()["served"] == 3)
    assert sorted((p.channel, p.name) for p in air.packets if p.file) == [(0, "a"), (2, "a"), (2, "b")]


@pytest.mark.parametrize("policy", ["highest-index", "most-balancing", "lcsf-lcq"])
def test_three_hosts_with_flapping_links(network, serve, capture, spawn, tmp_path, policy):
    sender, *hosts = network.lan(4)
    with sender:
        daemon = zoned(serve, [host.address for host in hosts], ("6Mbit", "3Mbit"), host=sender.address,
                       downlink={"interface": "eth0", "ttl": 1}, scheduler={"zone_policy": policy})
    airs, clients, pages = [], [], {}
    for name, host, address in zip(NAMES, hosts, daemon.channels):
        pages[name] = {f"{name}/{i}": daemon.put(f"{name}/{i}", noise(250_000, i)) for i in range(3)}
        pages[name]["common"] = daemon.put("common", noise(100_000))
        with host:
            airs.append(capture(SimpleNamespace(channels=[address]), local=host.address))
            clients.append(daemon.start_get("-d", tmp_path / name, "--timeout", "2min", *pages[name]))

    links = [(1, "north"), (2, "north"), (1, "south"), (2, "south"), (2, "east")]
    chance, outages, samples = random.Random(1), [], []
    while any(client.running for client in clients):
        up = {each for each in links if chance.random() < 0.6}
        daemon.command("link", input="".join(f"{c} {z} {'up' if (c, z) in up else 'down'}\n" for c, z in links),
                       check=True)
        before, since = daemon.status(), time.time()
        time.sleep(0.08)
        after = daemon.status()
        outages += [(zone, since, time.time()) for zone in NAMES if not {(1, zone), (2, zone)} & up]
        samples += [before, after]
        for channel in 1, 2:
            if not any(c == channel for c, _ in up):
                assert after["channels"][channel - 1]["air_bytes"] == before["channels"][channel - 1]["air_bytes"]

    for name, client, air in zip(NAMES, clients, airs):
        client.succeed()
        assert {page: (tmp_path / name / page).read_bytes() for page in pages[name]} == pages[name]
        assert {p.name for p in air.packets if p.file} == set(pages[name])
        assert not [p for p in air.packets for zone, since, until in outages
                    if zone == name and since < p.time < until]
    assert outages
    for before, after in zip(samples, samples[5:]):
        for then, now in zip(before["channels"], after["channels"]):
            seconds = after["uptime_seconds"] - before["uptime_seconds"] + 0.03
            assert now["air_bytes"] - then["air_bytes"] <= now["bits_per_second"] / 8 * seconds


def test_zone_uses_only_the_channels_that_reach_it(serve):
    daemon = zoned(serve)
    daemon.put("page", noise(300_000))
    link(daemon, 1, "south", "down")
    daemon.tell("GET /page zone=east", "GET /page zone=south")
    status = wait_for(lambda: (s := daemon.status())["served"] == 2 and s)
    assert [channel["air_bytes"] > 0 for channel in status["channels"]] == [False, True]


@pytest.mark.parametrize("number", [signal.SIGHUP, signal.SIGTERM])
def test_cut_off_zone_keeps_its_requests_through_reload_and_restart(serve, capture, tmp_path, number):
    daemon = zoned(serve, state_dir=tmp_path / "state")
    air = capture(daemon)
    page = daemon.put("page", noise(10_000))
    link(daemon, 2, "east", "down")
    daemon.ask("GET /page zone=east")
    north, _, east = daemon.settings["zones"]
    daemon.configure(zones=[east, {"name": "west", "address": new_channel()}, north])
    if number == signal.SIGHUP:
        daemon.reload()
    else:
        daemon.process.stop(), daemon.start()
    zones = zone_status(daemon)
    assert list(zones) == ["east", "west", "north"] and air.packets == []
    assert (zones["east"]["links_down"], zones["east"]["waiting_requests"]) == ([2], 1)
    link(daemon, 2, "east", "up")
    assert air.wait_for_page("page") == page and {p.channel for p in air.packets} == {2}


def test_zones_come_and_go_under_load(serve, out):
    daemon = serve(pages=[{"match": "pushed", "push": True}])
    daemon.put("pushed", b"x")
    page = daemon.put("page", noise(1_500_000))
    client = daemon.start_get("-d", out, "--timeout", "50s", "page")
    for names in ["a", "b"], ["b", "c"], [], ["d"]:
        wait_for(lambda: daemon.tell("GET /page zone=b", "GET /page need=1-9 zone=b") or daemon.status()["waiting_pages"])
        daemon.reload(zones=[{"name": name, "address": new_channel(), "networks": ["127.0.0.0/8"]} for name in names])
    client.succeed()
    assert (out / "page").read_bytes() == page
    wait_for(lambda: daemon.status()["waiting_requests"] == 0)


def test_every_zone_gets_every_pushed_page_and_its_own_repair(serve, capture):
    daemon = zoned(serve, pages=[{"match": "push/*", "push": True}])
    air = capture(daemon)
    for i in range(5):
        daemon.put(f"push/{i}", noise(3000, i))
    wait_for(lambda: len({(p.channel, p.name) for p in air.packets if p.file}) == 15)
    daemon.put("page", noise(100_000))
    daemon.ask("GET /page need=3,9 zone=south")
    wait_for(lambda: sum(p.on_repair_port for p in air.packets) == 2)
    assert {p.channel for p in air.packets if p.on_repair_port} == {1}


def test_link_stream_outlasts_bad_lines_and_a_restart(serve):
    daemon = zoned(serve)
    monitor = daemon.spawn(PAGECAST, "link", "--socket", daemon.socket, stdin=subprocess.PIPE, bufsize=0)
    monitor.popen.stdin.write(b"# from the modem\n\n1 north DOWN\r\n1 west down\n3 north up\n1 east up\nwhat\n")
    monitor.wait_for_log("line 7")
    assert zone_status(daemon)["north"]["links_down"] == [1]
    daemon.process.stop(), daemon.start()
    monitor.popen.stdin.write(b"2 south down")
    monitor.popen.stdin.close()
    assert monitor.wait() == 2 and zone_status(daemon)["south"]["links_down"] == [2]
    for complaint in ('line 4: no zone is named "west"', "line 5: there is no channel 3",
                      "line 6: channel 1 is not among"):
        assert complaint in monitor.log


def test_zones_show_everywhere(serve):
    daemon = zoned(serve)
    daemon.put("page", b"x")
    link(daemon, 2, "east", "down")
    daemon.ask("GET /page zone=east")
    text = daemon.command("status").stdout
    assert "DOWN 2" in text and "page in east" in text
    metrics = daemon.metrics()
    assert (metrics['zone_links_up{zone="east"}'], metrics['zone_waiting_requests{zone="east"}']) == (0, 1)
    assert run("promtool", "check", "metrics", input=http(daemon.http_port, "/metrics").body).returncode == 0
    page = chromium(f"http://127.0.0.1:{daemon.http_port}/", "--dump-dom", "--virtual-time-budget=1000")
    assert "<td>south</td>" in page and "<td>page in east</td>" in page


def test_request_that_waits_for_a_mirror_outlasts_the_removal_of_another_zone(serve, spawn, tmp_path):
    mirror = Nginx(tmp_path / "mirror", spawn, "limit_rate 100k;")
    mirror.put("page", noise(300_000))
    daemon = zoned(serve, origins={"cache_dir": tmp_path / "cache",
                                   "mirrors": [{"name": "one", "url": mirror.url}]})
    daemon.tell("GET /page", source="127.0.1.1")
    wait_for(lambda: daemon.status()["origins"]["mirrors"][0]["bytes"])
    daemon.reload(zones=daemon.settings["zones"][:2])
    wait_for(lambda: zone_status(daemon)["north"]["served"] == 1)
