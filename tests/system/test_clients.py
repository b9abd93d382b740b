"""pagecast get and pagecast listen."""

import contextlib
import fcntl
import gzip
import json
import os
import pty
import re
import resource
import select
import signal
import socket
import subprocess
import time
from pathlib import Path

import pytest

from flute import Sender
from harness import PAGECAST, PATIENCE, files_in, free_port, new_channel, noise, pagecast, wait_for
from holding import held, worker_of
from receivers import leave_partial_download, wait_until_all_is_sent


def test_get_saves_under_the_name_by_default(daemon, out):
    daemon.put("dir/page", b"x")
    result = daemon.get("dir/page", cwd=out)
    assert (result.returncode, result.stdout, result.stderr) == (0, "", "")
    assert files_in(out) == ["dir/page"]


def test_one_missing_page_does_not_stop_the_others(daemon, out):
    daemon.put("here", b"x")
    result = daemon.get("-d", out, "--json", "absent", "here")
    assert result.returncode == 3 and "absent: no such page" in result.stderr
    assert {p["name"]: p["result"] for p in json.loads(result.stdout)["pages"]} == {
        "absent": "not-found", "here": "saved"}
    assert files_in(out) == ["here"]


def test_more_pages_than_are_asked_for_at_once(serve, out):
    daemon = serve(rate="100Mbit")
    names = [f"p{i:03}" for i in range(600)]
    for name in names:
        (daemon.root / name).write_text(name)
    assert daemon.get("-d", out, *names).returncode == 0
    assert [(out / name).read_text() for name in files_in(out)] == names


def test_output_keeps_links_modes_and_devices(daemon, out):
    daemon.put("page", b"new")
    (out / "real").write_text("old")
    (out / "real").chmod(0o600)
    (out / "link").symlink_to("real")
    assert daemon.get("-o", out / "link", "page").returncode == 0
    assert (out / "link").is_symlink() and (out / "real").read_text() == "new"
    assert (out / "real").stat().st_mode & 0o777 == 0o600
    os.mkfifo(out / "pipe")
    client = daemon.start_get("-o", out / "pipe", "page")
    assert (out / "pipe").read_text() == "new"
    client.succeed()
    full = daemon.get("-o", "/dev/full", "page")
    assert full.returncode == 1 and "No space left" in full.stderr


@pytest.fixture
def pipe():
    """The ends of a pipe that holds 4096 bytes."""
    ours, theirs = os.pipe()
    fcntl.fcntl(ours, fcntl.F_SETPIPE_SZ, 4096)
    with open(ours, "rb") as reader, open(theirs, "wb") as writer:
        yield reader, writer


@pytest.mark.parametrize("reader_does", ["read", "close", "nothing"])
def test_output_to_a_pipe_that_fills(daemon, pipe, reader_does):
    reader, writer = pipe
    os.set_blocking(writer.fileno(), reader_does != "read")  # as some parents leave it
    page = daemon.put("page", noise(200_000))
    client = daemon.start_get("-o", "-", "page", stdout=writer)
    writer.close()
    wait_for(lambda: select.select([reader], [], [], 0)[0])
    if reader_does == "read":
        assert reader.read() == page
        client.succeed()
    elif reader_does == "close":
        reader.close()
        assert client.wait() == 1 and "Broken pipe" in client.log
    else:
        assert client.stop() == -signal.SIGTERM


def test_interrupted_get_still_reports(serve, out):
    daemon = serve(rate="100kbit")
    daemon.put("endless", bytes(5_000_000))
    client = daemon.start_get("--json", "-d", out, ".hidden", "endless")
    wait_for(lambda: files_in(out))
    assert client.stop(signal.SIGINT) == -signal.SIGINT
    assert [page["name"] for page in json.loads(client.out)["pages"]] == [".hidden"]


@pytest.mark.parametrize("arguments, complaint", [
    ([], "name a page"),
    (["-o", "x", "a", "b"], "-o takes one page"),
    (["--timeout", "soon", "a"], "is not a duration"),
    (["-s", "127.0.0.1:99999", "a"], "is not HOST:PORT"),
    (["-i", "nope0", "a"], 'no interface is named "nope0"'),
    (["--channel", "127.0.0.1:5", "a"], "is not a multicast"),
    (["--key", "absent.pub", "a"], "absent.pub: No such file"),
])
def test_wrong_usage(out, arguments, complaint):
    result = pagecast("get", "-s", f"127.0.0.1:{free_port()}", *arguments, cwd=out)
    assert result.returncode == 2 and complaint in result.stderr


