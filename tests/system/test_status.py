"""What an operator sees: status, top, metrics and the status page."""

import json
import os
import pty
import select
import signal
import socket
import tempfile
import termios
from pathlib import Path

import pytest

from browser import chromium
from harness import PAGECAST, PATIENCE, SOURCE, http, noise, pagecast, run, wait_for

HOSTILE = "<script>document.title='owned'<\x1b[2J\"&"


@pytest.fixture
def crowded(serve):
    """A daemon too slow for what waits."""
    daemon = serve(rate="10kbit", pages=[{"match": "known", "rate": 2.5}])
    for name in [f"p{i}" for i in range(600)] + ["known", HOSTILE]:
        with open(daemon.root / name, "wb") as page:
            page.truncate(100_000)
    daemon.tell(*(f"GET /p{i}" for i in range(600)), *["GET /known"] * 7,
                *["GET /" + "".join(f"%{b:02X}" for b in HOSTILE.encode())] * 9, "GET /absent")
    wait_for(lambda: daemon.status()["requests"] == 617)
    return daemon


def test_status_shows_the_longest_queues(crowded):
    status = wait_for(lambda: (s := crowded.status())["channels"][0]["use"] > 0 and s)
    assert (status["waiting_requests"], status["waiting_pages"]) == (616, 602)
    assert status["results"]["not-found"] == 1
    assert [queue["waiting"] for queue in status["queues"]] == [9, 7] + [1] * 18
    known = status["queues"][1]
    assert known["requests_per_second"] == pytest.approx(2.5)
    assert known["index"] > 0 and known["oldest_wait_seconds"] > 0
    text = crowded.command("status").stdout
    assert "616 waiting for 602 pages" in text and "<\\x1b[2J" in text and "\x1b" not in text
    assert json.loads(http(crowded.http_port, "/status.json").body).keys() == status.keys()
    manual = (SOURCE / "man/pagecast-status.1").read_text()
    assert [key for key in [*status, *known, *status["channels"][0]] if key not in manual] == []


def test_top_redraws_until_q_and_restores_the_terminal(crowded):
    ours, theirs = pty.openpty()
    before = termios.tcgetattr(theirs)
    top = crowded.spawn(PAGECAST, "top", "--socket", crowded.socket, stdin=theirs, stdout=theirs)
    shown = bytearray()

    def screen():
        if select.select([ours], [], [], 0)[0]:
            shown.extend(os.read(ours, 65536))
        return shown

    wait_for(lambda: screen().count(b"WAITING") >= 2)
    os.write(ours, b"q")
    wait_for(lambda: screen() and not top.running)  # an unread terminal would hold it up
    top.succeed()
    assert b"known" in shown and termios.tcgetattr(theirs) == before


def test_commands_say_when_no_daemon_is_there(tmp_path):
    for command in "status", "top", "reload":
        result = pagecast(command, "--socket", tmp_path / "none")
        assert result.returncode == 1 and "is pagecastd running" in result.stderr


def test_command_can_be_suspended_while_it_waits(spawn):
    with tempfile.TemporaryDirectory() as short, socket.socket(socket.AF_UNIX) as control:
        control.bind(f"{short}/control")
        control.listen()
        control.settimeout(PATIENCE)
        command = spawn(PAGECAST, "reload", "--socket", f"{short}/control")
        with control.accept()[0] as connection:
            connection.makefile().readline()
            connection.sendall(b'{"needs_restart":')
            for state, number in ("S", signal.SIGSTOP), ("T", signal.SIGCONT):
                wait_for(lambda: f") {state} " in Path(f"/proc/{command.pid}/stat").read_text())
                command.kill(number)
            wait_for(lambda: ") S " in Path(f"/proc/{command.pid}/stat").read_text() or not command.running)
            connection.sendall(b'""}\n')
        command.succeed()


def test_top_waits_for_its_answer_through_a_resize_but_not_through_ctrl_c(spawn):
    ours, theirs = pty.openpty()
    with tempfile.TemporaryDirectory() as short, socket.socket(socket.AF_UNIX) as control:
        control.bind(f"{short}/control")
        control.listen()
        control.settimeout(PATIENCE)
        top = spawn(PAGECAST, "top", "--socket", f"{short}/control", stdin=theirs, stdout=theirs)

        def is_waiting():
            status = Path(f"/proc/{top.pid}/status").read_text()
            return "State:\tS" in status and "ShdPnd:\t0000000000000000" in status

        with control.accept()[0] as connection, connection.makefile() as commands:
            connection.settimeout(PATIENCE)
            assert "status" in commands.readline()
            connection.sendall(b"{}\n")
            assert "status" in commands.readline()
            wait_for(is_waiting)
            top.kill(signal.SIGWINCH)
            wait_for(is_waiting)
            connection.sendall(b"{}\n")
            assert "status" in commands.readline()
            wait_for(is_waiting)
            top.kill(signal.SIGINT)
            top.succeed(patience=20)  # it gives up on an answer after 30 s
    os.close(ours)
    os.close(theirs)


