"""pagecast load, and the trace that the daemon records."""

import csv
import json
import random
import time

import pytest

from harness import pagecast, wait_for


def load(daemon, *arguments):
    result = pagecast("load", "-s", daemon.server, "--json", *arguments)
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout)


@pytest.mark.parametrize("transport", [[], ["--tcp"]])
def test_zipf_load_is_served(daemon, transport):
    report = load(daemon, "--zipf", 50, "--rate", 400, "--duration", "1s", "--make-pages",
                  daemon.root, *transport)
    assert 200 < report["requests"] == report["served"] < 500
    assert 0 < report["mean_wait_seconds"] <= report["p99_wait_seconds"] <= report["max_wait_seconds"]


def test_missing_pages_are_named_as_the_cause(daemon):
    result = pagecast("load", "-s", daemon.server, "--zipf", 5, "--duration", "300ms")
    assert result.returncode == 3 and "--make-pages" in result.stderr


def test_daemon_waits_as_the_simulator_predicts(serve, tmp_path):
    # The link is slow and the waits long, so that a busy machine's delays hardly count.
    daemon = serve(rate="400kbit", channels=2, downlink={"repair": "5%"})
    chance = random.Random(1)
    sizes = [int(chance.lognormvariate(8.3, 1)) for _ in range(120)]
    pages = chance.choices(range(120), [1 / (i + 1) for i in range(120)], k=1500)
    trace = tmp_path / "trace.csv"
    trace.write_text("time,page,bytes\n" + "".join(
        f"{chance.uniform(0, 8):.3f},p{page},{sizes[page]}\n" for page in pages))
    predicted = json.loads(pagecast("sim", "--config", daemon.config_path, "--trace", trace,
                                    "--json").stdout)[0]
    seen = load(daemon, "--trace", trace, "--make-pages", daemon.root)
    assert seen["served"] == predicted["requests"] == 1500
    assert seen["mean_wait_seconds"] == pytest.approx(predicted["mean_wait_seconds"], rel=0.1)


@pytest.mark.parametrize("policy, first", [("fcfs", "early"), ("mrf", "crowded")])
def test_policy_in_the_config_decides(serve, capture, policy, first):
    daemon = serve(rate="4Mbit", scheduler={"policy": policy})
    air = capture(daemon)
    for name in "on-air", "early", "crowded":
        daemon.put(name, bytes(500_000))
    daemon.toi("on-air")
    air.wait_for_data("on-air")  # these policies finish it first, so the other two compete
    daemon.toi("early")
    daemon.tell(*["GET /crowded"] * 5)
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
