"""pagecast load, and the trace that the daemon records."""

import csv
import json
import time
from types import SimpleNamespace

import pytest

from harness import new_channel, pagecast, wait_for


def load(daemon, *arguments):
    result = pagecast("load", "-s", daemon.server, "--json", *arguments)
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout)


@pytest.mark.parametrize("transport", [[], ["--tcp"]])
def test_zipf_load_is_served(daemon, transport):
    report = load(daemon, "--zipf", 50, "--rate", 2000, "--duration", "200ms", "--make-pages",
                  daemon.root, *transport)
    assert report["requests"] == report["served"] == 414  # as the seed decides
    assert 0 < report["mean_wait_seconds"] <= report["p99_wait_seconds"] <= report["max_wait_seconds"]


def test_missing_pages_are_named_as_the_cause(daemon):
    result = pagecast("load", "-s", daemon.server, "--zipf", 5, "--duration", "100ms")
    assert result.returncode == 3 and "--make-pages" in result.stderr


def test_a_load_beyond_reach_ends_on_time_and_says_so(serve, tmp_path):
    daemon = serve(uplink={"rate_limit": 1})
    (tmp_path / "trace.csv").write_text("time,page,count\n0,a,1000000000\n")
    result = pagecast("load", "-s", daemon.server, "--trace", tmp_path / "trace.csv",
                      "--duration", "300ms", "--timeout", "1ms")
    assert "requests went out up to" in result.stderr


def test_options_of_generated_load_are_refused_for_a_trace():
    result = pagecast("load", "--trace", "/dev/null", "--rate", 5)
    assert result.returncode == 2 and "--speed" in result.stderr


def test_trace_is_replayed_on_pages_of_its_sizes(daemon, tmp_path):
    (tmp_path / "trace.csv").write_text("time,page,bytes\n0,a,3000\n0.2,b,5\n0.3,a,3000\n")
    assert load(daemon, "--trace", tmp_path / "trace.csv", "--make-pages", daemon.root)["served"] == 3
    assert [(daemon.root / name).stat().st_size for name in "ab"] == [3000, 5]


def test_wait_is_at_least_the_airtime(serve):
    daemon = serve(rate="400kbit")
    report = load(daemon, "--zipf", 1, "--rate", 100, "--duration", "100ms", "--page-bytes", 50_000,
                  "--make-pages", daemon.root)
    assert report["max_wait_seconds"] > 0.98


@pytest.mark.parametrize("policy, first", [("fcfs", "early"), ("mrf", "crowded")])
def test_policy_in_the_config_decides(serve, capture, policy, first):
    zone = {"name": "all", "address": new_channel(), "networks": ["127.0.0.0/8"]}
    daemon = serve(scheduler={"policy": policy}, zones=[zone], downlink={"channels": [{"rate": "4Mbit"}]})
    air = capture(SimpleNamespace(channels=[zone["address"]]))
    assert daemon.command("link", 1, "all", "down").returncode == 0  # until both pages wait
    for name in "early", "crowded":
        daemon.put(name, bytes(20_000))
        daemon.toi(name)
    daemon.toi("crowded")
    assert daemon.command("link", 1, "all", "up").returncode == 0
    assert air.order_of_completion(["early", "crowded"])[0] == first


def test_recorded_trace_replays_and_rotates(serve, tmp_path):
    trace = tmp_path / "trace.csv"
    daemon = serve(uplink={"trace": trace})
    daemon.put('=a,"b".txt', b"12345")
    daemon.fetch('=a,"b".txt')
    daemon.ask("GET /missing")
    wait_for(lambda: trace.exists() and trace.read_text().count("\n") == 2)
    (row,) = csv.DictReader(trace.open())
    assert abs(float(row.pop("time")) - time.time()) < 600
    assert row == {"page": "/=a%2C%22b%22.txt", "bytes": "5", "count": "1"}
    trace.rename(tmp_path / "old.csv")
    assert load(daemon, "--trace", tmp_path / "old.csv")["served"] == 1
    wait_for(lambda: trace.exists() and trace.read_text().count("\n") == 2)


def test_run_in_which_everything_is_refused_fails(serve, tmp_path):
    daemon = serve(downlink={"mtu": 1280})
    name = "/".join(["d" * 200] * 5)
    daemon.put(name, b"x")
    (tmp_path / "trace.csv").write_text(f"time,page\n0,{name}\n")
    assert pagecast("load", "-s", daemon.server, "--trace", tmp_path / "trace.csv").returncode == 1