@pytest.mark.parametrize("transport", [[], ["--tcp"]])
def test_timeout_names_the_server_that_is_not_there(out, transport):
    server = f"127.0.0.1:{free_port()}"
    result = pagecast("get", "-s", server, "--timeout", "250ms", "-d", out, "a", *transport)
    assert result.returncode == 4 and server in result.stderr


def test_names_that_remain_at_a_timeout_are_not_asked_for(out):
    result = pagecast("get", "-s", f"127.0.0.1:{free_port()}", "--timeout", "100ms", "--json",
                      "-d", out, *range(600))
    assert result.returncode == 4 and result.stderr.count("not asked for") == 600 - 256
    assert [page["result"] for page in json.loads(result.stdout)["pages"]] == ["timed-out"] * 600


def test_get_waits_for_a_daemon_that_starts_late(new_daemon, out):
    daemon = new_daemon()
    daemon.put("page", b"x")
    clients = [daemon.start_get("-o", out / name, "--timeout", "50s", "page", *how)
               for name, how in [("udp", []), ("tcp", ["--tcp"])]]
    clients[0].wait_for_log("still trying")
    daemon.start()
    for client in clients:
        client.succeed()


def test_progress_shows_on_a_terminal(spawn, out):
    page, sender = noise(14_000), Sender(channel := new_channel())
    ours, theirs = pty.openpty()
    client = spawn(PAGECAST, "get", "-s", f"127.0.0.1:{free_port()}", "--channel", channel, "-d", out,
                   "page", stderr=theirs)
    shown = bytearray()

    def shows(text):
        while select.select([ours], [], [], 0)[0]:
            shown.extend(os.read(ours, 4096))
        return text in shown

    wait_for(lambda: shows(b"waiting for the broadcast"))
    sender.announce("page", page, 1)
    wait_for(lambda: sender.data(1, page[:7000]) or shows(b" 50%  7 kB of 14 kB"))
    wait_for(lambda: sender.data(1, page) or shows(b"page: 14 kB in"))
    client.succeed()


def test_page_that_is_held_is_not_sent_again(daemon, capture, out):
    air = capture(daemon)
    daemon.put("page", b"one")

    def result():
        return json.loads(daemon.get("-d", out, "--json", "page").stdout)["pages"][0]["result"]

    assert [result(), result()] == ["saved", "current"]
    assert len(air.data("page")) == 1
    (out / "page").write_bytes(b"own")
    assert result() == "saved" and (out / "page").read_bytes() == b"one"


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGINT])
def test_killed_get_resumes(serve, capture, out, number):
    daemon = serve(rate="100Mbit")
    air = capture(daemon)
    page = daemon.put("page", noise(2 * 640 * 1400))
    (out / "page").write_bytes(b"old")
    leave_partial_download(daemon, air, out, 640, number=number)
    assert (out / "page").read_bytes() == b"old"
    before = len(air.packets)
    assert daemon.get("-d", out, "page").returncode == 0
    assert (out / "page").read_bytes() == page and files_in(out) == ["page"]
    again = {p.symbol for p in air.packets[before:] if p.toi and not p.on_repair_port}
    assert again - {0} == set(range(640, 1280))


@pytest.mark.parametrize("harm", ["new version", "flipped byte", "cut short"])
def test_partial_download_that_is_of_no_use(daemon, capture, out, harm):
    page = daemon.put("page", noise(100_000))
    partial = leave_partial_download(daemon, capture(daemon), out, 30)
    if harm == "new version":
        page = daemon.put("page", noise(100_000, seed=1))
    elif harm == "cut short":
        os.truncate(partial, 5000)
    else:
        with open(partial, "r+b") as file:
            file.seek(2000)
            file.write(bytes([page[2000] ^ 1]))
    assert daemon.get("-d", out, "page").returncode == 0
    assert (out / "page").read_bytes() == page and files_in(out) == ["page"]


