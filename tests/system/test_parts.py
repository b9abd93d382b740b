"""The second version of the uplink, and the packets that it brings, read by docs/protocol.md alone."""

import base64
import hashlib
import re
import struct
import threading
import zlib

import pytest

from flute import OWN
from harness import PATIENCE, noise, run, wait_for
from mirrors import behind, cache, scripted  # noqa: F401

E = 1400
PIECE, FRAME, SECTION = 16 * E, 64 * E, 256 * E
ZSTD_SOURCE, HASHES, SUMS, ZSTD_FDT, PARTIAL_FDT = 192, 200, 201, 202, 203
TEXT = base64.b16encode(noise(700_000))  # 1000 symbols in 4 sections


@pytest.fixture
def daemon(serve):
    daemon = serve(rate="100Mbit", pages=[{"match": "*.txt", "compress": True},
                                          {"match": "*.gz", "gzip": True}])
    for name in "page", "page.txt", "page.gz":
        daemon.put(name, TEXT)
    return daemon


class Sent:
    """What one line puts on the air."""

    def __init__(self, daemon, air, line):
        before = len(air.packets)
        self.answer = daemon.ask(line)
        wait_for(lambda: not any(map(daemon.status().get, ("waiting_pages", "streaming_pages"))))
        self.packets = air.packets[before:]
        self.plain = {p.symbol: p.payload for p in self.packets if p.toi and not p.on_repair_port}

    def own(self, type):
        """The payloads of one of pagecast's own types, by the number before it."""
        return {(p.block << 16 | p.symbol) >> 8: p.payload for p in self.packets
                if p.on_repair_port and p.codepoint == 255 and p.symbol & 0xFF == type}

    def attribute(self, type, name):
        return re.search(rf'{name}="(.*?)"', self.own(type)[0].decode())[1]


@pytest.fixture
def send(daemon, capture):
    air = capture(daemon)
    return lambda line: Sent(daemon, air, line)


def sha256(*parts):
    return hashlib.sha256(b"".join(parts)).digest()


def check_section(section, number, root, leaf_size):
    """For a page of four sections."""
    pieces = [TEXT[at:at + PIECE] for at in range(number * SECTION, (number + 1) * SECTION, PIECE)]
    assert section[:512] == b"".join(sha256(piece) if piece else bytes(32) for piece in pieces)
    assert len(section) == leaf_size + 64
    node = sha256(b"\0", section[:leaf_size])
    for level in 0, 1:
        other = section[leaf_size + 32 * level:][:32]
        node = sha256(b"\1", other, node) if number >> level & 1 else sha256(b"\1", node, other)
    assert node == base64.b64decode(root)


def expand(frames):
    result = run("zstd", "-dc", input=frames)
    assert result.returncode == 0, result.stderr
    return result.stdout


def test_pass_carries_each_section_before_its_symbols(send):
    sent = send("GET /page.txt")
    assert b"".join(sent.plain.values()) == TEXT and re.fullmatch(r"OK toi=\d+ size=\d+", sent.answer)
    assert "Content-MD5" in sent.packets[0].file
    payloads = [p.payload for p in sent.packets]
    assert list(sent.own(HASHES)) == [0, 1, 2, 3]
    for number, section in sent.own(HASHES).items():
        check_section(section, number, sent.packets[0].file[f"{{{OWN}}}List"], 536)
        assert payloads.index(section) < payloads.index(sent.plain[256 * number])


def test_zstd_form_is_out_of_a_flute_receivers_sight(send):
    sent = send("GET /page.txt v=2 form=zstd")
    assert all(p.on_repair_port for p in sent.packets)
    frames = b"".join(sent.own(ZSTD_SOURCE).values())
    assert len(frames) == int(sent.attribute(ZSTD_FDT, "p:Zstd")) < 0.6 * len(TEXT)
    assert expand(frames) == TEXT
    repair = send("GET /page.txt v=2 form=zstd need=0,1")
    assert [p.symbol & 0xFF for p in repair.packets] == [ZSTD_FDT, 96, 96]
    assert b"".join(send("GET /page v=2 form=zstd").plain.values()) == TEXT


def test_ranges_bring_their_pieces_and_sections_alone(send):
    sent = send(f"GET /page v=2 want=part bytes={PIECE + 5}-{2 * PIECE},{len(TEXT) - 1}-99999999999")
    assert sent.plain == {n: TEXT[n * E:][:E] for n in [*range(16, 48), *range(992, 1000)]}
    assert not any(p.file for p in sent.packets)
    assert list(sent.own(HASHES)) == [0, 3]
    for number, section in sent.own(HASHES).items():
        check_section(section, number, sent.attribute(PARTIAL_FDT, "p:List"), 512)


