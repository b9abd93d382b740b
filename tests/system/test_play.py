"""Airing a schedule."""

import csv
import random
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
    start = datetime.now(timezone(timedelta(hours=5, minutes=30))).replace(microsecond=0) + timedelta(seconds=3)
    assert daemon.command("play", "--at", start.isoformat(), tmp_path / "s.csv").returncode == 0
    wait_for(lambda: daemon.status()["schedule"] == {"left": 0, "broadcasts": len(rows), "skipped": 0})
    for channel in 0, 1:
        planned = [row for row in rows if int(row["channel"]) == channel + 1]
        heard = [p for p in air.packets if p.file and p.channel == channel]
        assert [p.name for p in heard] == [row["page"].replace("%20", " ").lstrip("/") for row in planned]
        assert all(p.time >= start.timestamp() + 0.05 * int(row["slot"]) - 0.001 for p, row in zip(heard, planned))
    assert all(air.wait_for_page(f"p {i}") == noise(3000, i) for i in range(8))


def test_free_slots_go_to_requests_and_a_planned_page_answers_its_waiters(serve, capture, play):
    daemon = serve(rate="1.6Mbit", scheduler={"policy": "fcfs"})
    air = capture(daemon)
    # Within one stripe, so that it never stands aside for a read.
    live, planned = daemon.put("live", noise(850_000)), daemon.put("planned", noise(20_000))
    daemon.toi("live")
    air.wait_for_data("live")
    for _ in range(5):
        daemon.toi("planned")
    assert play(daemon, "2,1,planned\n", "--slot", "100ms").returncode == 0
    assert air.order_of_completion(["live", "planned"]) == ["planned", "live"]
    assert (air.wait_for_page("live"), air.wait_for_page("planned")) == (live, planned)
    status = wait_for(lambda: (s := daemon.status())["served"] == 6 and s)
    assert (status["broadcasts"], status["waiting_requests"]) == (2, 0)
    packets = air.packets
    assert air.air_bytes <= 200_000 * (packets[-1].time - packets[0].time + 0.013) + 2 * 1500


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


def test_long_and_deleted_pages_and_stopping(daemon, capture, play):
    air = capture(daemon)
    for name, size in ("long", 400_000), ("deleted", 1), ("next", 1), ("never", 1):
        daemon.put(name, noise(size))
    said = play(daemon, "0,1,long\n1,1,deleted\n2,1,next\n90000,1,never\n", "--at", "+2s")
    assert "longer than a slot" in said.stderr
    (daemon.root / "deleted").unlink()
    assert air.order_of_completion(["next", "long"]) == ["long", "next"]
    wait_for(lambda: daemon.status()["schedule"] == {"left": 1, "broadcasts": 2, "skipped": 1})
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