class Uplink:
    """Takes requests, and answers none."""

    def __init__(self):
        self.socket = socket.socket(type=socket.SOCK_DGRAM)
        self.socket.bind(("127.0.0.1", 0))
        self.server = "%s:%d" % self.socket.getsockname()

    def names(self):
        """What was asked for since the last call."""
        names = []
        while select.select([self.socket], [], [], 0)[0]:
            names.append(self.socket.recv(4096).split()[1].decode())
        return names


def test_client_that_was_held_up_reads_what_has_come_before_it_asks(spawn, out):
    uplink, sender = Uplink(), Sender(channel := new_channel())
    client = spawn(PAGECAST, "get", "-s", uplink.server, "--channel", channel, "-d", out, "page")
    wait_for(uplink.names)
    with held(client.pid):
        uplink.names()
        for _ in range(200):
            sender.data(9, b"another page")
        sender.page("page", b"x", 1)
        time.sleep(5.1)  # at least until it would ask again, and join again
    client.succeed()
    assert uplink.names() == []


@pytest.mark.parametrize("told_by", ["announcement", "answer"])
def test_file_that_is_replaced_while_get_waits_is_not_taken_as_current(daemon, spawn, out, told_by):
    daemon.put("page", b"AAAA")
    assert daemon.get("-d", out, "page").returncode == 0
    uplink, sender = Uplink(), Sender(channel := new_channel())
    client = spawn(PAGECAST, "get", "-s", uplink.server, "--channel", channel, "-d", out, "page")
    uplink.socket.settimeout(PATIENCE)
    request, asker = uplink.socket.recvfrom(4096)
    daemon.put("page", b"BBBB")
    assert daemon.get("-d", out, "page").returncode == 0
    if told_by == "answer":
        uplink.socket.sendto(re.search(rb" id=(\d+)", request)[1] + b" CURRENT\n", asker)
        wait_for(lambda: b"have=" not in uplink.socket.recv(4096), "a request for the whole page")
    wait_for(lambda: sender.page("page", b"AAAA", 1, **{"own:Time": 2**42}) or not client.running)
    client.succeed()
    assert (out / "page").read_bytes() == b"AAAA"


def test_listener_does_not_take_a_pause_for_loss_until_the_link_is_idle(spawn, out):
    uplink, sender = Uplink(), Sender(channel := new_channel())
    spawn(PAGECAST, "listen", "-s", uplink.server, "--channel", channel, "-d", out).wait_for_log("listening")
    page, began = noise(100 * 1400), time.monotonic()
    sender.announce("page", page, 1)
    sender.data(1, page[:10 * 1400])
    assert wait_for(uplink.names)[0] == "/page"
    assert time.monotonic() - began >= 1


def test_two_gets_for_one_file(daemon, out):
    page = daemon.put("page", noise(500_000))
    for client in [daemon.start_get("-d", out, "page") for _ in range(2)]:
        client.succeed()
    assert (out / "page").read_bytes() == page and files_in(out) == ["page"]


def test_listen_mirrors_what_others_ask_for(serve, out):
    daemon = serve(channels=2)
    listener = daemon.start_listen(out)
    for content in (b"first", noise(100_000)):
        daemon.put("news/today", content)
        daemon.tell("GET /news/today")
        wait_for(lambda: (out / "news/today").exists() and
                 (out / "news/today").read_bytes() == content)
    wait_for(lambda: listener.out == "news/today\n" * 2)
    assert listener.stop() == 0
    assert files_in(out) == ["news/today"]


class Stage:
    """A listener that hears only what the test sends."""

    def __init__(self, spawn, out, **options):
        channel = new_channel()
        self.out, self.sender, self.marks = out, Sender(channel), 0
        self.listener = spawn(PAGECAST, "listen", "--channel", channel, "-d", out, **options)
        self.listener.wait_for_log("listening")

    def files(self):
        """What is there once all that was sent has been dealt with."""
        self.marks += 1
        mark = self.out / "mark"
        wait_for(lambda: self.sender.page("mark", b"%d" % self.marks, 10**9 + self.marks) or
                 mark.exists() and mark.read_bytes() == b"%d" % self.marks)
        assert self.listener.stop() == 0
        return [name for name in files_in(self.out) if name != "mark"]


