"""The daemon under systemd."""

import os
import re
import signal
import socket

import pytest

from harness import BUILD, PAGECAST, PAGECASTD, SOURCE, free_port, pagecast, run, wait_for


@pytest.fixture
def manager():
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as notices:
        notices.bind("")
        notices.settimeout(30)
        yield notices


def under(manager, **more):
    return {**os.environ, "NOTIFY_SOCKET": "@" + manager.getsockname()[1:].decode(), **more}


def notice(manager, key):
    while True:
        fields = dict(line.split("=", 1) for line in manager.recv(4096).decode().splitlines())
        if key in fields:
            return fields


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_notifies_when_ready_and_stops_cleanly_mid_page(new_daemon, manager, capture, number):
    daemon = new_daemon().start(env=under(manager))
    assert notice(manager, "READY")["STATUS"].startswith("Serving")
    air = capture(daemon)
    daemon.put("page", bytes(20_000_000))
    daemon.tell("GET /page")
    air.wait_for_data("page")
    assert daemon.process.stop(number) == 0
    assert notice(manager, "STOPPING")
    assert not os.path.exists(daemon.socket)


def test_ready_again_even_after_a_refused_reload(new_daemon, manager):
    daemon = new_daemon().start(env=under(manager))
    notice(manager, "READY")
    daemon.config_path.write_text("nonsense")
    daemon.process.kill(signal.SIGHUP)
    assert int(notice(manager, "RELOADING")["MONOTONIC_USEC"]) > 0
    assert notice(manager, "READY")


def test_watchdog_is_fed_with_the_status(new_daemon, manager):
    daemon = new_daemon().start(env=under(manager, WATCHDOG_USEC="300000"))
    daemon.put("page", b"x")
    daemon.tell("GET /page")  # without waiting, as unread notices would hold the daemon up
    wait_for(lambda: "1 requests served" in notice(manager, "WATCHDOG")["STATUS"])


def test_socket_activation(new_daemon, spawn):
    for how, flags in [([], ["--datagram"]), (["--tcp"], [])]:
        daemon = new_daemon()
        daemon.put("page", b"x")
        daemon.server = f"127.0.0.1:{free_port()}"
        inherited = [f"--setenv={name}" for name in os.environ if name.endswith("SAN_OPTIONS")]
        daemon.process = spawn("systemd-socket-activate", "-l", daemon.server, *flags, *inherited,
                               PAGECASTD, "-c", daemon.config_path)
        daemon.process.wait_for_log("Listening on")
        assert daemon.fetch("page", *how) == b"x"
        daemon.process.wait_for_log(f"P {daemon.server};")


def test_activated_dual_stack_socket_applies_ipv4_rules(new_daemon, spawn, network):
    with network.host():
        daemon = new_daemon(uplink={"allow": ["127.0.0.0/8"]})
        daemon.put("page", b"x")
        daemon.process = spawn("systemd-socket-activate", "--datagram", "-l", daemon.address[1],
                               PAGECASTD, "-c", daemon.config_path)
        daemon.process.wait_for_log("Listening on")
        assert daemon.fetch("page") == b"x"


def test_journal_gets_priorities(new_daemon, tmp_path):
    daemon = new_daemon(downlink={"ttl": 999})
    with open(tmp_path / "journal", "w+") as journal:
        status = os.fstat(journal.fileno())
        daemon.spawn(PAGECASTD, "-c", daemon.config_path, stderr=journal,
                     env={**os.environ, "JOURNAL_STREAM": f"{status.st_dev}:{status.st_ino}"}).wait()
    assert (tmp_path / "journal").read_text().startswith(f"<3>{daemon.config_path}:")


def test_key_as_a_credential(new_daemon, tmp_path):
    (tmp_path / "credentials").mkdir()
    pagecast("keygen", tmp_path / "credentials/signing.pem")
    daemon = new_daemon(signing={"key": "/nonexistent/signing.pem"})
    daemon.start(env={**os.environ, "CREDENTIALS_DIRECTORY": str(tmp_path / "credentials")})
    daemon.put("page", b"x")
    assert daemon.fetch("page", "--key", tmp_path / "credentials/signing.pub") == b"x"


def test_sandbox_score():
    report = run("systemd-analyze", "security", "--offline=true", BUILD / "packaging/pagecastd.service",
                 text=True).stdout
    assert float(re.search(r"Overall exposure level for \S+: ([\d.]+)", report)[1]) <= 1.5


@pytest.mark.parametrize("typed, offered", [("ga", ["gateway"]), ("get --ti", ["--timeout"])])
def test_bash_completion(typed, offered):
    script = f"""source {SOURCE}/packaging/completion/pagecast
        COMP_WORDS=(pagecast {typed}) COMP_CWORD={len(typed.split())}
        _pagecast {PAGECAST}; echo "${{COMPREPLY[@]}}" """
    assert run("bash", "-c", script, text=True).stdout.split() == offered
