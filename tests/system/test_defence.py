"""The uplink under abuse."""

import csv
import os
import resource
import socket
import time

import pytest

from harness import PAGECASTD, SANITIZED, noise, wait_for


def recorded_counts(daemon):
    """Stops the daemon, and says how many requests it queued for each page."""
    assert daemon.process.stop() == 0
    counts = {}
    with open(daemon.settings["uplink"]["trace"]) as trace:
        for row in csv.DictReader(trace):
            counts[row["page"]] = counts.get(row["page"], 0) + int(row["count"])
    return counts


def test_rate_limit_is_for_each_source(serve):
    daemon = serve(uplink={"rate_limit": 10})
    with daemon.udp("127.0.0.2") as uplink:
        uplink.send("".join(f"INFO id={i}\n" for i in range(100)).ljust(9000).encode())
        answers = uplink.recv(9000).decode()
    assert answers.count(" OK ") in (10, 11) and answers.count("ERR rate-limited") in (89, 90)
    assert daemon.ask("INFO", source="127.0.0.3").startswith("OK")
    wait_for(lambda: daemon.ask("INFO", source="127.0.0.2").startswith("OK"))
    daemon.process.wait_for_log("127.0.0.2")
    assert daemon.process.log.count("exceeds uplink.rate_limit") == 1


def test_get_backs_off_until_the_limit_lets_it_through(serve, out):
    daemon = serve(uplink={"rate_limit": 10})
    names = [f"p{i}" for i in range(25)]
    for name in names:
        daemon.put(name, b"x")
    assert daemon.get("-d", out, *names).returncode == 0


def test_allow_list(serve):
    daemon = serve(uplink={"allow": ["127.0.0.0/31", "127.0.1.7"]})
    with daemon.udp("127.0.0.2") as stranger:
        stranger.send(b"INFO id=1".ljust(200))
        assert daemon.ask("INFO", source="127.0.1.7").startswith("OK")
        stranger.setblocking(False)
        with pytest.raises(BlockingIOError):
            stranger.recv(200)
    assert daemon.tcp("127.0.0.2").recv(1) == b""
    assert daemon.ask("INFO", source="127.0.0.1").startswith("OK")
    assert daemon.metrics()['refusals_total{reason="not-allowed"}'] == 2


def test_only_relays_may_count_and_repeats_count_once(serve, tmp_path):
    daemon = serve(rate="100kbit", uplink={"relays": ["127.0.0.5"], "trace": tmp_path / "t.csv"})
    for name in "relayed", "boasted", "repeated":
        daemon.put(name, noise(1_000_000))
    daemon.ask("GET /relayed count=25", source="127.0.0.5")
    daemon.ask("GET /boasted count=25")
    for client in "a", "a", "b", "a", "b":
        daemon.ask(f"GET /repeated client={client}")
    metrics = daemon.metrics()
    assert metrics['refusals_total{reason="untrusted-count"}'] == 1
    assert metrics["repeated_requests_total"] == 3
    assert recorded_counts(daemon) == {"/relayed": 25, "/boasted": 1, "/repeated": 2}


def test_reply_is_never_larger_than_its_request(serve):
    daemon = serve(channels=8)
    daemon.put("p", b"x")
    requests = [(line * times).ljust(size) for size in range(0, 260, 13) for times in (1, 7)
                for line in (b"INFO id=1\n", b"GET /p id=1\n", b"GET /q id=1\n", b"? id=1\n")]
    answered = 0
    for request in requests:
        with daemon.udp() as uplink:
            uplink.send(request)
            for name in "pq":
                daemon.ask(f"GET /{name}")
            uplink.setblocking(False)
            total = 0
            try:
                while True:
                    total += len(uplink.recv(9000))
            except BlockingIOError:
                assert total <= len(request)
                answered += total > 0
    assert answered > len(requests) / 2


def test_connection_limit(serve):
    daemon = serve(uplink={"max_connections": 3})
    held = [daemon.tcp() for _ in range(3)]
    assert daemon.tcp().recv(1) == b""
    assert daemon.metrics()['refusals_total{reason="too-many-connections"}'] == 1
    held[0].sendall(b"INFO id=1\n")
    assert held[0].recv(100).startswith(b"1 OK")
    held[1].close()
    daemon.put("page", b"x")
    assert daemon.fetch("page", "--tcp") == b"x"


def test_one_host_cannot_hold_all_connections(serve):
    daemon = serve(uplink={"max_connections": 20})

    def is_served(connection):
        try:
            connection.sendall(b"INFO id=1\n")
            return connection.recv(100).startswith(b"1 OK")
        except ConnectionError:
            return False

    hog = [daemon.tcp("127.0.0.2") for _ in range(25)]
    assert sum(map(is_served, hog)) == 20
    others = [daemon.tcp(f"127.0.1.{i + 1}") for i in range(5)]
    assert all(map(is_served, others))
    hog += [daemon.tcp("127.0.0.2") for _ in range(25)]
    assert sum(map(is_served, hog)) == 15 and all(map(is_served, others))
    daemon.process.wait_for_log("which holds many")


def test_connections_leave_descriptors_for_pages(new_daemon):
    daemon = new_daemon().start(
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (80, 80)))
    held = [daemon.tcp() for _ in range(100)]
    assert held[-1].recv(1) == b""
    assert daemon.put("page", b"x") == daemon.fetch("page")


def test_idle_connection_is_closed_even_if_it_trickles(serve):
    daemon = serve(uplink={"idle_timeout": "300ms"})
    assert daemon.tcp().recv(1) == b""
    with daemon.tcp() as trickle, pytest.raises(ConnectionError):
        for _ in range(1000):
            trickle.send(b"G")
            time.sleep(0.02)


def test_client_that_never_reads_is_dropped(serve):
    daemon = serve(uplink={"idle_timeout": "500ms"})
    before = daemon.process.kilobytes("VmRSS")
    with daemon.tcp() as deaf, pytest.raises(ConnectionError):
        deaf.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        for _ in range(10_000):
            deaf.sendall(b"INFO id=1\n" * 1000)
    daemon.process.wait_for_log("does not read its answers")
    assert SANITIZED or daemon.process.kilobytes("VmHWM") - before < 4096


def test_flood_of_unknown_names_grows_no_memory_and_stops_no_page(serve, out):
    daemon = serve(rate="20Mbit")
    page = daemon.put("page", noise(2_000_000))

    def flood(round_):
        with daemon.udp() as uplink:
            for batch in range(400):
                uplink.send("".join(f"GET /{round_}/{batch}/{i}\n" for i in range(500)).encode())
                daemon.ask("INFO")
        return daemon.process.kilobytes("VmRSS")

    daemon.toi("page")
    before = flood(0)
    client = daemon.start_get("-d", out, "page")
    after = max(flood(1), flood(2))
    client.succeed()
    assert (out / "page").read_bytes() == page
    assert SANITIZED or after - before < 6 * 1024
    assert len(daemon.process.log.splitlines()) == 1


def test_log_that_nobody_reads_does_not_stop_the_daemon(new_daemon):
    reader, writer = os.pipe()
    os.write(writer, bytes(65536))
    daemon = new_daemon()
    daemon.put("page", b"x")
    daemon.process = daemon.spawn(PAGECASTD, "-c", daemon.config_path, stderr=writer)
    assert daemon.fetch("page") == b"x"
    assert daemon.process.stop() == 0
    os.close(reader), os.close(writer)