@pytest.fixture
def stage(spawn, out):
    return Stage(spawn, out)


def test_listen_never_writes_outside(stage, out, tmp_path):
    (tmp_path / "outside").mkdir()
    (tmp_path / "outside/victim").write_text("safe")
    (out / "dir-link").symlink_to(tmp_path / "outside")
    (out / "link").symlink_to(tmp_path / "outside/victim")
    locations = ["file:///../outside/victim", "file:///%2e%2e/outside/victim", "file:///.profile",
                 "file:///a/../../outside/victim", "../outside/victim", "file:///dir-link/victim",
                 "file:///dir-link/new/file", "file:///link", "file:///x%00y"]
    for toi, location in enumerate(locations, 1):
        stage.sender.page("", b"evil", toi, **{"Content-Location": location})
    assert stage.files() == ["link"]
    assert files_in(tmp_path / "outside") == ["victim"]
    assert (tmp_path / "outside/victim").read_text() == "safe"


def test_pages_wait_for_a_slow_disk_and_what_is_skipped_is_told(spawn, out):
    stage = Stage(spawn, out, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (600, 600)))
    names = [f"p{i:03}" for i in range(600 // 4)]
    with held(worker_of(stage.listener)):
        stage.sender.announce("begun", b"begun", 1000)
        for toi, name in enumerate(names, 1):
            stage.sender.page(name, b"x", toi)
            if toi % 50 == 0:  # within the smallest receive buffer
                wait_for(lambda: len(files_in(out)) == 1 + toi)
        stage.sender.page("too many", b"x", 1001)
        stage.listener.wait_for_log("too many: skipped, as the disk does not keep up")
        stage.sender.data(1000, b"begun")
    wait_for(lambda: files_in(out) == ["begun", *names])


def test_listen_names_the_pages_that_land_while_it_stops(stage, out):
    names = [f"p{i:03}" for i in range(100)]  # more than one turn of its loop reports
    with contextlib.ExitStack() as loop_held:
        with held(worker_of(stage.listener)):
            for toi, name in enumerate(names, 1):
                stage.sender.page(name, b"x", toi)
                wait_for(lambda: sum(p.read_bytes()[:1] == b"x" for p in out.iterdir()) == toi, name)
            loop_held.enter_context(held(stage.listener.pid))
        wait_for((out / names[-1]).exists)
        stage.listener.kill(signal.SIGTERM)
    stage.listener.succeed()
    assert stage.listener.out.split() == names == files_in(out)


def test_listen_ends_when_its_output_is_closed(spawn, out):
    stage = Stage(spawn, out, stdout=subprocess.PIPE)
    stage.listener.popen.stdout.close()
    stage.sender.page("page", b"x", 1)
    assert stage.listener.wait() == 1 and "cannot write to standard output" in stage.listener.log


def test_listen_can_be_stopped_while_nobody_reads_its_output(spawn, out, pipe):
    os.write(pipe[1].fileno(), bytes(4096))
    stage = Stage(spawn, out, stdout=pipe[1])
    stage.sender.page("page", b"x", 1)
    call = Path(f"/proc/{stage.listener.pid}/syscall")
    wait_for(lambda: call.read_text().split()[1:2] == ["0x1"], "a call that waits on standard output")
    assert stage.listener.stop() == 1 and files_in(out) == ["page"]
    assert "page: saved, but not printed" in stage.listener.log


def test_listen_keeps_nothing_that_fails_its_digest(stage):
    stage.sender.announce("page", b"promised", 1)
    stage.sender.data(1, b"tampered")
    assert stage.files() == []


def test_packets_may_come_before_their_announcement(stage, out):
    page = noise(5000)
    stage.sender.data(1, page)
    stage.sender.announce("page", page, 1)
    assert stage.files() == ["page"] and (out / "page").read_bytes() == page


def test_expired_announcement_still_works(stage):
    stage.sender.page("page", b"x", 1, expires=0)
    assert stage.files() == ["page"]


def test_compressed_page_inflates_no_further_than_announced(stage, out):
    bomb = gzip.compress(bytes(30_000_000))
    for toi, size in enumerate([100_000, 30_000_000], 1):
        stage.sender.announce("bomb", bytes(size), toi,
                              **{"Content-Encoding": "gzip", "Transfer-Length": len(bomb)})
        stage.sender.data(toi, bomb)
    honest = gzip.compress(b"text" * 1000)
    stage.sender.announce("honest", b"text" * 1000, 9,
                          **{"Content-Encoding": "gzip", "Transfer-Length": len(honest)})
    stage.sender.data(9, honest)
    assert stage.files() == ["honest"] and (out / "honest").read_bytes() == b"text" * 1000


def test_listen_prints_names_as_text(stage):
    stage.sender.page("a\x1b[2J\nb", b"x", 1)
    stage.files()
    assert stage.listener.out.splitlines()[0] == "a\\x1b[2J\\x0ab"


def test_foreign_packets_are_dropped_and_counted(daemon, out):
    page = daemon.put("page", noise(5000))
    toi = daemon.toi("page")
    wait_until_all_is_sent(daemon)
    listener = daemon.start_listen(out, "--json")
    stranger = Sender(daemon.channels[0], tsi=99)
    stranger.page("page", noise(5000, seed=1), toi)
    stranger.raw(b"not FLUTE at all")
    stranger.raw(b"")
    daemon.toi("page")
    wait_for(lambda: listener.out.endswith("\n"))
    assert (out / "page").read_bytes() == page
    assert json.loads(listener.out)["foreign_packets"] == 1 + 4 + 1


def test_groups_that_share_a_port_do_not_mix(serve, tmp_path):
    port = free_port()
    daemons = [serve(channels=[f"239.253.0.{i}:{port}"]) for i in (1, 2)]
    for i, daemon in enumerate(daemons):
        daemon.start_listen(tmp_path / f"mirror-{i}")
        daemon.put(f"from-{i}", b"x")
    for i, daemon in enumerate(daemons * 2):
        daemon.fetch(f"from-{i % 2}")
    for i in range(2):
        wait_for(lambda: files_in(tmp_path / f"mirror-{i}") == [f"from-{i}"])


def test_listener_leaves_a_partial_download_alone(daemon, capture, out):
    page = daemon.put("page", noise(100_000))
    partial = leave_partial_download(daemon, capture(daemon), out, 30)
    before = partial.read_bytes()
    daemon.start_listen(out)
    daemon.toi("page")
    wait_for((out / "page").exists)
    assert partial.read_bytes() == before and (out / "page").read_bytes() == page


def test_download_that_cannot_be_put_in_place_is_kept(daemon, capture, out):
    air = capture(daemon)
    page = daemon.put("page", noise(100 * 1400))
    (out / "page").mkdir()
    assert daemon.get("-d", out, "page").returncode == 1
    (out / "page").rmdir()
    assert daemon.get("-d", out, "page").returncode == 0
    assert (out / "page").read_bytes() == page and len(air.data("page")) < 110


def test_version_that_another_client_has_overtaken_is_dropped(spawn, out):
    slow, fast = new_channel(), new_channel()
    listeners = [spawn(PAGECAST, "listen", "--channel", channel, "-d", out) for channel in (slow, fast)]
    for listener in listeners:
        listener.wait_for_log("listening")
    late = Sender(slow)
    late.announce("page", b"old", 1)
    wait_for(lambda: list(out.iterdir()))
    Sender(fast).page("page", b"new", 2)
    wait_for((out / "page").exists)
    late.data(1, b"old")
    wait_for(lambda: files_in(out) == ["page"])
    assert (out / "page").read_bytes() == b"new"


def test_report_lists_names_that_were_not_asked_for(daemon, out):
    daemon.put("page", b"x")
    report = json.loads(daemon.get("--json", "-d", out, ".hidden", "page").stdout)
    assert {page["name"]: page["result"] for page in report["pages"]} == {".hidden": "not-found", "page": "saved"}


def test_missing_route_is_a_failure_and_not_wrong_usage(network, out):
    with network.host():
        assert pagecast("get", "-s", "192.0.2.1", "-d", out, "page").returncode == 1
