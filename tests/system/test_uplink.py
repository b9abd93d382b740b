"""The line protocol, over UDP and TCP."""

import socket

import pytest

from harness import wait_for

MALFORMED = {
    b"FETCH /page": "bad-request",
    b"GET": "bad-request",
    b"GET page": "bad-request",
    b"GET /pa%zzge": "bad-request",
    b"GET /page%": "bad-request",
    b"GET /page%00": "bad-request",
    b"GET /pa\0ge": "bad-request",
    b"GET /page have=-1": "bad-request",
    b"GET /page have=4294967296": "bad-request",
    b"GET /page count=0": "bad-request",
    b"GET /page need=5-1": "bad-request",
    b"GET /page need=5,1": "bad-request",
    b"GET /page need=": "bad-request",
    b"\xff\xfe\x00": "bad-request",
    b"GET /" + b"n" * 1025: "too-long",
    b"GET /missing": "not-found",
}


def exchange(daemon, transport, text):
    if transport == "udp":
        with daemon.udp() as uplink:
            uplink.send(text + b" " * 2000)
            answers = uplink.recv(65536)
    else:
        with daemon.tcp() as uplink:
            uplink.sendall(text)
            uplink.shutdown(socket.SHUT_WR)
            answers = uplink.makefile("rb").read()
    return dict(line.split(" ", 1) for line in answers.decode().splitlines())


@pytest.mark.parametrize("transport", ["udp", "tcp"])
def test_malformed_lines_harm_no_other(daemon, transport):
    daemon.put("page", b"12345")
    lines = [line + b" id=%d" % i for i, line in enumerate(MALFORMED)]
    lines += [b"GET /page id=long x=" + b"x" * 20000, b"nonsense without an id", b"", b"  \r",
              b"GET /page id=\x1b[2J", b"GET  /page\tcolour=blue bare id=crlf  \r",
              b"GET /page id=padded" + b" " * 9000, b"GET /page id=last"]
    answers = exchange(daemon, transport, b"\n".join(lines))
    good = f"OK toi={daemon.toi('page')} size=5"
    assert answers == {**{str(i): f"ERR {reason}" for i, reason in enumerate(MALFORMED.values())},
                       "long": "ERR too-long", "crlf": good, "padded": good, "last": good}


def test_info_names_the_session(serve):
    daemon = serve(channels=2, downlink={"tsi": 4000000000})
    assert daemon.ask("INFO") == f"OK tsi=4000000000 channels={','.join(daemon.channels)}"


def test_client_finds_all_of_many_channels(serve):
    daemon = serve(channels=64)
    page = daemon.put("page", bytes(3_000_000))
    assert daemon.fetch("page") == page


def test_tcp_line_may_arrive_byte_by_byte(daemon):
    daemon.put("page", b"x")
    with daemon.tcp() as uplink:
        uplink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        for byte in b"GET /page id=1\r\n":
            uplink.send(bytes([byte]))
            daemon.ask("INFO")
        assert uplink.makefile().readline().startswith("1 OK ")


def test_tcp_gets_every_answer_of_a_long_pipeline(daemon):
    for i in range(50):
        daemon.put(f"p{i}", b"")
    text = b"".join(b"GET /p%d id=%d\n" % (i % 100, i) for i in range(3000))
    answers = exchange(daemon, "tcp", text)
    assert [answers[str(i)][:2] for i in range(3000)] == ["OK" if i % 100 < 50 else "ER"
                                                          for i in range(3000)]


def test_connection_that_vanishes_mid_request_harms_nobody(daemon):
    daemon.put("page", bytes(20_000_000))
    for _ in range(20):
        with daemon.tcp() as uplink:
            uplink.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, b"\1\0\0\0\0\0\0\0")
            uplink.sendall(b"GET /page id=1\nGET /half")
    assert daemon.ask("GET /page").startswith("OK")


def test_have_spares_the_broadcast(daemon, capture):
    air = capture(daemon)
    daemon.put("page", b"one")
    daemon.put("marker", b"m")
    toi = daemon.toi("page")
    air.wait_for_page("page")
    assert daemon.ask(f"GET /page have={toi}") == "CURRENT"
    daemon.fetch("marker")
    assert len(air.data("page")) == 1
    daemon.put("page", b"two")
    assert daemon.ask(f"GET /page have={toi}").startswith("OK")
    wait_for(lambda: air.wait_for_page("page") == b"two")


def test_wildcard_socket_answers_from_the_address_asked(serve, network):
    with network.host():
        daemon = serve(host="0.0.0.0")
        daemon.address = ("127.0.0.9", daemon.address[1])
        assert daemon.ask("INFO", source="127.0.0.2").startswith("OK")


def test_get_over_tcp(serve):
    daemon = serve(uplink={"udp": []})
    assert daemon.put("page", b"by tcp") == daemon.fetch("page", "--tcp")
