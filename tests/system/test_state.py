"""What survives a restart."""

import os
import random
import resource
import shutil
import signal
import time

import pytest

from harness import PAGECASTD, SOURCE, noise, run, wait_for


@pytest.fixture
def state(tmp_path):
    return tmp_path / "state"


def queue_of(daemon, name):
    return next(queue for queue in daemon.status()["queues"] if queue["name"] == name)


def saved_waiters(state, name):
    """By the layout in docs/formats.md."""
    saved = (state / "pages").read_bytes() if (state / "pages").exists() else b""
    return int.from_bytes(saved.partition(len(name).to_bytes(2, "big") + name)[2][102:106], "big")


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_versions_rates_and_waiters_survive(serve, capture, state, number):
    daemon = serve(rate="10kbit", state_dir=state)
    pages = {name: daemon.put(name, noise(1_000_000, len(name))) for name in ("hot", "cold", "edited")}
    tois = {name: daemon.toi(name) for name in pages}
    for _ in range(39):
        daemon.toi("hot")
    before = queue_of(daemon, "hot")
    daemon.toi("hot")
    if number == signal.SIGKILL:
        wait_for(lambda: saved_waiters(state, b"hot") == 41)
    daemon.process.stop(number)
    pages["edited"] = daemon.put("edited", b"changed while it was down")

    daemon.configure(downlink={"slot": "20ms"})
    hot, cold = queue_of(daemon.start(), "hot"), queue_of(daemon, "cold")
    assert (hot["waiting"], cold["waiting"]) == (41, 1)
    assert hot["oldest_wait_seconds"] >= 0.99 * before["oldest_wait_seconds"]
    assert hot["requests_per_second"] > 5 * cold["requests_per_second"]
    daemon.process.stop()

    air = capture(daemon)
    daemon.put("edited", pages["edited"])
    daemon.configure(downlink={"channels": [{"address": daemon.channels[0], "rate": "50Mbit"}]})
    daemon.start()
    assert [air.wait_for_page(name) for name in ("hot", "cold")] == [pages["hot"], pages["cold"]]
    assert [daemon.toi(name) == tois[name] for name in pages] == [True, True, False]
    assert daemon.fetch("edited") == pages["edited"]


def test_learned_rate_outlives_an_empty_queue(serve, state):
    daemon = serve(rate="100Mbit", state_dir=state)
    for name in "hot", "cold":
        daemon.put(name, b"x")
    for i in range(200):
        daemon.toi("cold" if i % 100 == 50 else "hot")
    wait_for(lambda: daemon.status()["waiting_requests"] == 0)
    daemon.process.stop()
    daemon.configure(downlink={"channels": [{"address": daemon.channels[0], "rate": "300bit"}]})
    daemon.put("blocker", b"x")
    daemon.start().toi("blocker")
    wait_for(lambda: daemon.status()["served"] == 1)
    daemon.tell("GET /hot", "GET /cold")
    wait_for(lambda: daemon.status()["waiting_requests"] == 2)
    assert queue_of(daemon, "hot")["requests_per_second"] > queue_of(daemon, "cold")["requests_per_second"]


def test_kill_at_any_moment_reuses_no_toi_and_every_get_completes(serve, capture, state, out):
    daemon = serve(rate="20Mbit", state_dir=state)
    air = capture(daemon)
    pages = {f"p{i}": daemon.put(f"p{i}", noise(700_000, i)) for i in range(5)}
    clients = [daemon.start_get("-d", out, "--timeout", "2min", name) for name in pages]
    chance = random.Random(1)
    for round_ in range(12):
        daemon.put("changing", b"%d" % round_)
        daemon.tell("GET /changing")
        if round_ % 4 == 0:  # so that some versions go out on the slowest machine too
            wait_for(lambda: air.wait_for_page("changing") == b"%d" % round_)
        time.sleep(chance.uniform(0, 0.15))
        if round_ % 2:  # so that some kills fall into the last save
            daemon.process.kill(signal.SIGTERM)
            time.sleep(chance.uniform(0, 0.003))
        daemon.process.stop(signal.SIGKILL)
        assert "ignoring" not in daemon.start().process.log
    for client in clients:
        client.succeed(120)
    assert {name: (out / name).read_bytes() for name in pages} == pages
    meanings = {(p.file["TOI"], p.name, p.file["Content-MD5"]) for p in air.packets if p.file}
    assert len({toi for toi, _, _ in meanings}) == len(meanings) >= len(pages) + 3


@pytest.mark.parametrize("name", ["pages", "identifiers"])
@pytest.mark.parametrize("damage", [lambda b: b[:len(b) // 2], lambda b: b"",
                                    lambda b: b[:25] + bytes([b[25] ^ 1]) + b[26:]])
def test_damaged_file_is_set_aside(serve, state, name, damage):
    daemon = serve(state_dir=state)
    daemon.put("page", b"x")
    daemon.fetch("page")
    daemon.process.stop()
    damaged = damage((state / name).read_bytes())
    (state / name).write_bytes(damaged)
    assert f'warning: ignoring "{name}"' in daemon.start().process.log
    assert (state / f"{name}.damaged").read_bytes() == damaged
    assert daemon.fetch("page") == b"x"


def test_disk_that_takes_nothing_does_not_stop_the_broadcast(new_daemon, state):
    daemon = new_daemon(state_dir=state)
    daemon.put("page", b"x")
    daemon.start().fetch("page")
    daemon.process.stop()
    good = (state / "pages").read_bytes()
    reader, writer = os.pipe()
    daemon.process = daemon.spawn(PAGECASTD, "-c", daemon.config_path, stderr=writer,
                                  preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0)))
    os.close(writer)
    log = os.fdopen(reader)
    assert any("serving" in line for line in log)
    assert daemon.put("other", b"y") == daemon.fetch("other")
    assert daemon.process.stop() == 0
    assert "cannot save the state" in log.read()
    assert (state / "pages").read_bytes() == good
    assert sorted(os.listdir(state)) == ["identifiers", "pages"]


def test_read_only_disk_does_not_stop_the_broadcast(new_daemon, state, network):
    daemon = new_daemon(state_dir=state)
    state.mkdir()
    daemon.process = daemon.spawn("unshare", "--mount", "sh", "-c", 'mount -t tmpfs -o ro none "$0"; exec "$@"',
                                  state, PAGECASTD, "-c", daemon.config_path)
    daemon.process.wait_for_log("serving")
    assert "Read-only file system" in daemon.process.log
    assert daemon.put("page", b"x") == daemon.fetch("page")


def test_two_daemons_cannot_share_it(serve, new_daemon, state):
    serve(state_dir=state)
    second = run(PAGECASTD, "-c", new_daemon(state_dir=state).config_path, text=True)
    assert second.returncode == 1 and "in use by another pagecastd" in second.stderr


def test_format_1_opens(new_daemon, capture, state):
    shutil.copytree(SOURCE / "tests/system/data/state-1", state, copy_function=shutil.copyfile)
    state.chmod(0o700)
    daemon = new_daemon(rate="100Mbit", state_dir=state)
    air = capture(daemon)
    page = daemon.put("dir/waiting.bin", bytes(1_000_000))
    daemon.put("idle.txt", b"idle")
    assert "warning" not in daemon.start().process.log
    assert air.wait_for_page("dir/waiting.bin") == page
    wait_for(lambda: daemon.status()["served"] == 3)
    assert (daemon.toi("idle.txt"), daemon.toi("dir/waiting.bin")) == (1000, 1001)