@pytest.mark.parametrize("frame", [0, 5, 15])
def test_range_of_the_zstd_form_is_one_frame(send, frame):
    sent = send(f"GET /page.txt v=2 form=zstd want=part bytes={frame * FRAME + 9}-{frame * FRAME + 9}")
    offset, *sizes = struct.unpack_from("!Q4I", sent.own(HASHES)[frame // 4], 512)
    offset, size = offset + sum(sizes[:frame % 4]), sizes[frame % 4]
    symbols = sent.own(ZSTD_SOURCE)
    assert list(symbols) == list(range(offset // E, (offset + size - 1) // E + 1))
    assert expand(b"".join(symbols.values())[offset % E:][:size]) == TEXT[frame * FRAME:][:FRAME]


def test_update_brings_the_sums_and_lists_bring_just_what_they_name(send):
    sent = send("GET /page v=2 want=update")
    assert len(sent.packets) == 5
    weak = [weak for weak, _ in struct.iter_unpack("!II", b"".join(sent.own(SUMS).values()))]
    assert weak == [zlib.adler32(TEXT[at:at + 2 * E]) for at in range(0, len(TEXT), 2 * E)]
    toi = int(sent.attribute(PARTIAL_FDT, "TOI"))
    sent = send(f"GET /page v=2 want=part have={toi} hashes=1,3-4294967295 sums=2 need=7,999-1005")
    assert (list(sent.own(HASHES)), list(sent.own(SUMS)), list(sent.plain)) == ([1, 3], [2], [7, 999])
    for want in "head", "update", "part bytes=0-9":
        sent = send(f"GET /page v=2 have={toi} want={want}")
        assert (sent.answer, sent.packets) == ("CURRENT v=2", [])


@pytest.mark.parametrize("fields", ["want=head", "want=part have=1 need=5 hashes=0 sums=0",
                                    "want=part bytes=9999999-9999999", "want=part need=1000"])
def test_announcement_alone(send, fields):
    sent = send(f"GET /page v=2 {fields}")
    assert re.fullmatch(rf"OK toi=\d+ size={len(TEXT)} v=2", sent.answer) and len(sent.packets) == 1
    assert sent.attribute(PARTIAL_FDT, "Content-Length") == str(len(TEXT))


@pytest.mark.parametrize("want", ["update", "part bytes=5-6"])
def test_small_or_gzip_page_comes_whole(daemon, send, want):
    for size in 0, 5000:
        small = daemon.put(f"small-{size}", noise(size))
        assert list(send(f"GET /small-{size} v=2 want={want}").plain.values()) == [
            small[at:at + E] for at in range(0, size or 1, E)]
    assert zlib.decompress(b"".join(send(f"GET /page.gz v=2 want={want}").plain.values()), 31) == TEXT


def test_answers(daemon, send):
    sent = send(f"GET /page v=2 room={len(TEXT) - 1}")
    assert (sent.answer, sent.packets) == (f"ERR too-large size={len(TEXT)} v=2", [])
    assert len(send(f"GET /page v=2 room={len(TEXT)}").plain) == 1000
    assert daemon.ask("INFO v=2") == daemon.ask("INFO") + " rate=100000000 v=2"
    assert daemon.ask("GET /missing v=2") == "ERR not-found v=2"
    for line in "CANCEL /page", "KEEP client=a", "GET /page bytes=5-4", "GET /page hashes=3,1":
        assert daemon.ask(f"{line} v=2") == "ERR bad-request v=2"


def test_page_leaves_the_air_when_its_client_cancels(serve):
    daemon = serve(rate="100kbit")
    daemon.put("page", TEXT)
    assert daemon.ask("GET /page v=2 client=a").endswith(" lease=22400 v=2")
    assert daemon.ask("KEEP /page v=2 client=a") == "OK lease=22400 v=2"
    assert daemon.metrics()["leases"] == daemon.metrics()["waiting_pages"] == 1
    assert daemon.ask("CANCEL /page v=2 client=a") == "OK v=2"
    metrics = daemon.metrics()
    assert [metrics[name] for name in ("leases", "waiting_pages", "waiting_requests",
                                       "cancels_total", "abandoned_pages_total")] == [0, 0, 0, 1, 1]


def test_wait_tells_of_progress_and_the_answer_follows(behind, scripted):
    def answer(handler):
        handler.wfile.write(b"HTTP/1.1 200 OK\r\nContent-Length: %d\r\n\r\n" % len(TEXT))
        handler.wfile.write(TEXT[:len(TEXT) // 2])
        release.wait(PATIENCE)
        handler.wfile.write(TEXT[len(TEXT) // 2:])

    release = threading.Event()
    daemon = behind(scripted(answer))
    with daemon.udp() as udp, daemon.udp() as tight, daemon.udp() as old, daemon.tcp() as tcp:
        old.send(b"GET /page id=1".ljust(200))
        tight.send(b"GET /page id=1 v=2".ljust(64))
        udp.send(b"GET /page id=1 v=2 client=a".ljust(128))
        tcp.send(b"GET /page id=1 v=2\n")
        for uplink in udp, tcp:
            assert re.fullmatch(rb"1 WAIT done=\d+ v=2\n", uplink.recv(200))

        def done():
            udp.send(b"GET /page id=2 v=2 client=a".ljust(64))
            return int(re.fullmatch(rb"2 WAIT done=(\d+) v=2\n", udp.recv(200))[1])

        wait_for(lambda: done() == len(TEXT) // 2, "half of the page")
        release.set()
        for uplink, pattern in (udp, rb"2 OK .* v=2"), (tcp, rb"1 OK .* v=2"), (
                tight, rb"1 OK .* v=2"), (old, rb"1 OK toi=\d+ size=\d+"):
            assert re.fullmatch(pattern + rb"\n", uplink.recv(200))
