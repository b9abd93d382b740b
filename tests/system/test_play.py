"""Airing a schedule."""

import csv
import random
import re
import time
from datetime import datetime, timedelta, timezone

import pytest

from harness import noise, pagecast, wait_for


@pytest.fixture
def play(tmp_path):
    def start(daemon, rows, *arguments):
        (tmp_path / "s.csv").write_text("slot,channel,page\n" + rows)
        return daemon.command("play", "s.csv", *arguments, cwd=tmp_path)
    return start


def test_planned_order_is_on_the_wire(serve, capture, tmp_path):
    daemon = serve(channels=2)
    air = capture(daemon)
    chance = random.Random(1)
    for i in range(8):
        daemon.put(f"p {i}", noise(3000, i))
    (tmp_path / "trace.csv").write_text("time,page\n" + "".join(
        f"{chance.uniform(0, 1):.3f},p {chance.randrange(8)}\n" for _ in range(100)))
    assert pagecast("plan", "--trace", "trace.csv", "--slot", "50ms", "--channels", 2, "-o", "s.csv",
                    cwd=tmp_path).returncode == 0
    rows = list(csv.DictReader((tmp_path / "s.csv").read_text().splitlines()[1:]))
    before = time.time()
    assert daemon.command("play", tmp_path / "s.csv").returncode == 0
    wait_for(lambda: daemon.status()["schedule"] == {"left": 0, "broadcasts": len(rows), "skipped": 0})
    for channel in 0, 1:
        planned = [row for row in rows if int(row["channel"]) == channel + 1]
        heard = [p for p in air.packets if p.file and p.channel == channel]
        assert [p.name for p in heard] == [row["page"].replace("%20", " ").lstrip("/") for row in planned]
        assert all(p.time >= before + 0.05 * int(row["slot"]) - 0.001 for p, row in zip(heard, planned))
    assert all(air.wait_for_page(f"p {i}") == noise(3000, i) for i in range(8))


@pytest.mark.parametrize("row, complaint", [
    ("x,1,page", "s.csv: line 902: "),
    ("0,1,page", "s.csv: line 902: "),
    ("950,2,page", "s.csv: line 902: there is no channel 2"),
    ("950,1,absent", "s.csv: line 902: the daemon cannot serve absent (not-found)"),
])
def test_bad_schedule_is_refused_whole(daemon, play, row, complaint):
    daemon.put("page", b"x")
    result = play(daemon, "".join(f"{slot},1,page\n" for slot in range(900)) + row)
    assert result.returncode == 2 and complaint in result.stderr
    assert "schedule" not in daemon.status() and daemon.status()["air_bytes"] == 0


def test_start_in_the_past_is_refused(daemon, play):
    daemon.put("page", b"x")
    result = play(daemon, "0,1,page", "--at", "2020-01-01T00:00:00Z")
    assert result.returncode == 2 and "has passed" in result.stderr


@pytest.mark.parametrize("absolute", [False, True])
def test_later_start_long_page_and_stopping(daemon, play, absolute):
    daemon.put("long", noise(400_000))
    before = time.time()
    start = datetime.now(timezone(timedelta(hours=5, minutes=30))).replace(microsecond=0) + timedelta(hours=1)
    said = play(daemon, "0,1,long\n", "--at", start.isoformat() if absolute else "+1h")
    assert "longer than a slot" in said.stderr
    daemon.process.wait_for_log("starting in")
    lead = int(re.search(r"starting in (\d+) s", daemon.process.log)[1])
    assert 3598 - (time.time() - before) <= lead <= 3600
    assert daemon.status()["schedule"] == {"left": 1, "broadcasts": 0, "skipped": 0}
    assert daemon.command("play", "--stop").returncode == 0
    assert daemon.status()["schedule"]["left"] == 0


def test_who_waits_for_a_planned_page_outlasts_a_restart(serve, capture, play, tmp_path):
    daemon = serve(rate="1Mbit", state_dir=tmp_path / "state")
    daemon.put("planned", bytes(20_000_000))
    for _ in range(3):
        daemon.toi("planned")
    assert play(daemon, "0,1,planned\n9000,1,planned\n", "--slot", "100ms").returncode == 0
    wait_for(lambda: daemon.status()["schedule"]["left"] == 1)
    assert daemon.process.stop() == 0
    assert "the rest of the schedule is dropped" in daemon.process.log
    assert daemon.start().status()["waiting_requests"] == 3


def test_page_that_changes_too_fast_is_skipped(serve, capture, play):
    daemon = serve(rate="1Mbit")
    air = capture(daemon)
    daemon.put("restless", bytes(2_000_000))
    daemon.put("next", b"next")
    assert play(daemon, "0,1,restless\n1,1,next\n", "--slot", "100ms").returncode == 0
    wait_for(lambda: daemon.put("restless", noise(8, random.random()) + bytes(2_000_000)) and
             daemon.status()["schedule"]["skipped"] == 1)
    assert air.wait_for_page("next") == b"next"


def test_page_that_stalls_does_not_hold_up_the_next(serve, capture, play):
    daemon = serve(rate="20Mbit")
    air = capture(daemon)
    daemon.put("stalls", b"x" * 40_000_000)
    daemon.put("next", b"next")
    assert play(daemon, "0,1,stalls\n1,1,next\n", "--slot", "100ms").returncode == 0
    air.wait_for_data("stalls")
    with open(daemon.root / ".vast", "wb") as file:  # it takes minutes to hash
        file.truncate(60 * 2**30)
    (daemon.root / ".vast").rename(daemon.root / "stalls")
    assert air.wait_for_page("next") == b"next"
    assert daemon.status()["schedule"]["skipped"] == 1


def test_page_that_is_withdrawn_while_due_is_skipped(serve, capture, play):
    daemon = serve(rate="1Mbit")
    air = capture(daemon)
    daemon.put("page", bytes(20_000_000))
    assert play(daemon, "0,1,page\n1,1,page\n", "--slot", "100ms").returncode == 0
    air.wait_for_data("page")
    daemon.root.rename(daemon.root.with_name("moved"))
    wait_for(lambda: daemon.status()["schedule"] == {"left": 0, "broadcasts": 0, "skipped": 2})