def test_control_socket_is_private_and_survives_nonsense_and_a_crash(daemon):
    assert os.stat(daemon.socket).st_mode & 0o777 == 0o660
    for nonsense in b"\xff\n{}\n[1]\n", b'{"command":"status"}\n', b'{"command":"reload"}\n', b"x" * 20000:
        with socket.socket(socket.AF_UNIX) as connection:
            connection.connect(daemon.socket)
            connection.sendall(nonsense)
    assert daemon.status()["link_up"]
    daemon.process.stop(signal.SIGKILL)
    assert daemon.start().status()["link_up"]


def test_metrics_agree_with_the_wire(serve, capture):
    daemon = serve(channels=2, downlink={"repair": "10%"})
    air = capture(daemon)
    daemon.put("secret-name", noise(140_000))
    daemon.tell(*["GET /secret-name"] * 10, "GET /absent", "what")
    metrics = wait_for(lambda: (m := daemon.metrics())["wait_seconds_count"] == 10 and m)
    for channel in 0, 1:
        sent = [p for p in air.packets if p.channel == channel]
        for kind, packets in [("announcement", [p for p in sent if p.toi == 0]),
                              ("data", [p for p in sent if p.toi and not p.on_repair_port]),
                              ("parity", [p for p in sent if p.on_repair_port and p.raw[19] < 96]),
                              ("hashes", [p for p in sent if p.on_repair_port and p.raw[19] == 200])]:
            assert metrics[f'air_bytes_total{{channel="{channel + 1}",kind="{kind}"}}'] == \
                sum(p.air_bytes for p in packets)
    assert metrics["saved_bytes"] == 10 * 100 * 1448 - air.air_bytes
    assert [metrics[f'requests_total{{result="{r}"}}'] for r in ("ok", "not-found", "bad-request")] == [10, 1, 1]
    assert metrics['wait_seconds_bucket{le="0.025"}'] == 0 < metrics["slot_lateness_seconds_count"]
    assert metrics['wait_seconds_bucket{le="60"}'] == 10

    text = http(daemon.http_port, "/metrics").body
    checked = run("promtool", "check", "metrics", input=text)
    assert checked.returncode == 0, checked.stderr
    assert b"secret-name" not in text
    manual = (SOURCE / "man/pagecastd.8").read_text()
    families = [line.split()[2].removeprefix("pagecast_") for line in text.decode().splitlines()
                if line.startswith("# TYPE")]
    assert [family for family in families if family not in manual] == []


def test_kernel_drops_on_the_uplink_are_counted(daemon):
    daemon.process.kill(signal.SIGSTOP)
    with daemon.udp() as uplink:
        for _ in range(600):
            uplink.send(b" " * 60_000)
    daemon.process.kill(signal.SIGCONT)
    wait_for(lambda: daemon.metrics()['kernel_drops_total{link="uplink"}'] > 0)


def test_http_only_reads(daemon):
    assert http(daemon.http_port, "/healthz").status == 200
    assert http(daemon.http_port, "/reload").status == 404
    assert http(daemon.http_port, "/status.json", "POST").status == 405


def test_http_connections_are_capped(daemon):
    before = len(os.listdir(f"/proc/{daemon.process.pid}/fd"))
    idle = [socket.create_connection(("127.0.0.1", daemon.http_port)) for _ in range(100)]
    daemon.ask("INFO")
    assert len(os.listdir(f"/proc/{daemon.process.pid}/fd")) <= before + 32
    for connection in idle:
        connection.close()
    assert http(daemon.http_port, "/healthz").status == 200


def test_health_follows_the_link(network, serve):
    sender, _ = network.lan(2)
    with sender:
        daemon = serve(downlink={"interface": "eth0", "ttl": 1})
        for state, status in ("down", 503), ("up", 200):
            sender.ip(f"link set eth0 {state}")
            wait_for(lambda: http(daemon.http_port, "/healthz").status == status)


def test_status_page_in_a_browser(crowded):
    page = chromium(f"http://127.0.0.1:{crowded.http_port}/", "--dump-dom", "--virtual-time-budget=3000")
    assert "<title>pagecast</title>" in page and "<td>&lt;script&gt;document.title" in page
    assert page.count("<polyline") == 3 and "<td>known</td>" in page and "NaN" not in page


def test_control_socket_answers_all_commands_of_a_half_closed_client(daemon):
    with socket.socket(socket.AF_UNIX) as client:
        client.settimeout(PATIENCE)
        client.connect(daemon.socket)
        client.sendall(b'{"command":"status"}\n' * 1000)
        client.shutdown(socket.SHUT_WR)
        assert [json.loads(line)["link_up"] for line in client.makefile("rb")] == [True] * 1000
