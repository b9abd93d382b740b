"""The HTTP server that the daemon and the gateway share, byte by byte."""

import os
import signal
import socket
import struct
from http.client import HTTPResponse

import pytest

from gateway import Gateway
from harness import PATIENCE, http, noise, wait_for


class Server:
    def __init__(self, process, port, path, body):
        self.process, self.port, self.path, self.body = process, port, path, body

    def request(self, headers="", version="1.1", method="GET"):
        return f"{method} {self.path} HTTP/{version}\r\nHost: x\r\n{headers}\r\n".encode()

    def connect(self):
        return socket.create_connection(("127.0.0.1", self.port), PATIENCE)

    def replies(self, text):
        """All replies to a client that sends `text` and closes its sending side."""
        with self.connect() as client:
            client.sendall(text)
            return self.read_replies(client)

    def read_replies(self, client):
        client.shutdown(socket.SHUT_WR)
        stream, found = client.makefile("rb"), []
        while stream.peek(1):
            status, headers = int(stream.readline().split()[1]), {}
            while line := stream.readline().strip():
                headers.update([line.split(b": ", 1)])
            found.append((status, stream.read(int(headers[b"Content-Length"]))))
        return found

    def descriptors(self):
        return len(os.listdir(f"/proc/{self.process.pid}/fd"))


@pytest.fixture
def gateway(serve, spawn, tmp_path):
    daemon = serve(rate="100Mbit")
    web = Gateway(spawn, tmp_path / "cache", "-s", daemon.server, "--host", "a_b.example")
    yield Server(web.process, web.port, "/page", daemon.put("page", noise(300_000)))
    assert web.process.stop() == 0, web.process.log


@pytest.fixture(params=["daemon", "gateway"])
def server(request):
    made = request.getfixturevalue(request.param)
    return made if request.param == "gateway" else Server(made.process, made.http_port, "/healthz", b"ok\n")


@pytest.mark.parametrize("version, headers", [("1.1", "Connection: close\r\n"), ("1.0", "")])
def test_socket_after_a_closing_request_is_heard(daemon, version, headers):
    server = Server(daemon.process, daemon.http_port, "/healthz", b"ok\n")
    before = server.descriptors()
    with server.connect() as client:
        client.sendall(server.request(headers, version))
        assert client.makefile("rb").read().endswith(b"\r\n\r\nok\n")
    wait_for(lambda: server.descriptors() == before, "its descriptor to be free for the next socket")
    with daemon.tcp() as uplink:
        uplink.sendall(b"INFO id=1\n")
        assert uplink.recv(200).startswith(b"1 OK")
    assert daemon.status()["link_up"]


def test_pipelined_requests_of_a_half_closed_client_are_all_answered(server):
    padded = server.request("Empty:\r\nCookie: " + "c" * 9000 + "\r\n")
    assert server.replies(padded * 5) == [(200, server.body)] * 5


def test_request_may_come_a_byte_at_a_time(gateway):
    with gateway.connect() as client:
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        for byte in gateway.request("Empty:\r\nrANGE:  bytes=3-5 \r\n"):
            client.send(bytes([byte]))
            assert http(gateway.port, "/.hidden").status == 404  # so it has read that byte
        (reply := HTTPResponse(client)).begin()
        assert reply.read() == gateway.body[3:6]


def test_body_is_never_taken_for_a_request(server):
    smuggled = server.request()
    for headers, body in [(f"Content-Length: {len(smuggled)}\r\n", smuggled),
                          ("Transfer-Encoding: chunked\r\n", b"0" * 70_000)]:
        assert server.replies(server.request(headers) + body) == [(200, server.body)]


def test_forms_that_clients_use(server):
    assert server.replies(
        server.request("Connection: keep-alive\r\n", "1.0") +
        server.request("Connection: Upgrade\r\nUpgrade: h2c\r\n") +
        b"\r\n" + server.request("Content-Length: 0\r\n").replace(b"GET ", b"GET http://a_b.example:81") +
        server.request().replace(b"\r", b"")) == [(200, server.body)] * 4


def test_bad_requests_are_refused_and_end_the_connection(server):
    for text, status in [(server.request("A: " + "a" * 40_000 + "\r\n"), 431),
                         (server.request("A: a\r\n" * 128), 431),
                         (server.request("A: folded\r\n line\r\n"), 400),
                         (server.request("A: \0\r\n"), 400),
                         (server.request(version="2.0"), 505),
                         (server.request(method="DELETE"), 405),
                         (b"\x16\x03\x01", 501)]:
        assert [each for each, _ in server.replies(text + server.request())] == [status]


def test_clients_that_leave_while_they_wait_free_their_connections(daemon, spawn, tmp_path):
    web = Gateway(spawn, tmp_path / "cache", "--channel", daemon.channels[0], "--timeout", "1h")
    process, port = web.process, web.port
    server = Server(process, port, "/never", None)
    before = server.descriptors()
    with server.connect() as client:
        client.sendall(server.request())
        assert http(port, "/.hidden").status == 404
        client.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    wait_for(lambda: server.descriptors() == before, "a reset to be noticed")
    for _ in range(1100):
        with server.connect() as client:
            client.sendall(server.request())
    assert http(port, "/.hidden").status == 404
    assert process.stop() == 0


def test_pipeline_keeps_its_order_while_the_sites_are_not_yet_known(serve, spawn, tmp_path):
    daemon = serve(rate="100Mbit")
    body = daemon.put("page", noise(300_000))
    daemon.process.kill(signal.SIGSTOP)
    web = Gateway(spawn, tmp_path / "cache", "-s", daemon.server, "--host", "own.example")
    server = Server(web.process, web.port, "/page", body)
    with server.connect() as client:
        # The first has to wait for the list of sites, and the second does not.
        client.sendall(server.request() + server.request().replace(b"Host: x", b"Host: own.example"))
        assert web.get("/.pagecast/status.json").status == 200
        daemon.process.kill(signal.SIGCONT)
        assert server.read_replies(client) == [(200, body)] * 2
